"""What a backend is given to solve: a batch in the terms of the simplex kernel."""

import math
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from gpusimplex_kernels import codes, layout
from gpusimplex_kernels.compilers.specialise import Variant
from gpusimplex_kernels.targets.cuda_teams import Team

from .._core.call import costs
from .._core.call.answers import Kinds, Outputs, output_kinds, wanted_bits
from .._core.call.batch import INPUT_AXES, Batch, as_input
from .._core.data.arrays import Array, member_range
from .._core.data.entries import Patched, base_of, joined
from .._core.data.fields import CORE_AXES, dense
from .._core.data.sparse import Sparse
from .._core.options import OUTPUTS, UNLIMITED, Options
from .lengths import check_inputs, check_job

AUXILIARY, TABLEAU = Variant(), Variant("tableau")
CONDENSED = Variant(condensed=True)
SPARSE = Variant("lu")
CAREFUL = Variant("lu", careful=True)  # whatever methods the lean pass used
PRESOLVE = Variant(entry="presolve")
_CAREFUL_FILL = 1 << 22
_CRASH_LENGTH = 6
_USUAL_NODES = 40  # of a tree

Tables = dict[str, Array | int]  # fields of `Job` that belong to a model


class Method(NamedTuple):
    """The fields of the kernel's `Job` that say how to pivot. kernels/workspace.py defines them."""

    tolerance: float
    max_iterations: int = UNLIMITED
    feasibility: float = 0.0
    algorithm: int = codes.AUTO
    start: int = codes.TWO_PHASE
    pricing: int = codes.STEEPEST_EDGE
    lexicographic: int = 0
    as_given: int = 0
    scaling: int = codes.EQUILIBRATED
    auxiliary_limit: int = 0
    trace_capacity: int = 0
    counts_start: int = 0
    publishing: int = 0
    first_published: int = 0
    shared_noise: float = 0.0
    keeps_doubts: int = 0
    shared_count: int = 0
    shares_costs: int = 0
    shares_bounds: int = 0
    began_warm: int = 0
    crash_length: int = 0
    suspect: int = codes.NONE
    farthest_start: float = math.inf

    @staticmethod
    def of(options: Options, suspect: int = codes.NONE) -> "Method":
        algorithm = codes.DUAL if options.algorithm == "dual" else codes.AUTO
        rules, limit = {"dantzig": codes.DANTZIG, "bland": codes.BLAND}, options.max_iterations
        return Method(
            tolerance=float(options.tolerance),
            max_iterations=UNLIMITED if limit is None else min(int(limit), UNLIMITED),
            feasibility=options.feasibility,
            algorithm=codes.PRIMAL if options.is_primal else algorithm,
            start=codes.BIG_M if options.start == "big-m" else codes.TWO_PHASE,
            pricing=rules.get(options.pricing, codes.STEEPEST_EDGE),
            lexicographic=int(options.ratio_test == "lexicographic"),
            as_given=int(options.as_given),
            scaling=codes.UNSCALED if options.as_given else codes.EQUILIBRATED,
            auxiliary_limit=min(int(options.auxiliary_limit or 0), UNLIMITED),
            crash_length=_CRASH_LENGTH * (options.may_share and options.basis is None),
            suspect=suspect,
        )


