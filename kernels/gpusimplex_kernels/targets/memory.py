"""The compiled form of arrays and loops, the same on the CPU and on CUDA.

An array is a bare pointer: no bounds, no wrap-around of negative indices, no reference count.
"""

import operator
from typing import Any

from llvmlite import ir
from numba.core import cgutils, imputils, types
from numba.core.datamodel import default_manager, models

from .operation import Emit, Operation, Registrar

I8, I32, I64, F64 = ir.IntType(8), ir.IntType(32), ir.IntType(64), ir.DoubleType()
GLOBAL_SPACE, SHARED_SPACE = 1, 3
_ARITHMETIC = "add", "sub", "mul"


class Plain(types.Type):
    """A type that is nothing but an LLVM value."""

    def __init__(self, name: str, llvm: ir.Type) -> None:
        self.llvm = llvm
        super().__init__(name)

    def __init_subclass__(cls) -> None:
        default_manager.register(cls, _plain_model)


def _plain_model(manager: Any, kind: Plain) -> Any:
    return models.PrimitiveModel(manager, kind, kind.llvm)


class Pointer(Plain):
    """A pointer to elements that lie `spacing` apart; on a GPU in address `space`, if known."""

    def __init__(self, element: Any, spacing: int = 1, space: int = 0) -> None:
        self.element, self.spacing, self.space = element, spacing, space
        llvm = default_manager[element].get_value_type().as_pointer()
        super().__init__(f"{element}*{spacing}@{space}", llvm)

    def at(self, builder: Any, base: Any, index: Any) -> Any:
        if self.spacing > 1:
            index = builder.mul(index, I64(self.spacing), flags=["nsw"])
        return builder.gep(base, [index], inbounds=True)

    def near(self, builder: Any, base: Any, index: Any) -> Any:
        """Emit an element's address, for an index that fits in 32 bits.

        On a GPU every index must, except that of a slice.
        """
        if self.space == SHARED_SPACE or _is_constant(index) or not is_for_gpu(builder):
            return self.at(builder, base, index)
        # Spelled out, or the compiler would work out the index on 64 bits again.
        own, text = self.llvm.pointee.as_pointer(self.space), "mad.wide.s32 $0, $1, $2, $3;"
        start = builder.ptrtoint(builder.addrspacecast(base, own) if self.space else base, I64)
        size = I32(self.spacing * self.element.bitwidth // 8)
        address = builder.inttoptr(
            pure_asm(builder, I64, text, _narrow(builder, index), size, start), own
        )
        return builder.addrspacecast(address, self.llvm) if self.space else address


class Walk(Plain, types.SimpleIteratorType):
    """A loop from `first` to `last`: (pointer to the next place, last, step, first)."""

    def __init__(self, index: Any, make_index: Emit, name: str = "walk") -> None:
        self._yield_type, self.make_index = index, make_index
        self.llvm = ir.LiteralStructType([I64.as_pointer(), I64, I64, I64])
        types.Type.__init__(self, name)


class Chain(Plain, types.SimpleIteratorType):
    """A loop along a linked list: (pointer to the next node, the links, the first node)."""

    def __init__(self) -> None:
        self._yield_type = types.int64
        self.llvm = ir.LiteralStructType([I64.as_pointer(), I32.as_pointer(), I64])
        types.Type.__init__(self, "chain")


def pack_struct(builder: Any, llvm: ir.Type, *values: Any) -> Any:
    struct = ir.Constant(llvm, ir.Undefined)
    for place, value in enumerate(values):
        struct = builder.insert_value(struct, value, place)
    return struct


def call_llvm(builder: Any, name: str, result: ir.Type, *values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def _is_constant(number: Any) -> bool:
    is_sum = getattr(number, "opname", None) in _ARITHMETIC
    return all(map(_is_constant, number.operands)) if is_sum else isinstance(number, ir.Constant)


def pure_asm(builder: Any, result: ir.Type, text: str, *words: Any) -> Any:
    """Emit inline PTX that computes on integers and has no side effects."""
    letters = ["n" if isinstance(w, ir.Constant) else "r" if w.type == I32 else "l" for w in words]
    constraints = ",".join(["=r" if result == I32 else "=l", *letters])
    kind = ir.FunctionType(result, [word.type for word in words])
    call = builder.asm(kind, text, constraints, words, False)
    call.attributes.add("readnone")
    call.attributes.add("nounwind")
    return call


def is_for_gpu(builder: Any) -> bool:
    return bool(builder.module.triple.startswith("nvptx"))


def _narrow(builder: Any, number: Any) -> Any:
    """On a GPU, emit the same sum or product in 32 bits. On a CPU, return it unchanged."""
    if not is_for_gpu(builder):
        return number
    if (name := getattr(number, "opname", None)) in _ARITHMETIC:
        return getattr(builder, name)(*(_narrow(builder, term) for term in number.operands))
    return builder.trunc(number, I32)


def apart(instruction: Any, kind: object) -> Any:
    """Tell LLVM that this load or store aliases no memory that is accessed as another `kind`."""
    node = instruction.module.add_metadata
    if kind != types.int64:  # `state_words` gives the `State` as these
        name = "float64" if isinstance(kind, Plain) else str(kind)  # a pack is its numbers
        own = node([name, node(["gpusimplex"]), I64(0)])
        instruction.set_metadata("tbaa", node([own, own, I64(0)]))
    return instruction


def walk_operation(kind: Walk) -> Operation:
    def define(*arguments: Any) -> tuple[Any, Emit]:
        def emit(context: Any, builder: Any, *values: Any) -> Any:
            first, last, step = (
                context.cast(builder, value, argument, types.int64)
                for value, argument in zip(values, arguments, strict=True)
            )
            return pack_struct(builder, kind.llvm, I64.as_pointer()(None), last, step, first)

        return kind, emit

    return Operation(define)


walk = walk_operation(Walk(types.int64, lambda builder, place, last: place))


@Operation
def counting(*arguments: Any) -> tuple[Any, Emit]:
    """Implement `range` without a step. Numba's own keeps two counters, of 64 bits."""
    kind, emit = walk.define(*[types.int64] * 3)  # type: ignore[misc]
    return kind, lambda context, builder, *ends: emit(
        context, builder, *(I64(0), *ends)[-2:], I64(1)
    )


def _lower_start(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Start a loop, by allocating its cursor.

    The cursor must live in the function that loops, not in the one that made the walk.
    """
    cursor = cgutils.alloca_once_value(
        builder, _narrow(builder, builder.extract_value(values[0], 3))
    )
    return builder.insert_value(values[0], builder.bitcast(cursor, I64.as_pointer()), 0)


def _lower_next(context: Any, builder: Any, signature: Any, values: Any, result: Any) -> None:
    cursor, last, step = (builder.extract_value(values[0], place) for place in range(3))
    end, step = _narrow(builder, last), _narrow(builder, step)
    place = builder.load(cursor := builder.bitcast(cursor, end.type.as_pointer()))
    result.set_valid(builder.icmp_signed("<", place, end))
    result.yield_(signature.args[0].make_index(builder, builder.sext(place, I64), last))
    builder.store(builder.add(place, step, flags=["nsw"]), cursor)


@Operation
def chain(following: Any, node: Any) -> tuple[Any, Emit]:
    kind = Chain()
    return kind, lambda _, builder, *parts: pack_struct(
        builder, kind.llvm, I64.as_pointer()(None), *parts
    )


def _lower_chain_start(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    cursor = cgutils.alloca_once_value(builder, builder.extract_value(values[0], 2))
    return builder.insert_value(values[0], cursor, 0)


def _lower_chain_next(context: Any, builder: Any, signature: Any, values: Any, result: Any) -> None:
    cursor, following = (builder.extract_value(values[0], place) for place in range(2))
    result.yield_(node := builder.load(cursor))
    result.set_valid(is_node := builder.icmp_signed(">=", node, I64(0)))
    with builder.if_then(is_node):
        link = apart(builder.load(builder.gep(following, [node])), types.int32)
        builder.store(builder.sext(link, I64), cursor)


def _getitem(pointer: Any, index: Any) -> tuple[Any, Emit] | None:
    def element(context: Any, builder: Any, base: Any, at: Any) -> Any:
        at = pointer.near(builder, base, context.cast(builder, at, index, types.int64))
        value = apart(builder.load(at), pointer.element)
        return context.cast(builder, value, pointer.element, result)

    def tail(context: Any, builder: Any, base: Any, at: Any) -> Any:
        return pointer.at(builder, base, builder.extract_value(at, 0))

    if not isinstance(pointer, Pointer):
        return None
    if isinstance(index, types.SliceType):
        return pointer, tail
    result = types.int64 if isinstance(pointer.element, types.Integer) else pointer.element
    return (result, element) if isinstance(index, types.Integer) else None


def _setitem(pointer: Any, index: Any, value: Any) -> tuple[Any, Emit] | None:
    def emit(context: Any, builder: Any, base: Any, at: Any, number: Any) -> None:
        at = pointer.near(builder, base, context.cast(builder, at, index, types.int64))
        number = context.cast(builder, number, value, pointer.element)
        apart(builder.store(number, at), pointer.element)

    is_mine = isinstance(pointer, Pointer) and isinstance(index, types.Integer)
    return (types.none, emit) if is_mine else None


@Operation
def from_near(pointer: Any, index: Any) -> tuple[Any, Emit]:
    """Return pointer[index:], for an index that fits in 32 bits."""
    return pointer, lambda _, builder, base, at: pointer.near(builder, base, at)


@Operation
def address_of(pointer: Any) -> tuple[Any, Emit]:
    return types.int64, lambda _, builder, at: builder.ptrtoint(at, I64)


@Operation
def floats_at(address: Any) -> tuple[Any, Emit]:
    return Pointer(types.float64), lambda _, builder, at: builder.inttoptr(at, F64.as_pointer())


@Operation
def ints_at(address: Any) -> tuple[Any, Emit]:
    return Pointer(types.int32), lambda _, builder, at: builder.inttoptr(at, I32.as_pointer())


@Operation
def copy_bytes(*arguments: Any) -> tuple[Any, Emit]:
    """Copy bytes. The arguments are (target, source, count)."""
    return types.none, lambda _, builder, to, at, count: cgutils.raw_memcpy(
        builder, to, at, count, 1
    )


@Operation
def increment(counter: Any) -> tuple[Any, Emit]:
    """Add one to a counter atomically, and return its value before."""
    return types.int64, lambda _, builder, at: builder.atomic_rmw("add", at, I64(1), "monotonic")


def declare(frontend: Registrar) -> None:
    frontend.overload(
        operator.getitem, _getitem, (Pointer, types.Integer), (Pointer, types.SliceType)
    )
    frontend.overload(operator.setitem, _setitem, (Pointer, types.Integer, types.Any))
    lower, as_next = frontend.lowerings.lower, imputils.iternext_impl(imputils.RefType.UNTRACKED)
    lower("getiter", Walk)(_lower_start)
    lower("iternext", Walk)(as_next(_lower_next))
    lower("getiter", Chain)(_lower_chain_start)
    lower("iternext", Chain)(as_next(_lower_chain_next))
