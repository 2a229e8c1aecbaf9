"""The whole solve of one LP: load, optimise, prove, and try harder if the proof fails."""

from .codes import CHOOSING, LIMIT, NUMERICAL, PAUSED, REINVERTING, RUNNING, STOP, UNLOADED
from .proof import output, verification
from .simplex import limits, phases
from .simplex.limits import ATTEMPTS_PER_START
from .start import given, loading, shared
from .workspace import LP


def solve(lp: LP, index: int) -> bool:
    """Solve member `index`, or go on with it if lp.resume. False if it has paused."""
    if not lp.resume:
        given.locate(lp, index)
        lp.iterations = lp.attempt = 0
        lp.stage = UNLOADED
    lp.pause_at = lp.iterations + lp.pivots_per_launch
    verdict = _attempt_until_proven(lp)
    if verdict == PAUSED:
        return False
    output.write(lp, verdict)
    if lp.publishing and lp.stage != UNLOADED:
        shared.publish_basis(lp)
    return True


def _attempt_until_proven(lp: LP) -> int:
    """Each failure brings a reinversion and safer settings; every fourth, a cold start."""
    while lp.attempt < 2 * ATTEMPTS_PER_START:
        if lp.stage == UNLOADED:
            verdict = _load(lp)
            if verdict != RUNNING:
                return verdict
        verdict = phases.optimise(lp)
        if verdict == LIMIT or verdict == PAUSED or verification.proves(lp, verdict):
            return verdict
        lp.attempt += 1
        lp.stage = UNLOADED if lp.attempt == ATTEMPTS_PER_START else REINVERTING
        limits.begin_attempt(lp)
    return NUMERICAL


def _load(lp: LP) -> int:
    """The second start is scaled if the first was not, and the other way round.

    A basis that other LPs will share is always found on the scaled matrix.
    """
    if lp.control[STOP]:
        return LIMIT
    again = lp.attempt > 0
    verdict = loading.load(lp, lp.publishing > 0 or again == (lp.as_given > 0))
    if verdict == RUNNING:
        loading.choose_first_basis(lp, again)
        limits.begin_attempt(lp)
        lp.stage, lp.costs_altered = CHOOSING, 1
        lp.bounds_altered = lp.values_current = 0
    return verdict
