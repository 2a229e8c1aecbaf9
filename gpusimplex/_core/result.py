"""What a solve returns."""

from __future__ import annotations

import struct
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import EnumType, IntEnum
from itertools import repeat
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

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
    """How the solve of one LP ended.

    `Result.status` is one of these for a single LP. For a batch it is an array of int8 codes, which
    compare equal to them. The codes 0 to 4 are those of SciPy's `linprog`.

    Attributes
    ----------
    OPTIMAL
        Code 0. An optimum was found and checked against the original data. Read it from `Result.x`
        and `Result.objective`.
    LIMIT
        Code 1. `max_iterations`, `time_limit` or `max_nodes` was reached first, or `max_rounds` in
        `generate_columns`. Raise the limit, or go on by passing `Result.basis` to `solve`. With
        integer columns, `Result.x` is the best solution so far, if there is one.
    INFEASIBLE
        Code 2. No point meets all the constraints. `Result.farkas` proves it, unless two bounds
        cross or only integrality is in the way. Use `conflict` to find the bounds that contradict
        each other, or `relax` to move the rows' bounds by the least that will do.
    UNBOUNDED
        Code 3. The LP is feasible, and its objective improves without end along `Result.ray`. Look
        for a missing bound or constraint on the columns in which the ray is nonzero.
    NUMERICAL
        Code 4. No verdict could be proved within the tolerance. Rescale the model, or loosen the
        option `tolerance`.
    INVALID
        Code 5. The LP's own data hold a NaN or an infinite coefficient, so it was not solved.
        Correct those data. The other LPs of the batch are not affected.

    Examples
    --------
    >>> result = gs.solve(gs.Problem([1], [[1]], row_upper=[[1], [-1]]))
    >>> result.status == gs.Status.OPTIMAL
    array([ True, False])
    >>> result[1].status
    <Status.INFEASIBLE: 2>
    """

    OPTIMAL = 0
    LIMIT = 1
    INFEASIBLE = 2
    UNBOUNDED = 3
    NUMERICAL = 4
    INVALID = 5

    def __cupy_get_ndarray__(self) -> Array:
        """CuPy takes no subclass of int for a scalar, but asks for this."""
        import cupy

        return cupy.asarray(np.int8(self))


class Pass(IntEnum, metaclass=_Codes):
    """The pass that settled a member; see `Result.passes`."""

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
_ABSENT: Any = None  # the default of a field whose readers should not have to test for None

Floats: TypeAlias = NDArray[np.float64]
Codes: TypeAlias = NDArray[np.int8]

# A value for each LP is an array for a batch and a scalar for a single LP. A type checker cannot
# know which, and a union would need a cast at every use, so it is told that the value is both.
if TYPE_CHECKING:

    class FloatPerLP(NDArray[np.float64], float):  # type: ignore[misc]
        def __sub__(self, other: Any, /) -> Any: ...  # a gap, too, is a float or an array

    class IntPerLP(NDArray[np.int64], int): ...  # type: ignore[misc]

    class StatusPerLP(NDArray[np.int8], Status): ...  # type: ignore[misc]

else:
    FloatPerLP, IntPerLP, StatusPerLP = Floats | float, NDArray[np.int64] | int, Codes | Status


