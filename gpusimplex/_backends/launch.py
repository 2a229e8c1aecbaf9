"""A batch in the terms of the kernel: what every backend is given to solve."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from .._call.memory import check_fits, for_filling, untouched_zeros
from .._data.arrays import (
    Array,
    as_array,
    compact,
    contiguous,
    device_of,
    is_lazy,
    member_range,
    take_members,
    to_host,
)
from .._data.entries import Patched, joined
from .._data.fields import CORE_AXES, broadcasts_to, members_of
from .._data.precision import as_bits
from .._options import OUTPUTS, UNLIMITED, Options
from .._problem import Problem, in_float32, size_of, stored_fields
from ..kernels import codes, layout
from ..kernels.compilers.specialise import Variant
from ..kernels.targets.cuda_teams import Team

# Beside the fields and the basis: the members' entries, and the columns of A that those touch.
INPUT_AXES = CORE_AXES | dict.fromkeys(("basis", "places", "entries", "touched"), 1)
LEAST_SHARING_BATCH = 4  # a shared basis costs about two solves
SMALL_BATCH_ENTRIES = 200_000  # of A, times the members: such a session may serve a later call
_STAGED_BYTES = 1 << 20
_CONTIGUOUS = 0x101  # NumPy's flags for C order and for alignment
SELDOM_WRITTEN = ("farkas", "ray", "trace", "trace_basis")


@dataclass
class Task:
    batch_shape: tuple[int, ...]
    size: tuple[int, int]  # rows and columns
    # No batch axis of these repeats its data. A large host array with a member for each LP may
    # have any strides, and is copied a chunk at a time; all others are in C order.
    inputs: dict[str, Array]
    variant: Variant
    settings: dict[str, Any]  # the scalar fields of the kernel's `Job`
    wanted: tuple[str, ...] = OUTPUTS
    arrays: dict[str, Array] = field(default_factory=dict)  # the job's further arrays
    # The fields that `inputs` holds in another form: as a base for entries, or sparse.
    originals: dict[str, Array | Patched] = field(default_factory=dict)
    earlier: dict[str, np.ndarray] = field(default_factory=dict)  # the outputs, as a pass left them
    reduced_size: tuple[int, int] | None = None  # of the part that is pivoted on, if not the whole
    seed_count: int = 0  # of the members that gave its shared bases
    roles: tuple[np.ndarray, ...] = ()  # what that assumes of the variables
    team: Team | None = None  # on a GPU, in place of the one that suits its size
    fitted: np.ndarray | None = None  # the members that the fit pass has settled, if it has run
    fitted_by_pivots: bool = False  # on a working set
    count: int = field(init=False)

    def __post_init__(self) -> None:
        self.count = math.prod(self.batch_shape)

    def but(self, **changes: Any) -> "Task":
        """As `dataclasses.replace`, which takes ten times as long."""
        task = object.__new__(Task)
        vars(task).update(vars(self), **changes)
        task.__post_init__()
        return task

    @property
    def nanoseconds_per_lp(self) -> float:
        """A rough figure for one CPU core, by which work is cut into chunks."""
        m, n = self.size
        pivots = math.prod(self.reduced_size) if self.reduced_size else 0.5 * m * n * min(m, n)
        share = 1.0 if self.fitted is None else 0.001 + self.pending / self.count
        return float(share * (1000 + 30 * (m + n) + pivots))

    @property
    def nanoseconds_when_cold(self) -> float:
        m, n = self.reduced_size or self.size
        return 1000 + 30 * sum(self.size) + 0.5 * m * n * min(m, n)

    @property
    def pending(self) -> int:
        return self.count - (0 if self.fitted is None else int(np.count_nonzero(self.fitted)))

    def varies(self, name: str) -> bool:
        array, core = self.given(name), INPUT_AXES[name]
        return array.ndim > core and math.prod(array.shape[: array.ndim - core]) != 1

    @property
    def is_sharing(self) -> bool:
        return "shared_count" in self.settings

    def given(self, name: str) -> Array | Patched:
        """A field as the caller has it."""
        return self.originals[name] if name in self.originals else self.inputs[name]

    def members(self, name: str, flat: np.ndarray) -> np.ndarray:
        """Some members of a field, on the host; or the one that all share."""
        array = self.given(name)
        if self.varies(name):
            return contiguous(members_of(name, array, self.batch_shape, flat))
        return to_host(array).reshape(array.shape[array.ndim - CORE_AXES[name] :])

    def subset(self, flat: np.ndarray) -> "Task":
        """For running the same kernel again on some members, with all outputs."""
        inputs = {
            name: contiguous(take_members(array, INPUT_AXES[name], self.batch_shape, flat))
            if math.prod(array.shape[: array.ndim - INPUT_AXES[name]]) != 1
            else array.reshape(array.shape[array.ndim - INPUT_AXES[name] :])
            for name, array in self.inputs.items()
        }
        cleared: dict[str, Any] = dict(wanted=OUTPUTS, originals={}, earlier={}, fitted=None)
        return self.but(batch_shape=flat.shape, inputs=inputs, **cleared)

    def chunk(self, name: str, first: int, last: int) -> np.ndarray:
        """Members first..last-1 of a host input that has one for each LP."""
        return member_range(self.inputs[name], INPUT_AXES[name], self.batch_shape, first, last)

    def plan(
        self, pack: int, shared_tiers: int = 0, cached_entries: int = codes.CACHED_ENTRIES
    ) -> layout.Layout:
        return layout.plan(
            *self.size,
            pack,
            inverse=self.variant.inverse,
            all_methods=self.variant.all_methods,
            auxiliary_limit=self.settings["auxiliary_limit"],
            shared_count=self.settings.get("shared_count", 0),
            own_data=self.settings.get("own_length", 0),
            reduced_size=self.reduced_size,
            extra_columns=self.settings.get("extra_count", 0),
            shared_tiers=shared_tiers,
            cached_entries=cached_entries,
        )

    def job_fields(self) -> dict[str, Any]:
        """All but the outputs and the control words, for a kernel on the host."""
        fields = self.settings | self.arrays | self.addressing()
        for name, array in self.inputs.items():
            fields["in_" + name] = array if type(array) is np.ndarray else to_host(array)
        return fields

    def addressing(self) -> dict[str, Any]:
        """The `Job` fields by which the kernel finds an LP's inputs, and knows its outputs."""
        shapes = [(k, a.shape) for k, a in self.inputs.items()] if self.batch_shape else ()
        return _addressing(self.batch_shape, self.wanted, self.fitted is not None, *shapes)

    @property
    def outputs(self) -> dict[str, tuple[tuple[int, ...], type]]:
        m, n = self.size
        outputs = output_kinds(m, n, self.wanted)
        if records := self.settings.get("trace_capacity"):
            outputs["trace"] = (records, codes.TRACE_WORDS), np.float64
            outputs["trace_basis"] = (records, n + m), np.int8
        return outputs

    def flattened(self, outputs: dict[str, Array]) -> dict[str, Array]:
        """Views of the wanted outputs, with one batch axis."""
        kinds = output_kinds(*self.size, self.wanted)
        return {name: outputs[name].reshape(self.count, *core) for name, (core, _) in kinds.items()}

    @property
    def output_bytes_per_lp(self) -> int:
        return sum(
            math.prod(shape) * np.dtype(kind).itemsize for shape, kind in self.outputs.values()
        )

    def allocate_outputs(self, xp: Any = np) -> dict[str, Array]:
        """The kernel fills them, but for zeros, whose pages then cost nothing."""
        if self.earlier:
            return self.earlier
        if xp is np and self.count > 1:
            advice = "Solve the batch in slices, or with gpusimplex.dask."
            check_fits(self.count * self.output_bytes_per_lp, "the results", advice)
        zeros, empty = (untouched_zeros, for_filling) if xp is np else (xp.zeros, xp.empty)
        return {
            name: (zeros if name in SELDOM_WRITTEN else empty)(self.batch_shape + shape, kind)
            for name, (shape, kind) in self.outputs.items()
        }


