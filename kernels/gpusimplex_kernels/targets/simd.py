"""Packs of eight numbers as LLVM vectors, so that the CPU's loops are SIMD by construction."""

import operator
from collections.abc import Callable, Iterator
from typing import Any

from llvmlite import ir
from numba.core import types

from .arithmetic import (
    NUMBERS,
    TRUTHS,
    WIDTH,
    Simd,
    coerce,
    elementwise,
    llvm_function,
    pick,
    splat,
    with_place,
)
from .memory import (
    F64,
    I8,
    I32,
    I64,
    Plain,
    Pointer,
    Walk,
    apart,
    call_llvm,
    pack_struct,
    walk_operation,
)
from .operation import Define, Emit, Operation, Registrar

# Whatever it is read from or written to, a pack holds floats.
_ELEMENTS = {
    types.float64: (F64, "f64"),
    types.int32: (I32, "i32"),
    types.int8: (I8, "i8"),
    types.int64: (I64, "i64"),
}
_FLOATS = Pointer(types.float64)
_CONTRACT = ("contract",)  # allows fused multiply-add, and nothing else of fast math


class PackIndex(Plain):
    """The index of a pack: the offset of its eight places, and a mask of those that exist."""


INDEX = PackIndex("pack_index", ir.LiteralStructType([I64, TRUTHS.llvm]))


def _lanes(numbers: Any) -> Any:
    return ir.VectorType(I32, WIDTH)(list(numbers))


def _whole_index(builder: Any, place: Any, last: Any = None) -> Any:
    return pack_struct(builder, INDEX.llvm, place, TRUTHS.llvm([1] * WIDTH))


def _partial_index(builder: Any, place: Any, last: Any) -> Any:
    left = splat(builder, builder.trunc(builder.sub(last, place), I32))
    exists = builder.icmp_signed("<", _lanes(range(WIDTH)), left)
    return pack_struct(builder, INDEX.llvm, place, exists)


def _listed_place(builder: Any, address: Any, last: Any) -> Any:
    return builder.sext(builder.load(builder.inttoptr(address, I32.as_pointer())), I64)


def _listed_index(builder: Any, address: Any, last: Any) -> Any:
    return _whole_index(builder, _listed_place(builder, address, last))


walk_listed = walk_operation(Walk(types.int64, _listed_place, "listed"))  # over addresses
walk_listed_packs = walk_operation(Walk(INDEX, _listed_index, "listed_packs"))
walk_packs = walk_operation(Walk(INDEX, _partial_index, "packs"))
walk_whole_packs = walk_operation(Walk(INDEX, _whole_index, "whole_packs"))
whole_pack = Operation(lambda place: (INDEX, lambda _, *values: _whole_index(*values)))
partial_pack = Operation(lambda place, last: (INDEX, lambda _, *values: _partial_index(*values)))


@Operation
def padded(index: Any) -> tuple[Any, Emit]:
    return INDEX, lambda _, builder, at: _whole_index(builder, builder.extract_value(at, 0))


def _address(builder: Any, base: Any, index: Any, element: ir.Type) -> tuple[Any, Any]:
    address = builder.gep(base, [builder.extract_value(index, 0)])
    vector = ir.VectorType(element, WIDTH)
    return builder.bitcast(address, vector.as_pointer()), builder.extract_value(index, 1)


def _load(pointer: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, base: Any, at: Any) -> Any:
        element, name = _ELEMENTS[pointer.element]
        address, mask = _address(builder, base, at, element)
        zeros = ir.VectorType(element, WIDTH)(None)
        function = f"llvm.masked.load.v{WIDTH}{name}.p0"
        loaded = call_llvm(builder, function, zeros.type, address, I32(1), mask, zeros)
        apart(loaded, pointer.element)
        return loaded if element == F64 else builder.sitofp(loaded, NUMBERS.llvm)

    return (NUMBERS, emit) if isinstance(pointer, Pointer) and index == INDEX else None


