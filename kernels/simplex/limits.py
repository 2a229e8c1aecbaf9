"""How exact an attempt must be, and how long it may go on."""

from ..codes import INF, LIMIT, NUMERICAL, PAUSED, RUNNING, STOP
from ..workspace import LP

# The pivots aim this much below the caller's tolerance. A violation that they cannot remove is
# forgiven up to that tolerance.
FORGIVENESS = 100.0
PIVOT_TOLERANCE = 1e-7  # smaller entries are not pivoted on, until an attempt has failed
ATTEMPTS = 3  # from one start, each with tolerances a hundred times tighter
PIVOTS_PER_VARIABLE = 25  # an attempt that takes so many without progress is lost in rounding


def begin_attempt(lp: LP) -> None:
    tightening = 1.0 if lp.attempt == 0 else 1e-2 if lp.attempt == 1 else 1e-4
    working = tightening * lp.tolerance / FORGIVENESS
    lp.primal_tolerance = working * lp.primal_unit
    lp.dual_tolerance = working * lp.dual_unit
    lp.pivot_tolerance = tightening * PIVOT_TOLERANCE
    lp.rounds = lp.perturbations = 0
    lp.least_infeasibility = lp.least_cost = INF
    allow_more_pivots(lp)


def allow_more_pivots(lp: LP) -> None:
    lp.give_up_at = lp.iterations + 200 + PIVOTS_PER_VARIABLE * (lp.m + lp.n)


def check(lp: LP) -> int:
    """RUNNING if there may be another pivot."""
    if lp.iterations >= lp.max_iterations or lp.control[STOP]:
        return LIMIT
    if lp.iterations >= lp.give_up_at:
        return NUMERICAL
    return PAUSED if lp.iterations >= lp.pause_at else RUNNING
