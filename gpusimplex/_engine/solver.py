"""`Solver`: repeated solves of one problem whose data change."""

import copy
import threading
import time
from collections.abc import Mapping
from dataclasses import replace
from math import inf
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._core.call.batch import Batch, Field
from .._core.data.arrays import (
    Array,
    as_floats,
    compact,
    copied,
    device_of,
    is_contiguous,
    is_lazy,
    namespace,
    to_host,
)
from .._core.data.entries import Entries, Patched, are_entries
from .._core.data.fields import CORE_AXES, FLOAT, broadcasts_to
from .._core.data.frames import is_labelled
from .._core.data.given_entries import uneven_lengths
from .._core.data.matrices import as_matrix
from .._core.data.precision import is_float32
from .._core.data.sparse import Sparse
from .._core.forcing import takes
from .._core.options import BackendName, Keywords, Options, parse, with_time_left
from .._core.problem import Fields, Problem
from .._core.result import Result, labelled
from . import placement, route
from .growing import (
    by_row,
    grown,
    plain_rows,
    resized_basis,
    spare_count,
    widened,
    with_free_rows,
    without_last_rows,
)
from .lexicographic import for_face, go_on
from .repeats import shared_form
from .representations import Condensed, Dense, Factored
from .resident import Resident, may_stay
from .solve import solve_batch
from .stages.stage import NOTHING
from .starts.cold import Starts

_BY_ROW = {"A", "row_lower", "row_upper", "row_names"}
_State = tuple[Problem, int, Options, Array]


