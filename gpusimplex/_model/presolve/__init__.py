"""Presolve: a stack of steps, each of which holds for every member of a batch.

A step gives smaller LPs, and a way back from their bases. Only bases go back: the simplex stage
factors them, and works out and checks every answer on the caller's own LP. So no step can make an
answer wrong, and one that is too bold only costs a few pivots.
"""

from collections.abc import Callable

import numpy as np

from ..._call import costs
from ..._call.monitor import Monitor
from . import dual, reductions
from .lps import LPs, Reduction, Undo

STEPS: dict[str, Callable[[LPs], Reduction | None]] = {
    "fixed columns": reductions.without_fixed_columns,
    "singleton rows": reductions.without_singleton_rows,
    "doubleton equalities": reductions.without_doubletons,
    "the dual": dual.of_penalties,
}
_MOST_ROUNDS = 8


class Stack:
    """The steps that are worth taking, and the LPs that they leave."""

    def __init__(self, lps: LPs, monitor: Monitor) -> None:
        self.lps, self.names, self._undos = lps, list[str](), list[Undo]()
        for _ in range(_MOST_ROUNDS):
            taken = len(self.names)
            for name, step in STEPS.items():
                with np.errstate(all="ignore"):  # bad data are found when the members are solved
                    found = step(self.lps) if all(self.lps.A.shape) else None
                if found:
                    self.lps = found.lps
                    self.names.append(name)
                    self._undos.append(found.undo)
            # The dual, which is found last, leaves singleton rows for another round.
            is_small = not costs.repays_presolve(self.lps.A.shape, len(self.lps.A.places))
            if len(self.names) == taken or (is_small and not found) or monitor.is_late():
                break

    def __str__(self) -> str:
        return "to {:,} × {:,}, by ".format(*self.lps.A.shape) + ", ".join(
            dict.fromkeys(self.names)
        )

    def undo(self, bases: np.ndarray) -> np.ndarray:
        for undo in reversed(self._undos):
            bases = undo(bases)
        return bases
