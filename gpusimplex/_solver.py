"""`Solver`: repeated solves of one problem whose data change."""

import threading
from typing import Any, Unpack

import numpy as np

from . import _backends
from ._backends.brief import BriefSession, is_brief
from ._data.arrays import Array, as_floats, compact, device_of, is_contiguous, is_lazy, namespace
from ._data.fields import CORE_AXES
from ._engine import passes, sharing
from ._engine.interface import Session
from ._engine.monitor import Monitor
from ._engine.task import Task, make_task
from ._options import BackendName, Keywords, parse
from ._problem import Problem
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
        self._brief: BriefSession | None = None  # in its place, with the latest data and bases
        self._drift = 0  # pivots since the session's tableau was stored
        self._lock = threading.Lock()

    def solve(self, **changed_fields: Any) -> Result:
        """Change some of the problem's fields, for good, and solve from the last bases.

        A call that raises changes nothing.
        """
        with self._lock:
            if self._brief is not None:
                if (result := self._brief.solve(changed_fields)) is not None:
                    return result
                self._changes, self._basis = self._brief.buffers, self._brief.basis
                self._brief = self._session = None
            problem, changes = self._problem, self._changes
            try:
                result, session = self._solve(changed_fields)
                passes.report_invalid([session], check_shared=True)
            except BaseException:
                self._problem, self._changes, self._session = problem, changes, None
                raise
            with device_of(result.basis):
                self._basis = result.basis.copy()
            session.start_from_last_basis(self._basis)
            if not session.task.batch_shape:
                self._drift += result.iterations
            if self._backend.name == "cpu" and self._can_be_brief(session.task):
                self._brief = BriefSession(session.task, self._basis)
            return result

    def _solve(self, fields: dict[str, Any]) -> tuple[Result, Session]:
        fields = {name: _own(name, value) for name, value in fields.items()}
        session = self._session
        if session is not None and self._can_update(session, fields):
            self._changes = self._changes | fields
            with Monitor(self._options, session.task.count) as monitor:
                for name, array in fields.items():
                    session.update(name, array)
                return passes.run([session], self._backend, monitor)[0], session
        task = self._new_task(fields)
        self._backend = _backends.choose(self._options, [task], keep=True)
        with Monitor(self._options, task.count) as monitor:
            if self._wants_tableau(task) and "A" not in fields:
                session = self._backend.open(sharing.share_bases(task, self._backend, monitor))
            else:
                session = passes.open_session(task, self._backend, monitor)
            self._session, self._drift = session, 0
            return passes.run([session], self._backend, monitor)[0], session

    def _can_update(self, session: Session, fields: dict[str, Any]) -> bool:
        """Whether the changes keep the shapes and the places that the session was opened for."""
        task = session.task
        for name, array in fields.items():
            if name not in CORE_AXES or not _is_alike(array, task.inputs[name]):
                return False
            if array.shape != getattr(self._problem, name).shape:  # the task has dropped repeats
                return False
        if "A" in fields:
            return not task.shared
        return 4 * self._drift <= min(task.size) or not self._wants_tableau(task)

    def _can_be_brief(self, task: Task) -> bool:
        is_whole = all(task.inputs[k].shape == getattr(self._problem, k).shape for k in CORE_AXES)
        return is_whole and is_brief(task, self._options) and not self._wants_tableau(task)

    def _wants_tableau(self, task: Task) -> bool:
        return (
            task.nanoseconds_per_lp > _TABLEAU_NANOSECONDS
            and not task.batch_shape
            and "basis" in task.inputs
            and passes.can_share(task, self._options)
        )

    def _new_task(self, fields: dict[str, Any]) -> Task:
        problem = self._problem.replace(**(self._changes | fields))
        basis = self._basis
        is_resized = problem.A.shape[-2:] != self._problem.A.shape[-2:]
        if basis is None or is_resized or basis.shape[:-1] not in ((), problem.batch_shape):
            basis = None
        self._problem, self._changes = problem, {}
        return make_task(problem, self._options, basis)


def _is_alike(new: Array, old: Array) -> bool:
    is_plain = is_contiguous(new) and is_contiguous(old)
    return type(new) is type(old) and new.shape == old.shape and is_plain


def _own(name: str, value: Any) -> Any:
    """A private copy, since callers reuse their buffers."""
    if name not in CORE_AXES:
        return value
    array = as_floats(name, value)
    if is_lazy(array):
        raise TypeError(f"{name} is a Dask array: compute it first")
    if type(array) is np.ndarray and (0 not in array.strides or array.size <= 1):
        return array.copy()
    with device_of(array):
        copy = compact(array, array.ndim).copy()
    return namespace(array).broadcast_to(copy, array.shape)
