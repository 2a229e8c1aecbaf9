"""The whole route of a call, for every entry point.

1. `placement` chooses the backend.
2. Each shortcut that may pay settles what it can of the members that are pending.
3. The simplex stage solves the rest, from the model's shared bases or from a Solver's last ones.
4. Members whose answers are in doubt go through the careful stage, and then the exact one.

The model is prepared when a stage first needs it. Each step goes into `result.plan`.
A batch with ragged entries takes steps 2 to 4 in groups.
"""

from collections.abc import Sequence
from dataclasses import replace

from .._backends.interface import FaultyBackendError, Session
from .._core.call import costs
from .._core.call.answers import ALL_LEAN, Answers, Outputs
from .._core.call.batch import Batch
from .._core.call.monitor import Monitor
from .._core.data.arrays import Array, copied, is_on_device
from .._core.data.fields import CORE_AXES, check_if_shared
from .._core.data.warn import warn_caller
from .._core.forcing import takes
from .._core.options import OUTPUTS, Options
from .._core.plan import Plan, Step, with_pivots
from .._core.result import Result, assemble, result_maker
from . import placement, ragged, trace
from .inverses import variant_for
from .model import Model
from .stages import careful, simplex
from .stages.bunching import BUNCHING
from .stages.lockstep import LOCKSTEP
from .stages.presolve import PRESOLVE
from .stages.screening import SCREENING
from .stages.sifting import SIFTING
from .stages.stage import Call, Shortcut
from .starts.cold import Starts

SHORTCUTS = PRESOLVE, SCREENING, SIFTING, BUNCHING, LOCKSTEP


class Memory:
    """What a Solver brings to a call, and gets back from it. Branching keeps only the model."""

    def __init__(self, is_model_only: bool = False) -> None:
        self.model, self.is_model_only = Model(is_kept=True), is_model_only
        self.bases: Array = None  # the last ones
        self.resident: Resident | None = None
        self.starts: Starts | None = None  # of one sparse LP, once it has been solved cold


def solve(
    batches: Sequence[Batch], options: Options, memory: Memory | None = None, warns: bool = True
) -> list[Result]:
    """Without `warns`, INVALID members are left for the caller to report."""
    try:
        return _solve(batches, options, memory, warns)
    except FaultyBackendError as error:  # a kernel has failed its self-test
        warn_caller(str(error), RuntimeWarning)
    return _solve(batches, options, memory, warns)


def _solve(
    batches: Sequence[Batch], options: Options, memory: Memory | None, warns: bool
) -> list[Result]:
    backend, reason = placement.choose(options, batches, keep=memory is not None)
    wanted = tuple(k for k in OUTPUTS if k in options.outputs or (memory and k == "basis"))
    kept = (memory.model, memory.bases) if memory else ()
    with Monitor(options).expect(sum(batch.count for batch in batches)) as monitor:
        calls = [Call(batch, wanted, backend, monitor, *kept) for batch in batches]
        for call in calls:
            if ragged.is_ragged(call.batch):
                ragged.settle_in_groups(call, _settle)
        sessions = _settle([call for call in calls if call.answers.is_pending is None])
    backend.release()
    if warns:
        report_invalid(calls, check_shared=memory is not None)
    results = [_result(call, reason) for call in calls]
    if memory and not memory.is_model_only:
        memory.resident = Resident(calls[0], sessions[0], reason) if _may_stay(calls[0]) else None
    return results


def _settle(calls: Sequence[Call]) -> list[Session]:
    for call in calls:
        for shortcut in SHORTCUTS:
            _try(shortcut, call)
    return _settle_the_rest(calls)


def _try(shortcut: Shortcut, call: Call) -> None:
    answers, before = call.answers, call.answers.pending
    if call.earlier_pivots is not None:
        objection: str | None = "presolve has given each member its basis"
    elif not call.options.has_default_methods or "basis" in call.batch.fields:
        objection = "a named method or a given basis gets its own pivots"
    else:
        objection = shortcut.estimate(call) if before else "no member is pending"
    if objection:
        call.steps.append(Step(shortcut.name, f"not run: {objection}"))
        return
    part = call if answers.is_pending is None else call.pending_part()
    note, pivots = shortcut.run(part)
    if part is not call and part.answers.is_pending is not None:
        answers.absorb(part.answers)
    call.record(shortcut.name, note, before - answers.pending, pivots)