@lru_cache(maxsize=256)
def _addressing(
    batch_shape: tuple[int, ...], wanted: tuple[str, ...], has_earlier: bool, *shapes: Any
) -> dict[str, Any]:
    extents = batch_shape[::-1] or (1,)
    steps = np.zeros((len(extents), codes.INPUTS), np.int64)
    for name, shape in shapes:
        axes = len(shape) - INPUT_AXES[name]
        step = math.prod(shape[axes:])
        for axis, extent in enumerate(shape[:axes][::-1]):
            steps[axis, list(INPUT_AXES).index(name)] = step if extent > 1 else 0
            step *= extent
    fields = dict(axes=len(extents), extents=np.array(extents, np.int64), steps=steps)
    return fields | dict(wanted=wanted_bits(wanted), has_earlier=int(has_earlier))


def wanted_bits(names: Iterable[str]) -> int:
    return sum(1 << OUTPUTS.index(name) for name in names)


def output_kinds(
    m: int, n: int, wanted: tuple[str, ...] = OUTPUTS
) -> dict[str, tuple[tuple[int, ...], type]]:
    """Each output's shape within one LP, and its type; in the order of `Result` and of `Job`."""
    kinds: dict[str, tuple[tuple[int, ...], type]] = {
        "status": ((), np.int8),
        "objective": ((), np.float64),
        "iterations": ((), np.int64),
        "x": ((n,), np.float64),
        "row_duals": ((m,), np.float64),
        "reduced_costs": ((n,), np.float64),
        "farkas": ((m,), np.float64),
        "ray": ((n,), np.float64),
        "basis": ((n + m,), np.int8),
    }
    return {name: kinds[name] for name in wanted}


