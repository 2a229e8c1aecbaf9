"""Presolve: a stack of steps, each of which holds for every member of a batch.

A step gives smaller LPs, and a way back from their bases. Only bases go back: the simplex stage
factors them, and works out and checks every answer on the caller's own LP. So no step can make an
answer wrong, and one that is too bold only costs a few pivots.
"""

from collections.abc import Callable

import numpy as np

from ...._backends.interface import Backend
from ...._core.call.answers import Outputs
from ...._core.call.batch import Batch
from ...._core.call.monitor import Monitor
from ...._core.data.arrays import to_host
from . import dual, removals
from .lps import FOUND, Found, LPs, Start

STEPS = *removals.NAMES.values(), dual.NAME


class Stack:
    """The steps that are worth taking for so many members, and the LPs that they leave."""

    def __init__(self, lps: LPs, count: int, backend: Backend, monitor: Monitor) -> None:
        takes_dual = dual.may_pay(lps.A, backend, monitor) and dual.has_few_boxes(lps)
        self._dual = dual.of_penalties(lps) if takes_dual else None
        lps = (self._dual and self._dual.lps) or lps
        self._rest = removals.of_rows_and_columns(lps, backend, monitor)
        self._lps, self._count = self._rest.lps if self._rest else lps, count
        self._distinct = max(map(len, lps[1:]))  # 1 if the members differ only in the offset
        self.names = [name for step in (self._dual, self._rest) if step for name in step.names]
        self.size = self._lps.A.shape if self._lps else (0, 0)

    def __str__(self) -> str:
        return "Each LP was reduced to {:,} × {:,}, using {}.".format(
            *self.size, ", ".join(self.names)
        )

    def solve(
        self, lean_pass: Callable[[Batch, tuple[str, ...]], Outputs]
    ) -> tuple[Start, np.ndarray]:
        """Solve the reduced LPs, and return the original LPs' bases and their pivot counts."""
        found, pivots = Found(), np.zeros(self._distinct, np.int64)
        if self._lps:
            outputs = lean_pass(self._lps.batch(self._distinct), ("iterations", *FOUND))
            found, pivots = {k: to_host(outputs[k]) for k in FOUND}, to_host(outputs["iterations"])
        start = self._rest.undo(found) if self._rest else Start(found["basis"])
        start = self._dual.undo({"basis": start.bases}) if self._dual else start
        bases = np.broadcast_to(start.bases, (self._count, start.bases.shape[-1]))
        return start._replace(bases=bases), np.broadcast_to(pivots, self._count)
