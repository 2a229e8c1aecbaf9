"""The GPU's own instructions: indices, barriers, shuffles and shared memory."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types

from .arithmetic import elementwise, with_place
from .memory import (
    F64,
    I8,
    I32,
    I64,
    SHARED_SPACE,
    Pointer,
    call_llvm,
    pure_asm,
)
from .operation import Emit, Operation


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
    """Wait for the whole grid, at the cooperative groups barrier of NVIDIA's device runtime."""

    def emit(context: Any, builder: Any) -> None:
        grid = call_llvm(builder, "cudaCGGetIntrinsicHandle", I64, I32(1))
        barrier = call_llvm(builder, "cudaCGSynchronize", I32, grid, I32(0))
        barrier.callee.attributes.add("convergent")  # or it may be copied into two branches

    return types.none, emit


def _across_lanes(builder: Any, text: str, number: Any, *words: Any) -> Any:
    """Emit PTX that communicates between lanes, with `number` as $1 and then the `words`."""
    words = tuple(
        I32(w.constant) if isinstance(w, ir.Constant) else builder.trunc(w, I32) for w in words
    )
    constraints = "=d,d" + "".join(",n" if isinstance(w, ir.Constant) else ",r" for w in words)
    kind = ir.FunctionType(F64, [F64, *[I32] * len(words)])
    call = builder.asm(kind, text, constraints, [number, *words], True)
    call.attributes.add("convergent")
    return call


@Operation
def exchange(*arguments: Any) -> tuple[Any, Emit]:
    """Return the number held by the lane whose index is this lane's xor `distance`.

    The arguments are (mask, number, distance).
    """
    text = """{
.reg .b32 %low, %high;
mov.b64 {%low, %high}, $1;
shfl.sync.bfly.b32 %low, %low, $3, 31, $2;
shfl.sync.bfly.b32 %high, %high, $3, 31, $2;
mov.b64 $0, {%low, %high};
}"""
    return types.float64, lambda _, b, mask, a, distance: _across_lanes(b, text, a, mask, distance)


def _ranking(extreme: str, neutral: int) -> Operation:
    """Return an operation on (mask, number) that gives those lanes' maximum or minimum.

    It compares the numbers by their bits, the upper halves first.
    """
    text = f"""{{
.reg .b32 %low, %high, %top;
.reg .pred %has_top;
mov.b64 {{%low, %high}}, $1;
redux.sync.{extreme}.s32 %top, %high, $2;
setp.eq.s32 %has_top, %top, %high;
selp.b32 %low, %low, {neutral}, %has_top;
redux.sync.{extreme}.u32 %low, %low, $2;
mov.b64 $0, {{%low, %top}};
}}"""
    return Operation(
        lambda *_: (types.float64, lambda _, b, mask, a: _across_lanes(b, text, a, mask))
    )


largest_of, smallest_of = _ranking("max", 0), _ranking("min", -1)


@Operation
def ballot(mask: Any, condition: Any) -> tuple[Any, Emit]:
    """Return a bit for each lane of the mask in which the condition holds."""

    def emit(context: Any, builder: Any, lanes: Any, holds: Any) -> Any:
        name, mask = "llvm.nvvm.vote.ballot.sync", builder.trunc(lanes, I32)
        return builder.sext(call_llvm(builder, name, I32, mask, holds), I64)

    return types.int64, emit


def _on_word(text: str) -> Operation:
    def emit(context: Any, builder: Any, value: Any) -> Any:
        return builder.sext(pure_asm(builder, I32, text, builder.trunc(value, I32)), I64)

    return Operation(lambda bits: (types.int64, emit))


_TOP_BIT = "bfind.u32 $0, $1;"  # -1 if there is none
top_bit, bit_count = _on_word(_TOP_BIT), _on_word("popc.b32 $0, $1;")  # of the lower 32


@Operation
def as_word(bits: Any) -> tuple[Any, Emit]:
    return types.int32, lambda _, builder, value: builder.trunc(value, I32)


@Operation
def take_top_bit(word: Any, first: Any) -> tuple[Any, Emit]:
    """Return the place of the word's top bit, counted from `first`, and the word without it."""
    result = types.Tuple((types.int64, types.int32))

    def emit(context: Any, builder: Any, bits: Any, start: Any) -> Any:
        place = pure_asm(builder, I32, _TOP_BIT, bits)
        rest = pure_asm(builder, I32, "bfi.b32 $0, 0, $1, $2, 1;", bits, place)
        place = builder.add(builder.trunc(start, I32), place, flags=["nsw"])
        return context.make_tuple(builder, result, [builder.sext(place, I64), rest])

    return result, emit


@Operation
def copy_word(*arguments: Any) -> tuple[Any, Emit]:
    """Copy one 8-byte word. The arguments are (target, source, word).

    The word need not have been written yet; `volatile` tells such a read from the others.
    """

    def emit(context: Any, builder: Any, target: Any, source: Any, word: Any) -> None:
        to, at = (builder.gep(base, [builder.shl(word, I64(3))]) for base in (target, source))
        text = "{\n.reg .b64 %word;\nld.volatile.b64 %word, [$1];\nst.b64 [$0], %word;\n}"
        kind = ir.FunctionType(ir.VoidType(), [to.type, at.type])
        builder.asm(kind, text, "l,l,~{memory}", [to, at], True)

    return types.none, emit


@Operation
def bytes_of(parameter: Any) -> tuple[Any, Emit]:
    """Return a pointer to the bytes of a copy of a kernel parameter.

    The optimiser removes the copy if it is read at fixed places only.
    """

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
    """Return the start of the block's dynamic shared memory."""
    memory = builder.module.globals.get("shared")
    if memory is None:
        memory = ir.GlobalVariable(builder.module, ir.ArrayType(I8, 0), "shared", SHARED_SPACE)
        memory.linkage, memory.align = "external", 16
    return builder.gep(memory, [I32(0), I32(0)])


def _shared_as(kind: Pointer) -> Operation:
    def emit(context: Any, builder: Any) -> Any:
        generic = builder.addrspacecast(shared_bytes(builder), I8.as_pointer())
        return builder.bitcast(generic, kind.llvm)

    return Operation(lambda: (kind, emit))


shared_memory = _shared_as(Pointer(types.int8))  # of a type that serves global memory too
shared_floats = _shared_as(Pointer(types.float64, space=SHARED_SPACE))
shared_longs = _shared_as(Pointer(types.int64, space=SHARED_SPACE))