def _store_in_pieces(
    builder: Any, pack: Any, address: Any, mask: Any, alignment: int, kind: Any
) -> None:
    """Emit a masked store as plain stores.

    Before AVX-512, a masked store takes ten times as long as a few plain ones.
    """
    element = pack.type.element
    count = builder.ctpop(builder.bitcast(mask, ir.IntType(WIDTH)))  # the places come first
    with builder.if_else(builder.icmp_signed("==", count, count.type(WIDTH))) as (whole, partial):
        with whole:
            apart(builder.store(pack, address, align=alignment), kind)
        with partial:
            first = builder.bitcast(address, element.as_pointer())
            for lane in range(WIDTH - 1):
                with builder.if_then(builder.icmp_signed(">", count, count.type(lane))):
                    number = builder.extract_element(pack, I32(lane))
                    apart(builder.store(number, builder.gep(first, [I32(lane)])), kind)


def _store(pointer: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, base: Any, at: Any, numbers: Any) -> None:
        element, name = _ELEMENTS[pointer.element]
        numbers = coerce(context, builder, numbers, value, NUMBERS)
        stored = (
            numbers if element == F64 else builder.fptosi(numbers, ir.VectorType(element, WIDTH))
        )
        call_llvm(
            builder, f"store_{name}", ir.VoidType(), stored, *_address(builder, base, at, element)
        )

    return (types.none, emit) if isinstance(pointer, Pointer) and index == INDEX else None


def instruction_set(has_avx512: bool) -> ir.Module:
    """Return an LLVM module of the functions that differ between CPUs.

    The kernel only declares them, and so is lowered once for all.
    """
    module = ir.Module()

    def define(name: str, result: ir.Type, *parameters: ir.Type) -> tuple[Any, ...]:
        function = ir.Function(module, ir.FunctionType(result, parameters), name)
        function.attributes.add("alwaysinline")
        return ir.IRBuilder(function.append_basic_block()), *function.args

    for kind, (element, name) in _ELEMENTS.items():
        vector, alignment = ir.VectorType(element, WIDTH), 1 if element == I8 else 4
        parameters = vector, vector.as_pointer(), TRUTHS.llvm
        builder, pack, address, mask = define(f"store_{name}", ir.VoidType(), *parameters)
        if has_avx512:
            function, arguments = f"llvm.masked.store.v{WIDTH}{name}.p0", (I32(alignment), mask)
            apart(call_llvm(builder, function, ir.VoidType(), pack, address, *arguments), kind)
        else:
            _store_in_pieces(builder, pack, address, mask, alignment, kind)
        builder.ret_void()
    builder, a = define("rough_inverse", NUMBERS.llvm, NUMBERS.llvm)
    if has_avx512:  # to 14 bits
        builder.ret(call_llvm(builder, "llvm.x86.avx512.rcp14.pd.512", a.type, a, a, I8(-1)))
    else:
        builder.ret(builder.fdiv(a.type([1.0] * WIDTH), a))
    define("inverse_is_rough", I8)[0].ret(I8(int(has_avx512)))
    return module


def _addresses(builder: Any, base: Any, places: Any, index: Any) -> list[tuple[Any, Any]]:
    """Return each lane with its address, for a gather or a scatter that goes lane by lane.

    The CPUs' own gathers are no faster, and on many far slower. All places are read first, since
    many cloud machines let no load pass a store whose address is not yet known.
    """
    first = builder.gep(places, [builder.extract_value(index, 0)])
    return [
        (lane, builder.gep(base, [builder.zext(builder.load(builder.gep(first, [lane])), I64)]))
        for lane in map(I32, range(WIDTH))
    ]


@Operation
def gather(vector: Any, places: Any, index: Any) -> tuple[Any, Emit]:
    """Return vector[places[index]], for a whole pack."""

    def emit(context: Any, builder: Any, *values: Any) -> Any:
        pack = ir.Constant(NUMBERS.llvm, ir.Undefined)
        for lane, address in _addresses(builder, *values):
            pack = builder.insert_element(pack, builder.load(address), lane)
        return pack

    return NUMBERS, emit


@Operation
def scatter(vector: Any, places: Any, index: Any, pack: Any) -> tuple[Any, Emit]:
    def emit(context: Any, builder: Any, base: Any, at: Any, first: Any, numbers: Any) -> None:
        for lane, address in _addresses(builder, base, at, first):
            apart(builder.store(builder.extract_element(numbers, lane), address), types.float64)

    return types.none, emit


@Operation
def strided(vector: Any, stride: Any, index: Any) -> tuple[Any, Emit]:
    def emit(context: Any, builder: Any, base: Any, step: Any, at: Any) -> Any:
        pack = ir.Constant(NUMBERS.llvm, ir.Undefined)
        first = builder.gep(base, [builder.mul(builder.extract_value(at, 0), step)])
        for lane in range(WIDTH):
            number = builder.load(builder.gep(first, [builder.mul(step, I64(lane))]))
            pack = builder.insert_element(pack, number, I32(lane))
        return pack

    return NUMBERS, emit


