"""What a solve returns."""

import struct
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import EnumType, IntEnum
from itertools import repeat
from typing import Any, Literal

import numpy as np

from .data import titles
from .data.arrays import Array, is_lazy, to_host
from .data.fields import checked_index, select
from .data.labels import Labels, select_labels
from .plan import Plan, with_pivots
from .problem import Problem


class _Codes(EnumType):
    """NumPy probes an operand's type and drops any error. If that ran Python code, as it does for
    an enum of Python 3.11, a Ctrl-C would be lost with it."""

    __getattr__ = type.__getattribute__


class Status(IntEnum, metaclass=_Codes):
    """How the solve of one LP ended. The first five are SciPy's codes."""

    OPTIMAL = 0
    LIMIT = 1  # max_iterations or time_limit came first
    INFEASIBLE = 2  # `farkas` proves it
    UNBOUNDED = 3  # `ray` proves it
    NUMERICAL = 4  # no pass could prove a verdict: rescale the model, or loosen `tolerance`
    INVALID = 5  # the LP's own data hold a NaN or an infinite coefficient

    def __cupy_get_ndarray__(self) -> Array:
        """CuPy takes no subclass of int for a scalar, but asks for this."""
        import cupy

        return cupy.asarray(np.int8(self))


class Pass(IntEnum, metaclass=_Codes):
    """Which pass a member left at."""

    FIT = 0
    LEAN = 1
    CAREFUL = 2
    EXACT = 3
    UNSETTLED = 4  # at none: its answer stands in doubt, or it has none


_STATUSES = tuple(Status)
STATUS_NAMES = np.array([status.name for status in Status])
_PER_LP = ("status", "objective", "iterations")
_VECTORS = ("x", "row_duals", "reduced_costs", "farkas", "ray", "basis")
ARRAY_FIELDS = _PER_LP + _VECTORS
OF_OPTIMUM = "objective", "x", "row_duals", "reduced_costs"  # NaN where there is none
_OCCASIONAL = "_objectives", "bound", "nodes"
_NO_LABELS = Labels()


