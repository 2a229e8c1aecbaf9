"""What a stage is given, and what a shortcut must offer."""

from collections.abc import Callable
from time import perf_counter
from typing import NamedTuple

import numpy as np

from gpusimplex_kernels import codes

from ..._backends.blocks import BlockJob
from ..._backends.interface import Backend, Session
from ..._backends.launch import Launch, Method
from ..._core.call.answers import Answers, Outputs
from ..._core.call.batch import Batch
from ..._core.call.monitor import Monitor
from ..._core.data.arrays import Array, contiguous, device_of, namespace, to_host
from ..._core.data.entries import beside
from ..._core.options import OUTPUTS
from ..._core.plan import Step
from ..._core.result import Pass
from ..chain import Chain, chain_for
from ..pattern import Pattern, pattern_of
from ..request import Request
from ..starts.affine_pool import AffinePool
from ..starts.factors import Factors

_FIRST_TRACE_CAPACITY = 32


class Learnt(NamedTuple):
    """What a call has found out about its model, and a Solver brings to its next call."""

    pattern: Pattern | None = None
    chain: Chain | None = None
    pool: AffinePool | None = None  # of bunching, for that chain's A
    sifted: np.ndarray = np.zeros(0, int)  # the rows or columns that sifting has kept
    factors: Factors | None = None  # of the bases that members share
    steady_share: float = 0.5  # of the members: those that have kept their bases in the last call


NOTHING = Learnt()


class Rechecked(NamedTuple):
    """What the recheck leaves to the later stages."""

    share: float  # of the members that it tried: those that passed
    order: np.ndarray  # of the others, in which those that have one last basis are neighbours
    is_for_host: bool  # whether their pivots are better made there than on a GPU


