"""`Result.pivots`: the record of a solve, and its print with the tableau at each pivot."""

from typing import Any

import numpy as np

from gpusimplex_kernels import codes

from .._core.call.batch import Batch
from .._core.data.arrays import Array, take_members, to_host
from .._core.data.fields import CORE_AXES, dense

_RECORD = np.dtype(
    [("phase", np.int8), ("entering", np.int64), ("leaving", np.int64), ("objective", np.float64)]
)
_MOST_PRINTED = 24  # a tableau with more rows or columns than this is left out


class Pivots(np.recarray):
    """One LP's pivots: `phase`, `entering`, `leaving` and `objective` after the pivot.

    Variables 0..n-1 are the columns and n..n+m-1 the rows' slacks; n + m + v is the artificial
    that stands in for v. A variable that only moves to its other bound both enters and leaves.
    `str` gives the pivots with the tableau after each.
    """

    _bases: np.ndarray | None = None  # at the start and after each pivot; a slice has none
    _lp: dict[str, np.ndarray]

    def __str__(self) -> str:
        if self._bases is None:
            return str(np.asarray(self))
        return self.describe()

    def describe(self, names: tuple[str, ...] | None = None) -> str:
        """Return the pivots and tableaus as text. `names` are for the columns and then the rows."""
        if self._bases is None:
            raise ValueError("only the whole record of a solve can be described")
        m, n = self._lp["A"].shape
        labels = list(names or [f"x{j}" for j in range(n)] + [f"r{i}" for i in range(m)])
        labels += [f"artificial({label})" for label in labels]
        parts = ["Start", _tableau(self._lp, self._bases[0], labels)]
        for number, (phase, entering, leaving, objective) in enumerate(self.tolist(), start=1):
            move = f"{labels[entering]} enters, {labels[leaving]} leaves"
            if entering == leaving:
                move = f"{labels[entering]} moves to its other bound"
            parts.append(f"\nPivot {number}, phase {phase}: {move}; objective {objective:.10g}")
            parts.append(_tableau(self._lp, self._bases[number], labels))
        return "\n".join(part for part in parts if part)


def collect(batch: Batch, outputs: dict[str, Array]) -> Any:
    """Return the recorded pivots: `Pivots` for one LP, and an object array of them for a batch."""
    words, bases, counts = (to_host(outputs[k]) for k in ("trace", "trace_basis", "iterations"))
    inputs = {name: to_host(dense(batch.fields[name])) for name in CORE_AXES}
    traces = np.empty(batch.shape, object)
    for flat, index in enumerate(np.ndindex(batch.shape)):
        records = words[index][1 : counts[index] + 1]
        pivots = np.rec.fromarrays(list(records.T), dtype=_RECORD).view(Pivots)
        pivots._bases = bases[index][: counts[index] + 1]
        pivots._lp = {
            name: take_members(array, CORE_AXES[name], batch.shape, flat) if index else array
            for name, array in inputs.items()
        }
        traces[index] = pivots
    return traces[()]


def _tableau(lp: dict[str, np.ndarray], basis: np.ndarray, labels: list[str]) -> str:
    """Format the tableau of a basis as text.

    Each basic variable and the objective have a row, with the value and the rate of change by each
    nonbasic variable.
    """
    m, n = lp["A"].shape
    basic, nonbasic = np.flatnonzero(basis == codes.BASIC), np.flatnonzero(basis != codes.BASIC)
    if max(m, n) > _MOST_PRINTED or len(basic) != m:
        return ""
    equations = np.hstack([lp["A"], -np.eye(m)])
    rates = -np.linalg.lstsq(equations[:, basic], equations[:, nonbasic], rcond=None)[0]
    lower, upper = (np.hstack([lp[side], lp[f"row_{side}"]]) for side in ("lower", "upper"))
    sides = [basis == codes.AT_LOWER, basis == codes.AT_UPPER]
    resting = np.select(sides, [lower, upper])[nonbasic]
    cost = np.hstack([lp["c"], np.zeros(m)])
    rates = np.vstack([rates, cost[nonbasic] + cost[basic] @ rates])
    values = rates @ resting + np.append(np.zeros(m), lp["offset"])

    def numbers(row: Any) -> list[str]:
        return [f"{round(number, 10) + 0.0:.6g}" for number in row]

    table = [["", "value", *(labels[v] for v in nonbasic)], ["(at)", "", *numbers(resting)]]
    titles = [*(labels[v] for v in basic), "objective"]
    for label, value, row in zip(titles, values, rates, strict=True):
        table.append([label, *numbers([value, *row])])
    widths = [max(map(len, column)) + 2 for column in zip(*table, strict=True)]
    return "\n".join("".join(map(str.rjust, row, widths)) for row in table)