@dataclass(eq=False, repr=False)
class Result:
    """The answers, with the batch axes in front. For one LP the per-LP values are scalars.

    A field that `outputs` left out is None.

    status         a `Status`, or int8 codes that compare equal to its members
    objective, x   NaN unless optimal
    objectives     (..., k), with those of `Problem.then`; each NaN unless its stage was optimal
    row_duals, reduced_costs
                   the derivative of `objective` by the active bound; NaN unless optimal
    farkas         where infeasible, y with min(y·r) over the row bounds > max(yᵀA x) over the
                   column bounds; zero elsewhere, and for crossed bounds
    ray            where unbounded, an improving feasible direction; zero elsewhere
    basis          int8 for the n columns, then the m rows: 0 at the lower bound, 1 basic,
                   2 at the upper bound, 3 nonbasic at zero
    iterations     the number of pivots
    bound, nodes   with integer columns: a proven limit on the objective, and the LPs solved for it
    backend        where the solve ran
    pivots         with trace=True, each LP's record of pivots; otherwise None
    passes         how many members each pass settled
    plan           the backend and the stages of the call, with their work and their reasons
    """

    status: Any
    objective: Any
    iterations: Any
    x: Array
    row_duals: Array
    reduced_costs: Array
    farkas: Array
    ray: Array
    basis: Array
    backend: str
    pivots: Any = None
    _left_at: Array = None  # each member's `Pass`, or one for all; None if that is not known
    _labels: Labels = _NO_LABELS
    plan: Plan | None = None  # None for a result that was stored without one
    _objectives: Array = None  # if there are several
    bound: Any = None
    nodes: Any = None

    def __post_init__(self) -> None:
        if type(self.status) is not Status and not self.batch_shape:
            self.status = _STATUSES[int(to_host(self.status))]
            if self.objective is not None:
                self.objective = float(to_host(self.objective))
            if self.iterations is not None:
                self.iterations = int(to_host(self.iterations))
            if self.nodes is not None:
                self.bound, self.nodes = float(to_host(self.bound)), int(to_host(self.nodes))

    def __getstate__(self) -> dict[str, Any]:
        fields = vars(self) | {name: getattr(self, name) for name in (*ARRAY_FIELDS, "plan")}
        fields.pop("_whole", None)
        fields.pop("_kept_plan", None)
        return fields

    @property
    def batch_shape(self) -> tuple[int, ...]:
        return getattr(self.status, "shape", ()) if self.x is None else self.x.shape[:-1]

    @property
    def objectives(self) -> Array:
        if self._objectives is not None or self.objective is None:
            return self._objectives
        return self.objective[..., None] if self.batch_shape else np.array([self.objective])

    @property
    def passes(self) -> dict[str, int]:
        """The members that each pass settled: "fit", "lean", "careful", "exact", or "unsettled"."""
        if self._left_at is None:
            return {}
        counts = np.bincount(left_at(self).ravel(), minlength=len(Pass))
        return {kind.name.lower(): int(counts[kind]) for kind in Pass}

    def __getitem__(self, index: Any) -> "Result":
        """Members of the batch, as NumPy would index its axes."""
        shape = self.batch_shape
        index = checked_index(shape, index)
        axes = dict.fromkeys((*_VECTORS, "_objectives"), 1)
        parts = {k: select(a, axes.get(k, 0), shape, index) for k, a in arrays_of(self).items()}
        pivots = None if self.pivots is None else self.pivots[index]
        left_at = self._left_at if np.ndim(self._left_at) == 0 else self._left_at[index]
        result = assemble(parts, self.backend, pivots, left_at, self.plan)
        result._labels = select_labels(self._labels, shape, index)
        return result

    def to_frame(
        self, duals: bool = False, library: Literal["pandas", "polars", "pyarrow"] = "pandas"
    ) -> Any:
        """Return a table with a row for each member: its status, its objective and its `x`.

        Parameters
        ----------
        duals
            Whether to add the row duals and the reduced costs.
        library
            Whose table to make. The index is that of a pandas input, and otherwise the members'
            places in the batch. Polars and PyArrow have no index, and get it as the first columns.
        """
        arrays = {k: to_host(a) for k, a in arrays_of(self).items() if k in titles.TABULATED}
        arrays["status"] = STATUS_NAMES.astype(object)[arrays["status"].ravel()]
        return titles.as_frame(arrays, self.batch_shape, self._labels, duals, library)

    def __iter__(self) -> Iterator["Result"]:
        if not self.batch_shape:
            raise TypeError("the result of a single LP has no members to iterate over")
        return (self[i] for i in range(self.batch_shape[0]))

    def __repr__(self) -> str:
        if not self.batch_shape:
            numbers = {"objective": self.objective, "iterations": self.iterations}
            given = [f"{k}={number:.12g}" for k, number in numbers.items() if number is not None]
            return f"Result({', '.join([self.status.name, *given])}, backend={self.backend!r})"
        counts = [f"{count} {status.name}" for status, count in count_statuses(self).items()]
        parts = [f"batch_shape={self.batch_shape}", *counts, f"backend={self.backend!r}"]
        if np.ndim(self._left_at) > 0 and np.any(self._left_at > Pass.LEAN):
            parts.append(f"passes: {describe_passes(self.passes)}")
        return f"Result({', '.join(parts)})"


def assemble(
    arrays: Mapping[str, Array], backend: str, pivots: Any, left_at: Array, plan: Plan | None
) -> Result:
    fields: list[Any] = [*map(arrays.get, ARRAY_FIELDS), backend, pivots, left_at, _NO_LABELS, plan]
    return Result(*fields, *map(arrays.get, _OCCASIONAL))


