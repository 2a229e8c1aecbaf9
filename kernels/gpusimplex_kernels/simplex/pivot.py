"""The exchange of two variables, common to the primal and the dual simplex."""

from .. import slots
from ..codes import ALL_METHODS, CONDENSED, FAR_BOUND, FULL, RUNNING, SPARSE
from ..inverse import representation as inverse
from ..targets import rarely, team
from ..textbook import artificials, lexicographic, trace
from ..workspace import LP
from . import solution

DISAGREEMENT = 1e-7  # between the pivot as its row and as its column give it, relative
DRIFT = 1e-9  # residual of a column against A, relative to its size
PIVOTS_PER_DRIFT_CHECK = 64  # a power of two


def is_trustworthy(lp: LP, entering: int, leaving: int) -> bool:
    """Return whether the inverse is still accurate enough for this pivot.

    A fresh inverse cannot be improved, so its row and column need only agree on the pivot's sign.
    """
    element = lp.column[leaving]
    if not abs(element - lp.row[entering]) < DISAGREEMENT * abs(element):
        is_fresh = lp.updates == 0 and (CONDENSED or not lp.has_transpose)
        return is_fresh and element * lp.row[entering] > 0.0
    if SPARSE:  # it is factored afresh about as often
        return True
    return (lp.updates + 1) & (PIVOTS_PER_DRIFT_CHECK - 1) != 0 or not _has_drifted(lp, entering)


@rarely
def _has_drifted(lp: LP, entering: int) -> bool:
    size = team.spread(1.0)
    slots.fill(lp.edge, 0, lp.first_basic, 0.0)
    for s in slots.basic(lp):
        lp.edge[s] = lp.column[s]
        size = team.larger(abs(lp.column[s]), size)
    slots.put(lp.edge, entering, 1.0)
    return solution.residual(lp, lp.edge) > DRIFT * team.largest(size)


def advance(lp: LP, step: float) -> None:
    """Move the basic variables as the entering one moves by `step`."""
    team.sync()  # every lane has computed the step
    if abs(step) > FAR_BOUND and lp.warm and lp.rounds == 1:
        lp.bounds_altered = 1  # coming in from a far bound costs the values their digits
    for s in slots.of_column(lp):
        lp.value[s] += step * lp.column[s]


def exchange(lp: LP, entering: int, leaving: int, step: float, bound: float, d: float) -> int:
    """Move `entering`, of reduced cost d, by `step`, which puts `leaving` on `bound`."""
    dual_step = d / lp.row[entering]
    came, went = lp.variable[entering], lp.variable[leaving]
    advance(lp, step)
    for j in slots.of_row(lp):
        lp.d[j] -= dual_step * lp.row[j]
    team.sync()
    if team.is_leader():
        lp.value[entering] += step
        lp.value[leaving] = bound
        lp.d[entering], lp.d[leaving] = 0.0, dual_step
        lp.weight[entering] = lp.weight[leaving] = lp.pivot_weight
    team.sync()
    was_in_phase_one = lp.artificials > 0
    if ALL_METHODS and lp.artificials > 0:
        went = artificials.retire_if_artificial(lp, leaving)
    is_final = lp.lower[leaving] == lp.upper[leaving]
    inverse.update(lp, entering, leaving)
    if not (CONDENSED or SPARSE) and lp.shared_count == 0:  # a piece of the next member's A
        team.prefetch(lp.given_A[lp.m * lp.n + 64 * lp.iterations :], 64)
    lp.updates += 1
    lp.iterations += 1
    if ALL_METHODS:
        if lp.trace_capacity > 0:
            trace.record(lp, was_in_phase_one, came, went)
        if lp.lexicographic and is_final:
            lexicographic.restart(lp)
    return FULL if (ALL_METHODS or SPARSE) and inverse.is_full(lp) else RUNNING
