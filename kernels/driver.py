"""The lean pass over one LP: load, optimise, check, and leave any trouble to the next pass."""

from . import retries
from .codes import (
    CAREFUL,
    IN_DOUBT,
    INFEASIBLE,
    NUMERICAL,
    OPTIMAL,
    PAUSED,
    REDUCED,
    REFUTED,
    RUNNING,
    UNBOUNDED,
    UNLOADED,
)
from .proof import answer, output, verification
from .simplex import phases, solution
from .start import given, shared
from .targets import team
from .workspace import LP


def solve(whole: LP, index: int) -> bool:
    """Solve member `index`, or go on with it if lp.resume. False if it has paused."""
    lp = team.live_part(whole) if REDUCED else whole
    if not lp.resume:
        given.locate(whole, index)
        lp.iterations = lp.attempt = whole.has_answer = 0
        lp.stage = UNLOADED
    lp.pause_at = lp.iterations + lp.pivots_per_launch
    if CAREFUL:
        retries.solve(lp)
        return True
    verdict = phases.begin(lp, lp.scaling, False) if lp.stage == UNLOADED else RUNNING
    if verdict == RUNNING:
        if REDUCED:  # the careful pass would cost a large model far more than refining here
            return retries.solve_from_here(lp)
        verdict = _checked(lp, phases.optimise(lp))
    if verdict == PAUSED:
        return False
    output.write(lp, verdict)
    if not REDUCED and lp.publishing and lp.stage != UNLOADED:
        solution.restore_bounds(lp)
        shared.publish_basis(lp)
    return True


def _checked(lp: LP, verdict: int) -> int:
    if verdict != OPTIMAL and verdict != INFEASIBLE and verdict != UNBOUNDED:
        return verdict
    grade = verification.grade(lp, verdict, answer.NOISE)
    return NUMERICAL if grade == REFUTED else verdict + IN_DOUBT * grade
