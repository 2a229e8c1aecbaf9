"""The compiled form of arrays, loops and `lp`, the same on the CPU and on CUDA.

An array is a bare pointer: no bounds, no wrap-around of negative indices, no reference count.
`lp` is four of them: to the `Job`, as 8-byte words followed by the arrays' offsets, to the team's
`Vectors` and `Matrices`, and to the lane's `State`.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import from_dtype
from numba.core import cgutils, types
from numba.core.datamodel import default_manager, models

from ..layout import JOB_WORDS, STORAGE, VECTORS, constants_for_one_pack, element_type
from ..workspace import LP, Job, State
from .operation import Emit, Operation, Registrar

I8, I32, I64, F64 = ir.IntType(8), ir.IntType(32), ir.IntType(64), ir.DoubleType()
_JOB, _VECTORS, _MATRICES, _STATE = range(4)
_ANNOTATIONS = {
    name: kind for group in LP.__bases__ for name, kind in group.__annotations__.items()
}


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
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(f"{element}*", default_manager[element].get_value_type().as_pointer())


class Workspace(Plain):
    """The type of `lp`. On a GPU, `shared` says whether (vectors, matrices) are in shared memory.

    A GPU is short of registers. Left to itself its compiler would hold every field in one and
    then spill, so there the fields stay in memory and are read anew after each barrier.

    `one_pack` is the length of a pack, if the rows and the columns are known to fit in one each.
    """

    def __init__(self, shared: tuple[bool, bool] | None = None, one_pack: int = 0) -> None:
        self.constants = constants_for_one_pack(one_pack) if one_pack else {}
        self.is_short_of_registers = shared is not None
        spaces = 0, *(3 if is_shared else 0 for is_shared in shared or (False, False)), 0
        parts = [I8.as_pointer(space) for space in spaces]
        super().__init__(f"lp{shared}{one_pack}", ir.LiteralStructType(parts))


class Walk(Plain, types.SimpleIteratorType):
    """A loop from `first` to `last`: (pointer to the next place, last, step, first)."""

    def __init__(self, index: Any, make_index: Emit, name: str = "walk") -> None:
        self._yield_type, self.make_index = index, make_index
        self.llvm = ir.LiteralStructType([I64.as_pointer(), I64, I64, I64])
        types.Type.__init__(self, name)


def pack_struct(builder: Any, llvm: ir.Type, *values: Any) -> Any:
    struct = ir.Constant(llvm, ir.Undefined)
    for place, value in enumerate(values):
        struct = builder.insert_value(struct, value, place)
    return struct


def call_llvm(builder: Any, name: str, result: ir.Type, *values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def apart(instruction: Any, kind: object) -> Any:
    """Promise that this load or store meets no memory that is used under another kind."""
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


def _lower_start(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """The cursor must live in the function that loops, not in the one that made the walk."""
    cursor = cgutils.alloca_once_value(builder, builder.extract_value(values[0], 3))
    return builder.insert_value(values[0], cursor, 0)


def _lower_next(context: Any, builder: Any, signature: Any, values: Any, result: Any) -> None:
    cursor, last, step = (builder.extract_value(values[0], place) for place in range(3))
    place = builder.load(cursor)
    result.set_valid(builder.icmp_signed("<", place, last))
    result.yield_(signature.args[0].make_index(builder, place, last))
    builder.store(builder.add(place, step, flags=["nsw"]), cursor)


def _getitem(pointer: Any, index: Any) -> tuple[Any, Emit] | None:
    def element(context: Any, builder: Any, base: Any, at: Any) -> Any:
        at = context.cast(builder, at, index, types.int64)
        value = apart(builder.load(builder.gep(base, [at], inbounds=True)), pointer.element)
        return context.cast(builder, value, pointer.element, result)

    def tail(context: Any, builder: Any, base: Any, at: Any) -> Any:
        return builder.gep(base, [builder.extract_value(at, 0)])

    if not isinstance(pointer, Pointer):
        return None
    if isinstance(index, types.SliceType):
        return pointer, tail
    result = types.int64 if isinstance(pointer.element, types.Integer) else pointer.element
    return (result, element) if isinstance(index, types.Integer) else None


def _setitem(pointer: Any, index: Any, value: Any) -> tuple[Any, Emit] | None:
    def emit(context: Any, builder: Any, base: Any, at: Any, number: Any) -> None:
        at = context.cast(builder, at, index, types.int64)
        number = context.cast(builder, number, value, pointer.element)
        apart(builder.store(number, builder.gep(base, [at], inbounds=True)), pointer.element)

    is_mine = isinstance(pointer, Pointer) and isinstance(index, types.Integer)
    return (types.none, emit) if is_mine else None


def _field_type(name: str) -> Any:
    return numba_type(_ANNOTATIONS[name])


def numba_type(annotation: object) -> Any:
    if annotation in (int, float):
        return types.int64 if annotation is int else types.float64
    return Pointer(from_dtype(element_type(annotation)))


def _word(builder: Any, lp: Any, part: int, number: int, llvm: ir.Type) -> Any:
    address = builder.gep(builder.extract_value(lp, part), [I64(8 * number)], inbounds=True)
    return builder.bitcast(address, llvm.as_pointer())


def _state_word(context: Any, builder: Any, lp: Any, name: str) -> Any:
    llvm = context.get_value_type(_field_type(name))
    return _word(builder, lp, _STATE, list(State.__annotations__).index(name), llvm)


def _get_field(context: Any, builder: Any, kind: Any, lp: Any, name: str) -> Any:
    if name in State.__annotations__:
        return apart(builder.load(_state_word(context, builder, lp, name)), "state")
    llvm = context.get_value_type(_field_type(name))
    if (known := kind.constants.get(name)) is not None and name in Job.__annotations__:
        return I64(known)
    in_job = name in Job.__annotations__
    # An offset is read as its low half, which saves a GPU registers; vectors are not that long.
    stored = llvm if in_job else I32 if name in VECTORS else I64
    word = builder.load(_word(builder, lp, _JOB, JOB_WORDS[STORAGE.get(name, name)], stored))
    if not kind.is_short_of_registers:
        word.set_metadata("invariant.load", builder.module.add_metadata([]))
    if kind.constants and name in ("m", "n"):
        limits = I64(1), I64(kind.constants["first_basic"] + 1)
        word.set_metadata("range", builder.module.add_metadata(limits))
    word = word if known is None else I64(known)
    if in_job:
        return word
    base = builder.extract_value(lp, _VECTORS if name in VECTORS else _MATRICES)
    address = builder.gep(base, [word], inbounds=True)
    if address.type.addrspace:
        address = builder.addrspacecast(address, I8.as_pointer())
    return builder.bitcast(address, llvm)


def _field_setter(name: str) -> Any:
    def set_field(context: Any, builder: Any, signature: Any, values: Any) -> None:
        value = context.cast(builder, values[1], signature.args[1], _field_type(name))
        apart(builder.store(value, _state_word(context, builder, values[0], name)), "state")

    return set_field


def opener(kind: Workspace) -> Operation:
    """(job, vectors, matrices): `lp`."""
    return Operation(lambda *_: (kind, lambda _, *parts: _make_workspace(kind, *parts)))


def _make_workspace(kind: Workspace, builder: Any, job: Any, vectors: Any, matrices: Any) -> Any:
    """`lp`, with its `State` and its live part's on the stack of the calling function."""
    state = cgutils.alloca_once(builder, ir.ArrayType(I64, 2 * len(State.__annotations__)))
    parts = job, vectors, matrices, builder.bitcast(state, I8.as_pointer())
    if kind.is_short_of_registers:  # an address that escapes keeps its object in memory
        builder.asm(ir.FunctionType(ir.VoidType(), [state.type]), "", "l", [state], True)
    placed = (
        builder.addrspacecast(part, llvm) if llvm.addrspace else part
        for part, llvm in zip(parts, kind.llvm.elements, strict=True)
    )
    return pack_struct(builder, kind.llvm, *placed)


