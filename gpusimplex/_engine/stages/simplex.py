"""The lean pass: the simplex method for every member that is still pending."""

from collections.abc import Sequence

import numpy as np

from ..._backends.interface import Session
from ..._core.call.answers import Outputs
from ..._core.call.monitor import Monitor
from ..._core.data.arrays import device_of, to_host
from ..._core.data.entries import beside
from ..chain import starts_from_last
from .stage import Call

_FIRST_TRACE_CAPACITY = 32


def run(calls: Sequence[Call]) -> list[Session]:
    """The calls have one backend and one monitor. Their members share the threads."""
    sessions = list(map(open_session, calls))
    outputs = calls[0].backend.run(sessions, calls[0].monitor) if calls else []
    for call, session, arrays in zip(calls, sessions, outputs, strict=True):
        take(call, session, arrays)
    return sessions


def open_session(call: Call) -> Session:
    answers = call.answers
    if call.last_bases is not None and starts_from_last(call.request(), call.chain()):
        call.batch = call.batch.with_fields(basis=call.last_bases)
    launch = call.launch(call.batch, answers.wanted)
    if answers.is_pending is not None:
        launch.earlier, launch.pending = answers.arrays, answers.pending
    if call.options.trace:
        launch.method = launch.method._replace(trace_capacity=_FIRST_TRACE_CAPACITY)
    return call.backend.open_untimed(launch, call.monitor)


def take(call: Call, session: Session, arrays: Outputs) -> None:
    """Put a run's outputs into the call's answers."""
    answers = call.answers
    answers.arrays = _with_whole_trace(call, session, arrays) if call.options.trace else arrays
    answers.invalid_count, answers.doubted_count = session.troubles()
    pivots, start = None, "shared bases" if call.chain().shared_count else "a cold start"
    if type(iterations := arrays["iterations"]) is np.ndarray:
        earlier = call.steps if session.launch.earlier else ()
        pivots = int(iterations.sum()) - sum(step.pivots or 0 for step in earlier)
    if "basis" in call.batch.fields:
        start = "the given bases" if call.last_bases is None else "the last bases"
    if call.earlier_pivots is not None:
        start = "the bases of presolve"
        with device_of(iterations):
            iterations += beside(call.earlier_pivots, iterations)
    call.record("simplex", f"from {start}", answers.pending, pivots)
    answers.pending = 0


def _with_whole_trace(call: Call, session: Session, arrays: Outputs) -> Outputs:
    """Solves are deterministic, so one that outran its trace is repeated with room for it."""
    longest = int(to_host(arrays["iterations"]).max(initial=0))
    if longest < session.launch.method.trace_capacity:
        return arrays
    launch = call.launch(call.batch, call.answers.wanted)
    # The limit stands in for the clock, which may have run out.
    launch.method = launch.method._replace(trace_capacity=longest + 1, max_iterations=longest)
    return call.backend.solve(launch, Monitor(call.options))