def _rows(builder: Any, base: Any, numbers: Any, stride: Any, length: Any) -> Iterator[Any]:
    first, are_listed = builder.bitcast(base, F64.as_pointer()), numbers.type.is_pointer
    for lane in map(I64, range(WIDTH)):
        number = builder.load(builder.gep(numbers, [lane])) if are_listed else lane
        row = builder.gep(first, [builder.mul(stride, number)])
        yield row, _partial_index(builder, I64(0), length)


@Operation
def transpose_block(*arguments: Any) -> tuple[Any, Emit]:
    """Transpose a block of eight rows.

    The arguments are `out`, its rows, its stride and their length, and then the same four for the
    source. The rows are an array of their numbers, or 0 for the first eight.
    """

    def emit(context: Any, builder: Any, *values: Any) -> None:
        sources = _rows(builder, *values[4:])
        packs = [_load(_FLOATS, INDEX)[1](context, builder, *row) for row in sources]
        for distance in 1, 2, 4:  # swap the off-diagonal blocks of that size
            keeps = [WIDTH + lane - distance if lane & distance else lane for lane in range(WIDTH)]
            for a in (lane for lane in range(WIDTH) if not lane & distance):
                packs[a], packs[a + distance] = [
                    builder.shuffle_vector(packs[a], packs[a + distance], _lanes(lanes))
                    for lanes in (keeps, [lane + distance for lane in keeps])
                ]
        for row, pack in zip(_rows(builder, *values[:4]), packs, strict=True):
            _store(_FLOATS, INDEX, NUMBERS)[1](context, builder, *row, pack)

    return types.none, emit


@Operation
def spread(number: Any) -> tuple[Any, Emit]:
    return NUMBERS, lambda context, builder, value: coerce(context, builder, value, number, NUMBERS)


@Operation
def position(index: Any) -> tuple[Any, Emit]:
    def emit(context: Any, builder: Any, at: Any) -> Any:
        first = splat(builder, builder.trunc(builder.extract_value(at, 0), I32))
        return builder.sitofp(builder.add(first, _lanes(range(WIDTH))), NUMBERS.llvm)

    return NUMBERS, emit


@Operation
def key(score: Any, index: Any) -> tuple[Any, Emit]:
    def emit(context: Any, builder: Any, scores: Any, at: Any) -> Any:
        first = splat(builder, builder.extract_value(at, 0))
        return with_place(builder, scores, builder.add(first, first.type(list(range(WIDTH)))))

    return NUMBERS, emit


@Operation
def prefetch_line(vector: Any) -> tuple[Any, Emit]:
    def emit(context: Any, builder: Any, base: Any) -> None:
        address = builder.bitcast(base, I8.as_pointer())
        call_llvm(builder, "llvm.prefetch.p0", ir.VoidType(), address, I32(0), I32(2), I32(1))

    return types.none, emit


def _reduction(combine: Callable[..., Any]) -> Operation:
    def compute(builder: Any, a: Any) -> Any:
        for distance in 4, 2, 1:
            partners = _lanes(lane ^ distance for lane in range(WIDTH))
            a = combine(builder, a, builder.shuffle_vector(a, a, partners))
        return builder.extract_element(a, I32(0))

    return Operation(elementwise(compute, types.float64))


total = _reduction(ir.IRBuilder.fadd)
largest = _reduction(pick(">"))
smallest = _reduction(pick("<"))


def _four_totals(builder: Any, *packs: Any) -> Any:
    """Sum each of four packs, and return the four totals twice over in one pack.

    Halves are added first, since that needs no shuffle where registers hold only four.
    """

    def fold(a: Any, b: Any, these: list[int], those: list[int]) -> Any:
        parts = (ir.VectorType(I32, 4)(lanes) for lanes in (these, those))
        return builder.fadd(*(builder.shuffle_vector(a, b, lanes) for lanes in parts))

    a, b, c, d = (fold(pack, pack, [0, 1, 2, 3], [4, 5, 6, 7]) for pack in packs)
    ab, cd = (fold(*pair, [0, 4, 2, 6], [1, 5, 3, 7]) for pair in ((a, b), (c, d)))
    totals = fold(ab, cd, [0, 1, 4, 5], [2, 3, 6, 7])
    return builder.shuffle_vector(totals, totals, _lanes(range(WIDTH)))