def make_task(problem: Problem, options: Options, basis: Any, is_checked: bool = False) -> Task:
    """`is_checked` says that the basis is known to suit the problem."""
    fields, size, shape = stored_fields(problem), size_of(problem), problem.batch_shape
    if basis is not None:
        fields["basis"] = basis if is_checked else check_basis(basis, shape, sum(size))
    settings = options.job_fields | {"sense": -1.0 if problem.maximize else 1.0}
    settings["in_float32"] = as_bits(in_float32(problem))
    task = task_of(
        fields, shape, size, settings, _variant(options.inverse, options.needs_all_methods)
    )
    task.wanted = OUTPUTS if options.trace else options.outputs
    return task


def task_of(
    inputs: dict[str, Array],
    shape: tuple[int, ...],
    size: tuple[int, int],
    settings: dict[str, Any],
    variant: Variant,
) -> Task:
    """From the fields as a problem stores them, which it takes over."""
    originals = {}
    for name, given in inputs.items():
        if type(given) is np.ndarray and given.flags.num & _CONTIGUOUS == _CONTIGUOUS:
            continue
        parts = given.parts() if isinstance(given, Patched) else [(given, INPUT_AXES[name])]
        if any(is_lazy(part) for part, _ in parts):
            raise TypeError(f"{name} is a Dask array: compute it, or use gpusimplex.dask.solve")
        if isinstance(given, Patched):
            given = given.with_parts(*(compact(part, part.ndim - core) for part, core in parts))
            if math.prod(given.shape[: -given.core]) != 1:
                originals[name] = given
            given = given.base if name in originals else given.dense()
        inputs[name] = as_input(name, given, shape)
    settings = settings | {"has_basis": int("basis" in inputs), "pivots_per_launch": UNLIMITED}
    task = Task(shape, size, inputs, variant, settings, originals=originals)
    return with_entries(task, originals) if originals else task


@lru_cache
def _variant(inverse: str, needs_all_methods: bool) -> Variant:
    """The two inverses that "auto" chooses from also have a build for the default methods alone."""
    inverse = "auxiliary" if inverse == "auto" else inverse
    return Variant(inverse, needs_all_methods or inverse not in ("auxiliary", "tableau"))


def as_input(name: str, array: Array, batch_shape: tuple[int, ...]) -> Array:
    array = compact(array, array.ndim - INPUT_AXES[name])
    is_large = isinstance(array, np.ndarray) and array.nbytes > _STAGED_BYTES
    is_per_lp = array.shape[: array.ndim - INPUT_AXES[name]] == batch_shape
    return array if is_large and is_per_lp and math.prod(batch_shape) > 1 else contiguous(array)


def with_entries(task: Task, patches: Mapping[str, Patched]) -> Task:
    """The kernel copies each of these fields to its workspace, end to end, and changes the copy."""
    places, length = [], 0
    for name in (name for name in CORE_AXES if name in patches):
        places.append((patches[name].index + length).astype(np.int32))
        length += math.prod(patches[name].core_shape)
    arrays = {
        "places": joined(places),
        "entries": joined([patches[name].values for name in CORE_AXES if name in patches]),
    }
    settings = {
        "patched": sum(1 << at for at, name in enumerate(CORE_AXES) if name in patches),
        "entry_count": arrays["places"].shape[-1],
        "own_length": length,
        "A_length": math.prod(task.inputs["A"].shape[-2:]),
    }
    inputs = {name: as_input(name, array, task.batch_shape) for name, array in arrays.items()}
    return task.but(inputs=task.inputs | inputs, settings=task.settings | settings)


def check_basis(basis: Any, batch_shape: tuple[int, ...], length: int) -> Array:
    """Refuse what is no basis array. The kernel repairs one that is singular or unsuitable."""
    basis = as_array("basis", basis)
    if basis.dtype.kind not in "iu" and basis.size > 0:
        raise ValueError(f"basis must hold integer codes, as Result.basis does, not {basis.dtype}")
    if basis.shape[-1:] != (length,) or not broadcasts_to(basis.shape[:-1], batch_shape):
        per_lp = f" or {(*batch_shape, length)}" if batch_shape else ""
        raise ValueError(f"basis has shape {basis.shape}, but must be ({length},){per_lp}")
    with device_of(basis):
        for code in (int(basis.min()), int(basis.max())) if basis.size else ():
            if not codes.AT_LOWER <= code <= codes.AT_ZERO:
                raise ValueError(
                    f"basis holds {code}; the codes are 0 (lower), 1 (basic), 2 (upper), 3 (zero)"
                )
        return basis.astype(np.int8, copy=False)
