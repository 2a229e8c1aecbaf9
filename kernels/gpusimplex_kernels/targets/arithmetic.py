"""The team's elementwise operations in LLVM IR, for plain numbers and for SIMD packs alike."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import types

from ..codes import NONE
from .memory import F64, I32, I64, Plain, call_llvm, counting
from .operation import Emit, Operation
from .team import PLACE_BITS

WIDTH = 8  # numbers in a pack; LLVM splits it where registers are narrower


class Simd(Plain):
    """A pack of numbers or of truth values."""


NUMBERS = Simd("pack", ir.VectorType(F64, WIDTH))
TRUTHS = Simd("mask", ir.VectorType(ir.IntType(1), WIDTH))


def splat(builder: Any, value: Any) -> Any:
    kind = ir.VectorType(value.type, WIDTH)
    one = builder.insert_element(ir.Constant(kind, ir.Undefined), value, I32(0))
    return builder.shuffle_vector(one, one, ir.VectorType(I32, WIDTH)([0] * WIDTH))


def coerce(context: Any, builder: Any, value: Any, kind: Any, wanted: Any) -> Any:
    if isinstance(wanted, Simd) and not isinstance(kind, Simd):
        element = types.float64 if wanted == NUMBERS else types.boolean
        return splat(builder, context.cast(builder, value, kind, element))
    return value if kind == wanted else context.cast(builder, value, kind, wanted)


def elementwise(compute: Callable[..., Any], result: Any = None) -> Callable[..., tuple[Any, Emit]]:
    """Define an operation on floats, whose arguments all become packs if one of them is.

    `compute` is given the builder and the values.
    """

    def define(*arguments: Any) -> tuple[Any, Emit]:
        common = NUMBERS if NUMBERS in arguments else types.float64

        def emit(context: Any, builder: Any, *values: Any) -> Any:
            pairs = zip(values, arguments, strict=True)
            return compute(builder, *(coerce(context, builder, *pair, common) for pair in pairs))

        return result or common, emit

    return define


def llvm_function(name: str) -> Callable[..., Any]:
    def compute(builder: Any, a: Any) -> Any:
        suffix = "f64" if a.type == F64 else f"v{WIDTH}f64"
        return call_llvm(builder, f"llvm.{name}.{suffix}", a.type, a)

    return compute


def _on_bits(combine: Callable[..., Any], constant: int) -> Callable[..., Any]:
    def compute(builder: Any, a: Any) -> Any:
        bits = I64(constant) if a.type == F64 else splat(builder, I64(constant))
        return builder.bitcast(combine(builder, bits, builder.bitcast(a, bits.type)), a.type)

    return compute


def pick(comparison: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


@Operation
def where(condition: Any, yes: Any, no: Any) -> tuple[Any, Emit]:
    is_simd = any(isinstance(kind, Simd) for kind in (condition, yes, no))
    result: Any
    if yes in (TRUTHS, types.boolean):
        result = TRUTHS if is_simd else types.boolean
    else:
        result = (
            NUMBERS if is_simd else types.float64 if types.float64 in (yes, no) else types.int64
        )

    def emit(context: Any, builder: Any, test: Any, a: Any, b: Any) -> Any:
        a, b = coerce(context, builder, a, yes, result), coerce(context, builder, b, no, result)
        return builder.select(test, a, b)

    return result, emit


larger = Operation(elementwise(pick(">")))
smaller = Operation(elementwise(pick("<")))
sqrt = Operation(elementwise(llvm_function("sqrt")))
floor = Operation(elementwise(llvm_function("floor")))
power_of_two = Operation(elementwise(_on_bits(ir.IRBuilder.and_, 0x7FF << 52)))
reciprocal = Operation(elementwise(_on_bits(ir.IRBuilder.sub, 0x7FE << 52)))
tally = peak = Operation(elementwise(lambda builder, a: a))


def with_place(builder: Any, score: Any, place: Any) -> Any:
    """Emit a key: the score, a number or a pack, with its place in its last bits; see team.py."""
    ones = I64(PLACE_BITS) if score.type == F64 else splat(builder, I64(PLACE_BITS))
    rest = builder.and_(builder.bitcast(score, ones.type), builder.not_(ones))
    return builder.bitcast(builder.or_(rest, builder.xor(place, ones)), score.type)


@Operation
def place_of(key: Any) -> tuple[Any, Emit]:
    def emit(context: Any, builder: Any, best: Any) -> Any:
        bits = builder.bitcast(best, I64)
        place = builder.and_(builder.not_(bits), I64(PLACE_BITS))
        return builder.select(builder.icmp_signed(">", bits, I64(0)), place, I64(NONE))

    return types.int64, emit


def _integer_pick(comparison: str) -> Operation:
    def emit(context: Any, builder: Any, a: Any, b: Any) -> Any:
        return builder.select(builder.icmp_signed(comparison, a, b), a, b)

    return Operation(lambda a, b: (types.int64, emit) if a == b == types.int64 else None)


def _conversion(result: Any) -> Operation:
    return Operation(
        lambda a: (result, lambda context, b, value: context.cast(b, value, a, result))
    )


# Numba's own versions of these are separately compiled libraries, which a kernel cannot link.
BUILTINS = {
    "min": _integer_pick("<"),
    "max": _integer_pick(">"),
    "int": _conversion(types.int64),
    "counting": counting,  # the front end reads `range` as this
}
