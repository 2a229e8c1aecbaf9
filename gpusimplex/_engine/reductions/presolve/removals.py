"""The steps that remove rows and columns: the host's half of kernels/presolve."""

from typing import Any

import numpy as np

from gpusimplex_kernels import codes
from gpusimplex_kernels.presolve import state

from ...._backends.interface import Backend
from ...._core.call import costs
from ...._core.call.monitor import Monitor
from ...._core.data.sparse import Sparse
from .lps import Found, LPs, Reduction, Start

NAMES = {
    state.FIXED: "fixed columns",
    state.DOMINATED: "dominated columns",
    state.SUBSTITUTED: "substitutions",
    state.SINGLETON_ROW: "singleton rows",
    state.REDUNDANT_ROW: "redundant rows",
    state.FORCING_ROW: "forcing rows",
}
REFUTED = "an infeasible row"
_INTS_BY_VARIABLE = "first", "length", "waiting", "step_subject", "number"
_BYTES_BY_VARIABLE = "is_waiting", "step_kind", "step_side"
_INTS_BY_NODE = "following", "preceding", "across"


def of_rows_and_columns(lps: LPs, backend: Backend, monitor: Monitor) -> Reduction | None:
    """Remove rows and columns, or return None if too few go to pay for a further solve."""
    p = _fields(lps)
    with monitor.clock_stopped():
        run = backend.checked_presolver(p)
    run(state.LOAD)
    while p["report"][state.WAITING] and not monitor.is_late():
        run(state.REDUCE)
    report = p["report"].tolist()
    m, n, nonzeros = report[: state.WAITING]
    is_refuted = report[state.VERDICT] == codes.INFEASIBLE
    pays = costs.repays_undoing(lps.A.shape, p["nonzeros"], (m, n), nonzeros, p["count"])
    if report[state.WAITING] or report[state.VERDICT] == codes.INVALID or not (pays or is_refuted):
        return None
    names = [name for kind, name in NAMES.items() if report[state.TAKEN + kind]]

    def undo(found: Found) -> Start:
        bases = np.empty(p["cost"].shape, np.int8)
        given = {f"in_{name}": array for name, array in found.items()}
        run(state.UNDO, out_basis=bases, **given)
        return Start(bases, int(p["report"][state.SUSPECT]))

    if is_refuted or n == 0:
        return Reduction(None, names + [REFUTED] * is_refuted, undo)
    places, values = np.empty(nonzeros, np.int64), np.empty((len(lps.values), nonzeros))
    vectors = {f"out_{name}": np.empty((p["count"], n + m)) for name in ("cost", "lower", "upper")}
    run(state.WRITE, out_places=places, out_value=values, **vectors)
    c, lower, upper = vectors.values()
    smaller = LPs(Sparse((m, n), places, values[0]), values, c[:, :n], lower, upper)
    return Reduction(smaller, names, undo)


def _fields(lps: LPs) -> dict[str, Any]:
    """Return the fields of `Presolve`, with copies of the data. Only a shared A may fill in."""
    (m, n), nonzeros, count = lps.A.shape, len(lps.A.places), max(map(len, lps[1:]))
    is_shared = len(lps.values) == 1
    room = nonzeros + is_shared * (nonzeros + n)
    value, vectors = np.empty((len(lps.values), room)), np.zeros((3, count, n + m))
    value[:, :nonzeros], vectors[0, :, :n], vectors[1], vectors[2] = lps[1:]
    p: dict[str, Any] = dict(m=m, n=n, count=count, nonzeros=nonzeros, room=room)
    p |= dict(places=lps.A.places, value=value, cost=vectors[0], lower=vectors[1], upper=vectors[2])
    p |= dict(report=np.zeros(state.REPORT_WORDS, np.int64), dual=np.empty(n + m))
    p["value_step"] = 0 if is_shared else room
    for names, length, kind in (
        (_INTS_BY_VARIABLE, n + m, np.int32),
        (_BYTES_BY_VARIABLE, n + m, np.int8),
        (_INTS_BY_NODE, 2 * room, np.int32),
        (("binds",), count * (n + m), np.int8),
    ):
        p.update(zip(names, np.empty((len(names), length), kind), strict=True))
    return p