class Solver:
    """Keeps a problem's data, its bases, and what has been learnt of its model, between calls.

    It takes the options of `solve`. Calls from several threads take turns. A copy or a pickle
    has the problem, the options and the bases, and is independent.
    """

    def __init__(
        self, problem: Problem, backend: BackendName = "auto", **options: Unpack[Keywords]
    ) -> None:
        if not isinstance(problem, Problem):
            raise TypeError(f"Solver takes a Problem, not {type(problem).__name__}")
        checked = parse(backend=backend, **options)
        batch = Batch.of(problem._with(_later=()), checked.basis)
        placement.choose(checked, [batch], keep=True)  # which may refuse
        self.__setstate__((problem, 0, replace(checked, basis=None), batch.fields.get("basis")))
        self._is_basis_given = checked.basis is not None

    def __getstate__(self) -> _State:
        with self._lock:
            basis = None if self._basis is None else to_host(self._basis).copy()
            return self._restored(self._current()), self._spare, self._asked, basis

    def __setstate__(self, state: _State) -> None:
        # The problem ends with so many free rows, which `add_rows` can fill in within one session.
        self._problem, self._spare, self._asked, self._basis = state
        self._later, self._integer = self._problem._later, self._problem.integer
        self._is_staged, self._options = self._problem._takes_several_calls, self._asked
        if self._is_staged:  # all else that it keeps is of the first stage, or the relaxation
            self._problem = self._problem._with(_later=())._revised(integer=None)
            self._options = for_face(self._asked)
        self._changes: dict[str, Array] = {}  # made in the session, and not yet in _problem
        self._is_basis_given = False  # a given one is no mere offer
        self._forget()
        self._replaceable: dict[str, Array] = {}  # of the session's inputs, as far as is known
        self._rows: dict[str, np.ndarray] = {}  # see `_own_rows`; empty once that is out of date
        self._read_A: tuple[Field, Field] = None, None  # the problem's, and as a batch had it
        self._lock = threading.Lock()

    def _forget(self) -> None:
        """Drop all that only saves time."""
        self._learnt = NOTHING
        self._resident: Resident | None = None
        self._starts: Starts | None = None  # of one sparse LP, once it has been solved cold

    def __repr__(self) -> str:
        start = "no basis" if self._basis is None else "with a basis"
        return f"Solver({self.problem!r}, backend={self._options.backend!r}, {start})"

    @property
    def problem(self) -> Problem:
        """With all the changes so far."""
        with self._lock:
            return self._whole()

    def _whole(self) -> Problem:
        return self._restored(without_last_rows(self._current(), self._spare))

    def _restored(self, problem: Problem) -> Problem:
        if self._integer is not None:
            return problem._revised(integer=self._integer)
        return problem._with(_later=self._later) if self._later else problem

    def _go_on(self, first: Result, began: float) -> Result:
        if self._later:
            return go_on(self._whole(), first, self._asked, solve_batch, began)
        own = replace(with_time_left(self._asked, began), basis=first.basis)
        return solve_batch(self._whole(), own, warns=False)

    def solve(self, *, basis: Any = None, **changed_fields: Unpack[Fields]) -> Result:
        """Change some of the problem's fields, for good, and solve from `basis` or the last bases.

        A call that raises changes nothing.
        """
        with self._lock:
            if self._is_staged:
                began = time.perf_counter()
                self._whole().replace(**changed_fields)  # which may refuse
            has_spare_room = self._spare or self._rows
            if has_spare_room and (basis is not None or not _BY_ROW.isdisjoint(changed_fields)):
                self._drop_spare_rows()
            before = self._problem, self._changes, self._basis, self._is_basis_given
            try:
                result = self._solve_first_stage(changed_fields, basis)
                if self._is_staged:
                    return self._go_on(result, began)
                if "_indexes" in (problem := self._problem).__dict__:
                    return labelled(result, self._current())
                is_named = problem.row_names or problem.column_names
                return labelled(result, problem) if is_named else result
            except BaseException:
                self._problem, self._changes, self._basis, self._is_basis_given = before
                self._forget()
                raise

    def _solve_first_stage(self, changes: Mapping[str, Any], basis: Any) -> Result:
        """Solve the LP itself, before any further objective or branching, and keep its bases."""
        starts = self._starts
        if is_cold := starts and starts.cold_calls_left and changes and basis is None:
            result = self._routed(self._taken(changes), None, is_cold=True)
        else:
            result = self._solve_changed(changes, basis)
        if starts and changes and self._starts:
            (starts.note_cold if is_cold else starts.note_warm)(result.iterations)
        resident, self._is_basis_given = self._resident, False
        self._basis = resident.keep_bases(result) if resident else copied(result.basis)
        if "basis" not in self._options.outputs:
            result.basis = None
        for name in ("row_duals", "farkas", "basis") if self._spare else ():
            if (array := getattr(result, name)) is not None:
                setattr(result, name, array[..., : -self._spare])
        return result

    def _solve_changed(self, changes: Mapping[str, Any], basis: Any) -> Result:
        fields = self._taken(changes)
        if basis is None and (resident := self._updated(fields)):
            return resident.run()
        return self._routed(fields, basis)

    def _taken(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        """Copies of them."""
        if "integer" in changes:
            raise TypeError("a Solver keeps its problem's `integer`: make another to change it")
        if self._problem._in_float32 or any(map(is_float32, changes.values())):
            self._take_for_float32(self._problem._float32_after(changes))
        return {name: _own(name, value) for name, value in changes.items()}

    def _take_for_float32(self, fields: frozenset[str]) -> None:
        if fields != self._problem._in_float32:
            self._problem, self._resident = self._problem._with(_in_float32=fields), None

    def _changed(self, problem: Problem, fields: dict[str, Any]) -> Problem:
        """The fields are copies in float64, and it has been noted how they were given."""
        return problem.replace(**fields)._with(_in_float32=problem._in_float32)

    def add_rows(
        self, A: ArrayLike, row_lower: ArrayLike = -inf, row_upper: ArrayLike = inf
    ) -> None:
        """Append one row, or (..., k, n) rows. They join the bases as basic."""
        with self._lock:
            rows = self._rows = self._rows or self._own_rows()
            if not (added := rows and plain_rows(rows["A"].shape, A, row_lower, row_upper)):
                self._grow(-2, A, {"row_lower": row_lower, "row_upper": row_upper})
                return
            if (count := len(added["A"])) > self._spare:
                rows = self._make_room(count)
            first, resident = len(rows["A"]) - self._spare, self._resident
            for name, new in added.items():
                rows[name][first : first + count] = new
                if resident:
                    resident.session.update(name, rows[name])
            self._changes, self._spare = self._changes | rows, self._spare - count

    def _own_rows(self) -> dict[str, np.ndarray]:
        """The fields that `add_rows` may write into, which become those of a session that stays."""
        is_simple = self._options.has_default_methods and self._problem.row_names is None
        rows = (
            by_row(self._problem._fields | self._changes)
            if is_simple and takes("spare_rows")
            else {}
        )
        if rows and self._spare and self._updated(rows) is None:
            self._resident = None
        return rows

    def _make_room(self, count: int) -> dict[str, np.ndarray]:
        """For so many rows, and some to spare."""
        m, n = self._rows["A"].shape
        more = count - self._spare + spare_count(m - self._spare + count, n)
        rows = self._rows = with_free_rows(self._rows, more)
        self._changes, self._spare, self._replaceable = self._changes | rows, self._spare + more, {}
        if self._basis is not None:
            self._basis = resized_basis(to_host(self._basis), (m, n), (m + more, n))
        self._resident = self._resident and self._resident.for_larger_lp(**rows, basis=self._basis)
        return rows

    def add_columns(
        self, A: ArrayLike, c: ArrayLike, lower: ArrayLike = 0, upper: ArrayLike = inf
    ) -> None:
        """Append one column, or (..., m, k) columns. They join the bases at a bound.

        They are continuous, and cost nothing in the objectives of `then`.
        """
        with self._lock:
            self._grow(-1, A, {"c": c, "lower": lower, "upper": upper})
            n = self._problem._size[1]
            if self._integer is not None:
                self._integer = np.pad(self._integer, (0, n - len(self._integer)))

    def _grow(self, axis: int, A: ArrayLike, vectors: dict[str, Any]) -> None:
        self._drop_spare_rows()
        larger = grown(self._current(), axis, A, vectors)
        n = larger._size[1]
        later = tuple(own._replace(c=widened(own.c, n)) for own in self._later)
        larger._with(_later=later)  # which may refuse the new batch axes
        self._resize(larger)
        self._later = later

    def _drop_spare_rows(self) -> None:
        self._rows = {}
        if self._spare:
            self._resize(without_last_rows(self._current(), self._spare))

    def _resize(self, problem: Problem) -> None:
        if self._basis is not None:
            sizes = self._problem._size, problem._size
            self._basis = resized_basis(to_host(self._basis), *sizes)
        self._problem, self._spare, self._rows, self._resident = problem, 0, {}, None

    def _current(self) -> Problem:
        if self._changes:
            self._problem, self._changes = self._changed(self._problem, self._changes), {}
        return self._problem

    def _updated(self, fields: dict[str, Any]) -> Resident | None:
        """The last call's session with the changes, if they keep its shapes and places."""
        if (resident := self._resident) is None:
            return None
        batch, form = resident.call.batch, resident.call.chain().representation
        for name, array in fields.items():
            if name not in self._replaceable:
                if not _is_replaceable(name, self._problem, resident):
                    return None
                self._replaceable[name] = batch.fields[name]
            old = self._replaceable[name]
            if type(array) is not np.ndarray:
                if is_labelled(array):
                    return None
                if isinstance(array, dict | Entries):
                    change: dict[str, Any] = {name: array}
                    array = fields[name] = self._current().replace(**change)._fields[name]
            if type(array) is not type(old):
                return None
            if array.shape != old.shape:
                if array.ndim > 0 or old.ndim > CORE_AXES[name] or name == "A":
                    return None
                with device_of(old):
                    array = fields[name] = namespace(old).full(old.shape, array)
            elif not array.flags.c_contiguous:  # it repeats, and may now be shared
                return None
            resident.session.update(name, array)
            batch.fields[name] = array
        if type(form) is Condensed and not form.admits(batch):
            return None
        self._changes = self._changes | fields
        return resident

    def _routed(self, fields: dict[str, Any], basis: Any, is_cold: bool = False) -> Result:
        problem = self._changed(self._current(), fields) if fields else self._current()
        if is_empty := 0 in problem.batch_shape:  # it has no member to try the kept model on
            self._forget()
        goes_on = basis is None and not is_cold and problem._size == self._problem._size
        last = self._basis if goes_on and not is_empty else None
        if last is not None and "basis" not in self._options.outputs:
            last = to_host(last)  # it has stayed where it was found
        is_first = basis is None and last is None and not is_cold
        if last is not None and not broadcasts_to(last.shape[:-1], problem.batch_shape):
            last = None
        if self._is_basis_given and basis is None:
            basis, last = last, None
        batch = Batch.of(problem, basis, A=self._shared_A(problem))
        result, call, sessions = route.go_on(batch, self._options, self._learnt, last)
        assert result.plan is not None
        self._resident = Resident(call, sessions[0], result.plan.reason) if may_stay(call) else None
        self._problem, self._learnt, self._replaceable, self._rows = problem, call.learnt, {}, {}
        if not self._may_start_cold(result):
            self._starts = None
        elif is_first:
            self._starts = Starts(result.iterations)
        return result

    def _may_start_cold(self, result: Result) -> bool:
        chain, is_counted = self._learnt.chain, result.iterations is not None
        is_one_sparse_lp = (
            chain and type(chain.representation) is Factored and not result.batch_shape
        )
        is_free = self._options.max_iterations is None and takes("cold_starts")
        return bool(is_one_sparse_lp and is_counted and is_free)

    def _shared_A(self, problem: Problem) -> Field:
        """One object for as long as the problem's A is, since the model goes by its identity."""
        if (A := problem._fields["A"]) is not self._read_A[0]:
            found = shared_form(A, problem.batch_shape, self._options)
            self._read_A = A, Batch.of(problem, A=found).fields["A"]
        return self._read_A[1]


def _is_replaceable(name: str, problem: Problem, resident: Resident) -> bool:
    """Whether the kernel reads the field as it stands, and nothing has been prepared from it."""
    form, start = resident.call.chain()[:2]
    if name not in CORE_AXES or (name == "A" and (start or type(form) is not Dense)):
        return False
    field, stored = resident.call.batch.fields[name], problem._fields[name]
    is_array = not isinstance(field, Patched | Sparse)
    return is_array and field.shape == stored.shape and is_contiguous(field)


def _own(name: str, value: Any) -> Any:
    """A private copy, since callers reuse their buffers."""
    if type(value) is np.ndarray and value.dtype is FLOAT and 0 not in value.strides:
        return value.copy()
    if name not in CORE_AXES or isinstance(value, Patched):  # which only an adapter gives
        return value
    if type(value) is not dict and is_labelled(value):
        return copy.deepcopy(value)
    if isinstance(value, Entries):
        is_ragged = uneven_lengths(value.values) is not None  # and will be copied anyway
        return value if is_ragged else Entries(value.index, _own(name, value.values))
    if isinstance(value, dict) and are_entries(value):
        return {key: _own(name, part) for key, part in value.items()}
    array = as_matrix(name, value) if name == "A" else as_floats(name, value)
    if isinstance(array, Sparse | Patched):  # made just now
        return array
    if type(array) is np.ndarray and (0 not in array.strides or array.size <= 1):
        return array.copy()
    if is_lazy(array):
        raise TypeError(f"{name} is a Dask array: compute it first")
    return namespace(array).broadcast_to(copied(compact(array, array.ndim)), array.shape)
