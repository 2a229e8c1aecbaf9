"""The lean pass over one LP: load, optimise, check, and leave any trouble to the next pass."""

from . import retries
from .codes import (
    CAREFUL,
    EQUILIBRATED,
    IN_DOUBT,
    INFEASIBLE,
    NUMERICAL,
    OPTIMAL,
    PAUSED,
    REFUTED,
    RUNNING,
    SURE,
    UNBOUNDED,
    UNLOADED,
    UNSCALED,
)
from .proof import answer, output, verification
from .simplex import phases, solution
from .start import given, shared
from .workspace import LP


def solve(lp: LP, index: int) -> bool:
    """Solve member `index`, or go on with it if lp.resume. False if it has paused."""
    if not lp.resume:
        given.locate(lp, index)
        lp.iterations = lp.attempt = lp.has_answer = 0
        lp.stage = UNLOADED
    lp.pause_at = lp.iterations + lp.pivots_per_launch
    if CAREFUL:
        retries.solve(lp)
        return True
    verdict = RUNNING
    if lp.stage == UNLOADED:
        verdict = phases.begin(lp, UNSCALED if lp.as_given else EQUILIBRATED, False)
    if verdict == RUNNING:
        verdict = _checked(lp, phases.optimise(lp))
    if verdict == PAUSED:
        return False
    output.write(lp, verdict)
    if lp.publishing and lp.stage != UNLOADED:
        solution.restore_bounds(lp)
        shared.publish_basis(lp)
    return True


def _checked(lp: LP, verdict: int) -> int:
    if verdict != OPTIMAL and verdict != INFEASIBLE and verdict != UNBOUNDED:
        return verdict
    grade = verification.grade(lp, verdict, answer.NOISE)
    return verdict if grade == SURE else NUMERICAL if grade == REFUTED else verdict + IN_DOUBT
