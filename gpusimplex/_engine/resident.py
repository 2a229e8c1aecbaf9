"""A session that stays open, to be run again on new data of the same shapes."""

from dataclasses import replace

from .._backends.interface import Session
from .._core.call import costs
from .._core.call.answers import ALL_LEAN, Answers, Outputs
from .._core.call.monitor import Monitor
from .._core.data.arrays import Array, copied
from .._core.forcing import takes
from .._core.plan import Plan, Step, with_pivots
from .._core.result import Result, assemble, result_maker
from .chain import Chain
from .inverses import variant_for
from .representations import Condensed, Dense
from .route import report_invalid, result_of, settle_doubts
from .stages import simplex
from .stages.stage import Call


def may_stay(call: Call) -> bool:
    """Return whether a Solver's next call should only put its data into the same session.

    On the host, a condensed model or a large batch with shared bases is worth routing afresh.
    """
    if call.answers.is_pending is not None or not takes("kept_session"):
        return False
    chain, is_many = call.chain(), call.batch.count >= costs.LEAST_FOR_MANY_BASES
    is_routed = isinstance(chain.representation, Condensed) or (chain.shared_count and is_many)
    return not (is_routed and call.backend.host() is call.backend)


class Resident:
    """The session of a call that took no shortcut, to be run again on new data of its shapes."""

    def __init__(self, call: Call, session: Session, reason: str) -> None:
        self.call, self.session, self._backend = call, session, call.backend
        call.answers, call.steps = Answers(call.batch, call.answers.wanted), []
        step = Step(
            "simplex", f"in kept buffers: {call.chain()._replace(is_kept=False)}", call.batch.count
        )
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
        chain = Chain(Dense(variant_for(batch, False, self._backend, old.options)))
        call = Call(batch, old.asked, self._backend, old.monitor, chain=chain)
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
        last = kept.batch.fields.get("basis")
        call = Call(kept.batch, kept.asked, self._backend, monitor, kept.learnt, last, kept.chain())
        simplex.take(call, self.session, arrays)
        settle_doubts(call)
        if warns:
            report_invalid([call], check_shared)
        return result_of(call, self._plan.reason)
