"""`Solver`: repeated solves of one problem whose data change."""

import math
import threading
from typing import Any, Unpack

import numpy as np

from . import _backends
from ._data.arrays import (
    Array,
    as_floats,
    compact,
    copied,
    is_contiguous,
    is_lazy,
    namespace,
    to_host,
)
from ._data.entries import Entries
from ._data.fields import CORE_AXES
from ._engine import passes, reduction
from ._engine.interface import Session
from ._engine.monitor import Monitor
from ._engine.task import Task, make_task
from ._options import OUTPUTS, BackendName, Keywords, parse
from ._problem import Problem, size_of, stored_fields
from ._result import Result

# One LP that takes this long from the slack basis is worth a stored tableau.
_TABLEAU_NANOSECONDS = 100_000


class Solver:
    """Keeps a problem's data, scaling, buffers and bases where they are solved, between calls.

    It takes the options of `solve`. Calls from several threads take turns.
    """

    def __init__(
        self, problem: Problem, backend: BackendName = "auto", **options: Unpack[Keywords]
    ) -> None:
        if not isinstance(problem, Problem):
            raise TypeError(f"Solver takes a Problem, not {type(problem).__name__}")
        self._options = parse(backend=backend, **options)
        self._problem = problem
        self._changes: dict[str, Array] = {}  # made in the session, and not yet in _problem
        task = make_task(problem, self._options, self._options.basis)
        self._basis = task.inputs.get("basis")
        self._backend = _backends.choose(self._options, [task], keep=True)
        self._session: Session | None = None
        self._replaceable: dict[str, Array] = {}  # the inputs that the session can take anew
        self._spare_pivots = math.inf  # until the session's stored tableau is made anew
        self._lock = threading.Lock()

    def solve(self, **changed_fields: Any) -> Result:
        """Change some of the problem's fields, for good, and solve from the last bases.

        A call that raises changes nothing.
        """
        with self._lock:
            before, monitor = (self._problem, self._changes), Monitor(self._options)
            try:
                fields = {name: _own(name, value) for name, value in changed_fields.items()}
                session = self._updated(fields, monitor) or self._opened(fields, monitor)
                (result,) = passes.run([session], self._backend, monitor)
                if session.invalid_count:
                    passes.report_invalid([session], check_shared=True)
            except BaseException:
                self._problem, self._changes, self._session = *before, None
                raise
            finally:
                monitor.close()
            self._go_on_from(result, session)
            if self._options.outputs is not OUTPUTS:
                for name in {"basis", "iterations"}.difference(self._options.outputs):
                    setattr(result, name, None)
            return result

    def _updated(self, fields: dict[str, Any], monitor: Monitor) -> Session | None:
        """The open session, if the changes keep the shapes and places that it was opened for."""
        session = self._session
        if session is None or (self._spare_pivots < 0 and "A" not in fields):
            return None
        for name, array in fields.items():
            if (old := self._replaceable.get(name)) is None or type(array) is not type(old):
                return None
            if array.shape != old.shape:
                if array.ndim > 0 or old.ndim > CORE_AXES[name] or name == "A":
                    return None
                array = namespace(array).broadcast_to(array, old.shape).copy()
            elif not array.flags.c_contiguous:  # it repeats, and may now be shared
                return None
            session.update(name, array)
        if session.task.live_size and not reduction.still_fits(session.task):
            return None
        self._changes = self._changes | fields
        monitor.expect(session.task.count)
        return session

    def _opened(self, fields: dict[str, Any], monitor: Monitor) -> Session:
        problem, basis = self._problem.replace(**self._changes).replace(**fields), self._basis
        is_resized = size_of(problem) != size_of(self._problem)
        if basis is None or is_resized or basis.shape[:-1] not in ((), problem.batch_shape):
            basis = None
        elif "basis" not in self._options.outputs:  # it has stayed where it was found
            basis = to_host(basis)
        task = make_task(problem, self._options, basis)
        kept = "basis", *(() if task.batch_shape else ("iterations",))
        task.wanted = tuple(name for name in OUTPUTS if name in task.wanted + kept)
        self._backend = _backends.choose(self._options, [task], keep=True)
        monitor.expect(task.count)
        stores_tableau = self._suits_tableau(task) and basis is not None and "A" not in fields
        session = passes.open_session(task, self._backend, monitor, share=stores_tableau)
        self._problem, self._changes, self._session = problem, {}, session
        self._spare_pivots = min(task.size) / 4 if self._suits_tableau(task) else math.inf
        self._replaceable = {
            name: array
            for name, field in stored_fields(problem).items()
            if name not in task.originals
            and not (name == "A" and session.task.is_sharing)
            and (array := task.inputs[name]).shape == field.shape  # it has no repeats
            and is_contiguous(array)
        }
        return session

    def _go_on_from(self, result: Result, session: Session) -> None:
        self._basis = copied(result.basis)
        session.start_from_last_basis(self._basis)
        if not session.task.batch_shape:
            self._spare_pivots -= result.iterations

    def _suits_tableau(self, task: Task) -> bool:
        is_large = task.nanoseconds_per_lp > _TABLEAU_NANOSECONDS
        return is_large and not task.batch_shape and self._options.may_share and min(task.size) > 0


class ColdSolver(Solver):
    """Keeps only the buffers, so that an answer does not depend on the calls before it."""

    def _go_on_from(self, result: Result, session: Session) -> None:
        pass


def _own(name: str, value: Any) -> Any:
    """A private copy, since callers reuse their buffers."""
    if name not in CORE_AXES:
        return value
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
