"""`Solver`: repeated solves of one problem whose data change."""

import copy
import threading
from dataclasses import replace
from math import inf
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from . import _backends
from ._backends.interface import Backend, Session, open_untimed
from ._backends.launch import Task, make_task
from ._call.monitor import Monitor
from ._data.arrays import (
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
from ._data.entries import Entries
from ._data.fields import CORE_AXES, FLOAT, broadcasts_to
from ._data.frames import is_labelled
from ._data.precision import is_float32
from ._growing import grown, plain_rows, resized_basis, spare_count, without_last_rows
from ._model import model as reduction
from ._options import BackendName, Keywords, Options, parse
from ._planner import route as passes
from ._problem import (
    Fields,
    Problem,
    float32_after,
    in_float32,
    size_of,
    stored_fields,
    with_float32,
)
from ._result import Result, labelled

_BY_ROW = {"A", "row_lower", "row_upper", "row_names"}
_State = tuple[Problem, int, Options, Array]


class Solver:
    """Keeps a problem's data, scaling, buffers and bases where they are solved, between calls.

    It takes the options of `solve`. Calls from several threads take turns. A copy or a pickle
    has the problem, the options and the bases, and is independent.
    """

    def __init__(
        self, problem: Problem, backend: BackendName = "auto", **options: Unpack[Keywords]
    ) -> None:
        if not isinstance(problem, Problem):
            raise TypeError(f"Solver takes a Problem, not {type(problem).__name__}")
        checked = parse(backend=backend, **options)
        task = make_task(problem, checked, checked.basis)
        _backends.choose(checked, [task], keep=True)  # which may refuse
        self.__setstate__((problem, 0, replace(checked, basis=None), task.inputs.get("basis")))

    def __getstate__(self) -> _State:
        with self._lock:
            basis = None if self._basis is None else to_host(self._basis).copy()
            return self._current(), self._spare, self._options, basis

    def __setstate__(self, state: _State) -> None:
        # The problem ends with so many free rows, which `add_rows` can fill in within one session.
        self._problem, self._spare, self._options, self._basis = state
        self._changes: dict[str, Array] = {}  # made in the session, and not yet in _problem
        self._session: Session | None = None
        self._backend: Backend  # the session's
        self._replaceable: dict[str, Array] = {}  # of the session's inputs, as far as is known
        self._lock = threading.Lock()

    def __repr__(self) -> str:
        start = "no basis" if self._basis is None else "with a basis"
        return f"Solver({self.problem!r}, backend={self._options.backend!r}, {start})"

    @property
    def problem(self) -> Problem:
        """With all the changes so far."""
        with self._lock:
            return without_last_rows(self._current(), self._spare)

    def solve(self, *, basis: Any = None, **changed_fields: Unpack[Fields]) -> Result:
        """Change some of the problem's fields, for good, and solve from `basis` or the last bases.

        A call that raises changes nothing.
        """
        with self._lock:
            if self._spare and (basis is not None or not _BY_ROW.isdisjoint(changed_fields)):
                self._drop_spare_rows()
            before, monitor = (self._problem, self._changes), Monitor(self._options)
            try:
                self._take_for_float32(float32_after(self._problem, changed_fields))
                fields = {name: _own(name, value) for name, value in changed_fields.items()}
                if basis is None and (session := self._updated(fields)):
                    monitor.expect(session.task.count)
                else:
                    session = self._opened(fields, basis, monitor)
                (result,) = passes.run([session], self._backend, monitor)
                if session.invalid_count:
                    passes.report_invalid([session], check_shared=True)
            except BaseException:
                self._problem, self._changes, self._session = *before, None
                raise
            finally:
                monitor.close()
            self._go_on_from(result, session)
            if "basis" not in self._options.outputs:
                result.basis = None
            for name in ("row_duals", "farkas", "basis") if self._spare else ():
                if (array := getattr(result, name)) is not None:
                    setattr(result, name, array[..., : -self._spare])
            return labelled(
                result, self._current() if "_indexes" in vars(self._problem) else self._problem
            )

    def _take_for_float32(self, fields: frozenset[str]) -> None:
        if fields != in_float32(self._problem):
            self._problem, self._session = with_float32(self._problem, fields), None

    def _changed(self, problem: Problem, fields: dict[str, Any]) -> Problem:
        """The fields are copies in float64, and it has been noted how they were given."""
        return with_float32(problem.replace(**fields), in_float32(problem))

    def _go_on_from(self, result: Result, session: Session) -> None:
        self._basis = copied(result.basis)
        session.start_from_last_basis(self._basis)

    def add_rows(
        self, A: ArrayLike, row_lower: ArrayLike = -inf, row_upper: ArrayLike = inf
    ) -> None:
        """Append one row, or (..., k, n) rows. They join the bases as basic."""
        with self._lock:
            fields: dict[str, Any] = stored_fields(self._problem) | self._changes
            bounds = {"row_lower": row_lower, "row_upper": row_upper}
            is_named = self._problem.row_names is not None or is_labelled(A)
            is_narrow = any(map(is_float32, (A, row_lower, row_upper)))
            is_simple = self._options.has_default_methods and not (is_named or is_narrow)
            if not is_simple or (added := plain_rows(fields, A, bounds)) is None:
                self._grow(-2, A, bounds)
                return
            if (count := len(added["A"])) > self._spare:
                m, n = size_of(self._problem)
                room = count + spare_count(m - self._spare + count, n)
                self._grow(-2, np.zeros((room, n)), {"row_lower": -inf, "row_upper": inf})
                self._spare, fields = room, stored_fields(self._problem)
            first = len(fields["A"]) - self._spare
            for name, rows in added.items():
                added[name] = whole = fields[name].copy()
                whole[first : first + count] = rows
            self._spare -= count
            if self._updated(added) is None:
                self._changes, self._session = self._changes | added, None

    def add_columns(
        self, A: ArrayLike, c: ArrayLike, lower: ArrayLike = 0, upper: ArrayLike = inf
    ) -> None:
        """Append one column, or (..., m, k) columns. They join the bases at a bound."""
        with self._lock:
            self._grow(-1, A, {"c": c, "lower": lower, "upper": upper})

    def _grow(self, axis: int, A: ArrayLike, vectors: dict[str, Any]) -> None:
        self._drop_spare_rows()
        self._resize(grown(self._current(), axis, A, vectors))

    def _drop_spare_rows(self) -> None:
        if self._spare:
            self._resize(without_last_rows(self._current(), self._spare))

    def _resize(self, problem: Problem) -> None:
        if self._basis is not None:
            sizes = size_of(self._problem), size_of(problem)
            self._basis = resized_basis(to_host(self._basis), *sizes)
        self._problem, self._spare, self._session = problem, 0, None

    def _current(self) -> Problem:
        if self._changes:
            self._problem, self._changes = self._changed(self._problem, self._changes), {}
        return self._problem

    def _updated(self, fields: dict[str, Any]) -> Session | None:
        """The open session, if the changes keep the shapes and places that it was opened for."""
        if (session := self._session) is None:
            return None
        for name, array in fields.items():
            if name not in self._replaceable:
                if not _is_replaceable(name, self._problem, session.task):
                    return None
                self._replaceable[name] = session.task.inputs[name]
            old = self._replaceable[name]
            if type(array) is not np.ndarray and is_labelled(array):
                return None
            if isinstance(array, dict | Entries):
                change: dict[str, Any] = {name: array}
                array = fields[name] = stored_fields(self._current().replace(**change))[name]
            if type(array) is not type(old):
                return None
            if array.shape != old.shape:
                if array.ndim > 0 or old.ndim > CORE_AXES[name] or name == "A":
                    return None
                with device_of(old):
                    array = fields[name] = namespace(old).full(old.shape, array)
            elif not array.flags.c_contiguous:  # it repeats, and may now be shared
                return None
            session.update(name, array)
        if session.task.reduced_size and not reduction.still_fits(session.task):
            return None
        self._changes = self._changes | fields
        return session

    def _opened(self, fields: dict[str, Any], basis: Any, monitor: Monitor) -> Session:
        problem = self._changed(self._current(), fields) if fields else self._current()
        last = self._basis if size_of(problem) == size_of(self._problem) else None
        fits = last is not None and broadcasts_to(last.shape[:-1], problem.batch_shape)
        if goes_on := basis is None and fits:
            # Unless it was an output, it has stayed where it was found.
            basis = last if "basis" in self._options.outputs else to_host(last)
        task = make_task(problem, self._options, basis, is_checked=goes_on)
        if "basis" not in task.wanted:
            task.wanted += ("basis",)
        monitor.expect(task.count)

        def open_on(backend: Backend) -> tuple[Backend, Session]:
            return backend, open_untimed(backend, passes.prepare(task, backend, monitor), monitor)

        self._backend, self._session = _backends.attempt(self._options, [task], open_on, keep=True)
        self._problem, self._replaceable = problem, {}
        return self._session


def _is_replaceable(name: str, problem: Problem, task: Task) -> bool:
    """Whether the kernel reads the field as it stands, and nothing has been prepared from it."""
    if name not in CORE_AXES or name in task.originals or (name == "A" and task.is_sharing):
        return False
    array = task.inputs[name]
    return array.shape == stored_fields(problem)[name].shape and is_contiguous(array)


def _own(name: str, value: Any) -> Any:
    """A private copy, since callers reuse their buffers."""
    if type(value) is np.ndarray and value.dtype is FLOAT and 0 not in value.strides:
        return value.copy()
    if name not in CORE_AXES:
        return value
    if type(value) is not dict and is_labelled(value):
        return copy.deepcopy(value)
    if isinstance(value, Entries):
        return Entries(value.index, _own(name, value.values))
    if isinstance(value, dict):
        return {key: _own(name, part) for key, part in value.items()}
    array = as_floats(name, value)
    if type(array) is np.ndarray and (0 not in array.strides or array.size <= 1):
        return array.copy()
    if is_lazy(array):
        raise TypeError(f"{name} is a Dask array: compute it first")
    return namespace(array).broadcast_to(copied(compact(array, array.ndim)), array.shape)