class Call:
    """One batch on its way through the stages."""

    def __init__(
        self,
        batch: Batch,
        wanted: tuple[str, ...],
        backend: Backend,
        monitor: Monitor,
        learnt: Learnt = NOTHING,
        last_bases: Array = None,
        chain: Chain | None = None,
    ) -> None:
        """Begin a call, in which every member is pending.

        Unlike given bases, a Solver's `last_bases` may go unused. A `chain` is taken as it is.
        """
        self.batch, self.backend, self.monitor = batch, backend, monitor
        self.learnt, self.last_bases, self._chain = learnt, last_bases, chain
        self.options, self.asked = monitor.options, wanted
        needed = OUTPUTS if self.options.trace else (*wanted, "iterations")  # for the plan
        self.answers = Answers(batch, tuple(name for name in OUTPUTS if name in needed))
        self.steps: list[Step] = []
        self.earlier_pivots: np.ndarray | None = None  # of each member, if presolve gave its basis
        self.suspect = codes.NONE  # as in `Job`, for those bases
        self.has_given_bases = "basis" in batch.fields
        self.rechecked: Rechecked | None = None
        self.last_part: Call | None = None  # that it has absorbed
        self._clock = perf_counter()

    def flat_last_bases(self) -> Array:
        """Return the previous call's bases with a row for each member, on their own device."""
        last, shape = self.last_bases, self.batch.shape
        with device_of(last):
            whole = contiguous(namespace(last).broadcast_to(last, (*shape, last.shape[-1])))
        return whole.reshape(self.batch.count, last.shape[-1])

    def pattern(self) -> Pattern:
        own = pattern_of(self.batch, self.learnt.pattern)
        self.learnt = self.learnt._replace(pattern=own)
        return own

    def factors(self) -> Factors:
        """Return the LU factors of bases that are already known for this A."""
        return Factors.of(self.pattern(), self.backend, self.learnt.factors)

    def request(self, share: float = 1.0) -> Request:
        given = self.batch, self.answers.pending, self.backend, self.monitor
        return Request(*given, self.pattern, self.last_bases, share)

    def chain(self, share: float = 1.0) -> Chain:
        """Return the call's chain, which is chosen when a stage first needs it."""
        if self._chain is None:
            self.monitor.note("preparing the model")
            chain = self._chain = chain_for(self.request(share), self.learnt.chain)
            self.monitor.note("")
            pool = self.learnt.pool if chain.is_kept else None
            self.learnt = self.learnt._replace(chain=chain, pool=pool)
            self.record("model", str(chain))
        return self._chain

    def method(self) -> Method:
        return Method.of(self.options, self.suspect)

    def launch(self, batch: Batch, wanted: tuple[str, ...]) -> Launch:
        return self.chain().launch(batch, self.method(), wanted)

    def open(self) -> Session:
        """Open the lean pass, which is the simplex method for every member that is pending."""
        if self.chain().start.kind == "last" and self.last_bases is not None:
            self.batch = self.batch.with_fields(basis=self.last_bases)
        launch = self.launch(self.batch, self.answers.wanted)
        if self.answers.is_pending is not None:
            launch.earlier, launch.pending = self.answers.arrays, self.answers.pending
        if self.options.trace:
            launch.method = launch.method._replace(trace_capacity=_FIRST_TRACE_CAPACITY)
        return self.backend.open_untimed(launch, self.monitor)

    def take(self, session: Session, arrays: Outputs) -> None:
        """Store the outputs of the lean pass in the answers, and add its step to the plan."""
        answers = self.answers
        answers.arrays = self._with_whole_trace(session, arrays) if self.options.trace else arrays
        answers.invalid_count, answers.doubted_count = session.troubles()
        pivots = None
        start = "the basis of a similar one" if self.chain().start.shared_count else "scratch"
        if type(iterations := arrays["iterations"]) is np.ndarray:
            earlier = self.steps if session.launch.earlier else ()
            pivots = int(iterations.sum()) - sum(step.pivots or 0 for step in earlier)
        if "basis" in self.batch.fields:
            start = "the given basis" if self.last_bases is None else "its previous basis"
        if self.earlier_pivots is not None:
            start = "the basis that presolve found"
            with device_of(iterations):
                iterations += beside(self.earlier_pivots, iterations)
        self.record("simplex", f"Each LP started from {start}.", answers.pending, pivots)
        answers.pending = 0

    def _with_whole_trace(self, session: Session, arrays: Outputs) -> Outputs:
        """Return outputs with the full trace, solving again with more room if it overflowed.

        Solves are deterministic, so the pivots are the same.
        """
        longest = int(to_host(arrays["iterations"]).max(initial=0))
        if longest < session.launch.method.trace_capacity:
            return arrays
        launch = self.launch(self.batch, self.answers.wanted)
        # The limit stands in for the clock, which may have run out.
        launch.method = launch.method._replace(trace_capacity=longest + 1, max_iterations=longest)
        return self.backend.solve(launch, Monitor(self.options))

    def lean_pass(self) -> Outputs:
        """Run only the lean simplex pass, for a smaller batch that a shortcut has derived."""
        session = self.open()
        self.take(session, self.backend.run([session], self.monitor)[0])
        return self.answers.arrays

    def settle_in_blocks(self, job: BlockJob, by: Pass, further: Outputs | None = None) -> None:
        """Run a job of bunching or lockstep on the batch, which may write `further` outputs."""
        answers, backend = self.answers, self.backend
        with device_of(like := backend.zeros(0, np.int8)):
            answers.allocate(namespace(like))
        backend.run_blocks(job, answers.arrays | (further or {}), self.monitor.without_progress())
        answers.arrays = {name: backend.delivered(a) for name, a in answers.arrays.items()}
        answers.settle_all_but(to_host(answers.flat()["status"]) == codes.RUNNING, by)

    def _pending_members(self) -> np.ndarray:
        is_pending = self.answers.is_pending
        assert is_pending is not None
        if self.rechecked:
            return self.rechecked.order[is_pending[self.rechecked.order]]
        return np.flatnonzero(is_pending)

    def pending_part(self) -> "Call":
        """Return a call for a copy of the pending members. `absorb` takes its answers back."""
        part = self.part(self._pending_members())
        part.steps, part._chain = self.steps, self._chain
        if self.rechecked:  # which keeps their proofs
            part.answers.wanted = tuple(k for k in OUTPUTS if k in (*part.answers.wanted, "farkas"))
        if self.rechecked and self.rechecked.is_for_host:
            part.backend, part.batch = self.backend.host(), part.batch.on_host()
            part.last_bases = to_host(part.last_bases)
        return part

    def absorb(self, part: "Call") -> None:
        """Take over the answers and the learnt state of a call that `pending_part` returned."""
        self.learnt, self._chain = part.learnt, part._chain
        if part.answers.is_pending is not None or not part.answers.pending:
            self.answers.absorb(part.answers, self._pending_members())
            self.last_part = part

    def part(self, members: np.ndarray) -> "Call":
        """Return a call, with all that is learnt, for a copy of the members at those positions."""
        last = self.last_bases
        batch = self.batch if last is None else self.batch.with_fields(basis=last)
        batch = batch.subset(members)
        last = None if last is None else batch.fields.pop("basis")
        return Call(batch, self.answers.wanted, self.backend, self.monitor, self.learnt, last)

    def record(
        self, stage: str, note: str, settled: int | None = None, pivots: int | None = None
    ) -> None:
        """Add a step to the plan, with the time since the one before."""
        began, self._clock = self._clock, perf_counter()
        self.steps.append(Step(stage, note, settled, pivots, self._clock - began))


class Outcome(NamedTuple):
    note: str
    pivots: int | None = None  # of the members that it has settled


class Shortcut(NamedTuple):
    """A stage that may settle members ahead of the simplex stage."""

    name: str
    # Why it cannot pay for the pending members, as a clause to follow "Skipped, since", or None if
    # it may. This has to be quick.
    estimate: Callable[[Call], str | None]
    run: Callable[[Call], Outcome]  # for a call in which all members are pending
