"""The primal simplex: keep the values feasible, and move along edges that lower the cost."""

from .. import slots
from ..codes import (
    ALL_METHODS,
    INF,
    NONE,
    OPTIMAL,
    ROUNDING,
    RUNNING,
    STALE,
    STEEPEST_EDGE,
    UNBOUNDED,
)
from ..inverse import representation as inverse
from ..targets import rarely, team
from ..textbook import artificials, trace
from ..workspace import LP
from . import limits, pivot, pricing, primal_ratio, stalling


def primal_simplex(lp: LP) -> int:
    slots.mark_all(lp)
    verdict = RUNNING
    while verdict == RUNNING:
        if ALL_METHODS and lp.artificials > 0:
            entering, d = artificials.choose_entering(lp)
            if entering == NONE:
                verdict = artificials.end_phase_one(lp)
                continue
        else:
            entering = pricing.most_attractive_column(lp, lp.d, lp.dual_tolerance)
            if entering == NONE:
                return OPTIMAL
            d = lp.d[entering]
        verdict = limits.check(lp)
        if verdict == RUNNING:
            verdict = _iterate(lp, entering, 1.0 if d < 0.0 else -1.0)
    return verdict


def _iterate(lp: LP, entering: int, direction: float) -> int:
    inverse.compute_column(lp, entering)
    slots.mark(lp, entering, True)  # should it flip, or lose its reduced cost
    leaving, length = primal_ratio.choose(lp, entering, direction)
    if length == INF:
        return _follow_ray(lp, entering, direction)
    if leaving == NONE:
        _flip(lp, entering, direction, length)
        return RUNNING
    inverse.compute_row(lp, leaving)
    if not pivot.is_trustworthy(lp, entering, leaving):
        return STALE
    if lp.pricing == STEEPEST_EDGE:
        inverse.reweigh_columns(lp, entering)
    bound = lp.upper[leaving] if direction * lp.column[leaving] > 0.0 else lp.lower[leaving]
    verdict = pivot.exchange(lp, entering, leaving, direction * length, bound, lp.d[entering])
    stalling.note_step(lp, length > lp.primal_tolerance)
    return verdict


def _flip(lp: LP, entering: int, direction: float, length: float) -> None:
    """Move the entering variable to its other bound, which it reaches before any row blocks."""
    pivot.advance(lp, direction * length)
    slots.put(lp.value, entering, lp.upper[entering] if direction > 0.0 else lp.lower[entering])
    lp.iterations += 1
    if ALL_METHODS and lp.trace_capacity > 0:
        trace.record(lp, lp.artificials > 0, lp.variable[entering], lp.variable[entering])


@rarely
def _follow_ray(lp: LP, entering: int, direction: float) -> int:
    """Handle an edge that no variable blocks.

    Store it as a ray and return UNBOUNDED, unless its reduced cost is only rounding error. In that
    case set the reduced cost to zero and return RUNNING.
    """
    if ALL_METHODS and lp.artificials > 0:
        # Only big-M gets here, and only when no column can reduce the M part.
        return artificials.end_phase_one(lp)
    slots.fill(lp.proof, 0, lp.first_basic, 0.0)
    for s in slots.basic(lp):
        lp.proof[s] = direction * lp.column[s]
    slots.put(lp.proof, entering, direction)
    slots.gather(lp, lp.by_slot, lp.cost)
    size = team.spread(0.0)
    for s in slots.every(lp):
        size += abs(lp.by_slot[s] * lp.proof[s])
    negligible = limits.FORGIVENESS * lp.dual_tolerance + ROUNDING * team.total(size)
    if abs(lp.d[entering]) > negligible:
        return UNBOUNDED
    slots.put(lp.d, entering, 0.0)
    return RUNNING


def is_feasible(lp: LP) -> bool:
    worst = team.spread(0.0)
    for s in slots.basic(lp):
        worst = team.larger(slots.violation(lp, s), worst)
    return team.largest(worst) <= lp.primal_tolerance