def _neighbour(distance: int) -> Operation:
    """The `lp` whose job and `State` lie next to this one's, in the same workspace."""

    def emit(context: Any, builder: Any, lp: Any) -> Any:
        for part, words in (_JOB, len(JOB_WORDS)), (_STATE, len(State.__annotations__)):
            lp = builder.insert_value(lp, _word(builder, lp, part, distance * words, I8), part)
        return lp

    return Operation(lambda lp: (lp, emit))


live_part, whole_of = _neighbour(1), _neighbour(-1)


@Operation
def state_words(lp: Any) -> tuple[Any, Emit]:
    """The lane's `State`, as an array of 64-bit integers."""
    return Pointer(types.int64), lambda _, builder, lp: _word(builder, lp, _STATE, 0, I64)


@Operation
def address_of(pointer: Any) -> tuple[Any, Emit]:
    return types.int64, lambda _, builder, at: builder.ptrtoint(at, I64)


@Operation
def floats_at(address: Any) -> tuple[Any, Emit]:
    return Pointer(types.float64), lambda _, builder, at: builder.inttoptr(at, F64.as_pointer())


@Operation
def copy_bytes(*arguments: Any) -> tuple[Any, Emit]:
    """(target, source, count)."""
    return types.none, lambda _, builder, to, at, count: cgutils.raw_memcpy(
        builder, to, at, count, 1
    )


@Operation
def increment(counter: Any) -> tuple[Any, Emit]:
    """Atomic; returns the count before."""
    return types.int64, lambda _, builder, at: builder.atomic_rmw("add", at, I64(1), "monotonic")


def declare(frontend: Registrar) -> None:
    frontend.overload(
        operator.getitem, _getitem, (Pointer, types.Integer), (Pointer, types.SliceType)
    )
    frontend.overload(operator.setitem, _setitem, (Pointer, types.Integer, types.Any))
    imputils, lowerings = frontend.imputils, frontend.lowerings
    lowerings.lower("getiter", Walk)(_lower_start)
    lowerings.lower("iternext", Walk)(
        imputils.iternext_impl(imputils.RefType.UNTRACKED)(_lower_next)
    )

    base = frontend.templates.AttributeTemplate
    fields = {"key": Workspace, "generic_resolve": lambda _, lp, name: _field_type(name)}
    frontend.declarations.register_attr(type("Fields", (base,), fields))
    lowerings.lower_getattr_generic(Workspace)(_get_field)
    for name in State.__annotations__:
        lowerings.lower_setattr(Workspace, name)(_field_setter(name))
