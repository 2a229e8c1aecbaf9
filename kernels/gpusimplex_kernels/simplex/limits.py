"""How exact an attempt must be, and how long it may go on."""

from typing import Any

from .. import slots
from ..codes import (
    CAREFUL,
    INF,
    LIMIT,
    MATRIX,
    NUMERICAL,
    ON_HOST,
    OPTIMAL,
    PAUSED,
    REINVERTS,
    RUNNING,
    SINGLE,
    SPARSE,
    STOP,
)
from ..targets import team
from ..workspace import LP

# The pivots aim this much below the caller's tolerance. A violation that they cannot remove is
# forgiven up to that tolerance.
FORGIVENESS = 100.0
AIM = 1.0 / FORGIVENESS
_BELOW_GRAIN = 1e-14  # see proof/rounded.py
PIVOT_TOLERANCE = 1e-7  # smaller entries are not pivoted on, until an attempt has failed
_ATTEMPTS = 3  # from one start, each with tolerances a hundred times tighter
_EXTRA_PIVOTS = 400
PIVOTS_PER_VARIABLE = 25  # an attempt that takes so many without progress is lost in rounding
PIVOTS_PER_LOOK = 8  # between checks of whether the host has asked to stop


def attempts(verdict: int) -> int:
    """Return how many attempts one start may make for this verdict.

    Sparse factors allow an optimum two more, for values that die away, as a controlled state does.
    Their tolerances are below the rounding of the data, so they can only confirm the optimum.
    """
    return _ATTEMPTS + 2 if SPARSE and verdict == OPTIMAL else _ATTEMPTS


def least_pivot(lp: Any) -> float:
    return 2.0 * SINGLE if lp.in_float32 >> MATRIX & 1 else PIVOT_TOLERANCE


def is_tightest(lp: LP) -> bool:
    return lp.attempt >= _ATTEMPTS - 1


def is_extra(lp: LP) -> bool:
    return SPARSE and lp.attempt >= _ATTEMPTS


def begin_lp(lp: LP) -> None:
    """Forget the attempts on the last member, or on the last node of a tree."""
    whole = slots.whole(lp)
    lp.iterations = lp.attempt = whole.has_answer = whole.nudges = whole.is_cleared = 0
    whole.allowance, whole.grain = lp.feasibility, 0.0
    if ON_HOST:
        lp.cutoff, lp.is_cut_off, lp.next_look = INF, 0, 0


def begin_attempt(lp: LP) -> None:
    """Set the tolerances and the pivot budget for attempt lp.attempt.

    The lean build for small LPs cannot reinvert, and so never takes smaller pivots.
    """
    tightening = 1.0 if lp.attempt == 0 else 1e-2 if lp.attempt == 1 else 1e-4
    working = tightening * lp.tolerance * AIM
    has_grain = not CAREFUL and slots.whole(lp).grain > 0.0
    lp.primal_tolerance = (
        team.smaller(working, _BELOW_GRAIN) if has_grain else working
    ) * lp.primal_unit
    if is_extra(lp):
        lp.primal_tolerance *= 1e-5 if lp.attempt == _ATTEMPTS else 1e-30
    lp.dual_tolerance = working * lp.dual_unit
    lp.pivot_tolerance = (tightening if REINVERTS else 1.0) * least_pivot(lp)
    lp.rounds = lp.perturbations = 0
    lp.least_infeasibility = lp.least_cost = INF
    allow_more_pivots(lp)
    if is_extra(lp):  # it may be chasing noise
        lp.give_up_at = lp.iterations + _EXTRA_PIVOTS


def allow_more_pivots(lp: LP) -> None:
    lp.give_up_at = lp.iterations + 200 + PIVOTS_PER_VARIABLE * (lp.m + lp.n)
    lp.free_until = 0


def check(lp: LP) -> int:
    """Return RUNNING if another pivot is allowed, and otherwise LIMIT, NUMERICAL or PAUSED."""
    if lp.iterations < lp.free_until:
        return RUNNING
    nearest = min(min(lp.max_iterations, lp.give_up_at), lp.pause_at)
    lp.free_until = min(nearest, lp.iterations + PIVOTS_PER_LOOK)
    if lp.iterations >= lp.max_iterations or lp.control[STOP]:
        return LIMIT
    if lp.iterations >= lp.give_up_at:
        return NUMERICAL
    return PAUSED if lp.iterations >= lp.pause_at else RUNNING