@dataclass
class Launch:
    batch: Batch
    variant: Variant
    method: Method
    wanted: tuple[str, ...] = OUTPUTS
    tables: Tables = field(default_factory=dict)
    condensed_size: tuple[int, int] | None = None  # of the LP that is pivoted on, if not the whole
    team: Team | None = None  # on a GPU, in place of the one that suits its size
    earlier: Outputs = field(default_factory=dict)  # outputs to go on with, in place of new ones
    pending: int | None = None  # if so many of those are RUNNING, and the others are to be skipped
    pattern: Sparse | None = None  # of a sparse A; its index joins the tables when this is opened

    def __post_init__(self) -> None:
        """Split the batch's fields into the kernel's inputs: base arrays, and any entries.

        The kernel copies the fields with entries to its workspace, and changes that copy.
        """
        self.size, self.count, self.inputs = self.batch.size, self.batch.count, {}
        self.nonzeros = len(self.pattern.places) if self.pattern else 0
        places, values, patched, length = [], [], 0, 0
        for name, given in self.batch.fields.items():
            if isinstance(given, Patched | Sparse):
                self.inputs[name] = as_input(name, dense(base_of(given)), self.batch.shape)
            else:
                self.inputs[name] = given
        for bit, name in enumerate(CORE_AXES):
            if isinstance(given := self.batch.fields[name], Patched):
                places.append((given.index + length).astype(np.int32))
                values.append(given.values)
                patched, length = patched | 1 << bit, length + math.prod(given.core_shape)
        self._entries = {"patched": patched, "own_length": length}
        if patched:
            for name, parts in ("places", places), ("entries", values):
                self.inputs[name] = as_input(name, joined(parts), self.batch.shape)
            self._entries["entry_count"] = self.inputs["places"].shape[-1]
            self._entries["A_length"] = math.prod(self.inputs["A"].shape[-2:])

    @property
    def nanoseconds_per_lp(self) -> float:
        """A rough time for one LP on one CPU core, by which work is cut into chunks."""
        share = 1.0 if self.pending is None else 0.001 + self.pending / self.count
        share *= 1 + min(self.tables.get("node_limit", 0), _USUAL_NODES)
        if self.variant.inverse == "lu":
            return share * costs.factored(self.size, self.nonzeros, min(self.size) / 8)
        return share * costs.usual(self.size, self.condensed_size)

    @property
    def hardest(self) -> float:
        """A rough time in nanoseconds on one core, for an LP that starts far from its optimum."""
        solves = 1 + self.tables.get("node_limit", 0) / 4
        if self.variant.inverse == "lu":
            return solves * costs.factored(self.size, self.nonzeros, 4 * self.size[0])
        return solves * costs.cold(self.size, self.condensed_size)

    @property
    def kinds(self) -> Kinds:
        kinds = output_kinds(*self.size, self.wanted)
        if records := self.method.trace_capacity:
            kinds["trace"] = (records, codes.TRACE_WORDS), np.float64
            kinds["trace_basis"] = (records, sum(self.size)), np.int8
        return kinds

    def chunk(self, name: str, first: int, last: int) -> np.ndarray:
        """Return members first..last-1 of a host input that has one for each LP."""
        return member_range(self.inputs[name], INPUT_AXES[name], self.batch.shape, first, last)

    def start_from(self, bases: Array) -> None:
        """Make a session's next run start from these bases.

        Its data may then differ from those for which its shared bases were found.
        """
        self.inputs["basis"] = bases
        self.method = self.method._replace(shares_costs=0, shares_bounds=0, farthest_start=math.inf)
        self.tables["keepable"] = self.tables.get("keepable", 0) & ~(1 << codes.BASIS)

    def layout(
        self, pack: int, shared_tiers: int = 0, cached_entries: int = codes.CACHED_ENTRIES
    ) -> layout.Layout:
        return layout.plan(
            *self.size,
            pack,
            inverse=self.variant.inverse,
            all_methods=self.variant.all_methods,
            auxiliary_limit=self.method.auxiliary_limit,
            shared_count=self.method.shared_count,
            own_data=self._entries["own_length"],
            condensed_size=self.condensed_size,
            shared_tiers=shared_tiers,
            cached_entries=cached_entries,
            nonzeros=self.nonzeros,
            fill=self._fill(pack),
            tree=self._tree_lengths,
        )

    @property
    def _tree_lengths(self) -> tuple[int, int] | None:
        tables: dict[str, Any] = self.tables
        return (tables["tree_length"], len(tables["term_column"])) if "integers" in tables else None

    def _fill(self, pack: int) -> int:
        """Return the room to reserve for the fill-in of sparse factors.

        A CPU pays only for the part that it uses.
        """
        if self.variant.inverse != "lu":
            return 0
        room = min(32 * self.nonzeros, 1 << 19 if pack > 1 else 1 << 16) + 4 * self.nonzeros
        return min(8 * min(self.size) ** 2, room + self.variant.careful * _CAREFUL_FILL)

    def check_tables(self, pack: int) -> None:
        if self.tables or self.earlier:
            earlier = {f"out_{name}": array for name, array in self.earlier.items()}
            job = self.method._asdict() | self.tables | earlier | {"nonzeros": self.nonzeros}
            check_job(job, self.layout(pack), self.count)

    def job_fields(self) -> dict[str, Any]:
        """Return the fields of `Job`, except its sizes, inputs, outputs and control words."""
        shapes = [(name, array.shape) for name, array in self.inputs.items()]
        of_A = self.nonzeros if self.pattern else math.prod(self.size)
        check_inputs(self.batch.shape, self.size, of_A, *shapes)
        fields = self.method._asdict() | self._entries | self.tables
        fields.update(
            _addressing(self.batch.shape, self.wanted, *(shapes if self.batch.shape else ())),
            nonzeros=self.nonzeros,
            sense=self.batch.sense,
            in_float32=self.batch.in_float32,
            has_basis=int("basis" in self.inputs),
            has_earlier=int(self.pending is not None),
            pivots_per_launch=UNLIMITED,
        )
        return fields


@lru_cache(maxsize=256)
def _addressing(shape: tuple[int, ...], wanted: tuple[str, ...], *shapes: Any) -> dict[str, Any]:
    """Return the fields that tell the kernel where an LP's inputs are, and what to output."""
    extents = shape[::-1] or (1,)
    steps = np.zeros((len(extents), codes.INPUTS), np.int64)
    for name, own in shapes:
        axes = len(own) - INPUT_AXES[name]
        step = math.prod(own[axes:])
        for axis, extent in enumerate(own[:axes][::-1]):
            steps[axis, list(INPUT_AXES).index(name)] = step if extent > 1 else 0
            step *= extent
    fields = dict(axes=len(extents), extents=np.array(extents, np.int64), steps=steps)
    return fields | dict(wanted=wanted_bits(wanted))
