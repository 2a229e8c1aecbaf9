"""The GPU's own instructions: indices, barriers, shuffles and shared memory."""

from typing import Any

from llvmlite import ir
from numba.core import types

from .arithmetic import elementwise, with_place
from .memory import F64, I8, I32, I64, Pointer, call_llvm
from .operation import Emit, Operation

_SHARED_SPACE = 3


def _register(name: str) -> Operation:
    def emit(context: Any, builder: Any) -> Any:
        return builder.zext(call_llvm(builder, f"llvm.nvvm.read.ptx.sreg.{name}", I32), I64)

    return Operation(lambda: (types.int64, emit))


thread_index, block_index, block_count = map(_register, ("tid.x", "ctaid.x", "nctaid.x"))


@Operation
def sync_lanes(mask: Any) -> tuple[Any, Emit]:
    def emit(context: Any, builder: Any, lanes: Any) -> None:
        call_llvm(builder, "llvm.nvvm.bar.warp.sync", ir.VoidType(), builder.trunc(lanes, I32))

    return types.none, emit


@Operation
def sync_block() -> tuple[Any, Emit]:
    def emit(context: Any, builder: Any) -> None:
        call_llvm(builder, "llvm.nvvm.barrier0", ir.VoidType())

    return types.none, emit


@Operation
def sync_grid() -> tuple[Any, Emit]:
    """Cooperative groups' barrier, from NVIDIA's device runtime."""

    def emit(context: Any, builder: Any) -> None:
        grid = call_llvm(builder, "cudaCGGetIntrinsicHandle", I64, I32(1))
        call_llvm(builder, "cudaCGSynchronize", I32, grid, I32(0))

    return types.none, emit


def _exchange(distance: int) -> Operation:
    """(mask, number): the number of the lane whose index differs by xor `distance`."""
    shuffle = "shfl.sync.bfly.b32 {0}, {1}, " + f"{distance}, 31, $2;\n"
    of_double = (
        "{\n.reg .b32 %low, %high;\nmov.b64 {%low, %high}, $1;\n"
        + shuffle.format("%low", "%low")
        + shuffle.format("%high", "%high")
        + "mov.b64 $0, {%low, %high};\n}"
    )

    def define(mask: Any, number: Any) -> tuple[Any, Emit]:
        def emit(context: Any, builder: Any, lanes: Any, value: Any) -> Any:
            lanes = builder.trunc(lanes, I32)
            if number == types.float64:
                kind = ir.FunctionType(F64, [F64, I32])
                return builder.asm(kind, of_double, "=d,d,r", [value, lanes], True)
            kind, word = ir.FunctionType(I32, [I32, I32]), builder.trunc(value, I32)  # an index
            return builder.sext(
                builder.asm(kind, shuffle.format("$0", "$1"), "=r,r,r", [word, lanes], True), I64
            )

        return number, emit

    return Operation(define)


exchange_1, exchange_2, exchange_4, exchange_8, exchange_16 = map(_exchange, (1, 2, 4, 8, 16))


def _builtin(name: str) -> Operation:
    return Operation(elementwise(lambda builder, *values: call_llvm(builder, name, F64, *values)))


# Symmetric even for NaN, so that every lane of a reduction ends with the same number.
fmax, fmin = _builtin("llvm.nvvm.fmax.d"), _builtin("llvm.nvvm.fmin.d")
floor, sqrt = _builtin("llvm.nvvm.floor.d"), _builtin("llvm.nvvm.sqrt.rn.d")
fabs = _builtin("llvm.nvvm.fabs.d")
key = Operation(lambda *_: (types.float64, lambda _, *values: with_place(*values)))


def shared_bytes(builder: Any) -> Any:
    """The start of the block's dynamic shared memory."""
    memory = builder.module.globals.get("shared")
    if memory is None:
        memory = ir.GlobalVariable(builder.module, ir.ArrayType(I8, 0), "shared", _SHARED_SPACE)
        memory.linkage, memory.align = "external", 16
    return builder.gep(memory, [I32(0), I32(0)])


def _shared_as(element: Any, llvm: ir.Type) -> Operation:
    def emit(context: Any, builder: Any) -> Any:
        generic = builder.addrspacecast(shared_bytes(builder), I8.as_pointer())
        return builder.bitcast(generic, llvm.as_pointer())

    return Operation(lambda: (Pointer(element), emit))


shared_memory = _shared_as(types.int8, I8)
shared_floats, shared_longs = _shared_as(types.float64, F64), _shared_as(types.int64, I64)
