"""The whole route of a call, for every entry point.

1. `placement` chooses the backend.
2. Each shortcut that may pay settles what it can of the members that are pending.
3. The simplex kernel is launched on the rest, with the chain's representation and start.
4. Members whose answers are in doubt go through the careful stage, and then the exact one.

The chain is chosen when a stage first needs it. Each step goes into `result.plan`.
A batch with ragged entries takes steps 2 to 4 in groups.
"""

from collections.abc import Sequence
from typing import Any

from .._backends.interface import FaultyBackendError, Session
from .._core.call.answers import ALL_LEAN
from .._core.call.batch import Batch
from .._core.call.monitor import Monitor
from .._core.data.arrays import Array, is_on_device
from .._core.data.fields import CORE_AXES, check_if_shared
from .._core.data.warn import warn_caller
from .._core.options import OUTPUTS, Options
from .._core.plan import Plan, Step
from .._core.result import Result, assemble
from . import placement, ragged, trace
from .stages import careful, recheck
from .stages.bunching import BUNCHING
from .stages.lockstep import LOCKSTEP
from .stages.nearest import NEAREST
from .stages.presolve import PRESOLVE
from .stages.recheck import RECHECK
from .stages.screening import SCREENING
from .stages.sifting import SIFTING
from .stages.stage import Call, Learnt, Shortcut

SHORTCUTS = RECHECK, PRESOLVE, SCREENING, SIFTING, BUNCHING, LOCKSTEP, NEAREST


def solve(batches: Sequence[Batch], options: Options, warns: bool = True) -> list[Result]:
    """Solve each batch. Without `warns`, INVALID members are left for the caller to report."""
    calls, _, reason = _run(batches, options)
    if warns:
        report_invalid(calls, check_shared=False)
    return [result_of(call, reason) for call in calls]


def go_on(
    batch: Batch, options: Options, learnt: Learnt, last_bases: Array = None, warns: bool = True
) -> tuple[Result, Call, list[Session]]:
    """Solve a batch with what earlier calls have learnt. The result always has the bases."""
    (call,), sessions, reason = _run([batch], options, learnt, last_bases)
    if warns:
        report_invalid([call], check_shared=True)
    recheck.remember(call)
    return result_of(call, reason), call, sessions


def _run(
    batches: Sequence[Batch], options: Options, *kept: Any
) -> tuple[list[Call], list[Session], str]:
    try:
        return _run_once(batches, options, *kept)
    except FaultyBackendError as error:  # a kernel has failed its self-test
        warn_caller(str(error), RuntimeWarning)
    return _run_once(batches, options, *kept)


def _run_once(
    batches: Sequence[Batch], options: Options, *kept: Any
) -> tuple[list[Call], list[Session], str]:
    backend, reason = placement.choose(options, batches, keep=bool(kept))
    wanted = tuple(k for k in OUTPUTS if k in options.outputs or (kept and k == "basis"))
    with Monitor(options).expect(sum(batch.count for batch in batches)) as monitor:
        calls = [Call(batch, wanted, backend, monitor, *kept) for batch in batches]
        for call in calls:
            if ragged.is_ragged(call.batch):
                ragged.settle_in_groups(call, _settle)
        sessions = _settle([call for call in calls if call.answers.is_pending is None])
        for call in calls:
            recheck.check_later(call)
    backend.release()
    return calls, sessions, reason


def _settle(calls: Sequence[Call]) -> list[Session]:
    for call in calls:
        for shortcut in SHORTCUTS:
            try_shortcut(shortcut, call)
    return _settle_the_rest(calls)


def try_shortcut(shortcut: Shortcut, call: Call) -> None:
    answers, before = call.answers, call.answers.pending
    if call.earlier_pivots is not None:
        objection: str | None = "presolve has already found a basis for each LP"
    elif not call.options.has_default_methods or "basis" in call.batch.fields:
        objection = "the call specifies a method, a trace or a starting basis"
    else:
        objection = shortcut.estimate(call) if before else "no LP is left to solve"
    if objection:
        call.steps.append(Step(shortcut.name, f"Skipped, since {objection}."))
        return
    part = call if answers.is_pending is None else call.pending_part()
    note, pivots = shortcut.run(part)
    if part is not call:
        call.absorb(part)
    call.record(shortcut.name, note, before - answers.pending, pivots)


def _settle_the_rest(calls: Sequence[Call]) -> list[Session]:
    """Run the simplex kernel on the pending members, and then resolve any doubtful answers.

    A backend that cannot skip the settled members is given a copy of the others. So is any backend
    after the recheck, since neighbours that have one basis share its factors.

    So is any backend after the recheck, since neighbours that have one basis share its factors.
    """
    pairs = []
    for call in calls:
        may_skip = call.backend.skips_settled and not call.rechecked
        if call.answers.is_pending is None or (call.answers.pending and may_skip):
            pairs.append((call, call))
            continue
        call.monitor.advance(call.batch.count - call.answers.pending)
        if call.answers.pending:
            pairs.append((call, call.pending_part()))
    if not (sessions := [part.open() for _, part in pairs]):
        return []
    _, first = pairs[0]  # its backend is that of all, since only a Solver's one call may change it
    outputs = first.backend.run(sessions, first.monitor)  # the launch
    for (call, part), session, arrays in zip(pairs, sessions, outputs, strict=True):
        part.take(session, arrays)
        settle_doubts(part)
        if part is not call:
            call.absorb(part)
    return sessions


def settle_doubts(call: Call) -> None:
    if call.options.trace:  # of the lean pass
        call.answers.pivots = trace.collect(call.batch, call.answers.arrays)
    if call.answers.doubted_count or call.options.trace:
        careful.run(call)


def result_of(call: Call, reason: str) -> Result:
    answers, name = call.answers, call.backend.name
    arrays = {output: answers.arrays[output] for output in call.asked}
    if answers.later is not None:
        arrays["_objectives"] = answers.later.reshape(*call.batch.shape, answers.later.shape[1])
    left_at = answers.left_at.reshape(call.batch.shape) if answers.left_at.ndim else ALL_LEAN
    return assemble(arrays, name, answers.pivots, left_at, Plan(name, reason, tuple(call.steps)))


def report_invalid(calls: Sequence[Call], check_shared: bool) -> None:
    """Raise if the fault lies in shared data that no one has checked yet, and otherwise warn."""
    if not (count := sum(call.answers.invalid_count for call in calls)):
        return
    for batch in (call.batch for call in calls):
        for name in CORE_AXES:
            if check_shared or is_on_device(batch.fields[name]):
                check_if_shared(name, batch.fields[name], batch.shape)
    warn_invalid(count, sum(call.batch.count for call in calls))


def warn_invalid(count: int, total: int) -> None:
    message = f"{count} of {total} LPs hold a NaN or an infinite coefficient"
    warn_caller(f"{message}; their status is INVALID", RuntimeWarning)