four_totals = Operation(elementwise(_four_totals))  # of four packs, twice over


rough_inverse = Operation(
    elementwise(lambda builder, a: call_llvm(builder, "rough_inverse", a.type, a))
)
inverse_is_rough = Operation(
    lambda: (types.int8, lambda _, builder: call_llvm(builder, "inverse_is_rough", I8))
)

entry = Operation(lambda *_: (types.float64, lambda _, builder, *at: builder.extract_element(*at)))


@Operation
def bits(truths: Any) -> tuple[Any, Emit]:
    """Return a pack of truth values as an integer, with one bit for each place."""
    byte = ir.IntType(WIDTH)
    return types.int64, lambda _, builder, mask: builder.zext(builder.bitcast(mask, byte), I64)


@Operation
def lowest_bit(number: Any) -> tuple[Any, Emit]:
    return types.int64, lambda _, builder, value: builder.cttz(value, ir.IntType(1)(0))


@Operation
def highest_bit(number: Any) -> tuple[Any, Emit]:
    def emit(context: Any, builder: Any, value: Any) -> Any:
        return builder.sub(I64(63), builder.ctlz(value, ir.IntType(1)(1)))

    return types.int64, emit


@Operation
def bit_count(number: Any) -> tuple[Any, Emit]:
    return types.int64, lambda _, builder, value: builder.ctpop(value)


@Operation
def byte_bits(vector: Any) -> tuple[Any, Emit]:
    """Return a bit for each of the vector's first 64 bytes that is not zero."""

    def emit(context: Any, builder: Any, base: Any) -> Any:
        kind = ir.VectorType(I8, 64)
        loaded = apart(builder.load(builder.bitcast(base, kind.as_pointer()), align=1), types.int8)
        return builder.bitcast(builder.icmp_signed("!=", loaded, kind(None)), I64)

    return types.int64, emit


@Operation
def place(index: Any) -> tuple[Any, Emit]:
    """Return the first of a pack's places."""
    return types.int64, lambda _, builder, at: builder.extract_value(at, 0)


def _only_for(kind: Simd, define: Define) -> Define:
    return lambda *arguments: define(*arguments) if kind in arguments else None


def _on_truths(compute: Callable[..., Any]) -> Define:
    return lambda *arguments: (TRUTHS, lambda _, builder, *values: compute(builder, *values))


def declare(frontend: Registrar) -> None:
    frontend.overload(operator.getitem, _load, (Pointer, PackIndex))
    frontend.overload(operator.setitem, _store, (Pointer, PackIndex, types.Any))

    def overload(function: object, kind: Simd, define: Define, arity: int = 2) -> None:
        mixed = (Simd, Simd), (Simd, types.Number), (types.Number, Simd), (Simd, types.Boolean)
        frontend.overload(function, _only_for(kind, define), *(mixed if arity == 2 else [(Simd,)]))

    for name, instruction in dict(add="fadd", sub="fsub", mul="fmul", truediv="fdiv").items():
        define = elementwise(
            lambda builder, a, b, op=instruction: getattr(builder, op)(a, b, flags=_CONTRACT)
        )
        overload(getattr(operator, name), NUMBERS, define)
        overload(getattr(operator, f"i{name}"), NUMBERS, define)
    for name, test in dict(lt="<", le="<=", gt=">", ge=">=", eq="==", ne="!=").items():
        compare = ir.IRBuilder.fcmp_unordered if name == "ne" else ir.IRBuilder.fcmp_ordered
        define = elementwise(lambda builder, a, b, f=compare, op=test: f(builder, op, a, b), TRUTHS)
        overload(getattr(operator, name), NUMBERS, define)
    overload(operator.neg, NUMBERS, elementwise(ir.IRBuilder.fneg), arity=1)
    overload(abs, NUMBERS, elementwise(llvm_function("fabs")), arity=1)
    overload(operator.and_, TRUTHS, _on_truths(ir.IRBuilder.and_))
    overload(operator.or_, TRUTHS, _on_truths(ir.IRBuilder.or_))
    overload(operator.invert, TRUTHS, _on_truths(ir.IRBuilder.not_), arity=1)
