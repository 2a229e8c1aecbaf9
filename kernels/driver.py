"""The whole solve of one LP: load, optimise, prove, and try harder if the proof fails."""

from . import given, limits, loading, output, phases, shared, verification
from .codes import (
    AUTO,
    INFEASIBLE,
    LIMIT,
    NUMERICAL,
    PAUSED,
    RUNNING,
    STOP,
)
from .limits import ATTEMPTS_PER_START
from .targets import rarely
from .workspace import LP


def solve(lp: LP, index: int) -> bool:
    """Solve member `index`, or go on with it if lp.resume. False if it has paused."""
    if not lp.resume:
        given.locate(lp, index)
        lp.iterations = lp.attempt = 0
        verdict = LIMIT if lp.control[STOP] else _begin(lp)
        if verdict != RUNNING:
            output.write(lp, verdict, False)
            if lp.publishing and verdict == INFEASIBLE:
                loading.choose_first_basis(lp, True)
                shared.publish_basis(lp)
            return True
    lp.pause_at = lp.iterations + lp.pivots_per_launch
    verdict = _attempt_until_proven(lp)
    if verdict == PAUSED:
        return False
    output.write(lp, verdict, True)
    if lp.publishing:
        shared.publish_basis(lp)
    return True


def _begin(lp: LP) -> int:
    """A second start is cold, and unscaled unless other LPs depend on the scaling."""
    again = lp.attempt > 0
    verdict = loading.load(lp, not lp.as_given and (lp.publishing > 0 or not again))
    if verdict == RUNNING:
        loading.choose_first_basis(lp, again)
        limits.begin_attempt(lp)
        lp.stage = AUTO
        lp.bounds_altered = lp.artificials = 0
        lp.values_current = 0
        lp.costs_altered = 1
    return verdict


def _attempt_until_proven(lp: LP) -> int:
    while True:
        verdict = phases.optimise(lp)
        if verdict == LIMIT or verdict == PAUSED or verification.proves(lp, verdict):
            return verdict
        lp.attempt += 1
        if lp.attempt == 2 * ATTEMPTS_PER_START:
            return NUMERICAL
        _recover(lp)


@rarely
def _recover(lp: LP) -> None:
    if lp.attempt == ATTEMPTS_PER_START:
        _begin(lp)
    else:
        limits.begin_attempt(lp)
        phases.refresh(lp)
