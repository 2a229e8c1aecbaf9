"""`Solver`: repeated solves of one problem whose data change."""

from __future__ import annotations

import copy
import threading
import time
from collections.abc import Mapping
from dataclasses import replace
from math import inf
from typing import Any, NamedTuple, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._core.call.batch import Batch, Field
from .._core.data.arrays import Array, as_floats, compact, copied, is_lazy, namespace, to_host
from .._core.data.entries import Entries, Patched, are_entries
from .._core.data.fields import CORE_AXES, FLOAT, broadcasts_to, checked_index, select
from .._core.data.frames import is_labelled
from .._core.data.given_entries import uneven_lengths
from .._core.data.matrices import as_matrix
from .._core.data.sparse import Sparse
from .._core.options import BackendName, Keywords, Options, parse, with_time_left
from .._core.problem import Fields, Problem
from .._core.result import Result, labelled
from . import placement, route
from .growing import FREE_ROW, grown, resized_basis
from .lexicographic import for_first, go_on, shared_costs
from .repeats import shared_form
from .resident import Resident, may_stay
from .shrinking import kept_by, shrunk
from .solve import solve_batch
from .stages.stage import NOTHING, Learnt

_Stored = tuple[Problem, int, Options, Array]  # with the spare rows that the problem ends with


class _State(NamedTuple):
    """All that a Solver knows. A call replaces it whole, once nothing can fail."""

    base: Problem
    changes: dict[str, Array] = {}  # made in the resident session, and not yet in the base
    bases: Array = None
    are_given: bool = False  # and so no mere offer
    learnt: Learnt = NOTHING
    read_A: tuple[Field, Field] = None, None  # the problem's, and as a batch has had it

    @property
    def problem(self) -> Problem:
        if not self.changes:
            return self.base
        return self.base.replace(**self.changes)._with(_in_float32=self.base._in_float32)