@dataclass(eq=False, repr=False)
class Result:
    """The answers to one LP or to a batch, as `solve` and `Solver.solve` return them.

    Each array has the batch axes of the problem in front, and ``result[i]`` picks the answers of
    one member, that is of one LP of the batch. For a single LP, `status`, `objective`,
    `iterations`, `bound` and `nodes` are Python scalars. Below, the LPs have m rows and n columns.

    Attributes
    ----------
    status : Status or ndarray of int8
        How the solve of each member ended. The codes of a batch compare equal to those of `Status`.
    objective : float or ndarray
        The optimal value, including the offset. It is NaN unless the member is optimal.
    x : ndarray, shape (..., n)
        The optimal solution. It is NaN unless the member is optimal.
    row_duals : ndarray, shape (..., m)
        The derivative of `objective` by the active bound of each row, also when maximising. It is
        NaN unless the member is optimal.
    reduced_costs : ndarray, shape (..., n)
        The derivative of `objective` by the active bound of each column, so that
        ``c = Aᵀ row_duals + reduced_costs``. It is NaN unless the member is optimal.
    farkas : ndarray, shape (..., m)
        The proof that a member is infeasible: a vector y for which the least ``y·r`` within the
        rows' bounds exceeds the greatest ``yᵀA x`` within the columns' bounds. It is zero for the
        other members, and where a lower bound exceeds its upper bound.
    ray : ndarray, shape (..., n)
        The proof that a member is unbounded: a direction that improves the objective and meets no
        bound. It is zero for the other members.
    basis : ndarray of int8, shape (..., n + m)
        The state of the n columns and then of the m rows: 0 at the lower bound, 1 basic, 2 at the
        upper bound, and 3 nonbasic at zero. It is safe to store, and `solve` takes it as a warm
        start.
    iterations : int or ndarray
        The number of pivots in all passes. A bound flip of the primal simplex counts as one. The
        pivots that found a starting basis for the whole batch are not counted.
    bound : float or ndarray
        With integer columns, a proven limit on the optimal objective. Otherwise it is None.
    nodes : int or ndarray
        With integer columns, the number of LPs that branch and bound solved. Otherwise it is None.
    backend : str
        Where the solve ran: "cuda", "cpu" or "numpy".
    plan : Plan
        Which stages the call went through, and why. Print it to see where the time went. It is None
        in a result that was pickled by a release that had no plans.
    pivots : record array
        With ``trace=True``, the `phase`, the `entering` and `leaving` variables and the `objective`
        of each pivot. Printing it shows the tableaus of a small LP. For a batch it is an object
        array of such records. Without a trace it is None.

    Notes
    -----
    A field that the option `outputs` left out is None. With integer columns, a member that reached
    a limit has its best solution so far in place of NaN, if it has one.

    For type checkers the fields are NumPy arrays and are never None, so that ordinary use needs no
    cast. Data that were given on a GPU have their results there, as CuPy arrays.

    Examples
    --------
    >>> limits = [[14, 12], [7, 6], [-1, 12]]
    >>> result = gs.solve(gs.Problem([3, 5], [[1, 2], [3, 1]], row_upper=limits, maximize=True))
    >>> result
    Result(batch_shape=(3,), 2 OPTIMAL, 1 INFEASIBLE, backend=...)
    >>> result.x[result.status == gs.Status.OPTIMAL]
    array([[2., 6.],
           [1., 3.]])
    >>> result[0].row_duals
    array([2.4, 0.2])
    """

    status: StatusPerLP
    objective: FloatPerLP
    iterations: IntPerLP
    x: Floats
    row_duals: Floats
    reduced_costs: Floats
    farkas: Floats
    ray: Floats
    basis: Codes
    backend: str
    pivots: Any = None
    _left_at: Array = None  # each member's `Pass`, or one for all; None if that is not known
    _labels: Labels = _NO_LABELS
    plan: Plan = _ABSENT
    _objectives: Array = None  # if there are several
    bound: FloatPerLP = _ABSENT
    nodes: IntPerLP = _ABSENT

    def __post_init__(self) -> None:
        if type(self.status) is not Status and not self.batch_shape:
            single: Any = self  # whose values become scalars
            single.status = _STATUSES[int(to_host(self.status))]
            if self.objective is not None:
                single.objective = float(to_host(self.objective))
            if self.iterations is not None:
                single.iterations = int(to_host(self.iterations))
            if self.nodes is not None:
                single.bound, single.nodes = float(to_host(self.bound)), int(to_host(self.nodes))

    def __getstate__(self) -> dict[str, Any]:
        fields = vars(self) | {name: getattr(self, name) for name in (*ARRAY_FIELDS, "plan")}
        fields.pop("_whole", None)
        fields.pop("_kept_plan", None)
        return fields

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """The shape of the batch axes, which is ``()`` for a single LP."""
        return getattr(self.status, "shape", ()) if self.x is None else self.x.shape[:-1]

    @property
    def objectives(self) -> Floats:
        """The values of all k objectives, with shape (..., k).

        The first is `objective`, and the others are those that `Problem.then` added. Each is NaN
        unless its level was solved to optimality.
        """
        if self._objectives is not None or self.objective is None:
            return self._objectives
        return self.objective[..., None] if self.batch_shape else np.array([self.objective])

    @property
    def passes(self) -> dict[str, int]:
        """The number of members whose answer was proved by each pass of the solver.

        The passes go from cheap to robust, and a member leaves at the first one whose answer stands
        the check against the original data. The keys are:

        - "fit": a basis that was known already, such as another member's or the member's last one,
          proved to be optimal, so no pivot was needed.
        - "lean": the ordinary simplex method in floating point, on the chosen backend.
        - "careful": the simplex method once more, rescaled, on sparse LU factors with iterative
          refinement and tighter tolerances.
        - "exact": the simplex method in exact arithmetic.
        - "unsettled": no pass proved an answer. The member reached a limit, or is
          `Status.NUMERICAL`, or has an answer that meets `tolerance` but not the stricter tests
          that are independent of the units of the rows and columns.

        Many members in the last three suggest a badly scaled model. For ``result[index]`` the
        counts are those of the chosen members.

        Examples
        --------
        >>> gs.solve(gs.Problem([1, 2], [[1, 1]], row_lower=1)).passes
        {'fit': 0, 'lean': 1, 'careful': 0, 'exact': 0, 'unsettled': 0}
        """
        if self._left_at is None:
            return {}
        counts = np.bincount(left_at(self).ravel(), minlength=len(Pass))
        return {kind.name.lower(): int(counts[kind]) for kind in Pass}

    def __getitem__(self, index: Any) -> Result:
        """Return the answers of some members as a result of their own.

        Parameters
        ----------
        index : int, slice, array_like or tuple
            An index into the batch axes, as NumPy would take it for an array of `batch_shape`.

        Returns
        -------
        Result
            Every array is indexed alike. The plan is still that of the whole batch.

        Examples
        --------
        >>> result = gs.solve(gs.Problem([1], [[1]], row_lower=[[1], [2], [3]]))
        >>> result[2].objective
        3.0
        >>> result[:2].objective
        array([1., 2.])
        """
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
        duals : bool, default False
            Whether to add the row duals and the reduced costs.
        library : {"pandas", "polars", "pyarrow"}, default "pandas"
            The library whose kind of table to make.

        Returns
        -------
        pandas.DataFrame, polars.DataFrame or pyarrow.Table
            It has the columns of the command line's CSV results, with an index in place of their
            ``id``. The index is that of a pandas input, or else the members' positions in the
            batch. Polars and PyArrow have no index, and get it as the first columns.

        Examples
        --------
        >>> import pandas as pd
        >>> bakery = gs.Problem([3, 5], [[1, 2], [3, 1]], row_upper=[14, 12], maximize=True)
        >>> bakery = bakery.replace(column_names=["bread", "cake"])
        >>> prices = pd.DataFrame({"cake": [5, 9]}, index=["usual", "holiday"])
        >>> gs.solve(bakery.replace(c=prices)).to_frame()
                  status  objective  bread  cake
        usual    OPTIMAL       36.0    2.0   6.0
        holiday  OPTIMAL       63.0    0.0   7.0
        """
        arrays = {k: to_host(a) for k, a in arrays_of(self).items() if k in titles.TABULATED}
        arrays["status"] = STATUS_NAMES.astype(object)[arrays["status"].ravel()]
        return titles.as_frame(arrays, self.batch_shape, self._labels, duals, library)

    def __iter__(self) -> Iterator[Result]:
        """Iterate over the first batch axis. The result of a single LP raises `TypeError`."""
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


# A field that is cut out of `_whole` when it is first read, since loops seldom read all nine. This
# class and the next have no docstrings, which Sphinx would show for each such field.
class _Deferred:
    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, result: Result | None, owner: type) -> Any:
        if result is None:
            return self
        arrays, index = result.__dict__["_whole"]
        return result.__dict__.setdefault(self._name, arrays[self._name][index])


# The plan of a call in kept buffers, whose pivots are added up when it is first read.
class _DeferredPlan:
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
    """Return the attributes of a result, other than the wanted arrays."""
    fields = vars(assemble({"status": Status.OPTIMAL}, backend, None, left_at, plan))
    return {name: value for name, value in fields.items() if name not in wanted}


def result_maker(
    record: np.dtype, asked: tuple[str, ...], backend: str, left_at: Array, plan: Plan
) -> Callable[[Array], Result]:
    """Return a function that quickly makes a result from the bytes of a record of outputs."""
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
    """Give the result that problem's names and index, if it has any, and return it."""
    if problem.column_names or problem.row_names or problem._remembered.indexes:
        result._labels = problem._labels
    return result


def each_of(runs: Sequence[Mapping[str, Any]], whole: Result) -> list[Result]:
    """Return a result for each item of each run. Its fields are host arrays, with "_left_at"."""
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
    """Return the result's arrays by name, without those that are None."""
    names = ARRAY_FIELDS + _OCCASIONAL
    return {name: array for name in names if (array := getattr(result, name)) is not None}


def count_statuses(result: Result) -> dict[Status, int]:
    counts = np.bincount(to_host(result.status).ravel(), minlength=len(Status))
    return {status: int(counts[status]) for status in Status if counts[status]}


def left_at(result: Result) -> np.ndarray:
    """Return the `Pass` that settled each member. One that reached a limit is unsettled."""
    if is_lazy(result.status):  # the workers have done what follows
        return np.broadcast_to(result._left_at, result.batch_shape)
    is_cut_short = to_host(result.status) == Status.LIMIT
    return np.where(is_cut_short, np.int8(Pass.UNSETTLED), result._left_at)


def describe_passes(passes: dict[str, int]) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in passes.items() if count)
