"""The steps that every way of solving shares: open a task, run its passes, and report.

A member leaves at the first pass that is sure of it, and the others go on with their bases.
"""

from collections.abc import Sequence

import numpy as np

from .. import _trace
from .._backends.interface import Backend, Session, open_untimed
from .._backends.launch import LEAST_SHARING_BATCH, Task
from .._call.monitor import Monitor
from .._data.arrays import Array, is_on_device, to_host
from .._data.fields import CORE_AXES, check_if_shared
from .._data.warn import warn_caller
from .._model import model as reduction
from .._model import shared_bases as sharing
from .._model.inverses import with_inverse
from .._result import Pass, Result, assemble
from .._stages import bunching as fitting
from .._stages import careful
from .._stages import screening as inheritance
from .._stages import sifting as working_set

_FIRST_TRACE_CAPACITY = 32
_ALL_LEAN = np.array(Pass.LEAN, np.int8)


def prepare(task: Task, backend: Backend, monitor: Monitor) -> Task:
    """With all that can be done once for the batch, ahead of its passes."""
    options = monitor.options
    if options.trace:
        task = _with_trace(task, _FIRST_TRACE_CAPACITY)
    may_share = task.pending >= LEAST_SHARING_BATCH and options.may_share and min(task.size) > 0
    if may_share and (reduced := reduction.reduce(task, backend, monitor)):
        return reduced
    is_shared = may_share and not task.varies("A")
    task = with_inverse(task, task.size, is_shared, backend, options)
    return sharing.share_bases(task, backend, monitor) if is_shared else task


def open_once(task: Task, backend: Backend, monitor: Monitor) -> Session:
    """For a single run, of the members that a working set and the fit pass leave."""
    return _open_whole(
        working_set.with_confirmed(task, backend, monitor, _open_whole), backend, monitor
    )


def _open_whole(task: Task, backend: Backend, monitor: Monitor) -> Session:
    task = prepare(task, backend, monitor)
    for settle in inheritance.with_inherited, fitting.with_fitted:
        if task.is_sharing and task.fitted is None:
            task = settle(task, backend, monitor)
    return open_untimed(backend, task, monitor)


def run(sessions: Sequence[Session], backend: Backend, monitor: Monitor) -> list[Result]:
    """The lean pass, and those after it."""
    results, options = [], monitor.options
    for at, outputs in enumerate(backend.run(sessions, monitor)):
        session, pivots, left_at = sessions[at], None, _ALL_LEAN
        if options.trace:
            outputs = _complete_trace(session.task, outputs, backend, monitor)
            pivots = _trace.collect(session.task, outputs)
            left_at = careful.settle(session.task, outputs, backend, monitor)
            outputs = {name: outputs[name] for name in options.outputs}
        elif session.unsettled_count:
            left_at = careful.settle(session.task, outputs, backend, monitor)
        if session.task.fitted is not None and not session.task.fitted_by_pivots:
            left_at = left_at - session.task.fitted.view(np.int8)  # FIT comes just before LEAN
        results.append(assemble(outputs, backend.name, pivots, left_at))
    return results


def report_invalid(sessions: Sequence[Session], check_shared: bool) -> None:
    """Raise if the fault lies in shared data that no one has checked yet, and otherwise warn."""
    if not (count := sum(session.invalid_count for session in sessions)):
        return
    for task in (session.task for session in sessions):
        for name in CORE_AXES:
            if check_shared or is_on_device(task.given(name)):
                check_if_shared(name, task.given(name), task.batch_shape)
    warn_invalid(count, sum(session.task.count for session in sessions))


def warn_invalid(count: int, total: int) -> None:
    message = f"{count} of {total} LPs hold a NaN or an infinite coefficient"
    warn_caller(f"{message}; their status is INVALID", RuntimeWarning)


def _with_trace(task: Task, capacity: int) -> Task:
    return task.but(settings=task.settings | {"trace_capacity": capacity})


def _complete_trace(
    task: Task, outputs: dict[str, Array], backend: Backend, monitor: Monitor
) -> dict[str, Array]:
    """Solves are deterministic, so one that outran its trace is repeated with room for it."""
    longest = int(to_host(outputs["iterations"]).max(initial=0))
    if longest < task.settings["trace_capacity"]:
        return outputs
    task = _with_trace(task, longest + 1)
    task.settings["max_iterations"] = longest  # in place of the clock, which may have run out
    untimed = Monitor(monitor.options)
    return backend.run([backend.open(task)], untimed)[0]