class _Deferred:
    """A field that is cut out of `_whole` when it is first read: loops seldom read all nine."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, result: Result | None, owner: type) -> Any:
        if result is None:
            return self
        arrays, index = result.__dict__["_whole"]
        return result.__dict__.setdefault(self._name, arrays[self._name][index])


class _DeferredPlan:
    """That of a call in kept buffers, whose pivots are added up when it is first read."""

    def __get__(self, result: Result | None, owner: type) -> Plan | None:
        if result is None or (plan := result.__dict__.get("_kept_plan")) is None:
            return None
        counted = with_pivots(plan, result.__dict__["_whole"][0]["iterations"])
        return result.__dict__.setdefault("plan", counted)


Result.plan = _DeferredPlan()  # type: ignore[assignment]
for _name in ARRAY_FIELDS:  # only now, or the dataclass would take them for defaults
    setattr(Result, _name, _Deferred(_name))


def _known(
    wanted: Iterable[str], backend: str, left_at: Array, plan: Plan | None
) -> dict[str, Any]:
    """A result's attributes, but for the wanted arrays."""
    fields = vars(assemble({"status": Status.OPTIMAL}, backend, None, left_at, plan))
    return {name: value for name, value in fields.items() if name not in wanted}


def result_maker(
    record: np.dtype, asked: tuple[str, ...], backend: str, left_at: Array, plan: Plan
) -> Callable[[Array], Result]:
    """`assemble` for call after call, each of which gives the bytes of such a record of outputs."""
    known = _known((*asked, "plan"), backend, left_at, None) | {"_kept_plan": plan}
    scalars = [k for k in record.names or () if not record[k].shape]  # of one LP; they come first
    unpack = struct.Struct("".join(record[name].char for name in scalars)).unpack_from
    known |= dict.fromkeys(["_whole", *scalars])  # so that a copy need not grow
    has_objective, has_iterations = (k in scalars and k in asked for k in _PER_LP[1:])

    def make(block: Array) -> Result:
        result = object.__new__(Result)
        fields = result.__dict__ = known.copy()
        fields["_whole"] = np.ndarray((), record, block), ...
        if numbers := unpack(block):
            fields["status"] = _STATUSES[numbers[0]]
            if has_objective:
                fields["objective"] = numbers[1]
            if has_iterations:
                fields["iterations"] = numbers[-1]
        return result

    return make


def labelled(result: Result, problem: Problem) -> Result:
    """With that problem's names and index, if it has any."""
    if problem.column_names or problem.row_names or problem._remembered.indexes:
        result._labels = problem._labels
    return result


def each_of(runs: Sequence[Mapping[str, Any]], whole: Result) -> list[Result]:
    """A result for each item of each run's fields, which are on the host and include "_left_at"."""
    known = _known(runs[0], whole.backend, None, whole.plan)
    return [result for parts in runs for result in _each_of_run(parts, known)]


def _each_of_run(parts: Mapping[str, Any], known: dict[str, Any]) -> list[Result]:
    count = len(parts["status"])
    columns = {name: parts[name] for name in ("_left_at", "pivots") if name in parts}
    if parts["status"].ndim == 1:  # of single LPs
        columns |= {k: parts[k].tolist() for k in (*_PER_LP, "_left_at") if k in parts}
        columns["status"] = map(_STATUSES.__getitem__, columns["status"])
    known = known | dict.fromkeys(["_whole", *columns])  # so that a copy need not grow
    members = [known.copy() for _ in range(count)]
    for name, column in (*columns.items(), ("_whole", zip(repeat(parts), range(count)))):
        for fields, value in zip(members, column, strict=True):
            fields[name] = value
    results = [*map(object.__new__, repeat(Result, count))]
    for result, fields in zip(results, members, strict=True):
        result.__dict__ = fields
    return results


def arrays_of(result: Result) -> dict[str, Array]:
    """Those that were asked for."""
    names = ARRAY_FIELDS + _OCCASIONAL
    return {name: array for name in names if (array := getattr(result, name)) is not None}


def count_statuses(result: Result) -> dict[Status, int]:
    counts = np.bincount(to_host(result.status).ravel(), minlength=len(Status))
    return {status: int(counts[status]) for status in Status if counts[status]}


def left_at(result: Result) -> np.ndarray:
    """Each member's `Pass`."""
    if is_lazy(result.status):  # the workers have done what follows
        return np.broadcast_to(result._left_at, result.batch_shape)
    is_cut_short = to_host(result.status) == Status.LIMIT
    return np.where(is_cut_short, np.int8(Pass.UNSETTLED), result._left_at)


def describe_passes(passes: dict[str, int]) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in passes.items() if count)
