"""The compiled form of arrays, loops and `lp`, the same on the CPU and on CUDA.

An array is a bare pointer: no bounds, no wrap-around of negative indices, no reference count.
`lp` is six of them: to the `Job`, as 8-byte words followed by the arrays' offsets, to the team's
workspace as each of its three tiers sees it, and to the lane's `State`, of which a GPU may keep the
fields that each pivot uses apart, in registers.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import from_dtype
from numba.core import cgutils, types
from numba.core.datamodel import default_manager, models

from ..layout import (
    COLD,
    JOB_WORDS,
    STORAGE,
    TIER,
    TIERS,
    constants_for_one_pack,
    element_type,
    record,
)
from ..workspace import LP, Job, State
from .operation import Emit, Operation, Registrar

I8, I32, I64, F64 = ir.IntType(8), ir.IntType(32), ir.IntType(64), ir.DoubleType()
_JOB, _FIRST_TIER, _STATE, _BUSY_STATE = 0, 1, 4, 5
_GLOBAL_SPACE, SHARED_SPACE = 1, 3
_ARITHMETIC = "add", "sub", "mul"
# A GPU's arithmetic is on 32 bits, which hold all integers but these, and any loop's counter.
_LONG = {"max_iterations", "pivots_per_launch", "pause_at", "auxiliary_limit", "own_length"}
_IN_EACH_PIVOT = {
    *("m", "n", "first_basic", "slots", "n_stride", "m_stride", "k_stride", "k", "delayed"),
    *("pricing", "iterations", "updates", "stage", "rule"),
    *("stalled", "movable_end", "free_until", "is_borrowed", "primal_tolerance", "dual_tolerance"),
}
_READ_OFTEN = {"sense", "tolerance", "shared_count", "wanted"}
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
    """To elements that lie so many apart; on a GPU in that address space, if it is known."""

    def __init__(self, element: Any, spacing: int = 1, space: int = 0) -> None:
        self.element, self.spacing, self.space = element, spacing, space
        llvm = default_manager[element].get_value_type().as_pointer()
        super().__init__(f"{element}*{spacing}@{space}", llvm)

    def at(self, builder: Any, base: Any, index: Any) -> Any:
        if self.spacing > 1:
            index = builder.mul(index, I64(self.spacing), flags=["nsw"])
        return builder.gep(base, [index], inbounds=True)

    def near(self, builder: Any, base: Any, index: Any) -> Any:
        """The same for an index that fits in 32 bits, as any but a slice's must on a GPU."""
        if self.space == SHARED_SPACE or _is_constant(index) or not is_for_gpu(builder):
            return self.at(builder, base, index)
        # Spelled out, or the compiler would work out the index on 64 bits again.
        own, text = self.llvm.pointee.as_pointer(self.space), "mad.wide.s32 $0, $1, $2, $3;"
        start = builder.ptrtoint(builder.addrspacecast(base, own) if self.space else base, I64)
        size = I32(self.element.bitwidth // 8)
        address = builder.inttoptr(
            pure_asm(builder, I64, text, _narrow(builder, index), size, start), own
        )
        return builder.addrspacecast(address, self.llvm) if self.space else address


class Workspace(Plain):
    """The type of `lp`. On a GPU, so many `shared_tiers` are known to be in shared memory.

    `one_pack` is the length of a pack, if the rows and the columns are known to fit in one each.
    `has_records` says that the layout was planned for those tiers, and `spills_state` keeps all of
    the `State` in memory.
    """

    def __init__(
        self,
        shared_tiers: int = 0,
        has_records: bool = False,
        spills_state: bool = False,
        one_pack: int = 0,
    ) -> None:
        self.in_records, self.record_bytes = record(shared_tiers * has_records)
        self.constants = constants_for_one_pack(one_pack) if one_pack else {}
        self.shared_tiers, self.spills_state = shared_tiers, spills_state
        spaces = 0, *(SHARED_SPACE * (tier < shared_tiers) for tier in TIERS), 0, 0
        parts = ir.LiteralStructType([I8.as_pointer(space) for space in spaces])
        super().__init__(f"lp{shared_tiers, has_records, spills_state, one_pack}", parts)

    def field_type(self, name: str) -> Any:
        kind = _field_type(name)
        if not (self.shared_tiers and isinstance(kind, Pointer)):
            return kind
        if TIER.get(name, COLD) >= self.shared_tiers:
            return Pointer(kind.element, space=_GLOBAL_SPACE)
        is_in_record = STORAGE.get(name, name) in self.in_records
        spacing = 8 * self.record_bytes // kind.element.bitwidth if is_in_record else 1
        return Pointer(kind.element, spacing, SHARED_SPACE)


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


def _is_constant(number: Any) -> bool:
    is_sum = getattr(number, "opname", None) in _ARITHMETIC
    return all(map(_is_constant, number.operands)) if is_sum else isinstance(number, ir.Constant)


def pure_asm(builder: Any, result: ir.Type, text: str, *words: Any) -> Any:
    """PTX that only computes, on integers."""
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
    """On a GPU, the same sum or product worked out on 32 bits."""
    if not is_for_gpu(builder):
        return number
    if (name := getattr(number, "opname", None)) in _ARITHMETIC:
        return getattr(builder, name)(*(_narrow(builder, term) for term in number.operands))
    return builder.trunc(number, I32)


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


@Operation
def counting(*arguments: Any) -> tuple[Any, Emit]:
    """For `range` without a step. Numba's own keeps two counters, on 64 bits."""
    kind, emit = walk.define(*[types.int64] * 3)  # type: ignore[misc]
    return kind, lambda context, builder, *ends: emit(
        context, builder, *(I64(0), *ends)[-2:], I64(1)
    )


def _lower_start(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """The cursor must live in the function that loops, not in the one that made the walk."""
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


def _field_type(name: str) -> Any:
    return numba_type(_ANNOTATIONS[name])


def numba_type(annotation: object) -> Any:
    if annotation in (int, float):
        return types.int64 if annotation is int else types.float64
    return Pointer(from_dtype(element_type(annotation)))


def _word(builder: Any, lp: Any, part: int, number: int, llvm: ir.Type) -> Any:
    address = builder.gep(builder.extract_value(lp, part), [I64(8 * number)], inbounds=True)
    return builder.bitcast(address, llvm.as_pointer())


def _stored_as(name: str, on_gpu: bool) -> ir.Type:
    is_short = on_gpu and _ANNOTATIONS[name] is int and name not in _LONG
    return I32 if is_short else default_manager[_field_type(name)].get_value_type()


def _state_word(builder: Any, kind: Workspace, lp: Any, name: str) -> Any:
    number = list(State.__annotations__).index(name)
    part = _BUSY_STATE if name in _IN_EACH_PIVOT else _STATE
    stored, field = _stored_as(name, is_for_gpu(builder)), kind.field_type(name)
    if isinstance(field, Pointer):
        stored = stored.pointee.as_pointer(field.space)
    return _word(builder, lp, part, number, stored)


def _widened(builder: Any, value: Any) -> Any:
    return builder.sext(value, I64) if value.type == I32 else value


def _job_word(builder: Any, lp: Any, name: str, stored: ir.Type) -> Any:
    word = builder.load(_word(builder, lp, _JOB, JOB_WORDS[name], stored))
    if not is_for_gpu(builder):
        word.set_metadata("invariant.load", builder.module.add_metadata([]))
    elif name not in _IN_EACH_PIVOT | _READ_OFTEN and TIER.get(name, COLD) == COLD:
        # The compiler would work out all that follows from these at the start, and spill it.
        plain = builder.ptrtoint(word, I64) if isinstance(stored, ir.PointerType) else word
        letter, kind = {F64: ("d", "f64"), I32: ("r", "b32"), I64: ("l", "b64")}[plain.type]
        signature = ir.FunctionType(plain.type, [plain.type])
        plain = builder.asm(signature, f"mov.{kind} $0, $1;", f"={letter},{letter}", [plain], True)
        if not isinstance(stored, ir.PointerType):
            return plain
        word = builder.addrspacecast(
            builder.inttoptr(plain, stored.pointee.as_pointer(_GLOBAL_SPACE)), stored
        )
    return word


def _get_field(context: Any, builder: Any, kind: Any, lp: Any, name: str) -> Any:
    if name in State.__annotations__:
        word = apart(builder.load(_state_word(builder, kind, lp, name)), "state")
        is_placed = getattr(word.type, "addrspace", 0)
        return (
            builder.addrspacecast(word, kind.field_type(name).llvm)
            if is_placed
            else _widened(builder, word)
        )
    known = I64(kind.constants[name]) if name in kind.constants else None
    if name in Job.__annotations__:
        word = _job_word(builder, lp, name, _stored_as(name, is_for_gpu(builder)))
        if kind.constants and name in ("m", "n"):
            limits = I64(1), I64(kind.constants["first_basic"] + 1)
            word.set_metadata("range", builder.module.add_metadata(limits))
        return known or _widened(builder, word)
    base = builder.extract_value(lp, _FIRST_TIER + TIER[name])
    stored = I32 if base.type.addrspace else I64
    if (name := STORAGE.get(name, name)) in kind.in_records:
        known = I32(kind.in_records[name])
    offset = known or _job_word(builder, lp, name, stored)
    address = builder.gep(base, [offset], inbounds=True)
    if address.type.addrspace:
        address = builder.addrspacecast(address, I8.as_pointer())
    return builder.bitcast(address, context.get_value_type(_field_type(name)))


def _field_setter(name: str) -> Any:
    def set_field(context: Any, builder: Any, signature: Any, values: Any) -> None:
        kind, lp = signature.args[0], values[0]
        value = context.cast(builder, values[1], signature.args[1], kind.field_type(name))
        word = _state_word(builder, kind, lp, name)
        if (stored := word.type.pointee) != value.type:
            value = (builder.trunc if stored == I32 else builder.addrspacecast)(value, stored)
        apart(builder.store(value, word), "state")

    return set_field


class JobByValue(Plain):
    """A GPU's kernel is given its jobs as a parameter, and so has them in constant memory."""

    def __init__(self, kind: Workspace, count: int) -> None:
        def parts(name: str) -> list[ir.Type]:
            if name in TIER:
                return (
                    [I32, I32] if kind.llvm.elements[_FIRST_TIER + TIER[name]].addrspace else [I64]
                )
            stored = _stored_as(name, True)
            return [I32, I32] if stored == I32 else [stored]

        words = [part for name in JOB_WORDS for part in parts(name)]
        super().__init__(f"jobs{kind, count}", ir.LiteralStructType(words * count))


def opener(kind: Workspace) -> Operation:
    """(job, and where the workspace begins for each tier): `lp`."""
    return Operation(lambda *_: (kind, lambda _, *parts: _make_workspace(kind, *parts)))


def _stack_words(builder: Any, count: int) -> Any:
    """Not zeroed, as Numba's are."""
    with builder.goto_entry_block():
        words = builder.alloca(ir.ArrayType(I64, count))
    words.align = 16
    return builder.bitcast(words, I8.as_pointer())


def _make_workspace(kind: Workspace, builder: Any, *pointers: Any) -> Any:
    """`lp`, with its `State` and its live part's on the stack of the calling function."""
    count = 2 * len(State.__annotations__)
    state = busy = builder.bitcast(
        cgutils.alloca_once(builder, ir.ArrayType(I64, count)), I8.as_pointer()
    )
    if is_for_gpu(builder):  # an address that escapes keeps its object out of the few registers
        state = _stack_words(builder, count)
        builder.asm(ir.FunctionType(ir.VoidType(), [state.type]), "", "l,~{memory}", [state], True)
        busy = state if kind.spills_state else busy
    parts = *pointers, state, busy
    placed = (
        builder.addrspacecast(part, llvm) if llvm.addrspace else part
        for part, llvm in zip(parts, kind.llvm.elements, strict=True)
    )
    return pack_struct(builder, kind.llvm, *placed)


def _neighbour(distance: int) -> Operation:
    """The `lp` whose job and `State` lie next to this one's, in the same workspace."""

    def emit(context: Any, builder: Any, lp: Any) -> Any:
        for part in _JOB, _STATE, _BUSY_STATE:
            words = len(JOB_WORDS if part == _JOB else State.__annotations__)
            lp = builder.insert_value(lp, _word(builder, lp, part, distance * words, I8), part)
        return lp

    return Operation(lambda lp: (lp, emit))


live_part, whole_of = _neighbour(1), _neighbour(-1)


@Operation
def state_words(lp: Any) -> tuple[Any, Emit]:
    """The lane's `State`, as an array of 64-bit integers."""
    return Pointer(types.int64), lambda _, builder, lp: _word(builder, lp, _STATE, 0, I64)


@Operation
def from_near(pointer: Any, index: Any) -> tuple[Any, Emit]:
    """pointer[index:], for an index that fits in 32 bits."""
    return pointer, lambda _, builder, base, at: pointer.near(builder, base, at)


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
    fields = {"key": Workspace, "generic_resolve": lambda _, lp, name: lp.field_type(name)}
    frontend.declarations.register_attr(type("Fields", (base,), fields))
    lowerings.lower_getattr_generic(Workspace)(_get_field)
    for name in State.__annotations__:
        lowerings.lower_setattr(Workspace, name)(_field_setter(name))
