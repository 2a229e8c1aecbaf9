"""How exact an attempt must be, and how long it may go on."""

from ..codes import CAREFUL, INF, LIMIT, NUMERICAL, PAUSED, REDUCED, RUNNING, STOP
from ..workspace import LP

# The pivots aim this much below the caller's tolerance. A violation that they cannot remove is
# forgiven up to that tolerance.
FORGIVENESS = 100.0
AIM = 1.0 / FORGIVENESS
PIVOT_TOLERANCE = 1e-7  # smaller entries are not pivoted on, until an attempt has failed
ATTEMPTS = 3  # from one start, each with tolerances a hundred times tighter
PIVOTS_PER_VARIABLE = 25  # an attempt that takes so many without progress is lost in rounding
PIVOTS_PER_LOOK = 8  # at the host's request to stop


def begin_attempt(lp: LP) -> None:
    attempt = lp.attempt if CAREFUL or REDUCED else 0
    tightening = 1.0 if attempt == 0 else 1e-2 if attempt == 1 else 1e-4
    working = tightening * lp.tolerance * AIM
    lp.primal_tolerance = working * lp.primal_unit
    lp.dual_tolerance = working * lp.dual_unit
    lp.pivot_tolerance = tightening * PIVOT_TOLERANCE
    lp.rounds = lp.perturbations = 0
    lp.least_infeasibility = lp.least_cost = INF
    allow_more_pivots(lp)


def allow_more_pivots(lp: LP) -> None:
    lp.give_up_at = lp.iterations + 200 + PIVOTS_PER_VARIABLE * (lp.m + lp.n)
    lp.free_until = 0


def check(lp: LP) -> int:
    """RUNNING if there may be another pivot."""
    if lp.iterations < lp.free_until:
        return RUNNING
    nearest = min(min(lp.max_iterations, lp.give_up_at), lp.pause_at)
    lp.free_until = min(nearest, lp.iterations + PIVOTS_PER_LOOK)
    if lp.iterations >= lp.max_iterations or lp.control[STOP]:
        return LIMIT
    if lp.iterations >= lp.give_up_at:
        return NUMERICAL
    return PAUSED if lp.iterations >= lp.pause_at else RUNNING
