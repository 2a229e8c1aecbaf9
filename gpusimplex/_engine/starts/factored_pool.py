"""A pool whose bases give answers by their sparse LU factors, however many data vary."""

from dataclasses import replace

import numpy as np

from ..._backends.blocks import BlockJob
from ..._backends.interface import Backend
from ..._core.call import costs
from ..._core.call.monitor import Monitor
from .factors import Factors
from .pool import Pool


class FactoredPool(Pool):
    # Its LPs are large, and those that miss may take many pivots.
    first_sample, most_sampled = 32, 1 / 16

    def __init__(
        self,
        job: BlockJob,
        sample: np.ndarray,
        factors: Factors,
        backend: Backend,
        monitor: Monitor,
    ) -> None:
        super().__init__(job, sample)
        self.factors, self._backend, self._monitor = factors, backend, monitor
        steady = ("x",) if self._costs_vary else ("row_duals", "reduced_costs")
        self.needs = "status", *steady, "basis"

    def nanoseconds_per_lp(self) -> float:
        sizes = self._size, self.factors.pattern.nonzeros, self.factors.usual_terms
        return costs.on_factors(*sizes) + costs.chosen(len(self.features), len(self))

    def nanoseconds_per_basis(self) -> float:
        return costs.listed(self._size, self.factors.pattern.nonzeros) + costs.NEW_BASIS

    def add(self, answers: dict[str, np.ndarray], members: dict[bytes, int]) -> None:
        if new := {key: member for key, member in members.items() if key not in self._known}:
            own = {name: array[[*new.values()]] for name, array in answers.items()}
            self._parts.append(dict(states=own["basis"], bounds=self._bounds(own)))
            self._known.update(new)
            tables = self._tables()
            self.factors, has = self.factors.including(
                tables["states"], self._backend, self._monitor
            )
            self._parts = [{name: table[has] for name, table in tables.items()}]
            if not has.any():
                self.clear()

    def _bounds(self, answers: dict[str, np.ndarray]) -> np.ndarray:
        """Return -c·x under new costs, or under new bounds the dual objective, in the features."""
        places, sense = self._job.places, self._job.fields["sense"]
        slopes = np.zeros((len(answers["basis"]), len(self._constants)))
        if self._costs_vary:
            slopes[:, : self._size[1]] = -sense * answers["x"]
        else:
            multipliers = sense * np.hstack([answers["reduced_costs"], answers["row_duals"]])
            slopes[:, places["given_lower"] + self._slots] = np.maximum(multipliers, 0.0)
            slopes[:, places["given_upper"] + self._slots] = np.minimum(multipliers, 0.0)
        with np.errstate(all="ignore"):
            return np.column_stack([slopes[:, self.features], (slopes * self._constants).sum(1)])

    def job(self, lanes: int) -> BlockJob:
        """Return a job that only chooses a basis for each member.

        `BlockJob.in_order` then makes the job that tries those.
        """
        tables = self._tables()
        job = self.factors.job(self._job, tables["states"])
        fields = job.fields | self._for_choosing(tables["bounds"])
        return replace(job, fields=fields, nanoseconds_per_lp=self.nanoseconds_per_lp())
