"""The compiled form of `lp` and its fields, the same on the CPU and on CUDA.

It is six pointers: to the `Job`, as 8-byte words followed by the arrays' offsets, to the team's
workspace as each of its three tiers sees it, and to the lane's `State`, of which a GPU may keep the
fields that each pivot uses apart, in registers.
"""

from typing import Any

from llvmlite import ir
from numba import from_dtype
from numba.core import cgutils, types
from numba.core.datamodel import default_manager

from ..layout import (
    COLD,
    JOB_WORDS,
    STORAGE,
    TIER,
    TIERS,
    element_type,
    record,
)
from ..workspace import LP, Job, State
from .memory import (
    F64,
    GLOBAL_SPACE,
    I8,
    I32,
    I64,
    SHARED_SPACE,
    Plain,
    Pointer,
    apart,
    is_for_gpu,
    pack_struct,
)
from .operation import Emit, Operation, Registrar

_JOB, _FIRST_TIER, _STATE, _BUSY_STATE = 0, 1, 4, 5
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


class Workspace(Plain):
    """The Numba type of `lp`. On a GPU, its first `shared_tiers` tiers are in shared memory.

    `has_records` says that the layout was planned for those tiers, and `spills_state` keeps all of
    the `State` in memory.
    """

    def __init__(
        self,
        shared_tiers: int = 0,
        has_records: bool = False,
        spills_state: bool = False,
    ) -> None:
        self.in_records, self.record_bytes = record(shared_tiers * has_records)
        self.shared_tiers, self.spills_state = shared_tiers, spills_state
        spaces = 0, *(SHARED_SPACE * (tier < shared_tiers) for tier in TIERS), 0, 0
        parts = ir.LiteralStructType([I8.as_pointer(space) for space in spaces])
        super().__init__(f"lp{shared_tiers, has_records, spills_state}", parts)

    def field_type(self, name: str) -> Any:
        kind = _field_type(name)
        if not (self.shared_tiers and isinstance(kind, Pointer)):
            return kind
        if TIER.get(name, COLD) >= self.shared_tiers:
            return Pointer(kind.element, space=GLOBAL_SPACE)
        is_in_record = STORAGE.get(name, name) in self.in_records
        spacing = 8 * self.record_bytes // kind.element.bitwidth if is_in_record else 1
        return Pointer(kind.element, spacing, SHARED_SPACE)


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
            builder.inttoptr(plain, stored.pointee.as_pointer(GLOBAL_SPACE)), stored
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
    if name == "resume" and kind.shared_tiers:  # such a team never pauses
        return I64(0)
    if name in Job.__annotations__:
        return _widened(
            builder, _job_word(builder, lp, name, _stored_as(name, is_for_gpu(builder)))
        )
    base = builder.extract_value(lp, _FIRST_TIER + TIER[name])
    stored = I32 if base.type.addrspace else I64
    is_in_record = (name := STORAGE.get(name, name)) in kind.in_records
    offset = I32(kind.in_records[name]) if is_in_record else _job_word(builder, lp, name, stored)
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
    """The type of jobs that a GPU's kernel takes by value, and so has in constant memory."""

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
    """Return an operation that makes `lp` from a job and the workspace's start for each tier."""
    return Operation(lambda *_: (kind, lambda _, *parts: _make_workspace(kind, *parts)))


def _stack_words(builder: Any, count: int) -> Any:
    """Allocate `count` words on the stack. Unlike Numba's allocations, they are not zeroed."""
    with builder.goto_entry_block():
        words = builder.alloca(ir.ArrayType(I64, count))
    words.align = 16
    return builder.bitcast(words, I8.as_pointer())


def _make_workspace(kind: Workspace, builder: Any, *pointers: Any) -> Any:
    """Build `lp`, with its `State` and its condensed LP's on the calling function's stack."""
    count = 2 * len(State.__annotations__)
    if is_for_gpu(builder):  # an address that escapes keeps its object out of the few registers
        state = _stack_words(builder, count)
        builder.asm(ir.FunctionType(ir.VoidType(), [state.type]), "", "l,~{memory}", [state], True)
        busy = state if kind.spills_state else _stack_words(builder, count)
    else:
        zeros = cgutils.alloca_once(builder, ir.ArrayType(I64, count))
        state = busy = builder.bitcast(zeros, I8.as_pointer())
    parts = *pointers, state, busy
    placed = (
        builder.addrspacecast(part, llvm) if llvm.addrspace else part
        for part, llvm in zip(parts, kind.llvm.elements, strict=True)
    )
    return pack_struct(builder, kind.llvm, *placed)


def _neighbour(distance: int) -> Operation:
    """Return an operation that gives the other `lp` of the same workspace.

    Its job and its `State` lie next to this one's.
    """

    def emit(context: Any, builder: Any, lp: Any) -> Any:
        for part in _JOB, _STATE, _BUSY_STATE:
            words = len(JOB_WORDS if part == _JOB else State.__annotations__)
            lp = builder.insert_value(lp, _word(builder, lp, part, distance * words, I8), part)
        return lp

    return Operation(lambda lp: (lp, emit))


condensed_lp, whole_of = _neighbour(1), _neighbour(-1)


@Operation
def forget(lp: Any) -> tuple[Any, Emit]:
    """Zero the fields that are in registers, which are then free from one LP to the next."""

    def emit(context: Any, builder: Any, value: Any) -> None:
        for name in (
            () if lp.spills_state else sorted(_IN_EACH_PIVOT & State.__annotations__.keys())
        ):
            word = _state_word(builder, lp, value, name)
            apart(builder.store(word.type.pointee(0), word), "state")

    return types.none, emit


@Operation
def state_words(lp: Any) -> tuple[Any, Emit]:
    """Return the lane's `State`, as an array of 64-bit integers."""
    return Pointer(types.int64), lambda _, builder, lp: _word(builder, lp, _STATE, 0, I64)


def declare(frontend: Registrar) -> None:
    frontend.attributes(Workspace, Workspace.field_type, _get_field)
    for name in State.__annotations__:
        frontend.lowerings.lower_setattr(Workspace, name)(_field_setter(name))