class Solver:
    """Solve a problem again and again as its data change, each time from the last bases.

    Use it for parameter sweeps, cutting planes, rolling horizons and simulations. Between calls it
    keeps the data, the basis of each member (each LP of the batch), and the set-up work that it has
    done on the model. For a single LP it keeps the inverse of the basis too.

    Parameters
    ----------
    problem : Problem
        The LP or the batch to begin with.
    backend : {"auto", "cuda", "cpu", "numpy"}, default "auto"
        Where to solve, as for `gpusimplex.solve`.
    **options
        The options of `gpusimplex.solve`. They hold for every call, except that `basis` is the
        start of the first call only.

    Notes
    -----
    A call that raises an error changes nothing. Calls from several threads take turns. The bases
    are kept even if `outputs` leaves them out of the results. `copy.copy` and `pickle` give an
    independent solver with the same problem, options and bases.

    In a simulation most members keep their basis from one step to the next. Where `A` is shared,
    the solver only checks those, and pivots on the rest. Give `solve` the changes of each step, and
    index the solver when members finish or divide. In a rolling horizon the variables change places
    from step to step, so pass `solve` a `Result.basis` that is shifted in the same way.

    Examples
    --------
    >>> solver = gs.Solver(gs.Problem([-3, -2], [[1, 1], [1, 3]], row_upper=[4, 6], upper=3))
    >>> solver.solve().x
    array([3., 1.])
    >>> solver.solve(c=[-3.1, -2]).iterations  # the basis is still optimal
    0
    >>> solver.add_rows([1, 0], row_upper=1.5)
    >>> solver.solve().x
    array([1.5, 1.5])
    """

    def __init__(
        self, problem: Problem, backend: BackendName = "auto", **options: Unpack[Keywords]
    ) -> None:
        if not isinstance(problem, Problem):
            raise TypeError(f"Solver takes a Problem, not {type(problem).__name__}")
        checked = parse(backend=backend, **options)
        batch = Batch.of(problem._with(_later=()), checked.basis)
        placement.choose(checked, [batch], keep=True)  # which may refuse
        self.__setstate__((problem, 0, replace(checked, basis=None), None))
        self._state = _State(problem, {}, batch.fields.get("basis"), checked.basis is not None)

    def __getstate__(self) -> _Stored:
        with self._lock:
            bases = self._state.bases
            return self.problem, 0, self._asked, None if bases is None else to_host(bases).copy()

    def __setstate__(self, stored: _Stored) -> None:
        problem, spare, self._asked, bases = stored
        if spare:
            rows = {name: getattr(problem, name)[:-spare] for name in FREE_ROW}
            problem = problem._revised(**rows)
            bases = None if bases is None else bases[..., :-spare]
        self._state = _State(problem, {}, bases)
        self._is_staged = problem._takes_several_calls
        self._options_for(problem)  # which may refuse
        # A call takes the session out, so that one which raises drops it.
        self._resident: Resident | None = None
        self._lock = threading.Lock()

    def _options_for(self, problem: Problem) -> Options:
        """Return those of the first stage, or of the relaxation."""
        has_factors = self._state.learnt.factors is not None
        return for_first(problem, self._asked, has_factors) if self._is_staged else self._asked

    def __getitem__(self, index: Any) -> Solver:
        """Return an independent solver of some members, with their bases.

        Parameters
        ----------
        index : int, slice, array_like or tuple
            An index into the batch axes, as for a `Problem`. It may repeat members.

        Returns
        -------
        Solver
            A solver with the same options. This one is left as it is.

        Examples
        --------
        At each step a reservoir sells up to 2 of its store, and the empty ones drop out:

        >>> reservoirs = gs.Solver(gs.Problem([3, 1], [[1, 1]], upper=[2, np.inf], maximize=True))
        >>> store = np.array([1.0, 3.0, 6.0])
        >>> while len(store):
        ...     sold, kept = reservoirs.solve(row_upper={0: store}).x.T
        ...     print(sold)
        ...     reservoirs, store = reservoirs[kept > 0], kept[kept > 0]
        [1. 2. 2.]
        [1. 2.]
        [2.]
        """
        with self._lock:
            state, problem = self._state, self.problem
            if not problem.batch_shape:
                raise IndexError("this Solver has a single LP, and no batch axes to index")
            part, bases = problem[index], state.bases
            if bases is not None:
                shape = problem.batch_shape
                bases = copied(select(bases, 1, shape, checked_index(shape, index)))
        other = object.__new__(Solver)
        other.__setstate__((part, 0, self._asked, None))
        other._state = state._replace(base=part, changes={}, bases=bases)
        return other

    def __repr__(self) -> str:
        start = "no basis" if self._state.bases is None else "with a basis"
        return f"Solver({self.problem!r}, backend={self._asked.backend!r}, {start})"

    @property
    def problem(self) -> Problem:
        """The problem with all the changes so far.

        If it has names, added rows and columns get unused ones, such as "r2" and "x2".
        """
        return self._state.problem

    def solve(self, *, basis: Any = None, **changed_fields: Unpack[Fields]) -> Result:
        """Change some of the problem's fields, and solve it.

        Parameters
        ----------
        basis : array_like, optional
            The basis to start from, in the codes of `Result.basis`. By default each member starts
            from its last basis, unless the solver finds a start that is nearer to the optimum.
        **changed_fields
            New values in any form that `Problem.replace` takes, except that `integer` cannot
            change. The changes last for later calls. The solver takes copies, so the caller may
            reuse the arrays.

        Returns
        -------
        Result
            The answers to the changed problem.

        Notes
        -----
        Small problems are fastest when whole arrays change and keep their shapes. A call that
        raises an error changes nothing.

        Examples
        --------
        >>> solver = gs.Solver(gs.Problem([3, 5], [[1, 2], [3, 1]], maximize=True))
        >>> solver.solve(row_upper=[14, 12]).x
        array([2., 6.])
        >>> solver.solve(c=[3, 9]).x  # the new row_upper still holds
        array([0., 7.])
        """
        with self._lock:
            began, old = self._is_staged and time.perf_counter(), self._state
            resident, self._resident = self._resident if basis is None else None, None
            problem, changes, resident = _changed(old, changed_fields, resident)
            if resident:
                result, learnt, read_A = resident.run(), old.learnt, old.read_A
            else:
                result, learnt, read_A, resident = self._routed(problem, basis)
            bases = resident.go_on_from(result) if resident else copied(result.basis)
            state = _State(problem, changes, bases, False, learnt, read_A)
            if self._is_staged:
                result, last = self._further_stages(state.problem, result, began)
                state = state if resident or last is None else state._replace(bases=last.copy())
            elif problem.row_names or problem.column_names or problem._remembered.indexes:
                labelled(result, state.problem if problem._remembered.indexes else problem)
            if "basis" not in self._asked.outputs:
                result.basis = None  # type: ignore[assignment]
            self._state, self._resident = state, resident
            return result

    def _routed(self, whole: Problem, basis: Any) -> tuple[Result, Learnt, Any, Resident | None]:
        """Solve the LP itself, before any further objective or branching."""
        old, problem = self._state, whole._with(_later=(), integer=None)
        options = self._options_for(whole)
        if 0 in problem.batch_shape:  # it has no member to try what has been learnt on
            old = _State(problem)
        last = old.bases if basis is None and problem._size == old.problem._size else None
        if last is not None and not broadcasts_to(last.shape[:-1], problem.batch_shape):
            last = None
        if last is not None and "basis" not in options.outputs:
            last = to_host(last)  # it has stayed where it was found
        if old.are_given and basis is None:
            basis, last = last, None
        read_A = old.read_A  # one object while the problem's is, since a chain goes by its identity
        if (A := problem._fields["A"]) is not read_A[0]:
            found = shared_form(A, problem.batch_shape, options)
            read_A = A, Batch.of(problem, A=found).fields["A"]
        batch = replace(Batch.of(problem, basis, A=read_A[1]), later=shared_costs(whole))
        result, call, sessions = route.go_on(batch, options, old.learnt, last)
        stays = may_stay(call) and Resident(call, sessions[0], result.plan.reason, problem._fields)
        return result, call.learnt, read_A, stays or None

    def _further_stages(
        self, problem: Problem, first: Result, began: float
    ) -> tuple[Result, Array]:
        """Return the result, and any bases that are better to go on from than the first's."""
        if problem._later:
            return go_on(problem, first, self._asked, solve_batch, began)
        own = replace(with_time_left(self._asked, began), basis=first.basis)
        return solve_batch(problem, own, warns=False), None

    def add_rows(
        self, A: ArrayLike, row_lower: ArrayLike = -inf, row_upper: ArrayLike = inf
    ) -> None:
        """Append rows, such as cuts, to every member.

        The new rows join the bases as basic, so the next solve goes on from the last one.

        Parameters
        ----------
        A : array_like or SciPy sparse matrix, shape (n,) or (..., k, n)
            The coefficients of one row, or of k rows. If it is labelled with only some of the
            columns' names, the other coefficients are zero.
        row_lower, row_upper : array_like, shape (..., k), or scalar
            The bounds of the new rows. By default there are none.

        Notes
        -----
        Sparse rows that are added to a dense matrix make it sparse, once the whole is large and
        sparse enough by the rule in the notes of `Problem`.

        Examples
        --------
        >>> solver = gs.Solver(gs.Problem([3, 5], [[1, 2]], row_upper=14, maximize=True))
        >>> solver.solve().x
        array([14.,  0.])
        >>> solver.add_rows([3, 1], row_upper=12)
        >>> solver.solve().x
        array([2., 6.])
        """
        with self._lock:
            old, resident, self._resident = self._state, self._resident, None
            is_unnamed = old.base.row_names is None
            if resident and is_unnamed and (found := resident.with_rows(A, row_lower, row_upper)):
                resident, fields = found
                bases = fields.pop("basis")
                self._state = _State(old.base, old.changes | fields, bases, *old[3:])
                self._resident = resident
            else:
                self._grow(-2, A, {"row_lower": row_lower, "row_upper": row_upper})

    def add_columns(
        self, A: ArrayLike, c: ArrayLike, lower: ArrayLike = 0, upper: ArrayLike = inf
    ) -> None:
        """Append columns to every member.

        The new columns join the bases at a bound, so the next solve goes on from the last one.

        Parameters
        ----------
        A : array_like or SciPy sparse matrix, shape (m,) or (..., m, k)
            The coefficients of one column, or of k columns. If it is labelled with only some of the
            rows' names, the other coefficients are zero.
        c : array_like, shape (..., k), or scalar
            The costs of the new columns.
        lower, upper : array_like, shape (..., k), or scalar
            The bounds of the new columns. By default they are nonnegative.

        Notes
        -----
        The new columns are continuous, and cost nothing in the objectives that `Problem.then`
        added. Sparse columns can make a dense matrix sparse, as sparse rows do in `add_rows`.

        Examples
        --------
        >>> solver = gs.Solver(gs.Problem([3], [[1], [3]], row_upper=[14, 12], maximize=True))
        >>> solver.add_columns([2, 1], c=5)
        >>> solver.solve().x
        array([2., 6.])
        """
        with self._lock:
            self._grow(-1, A, {"c": c, "lower": lower, "upper": upper})

    def remove_rows(self, index: Any) -> None:
        """Remove rows from every member.

        Parameters
        ----------
        index : int, str or array_like
            The positions of the rows, their names, or a mask that is true for them.

        Notes
        -----
        An optimal basis stays optimal if the rows were basic in it, as cuts that no longer bind
        are. Any other basis is repaired by the next solve.

        Examples
        --------
        >>> solver = gs.Solver(gs.Problem([1], [[1], [1]], row_lower=[1, 2]))
        >>> solver.remove_rows(1)
        >>> solver.solve().x
        array([1.])
        """
        with self._lock:
            self._shrink(-2, index)

    def remove_columns(self, index: Any) -> None:
        """Remove columns from every member.

        Parameters
        ----------
        index : int, str or array_like
            The positions of the columns, their names, or a mask that is true for them.

        Notes
        -----
        An optimal basis stays optimal if the columns were nonbasic at zero in it. Any other basis
        is repaired by the next solve.

        Examples
        --------
        >>> diet = gs.Problem([2, 3], [[1, 1]], row_lower=1, column_names=["bread", "beans"])
        >>> solver = gs.Solver(diet)
        >>> solver.remove_columns("bread")
        >>> solver.solve().objective
        3.0
        """
        with self._lock:
            self._shrink(-1, index)

    def _shrink(self, axis: int, index: Any) -> None:
        """Remove rows or columns. The kernel repairs a wrong number of basic variables."""
        problem, bases = self.problem, self._state.bases
        if (is_kept := kept_by(problem, axis, index)).all():
            return
        smaller, others = shrunk(problem, axis, is_kept), np.ones(problem._size[-3 - axis], bool)
        if bases is not None:
            parts = (others, is_kept) if axis == -2 else (is_kept, others)
            bases = to_host(bases).compress(np.concatenate(parts), axis=-1)
        self._state, self._resident = _State(smaller, {}, bases, self._state.are_given), None

    def _grow(self, axis: int, A: ArrayLike, vectors: dict[str, Any]) -> None:
        problem, bases, self._resident = self.problem, self._state.bases, None
        larger = grown(problem, axis, A, vectors)
        if bases is not None:
            bases = resized_basis(to_host(bases), problem._size, larger._size)
        self._state = self._state._replace(base=larger, changes={}, bases=bases)


def _changed(
    state: _State, given: Mapping[str, Any], resident: Resident | None
) -> tuple[Problem, dict[str, Array], Resident | None]:
    """Return the next state's base and changes, and the session if it has taken them."""
    if "integer" in given:
        raise TypeError("a Solver keeps its problem's `integer`: make another to change it")
    fields: dict[str, Any] = {}
    narrow, are_plain = state.base._in_float32, True
    for name, value in given.items():  # copies, since callers reuse their buffers
        if type(value) is np.ndarray and value.dtype is FLOAT and 0 not in value.strides:
            fields[name] = value.copy()
        else:
            fields[name], are_plain = _own(name, value), False
    if narrow or not are_plain:
        narrow = state.base._float32_after(given)
        resident = resident if narrow == state.base._in_float32 else None
    if resident and resident.update(fields):
        return state.base, state.changes | fields, resident
    problem = state.problem.replace(**fields)._with(_in_float32=narrow)
    stored = {name: problem._fields.get(name) for name in fields}  # from scalars, labels or entries
    return problem, {}, resident if resident and resident.update(stored) else None


def _own(name: str, value: Any) -> Any:
    """Return a private copy of a value in any form."""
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
