"""How exact an attempt must be, and how long it may go on."""

from ..codes import BLAND, DANTZIG, INF, LIMIT, NUMERICAL, PAUSED, RUNNING, STOP
from ..workspace import LP

# The pivots aim this much below the caller's tolerance. A violation that they cannot remove is
# forgiven up to that tolerance.
FORGIVENESS = 100.0
PIVOT_TOLERANCE = 1e-7  # smaller entries are not pivoted on, until an attempt has failed
PROOF_DUST = 1e-12
ATTEMPTS_PER_START = 4  # as is, refined, and twice with tighter tolerances
PIVOTS_PER_VARIABLE = 25  # an attempt that takes so many without progress is lost in rounding


def begin_attempt(lp: LP) -> None:
    level = lp.attempt % ATTEMPTS_PER_START
    tightening = 1.0 if level < 2 else 1e-2 if level == 2 else 1e-4
    working = tightening * lp.tolerance / FORGIVENESS
    lp.primal_tolerance = working * lp.primal_unit
    lp.dual_tolerance = working * lp.dual_unit
    lp.pivot_tolerance = tightening * PIVOT_TOLERANCE
    # A failed proof may have kept rounding error, or dropped a true entry: try both ways.
    lp.proof_dust = 1e-8 if level == 1 else tightening * PROOF_DUST
    # Bland's rule takes tiny gains and pivots, which some LPs cannot bear.
    lp.usual_rule = (
        DANTZIG if lp.pricing == BLAND and lp.attempt >= ATTEMPTS_PER_START else lp.pricing
    )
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
