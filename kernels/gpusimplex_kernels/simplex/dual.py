"""The dual simplex: keep the reduced costs feasible, and drive the values into their bounds."""

from .. import slots
from ..codes import (
    CONDENSED,
    DUAL,
    FAR_BOUND,
    INF,
    INFEASIBLE,
    NONE,
    ON_HOST,
    OPTIMAL,
    RUNNING,
    SPARSE,
    SPARSE_VECTORS,
    STALE,
    STEEPEST_EDGE,
)
from ..inverse import representation as inverse
from ..inverse import sparse_lu
from ..targets import rarely, team
from ..workspace import LP
from . import dual_ratio, limits, pivot, pricing, solution, stalling


def dual_simplex(lp: LP) -> int:
    slots.mark_all(lp)
    verdict = RUNNING
    while verdict == RUNNING:
        leaving = pricing.most_infeasible_row(lp)
        if leaving == NONE:
            return OPTIMAL
        if ON_HOST and not CONDENSED and lp.cutoff < INF and _is_cut_off(lp):
            lp.is_cut_off = 1
            return OPTIMAL
        if SPARSE and lp.iterations == 0 and lp.suspect != NONE:
            leaving = pricing.suspect_or(lp, leaving)
        verdict = limits.check(lp)
        if verdict == RUNNING:
            verdict = _iterate(lp, leaving)
    return verdict


def _is_cut_off(lp: LP) -> bool:
    """Return whether the objective has passed the cutoff, so that the dual simplex may stop.

    The basis is optimal without the bounds that it violates, so its objective is a bound. Shifted
    costs are first put back, which may come to nothing, and so is tried ever more seldom.
    """
    if lp.iterations < lp.next_look or lp.attempt > 0 or lp.stage != DUAL:
        return False
    is_above = lp.sense * solution.objective(lp) > lp.cutoff
    if lp.costs_shifted or not is_above:
        lp.next_look = lp.iterations * (2 if is_above else 1) + (16 if SPARSE else 2)
    return is_above


def _iterate(lp: LP, leaving: int) -> int:
    rising = lp.value[leaving] < lp.lower[leaving]
    bound = lp.lower[leaving] if rising else lp.upper[leaving]
    direction = 1.0 if rising else -1.0
    inverse.compute_row(lp, leaving)
    entering, passed = dual_ratio.choose(lp, leaving, direction, abs(bound - lp.value[leaving]))
    if entering == NONE:
        return _forgive_or_refute(lp, leaving, direction, bound)
    inverse.compute_column(lp, entering)
    if not pivot.is_trustworthy(lp, entering, leaving):
        return STALE
    if passed >= 0.0:
        _flip_passed_bounds(lp, direction, passed)
    if lp.pricing == STEEPEST_EDGE:
        inverse.reweigh_rows(lp, leaving)
    # Harris's test may pick a reduced cost that is slightly wrong in sign: shift it to zero.
    d = lp.d[entering] if lp.d[entering] * lp.row[entering] * direction > 0.0 else 0.0
    step = (bound - lp.value[leaving]) / lp.column[leaving]
    verdict = pivot.exchange(lp, entering, leaving, step, bound, d)
    stalling.note_step(lp, abs(d) > lp.dual_tolerance)
    return verdict


def _flip_passed_bounds(lp: LP, direction: float, passed: float) -> None:
    """Flip the variables whose breakpoints the dual step passes, and update the basic values."""
    if not SPARSE:
        slots.fill(lp.move, 0 if SPARSE_VECTORS else slots.movable_end(lp), lp.first_basic, 0.0)
    for j in slots.movable(lp):
        other = team.where(direction * lp.row[j] > 0.0, lp.upper[j], lp.lower[j])
        target = team.where(lp.breakpoints[j] <= passed, other, lp.value[j])
        lp.move[j] = target - lp.value[j]
        lp.value[j] = target
    team.sync()
    if SPARSE:
        sparse_lu.move_basics(lp)
        return
    inverse.apply(lp, lp.product, lp.move)
    for s in slots.basic(lp):
        lp.value[s] += lp.product[s]
    team.sync()


@rarely
def _forgive_or_refute(lp: LP, leaving: int, direction: float, bound: float) -> int:
    """Handle a leaving row for which no variable can enter.

    If its violation is negligible, put the variable on its bound and return RUNNING. Otherwise
    store the row as a Farkas proof and return INFEASIBLE.
    """
    if slots.violation(lp, leaving) <= dual_ratio.negligible_violation(lp, leaving):
        slots.put(lp.value, leaving, bound)
        slots.mark(lp, leaving, True)
        return RUNNING
    for j in slots.nonbasic(lp):
        lp.proof[j] = -direction * lp.row[j]
    slots.fill(lp.proof, lp.first_basic, lp.slots, 0.0)
    slots.put(lp.proof, leaving, direction)
    return INFEASIBLE


def count_attractive(lp: LP) -> tuple[float, float]:
    """Count the dual infeasible variables, and those of them that have no bound to flip to."""
    attractive, unboxed = team.spread(0.0), team.spread(0.0)
    for j in slots.nonbasic(lp):
        is_wrong = slots.gain(lp, j, lp.d[j]) > lp.dual_tolerance
        if team.is_needed(is_wrong):
            attractive += team.count(is_wrong)
            unboxed += team.count(is_wrong & (slots.room(lp, j, lp.d[j] < 0.0) >= FAR_BOUND))
    count = team.total_of_few(attractive)
    return count, team.total_of_few(unboxed) if count > 0.0 else 0.0


def make_dual_feasible(lp: LP) -> None:
    """Flip each dual infeasible variable to its other bound, or else shift its cost."""
    for j in slots.nonbasic(lp):
        d = lp.d[j]
        is_wrong = slots.gain(lp, j, d) > lp.dual_tolerance
        if not team.is_needed(is_wrong):
            continue
        is_near = slots.room(lp, j, d < 0.0) < FAR_BOUND
        other = team.where(d < 0.0, lp.upper[j], lp.lower[j])
        lp.value[j] = team.where(is_wrong & is_near, other, lp.value[j])
        repelling = team.where(slots.side(lp, j) == 0.0, 0.0, -d)
        lp.d[j] = team.where(is_wrong & ~is_near, repelling, d)
    team.sync()
    lp.values_current = 0


@rarely
def substitute_bounds(lp: LP) -> None:
    """Replace the bounds by those of dual phase 1, which are all 0 or ±1.

    Phase 2 on these bounds minimises the dual infeasibility.
    """
    for s in slots.every(lp):
        lp.lower[s] = team.where(lp.lower[s] > -FAR_BOUND, 0.0, -1.0)
        lp.upper[s] = team.where(lp.upper[s] < FAR_BOUND, 0.0, 1.0)
        lp.value[s] = team.where(lp.d[s] < 0.0, lp.upper[s], lp.lower[s])
    team.sync()
    lp.bounds_altered, lp.values_current = 1, 0
