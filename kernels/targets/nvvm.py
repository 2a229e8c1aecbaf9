"""The GPU's own instructions: indices, barriers, shuffles and shared memory."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types

from .arithmetic import elementwise, with_place
from .memory import F64, I8, I32, I64, Pointer, call_llvm
from .operation import Emit, Operation

_SHARED_SPACE = 3


def _register(name: str) -> Operation:
    def emit(context: Any, builder: Any) -> Any:
        return builder.sext(call_llvm(builder, f"llvm.nvvm.read.ptx.sreg.{name}", I32), I64)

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


@Operation
def exchange(*arguments: Any) -> tuple[Any, Emit]:
    """(mask, number, distance): the number of the lane whose index differs by xor `distance`."""
    text = """{
.reg .b32 %low, %high;
mov.b64 {%low, %high}, $1;
shfl.sync.bfly.b32 %low, %low, $3, 31, $2;
shfl.sync.bfly.b32 %high, %high, $3, 31, $2;
mov.b64 $0, {%low, %high};
}"""

    def emit(context: Any, builder: Any, lanes: Any, value: Any, distance: Any) -> Any:
        words = value, builder.trunc(lanes, I32), builder.trunc(distance, I32)
        return builder.asm(ir.FunctionType(F64, [F64, I32, I32]), text, "=d,d,r,r", words, True)

    return types.float64, emit


def _ranking(extreme: str, neutral: int) -> Operation:
    """Of a whole warp's numbers, by their bits: first the upper halves, and then the lower."""
    text = f"""{{
.reg .b32 %low, %high, %top;
.reg .pred %has_top;
mov.b64 {{%low, %high}}, $1;
redux.sync.{extreme}.s32 %top, %high, -1;
setp.eq.s32 %has_top, %top, %high;
selp.b32 %low, %low, {neutral}, %has_top;
redux.sync.{extreme}.u32 %low, %low, -1;
mov.b64 $0, {{%low, %top}};
}}"""
    kind = ir.FunctionType(F64, [F64])
    return Operation(elementwise(lambda builder, a: builder.asm(kind, text, "=d,d", [a], True)))


warp_largest, warp_smallest = _ranking("max", 0), _ranking("min", -1)


@Operation
def ballot(mask: Any, condition: Any) -> tuple[Any, Emit]:
    """A bit for each lane of the mask in which the condition holds."""

    def emit(context: Any, builder: Any, lanes: Any, holds: Any) -> Any:
        text = "{\n.reg .pred %holds;\nsetp.ne.u32 %holds, $1, 0;\n"
        text += "vote.sync.ballot.b32 $0, %holds, $2;\n}"
        kind, words = (
            ir.FunctionType(I32, [I32] * 2),
            [builder.zext(holds, I32), builder.trunc(lanes, I32)],
        )
        return builder.zext(builder.asm(kind, text, "=r,r,r", words, True), I64)

    return types.int64, emit


@Operation
def top_bit(bits: Any) -> tuple[Any, Emit]:
    """Of the lower 32: its place, and the others."""
    result = types.UniTuple(types.int64, 2)

    def emit(context: Any, builder: Any, value: Any) -> Any:
        value = builder.trunc(value, I32)
        place = builder.asm(
            ir.FunctionType(I32, [I32]), "bfind.u32 $0, $1;", "=r,r", [value], False
        )
        rest = builder.xor(value, builder.shl(I32(1), place))
        return context.make_tuple(
            builder, result, [builder.sext(place, I64), builder.zext(rest, I64)]
        )

    return result, emit


@Operation
def copy_word(*arguments: Any) -> tuple[Any, Emit]:
    """(target, source, word), whether or not it has been written; `volatile` tells that apart."""

    def emit(context: Any, builder: Any, target: Any, source: Any, word: Any) -> None:
        to, at = (builder.gep(base, [builder.shl(word, I64(3))]) for base in (target, source))
        text = "{\n.reg .b64 %word;\nld.volatile.b64 %word, [$1];\nst.b64 [$0], %word;\n}"
        kind = ir.FunctionType(ir.VoidType(), [to.type, at.type])
        builder.asm(kind, text, "l,l,~{memory}", [to, at], True)

    return types.none, emit


@Operation
def bytes_of(parameter: Any) -> tuple[Any, Emit]:
    """Of a copy, which the optimiser removes if it is read at fixed places only."""

    def emit(context: Any, builder: Any, words: Any) -> Any:
        return builder.bitcast(cgutils.alloca_once_value(builder, words), I8.as_pointer())

    return Pointer(types.int8), emit


def _builtin(name: str) -> Operation:
    return Operation(elementwise(lambda builder, *values: call_llvm(builder, name, F64, *values)))


# Symmetric even for NaN, so that every lane of a reduction ends with the same number.
fmax, fmin = _builtin("llvm.nvvm.fmax.d"), _builtin("llvm.nvvm.fmin.d")
floor, sqrt = _builtin("llvm.nvvm.floor.d"), _builtin("llvm.nvvm.sqrt.rn.d")
fabs, fma = _builtin("llvm.nvvm.fabs.d"), _builtin("llvm.nvvm.fma.rn.d")
rough_inverse = _builtin("llvm.nvvm.rcp.approx.ftz.d")  # to 20 bits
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
