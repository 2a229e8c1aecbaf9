"""What a stage is given, and what a shortcut must offer."""

from collections.abc import Callable
from time import perf_counter
from typing import NamedTuple

import numpy as np

from gpusimplex_kernels import codes

from ..._backends.blocks import BlockJob
from ..._backends.interface import Backend
from ..._backends.launch import Launch, Method
from ..._core.call.answers import Answers
from ..._core.call.batch import Batch
from ..._core.call.monitor import Monitor
from ..._core.data.arrays import Array, device_of, namespace, to_host
from ..._core.options import OUTPUTS
from ..._core.plan import Step
from ..._core.result import Pass
from ..model import Model


class Call:
    """One batch on its way through the stages."""

    def __init__(
        self,
        batch: Batch,
        wanted: tuple[str, ...],
        backend: Backend,
        monitor: Monitor,
        model: Model | None = None,
        last_bases: Array = None,
    ) -> None:
        """The last two are a Solver's. Unlike given bases, its last ones may go unused."""
        self.batch, self.backend, self.monitor = batch, backend, monitor
        self.model, self.last_bases = model or Model(), last_bases
        self.options, self.asked = monitor.options, wanted
        needed = OUTPUTS if self.options.trace else (*wanted, "iterations")  # for the plan
        self.answers = Answers(batch, tuple(name for name in OUTPUTS if name in needed))
        self.steps: list[Step] = []
        self.earlier_pivots: np.ndarray | None = None  # of each member, if presolve gave its basis
        self.suspect = codes.NONE  # as in `Job`, for those bases
        self.is_prepared, self._clock = False, perf_counter()

    def prepared(self) -> Model:
        """The model, which is prepared when a stage first needs it."""
        if not self.is_prepared:
            given = self.batch, self.answers.pending, self.backend, self.monitor, self.last_bases
            is_kept, self.is_prepared = self.model.prepare(*given), True
            self.record("model", f"kept: {self.model}" if is_kept else str(self.model))
        return self.model

    def launch(self, batch: Batch, wanted: tuple[str, ...]) -> Launch:
        method = Method.of(self.options, self.suspect)
        return self.prepared().launch(batch, method, wanted)

    def settle_in_blocks(self, job: BlockJob, by: Pass) -> None:
        """Run a job of bunching or lockstep on all members. Its outputs stay where it runs."""
        with device_of(like := self.backend.zeros(0, np.int8)):
            self.answers.allocate(namespace(like))
        self.backend.run_blocks(job, self.answers.arrays, self.monitor.without_progress())
        self.answers.settle_all_but(to_host(self.answers.flat()["status"]) == codes.RUNNING, by)

    def pending_part(self) -> "Call":
        """A call for a copy of the pending members. `Answers.absorb` takes its answers back."""
        assert self.answers.is_pending is not None
        part = self.part(np.flatnonzero(self.answers.is_pending))
        part.steps, part.is_prepared = self.steps, self.is_prepared
        return part

    def part(self, members: np.ndarray) -> "Call":
        """A call for a copy of the members at those flat positions, with the same model."""
        last = self.last_bases
        batch = self.batch if last is None else self.batch.with_fields(basis=last)
        batch = batch.subset(members)
        last = None if last is None else batch.fields.pop("basis")
        return Call(batch, self.answers.wanted, self.backend, self.monitor, self.model, last)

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
    # Why it cannot pay for the pending members, or None if it may. This has to be quick.
    estimate: Callable[[Call], str | None]
    run: Callable[[Call], Outcome]  # for a call in which all members are pending