def _settle_the_rest(calls: Sequence[Call]) -> list[Session]:
    """A backend that cannot skip the settled members is given a copy of the others."""
    pairs = []
    for call in calls:
        if call.answers.is_pending is None or (call.answers.pending and call.backend.skips_settled):
            pairs.append((call, call))
            continue
        call.monitor.advance(call.batch.count - call.answers.pending)
        if call.answers.pending:
            pairs.append((call, call.pending_part()))
    sessions = simplex.run([part for _, part in pairs])
    for call, part in pairs:
        _settle_doubts(part)
        if part is not call:
            call.answers.absorb(part.answers)
    return sessions


def _settle_doubts(call: Call) -> None:
    if call.options.trace:  # of the lean pass
        call.answers.pivots = trace.collect(call.batch, call.answers.arrays)
    if call.answers.doubted_count or call.options.trace:
        careful.run(call)


def _result(call: Call, reason: str) -> Result:
    answers, name = call.answers, call.backend.name
    arrays = {output: answers.arrays[output] for output in call.asked}
    left_at = answers.left_at.reshape(call.batch.shape) if answers.left_at.ndim else ALL_LEAN
    return assemble(arrays, name, answers.pivots, left_at, Plan(name, reason, tuple(call.steps)))


def _may_stay(call: Call) -> bool:
    """Whether a Solver's next call should only put its data into the same session.

    On the host, a condensed model or a large batch with shared bases is worth routing afresh.
    """
    is_many = call.batch.count >= costs.LEAST_FOR_MANY_BASES
    is_routed = call.model.condensed or (call.model.shared_count and is_many)
    is_on_host = call.backend.host() is call.backend
    may_stay = call.answers.is_pending is None and not (is_routed and is_on_host)
    return may_stay and takes("kept_session")


class Resident:
    """The session of a call that took no shortcut, to be run again on new data of its shapes."""

    def __init__(self, call: Call, session: Session, reason: str) -> None:
        self.call, self.session, self._backend = call, session, call.backend
        call.answers, call.steps = Answers(call.batch, call.answers.wanted), []
        step = Step("simplex", f"in kept buffers: {call.model}", call.batch.count)
        self._plan, options = Plan(call.backend.name, reason, (step,)), call.options
        is_unwatched = options.time_limit is None and not options.progress
        self._is_quick = session.is_quick and is_unwatched and options.pricing == "auto"
        self._block: Array = None  # the last outputs, if they came from `run_at_once`
        if self._is_quick:
            self._result = result_maker(
                session.record, call.asked, call.backend.name, ALL_LEAN, self._plan
            )

    def for_larger_lp(self, **fields: Array) -> "Resident | None":
        """With those fields, a basis among them, if it is one LP and no shortcut would take it."""
        old, size = self.call, fields["A"].shape
        if old.batch.shape or not self._is_quick or not costs.is_small(size, 1):
            return None
        batch = replace(old.batch, size=size, fields=old.batch.fields | fields)
        call = Call(batch, old.asked, self._backend, old.monitor)
        call.model.variant = variant_for(batch, False, self._backend, old.options)
        call.is_prepared = True
        session = simplex.open_session(call)
        session.update("basis", fields["basis"])
        return Resident(call, session, self._plan.reason)

    def run(self, check_shared: bool = True, warns: bool = True) -> Result:
        self._block = self.session.run_at_once() if self._is_quick else None
        if self._block is not None:
            return self._result(self._block)
        with Monitor(self.call.options).expect(self.call.batch.count) as monitor:
            session = self.session
            arrays = session.end() if self._is_quick else self._backend.run([session], monitor)[0]
            if any(session.troubles()) or monitor.options.trace:
                return self._settled(arrays, monitor, check_shared, warns)
            asked = {name: arrays[name] for name in self.call.asked}
            plan = with_pivots(self._plan, arrays["iterations"])
            return assemble(asked, self._backend.name, None, ALL_LEAN, plan)

    def keep_bases(self, result: Result) -> Array:
        """Start the next run from the bases of the last one's result, and return a copy of them."""
        copy = copied(result.basis) if self._block is None else None
        kept = self.call.batch.fields["basis"] = self.session.start_from_last_basis(copy)
        return kept

    def _settled(
        self, arrays: Outputs, monitor: Monitor, check_shared: bool, warns: bool
    ) -> Result:
        kept = self.call
        call = Call(kept.batch, kept.asked, self._backend, monitor, kept.model)
        call.is_prepared, call.last_bases = True, kept.batch.fields.get("basis")
        simplex.take(call, self.session, arrays)
        _settle_doubts(call)
        if warns:
            report_invalid([call], check_shared)
        return _result(call, self._plan.reason)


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
