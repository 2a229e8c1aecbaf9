"""The lean pass over one LP: load, optimise, check, and leave any trouble to the next pass."""

from . import retries
from .codes import (
    ALL_METHODS,
    CAREFUL,
    CONDENSED,
    IN_DOUBT,
    INFEASIBLE,
    INVALID,
    LIMIT,
    NUMERICAL,
    ON_HOST,
    OPTIMAL,
    PAUSED,
    REFUTED,
    REINVERTS,
    RUNNING,
    SPARSE,
    SURE,
    UNBOUNDED,
    UNLOADED,
)
from .proof import output
from .simplex import limits, phases, solution
from .start import condensing, given, kept, listing, shared
from .targets import team
from .tree import search
from .workspace import LP


def solve(whole: LP, index: int) -> bool:
    """Solve member `index`, or go on with it if lp.resume. Return False if it has paused."""
    if ON_HOST and not CAREFUL and whole.has_earlier and whole.out_status[index] != RUNNING:
        return True
    lp = team.condensed_lp(whole) if CONDENSED else whole
    if not lp.resume:
        given.locate(whole, index)
        limits.begin_lp(lp)
        lp.stage = UNLOADED
    lp.pause_at = lp.iterations + lp.pivots_per_launch
    if CAREFUL:
        retries.solve(lp)
        return True
    if ON_HOST and (SPARSE or CONDENSED) and not ALL_METHODS and lp.publishing:
        if SPARSE and lp.listed_room > 0:
            listing.publish(lp)
        else:
            condensing.publish(lp)
        return True
    if ON_HOST and lp.integer_count > 0 and not search.begin(lp):
        return True
    while _solve_located(lp):
        if not (ON_HOST and lp.integer_count > 0 and search.go_on(lp)):
            return True
    return False


def _solve_located(lp: LP) -> bool:
    if REINVERTS:  # the careful pass would cost a large model far more than refining here
        verdict = retries.begin(lp, lp.scaling, False) if lp.stage == UNLOADED else RUNNING
        if verdict == RUNNING:
            return retries.solve_from_here(lp)
    else:
        verdict = _solve_lean(lp)
    if verdict == PAUSED:
        return False
    output.write(lp, verdict)
    if not (CONDENSED or SPARSE) and lp.publishing and lp.stage != UNLOADED:
        solution.restore_bounds(lp)
        shared.publish_basis(lp)
    return True


def _solve_lean(lp: LP) -> int:
    """Solve the LP without reinversion, and return the verdict.

    An inverse kept from the last launch has gathered rounding error, so if it leads to a failure or
    a doubt, the LP is solved again with a fresh one.
    """
    while True:
        was_kept = kept.is_there(lp)
        verdict = retries.begin(lp, lp.scaling, False) if lp.stage == UNLOADED else RUNNING
        verdict = _optimise_and_check(lp, verdict)
        kept.leave(lp, verdict < NUMERICAL and lp.stage != UNLOADED and verdict != LIMIT)
        if not was_kept or verdict < NUMERICAL or verdict == INVALID:
            return verdict
        lp.stage = UNLOADED


def _optimise_and_check(lp: LP, verdict: int) -> int:
    """Pivot to a verdict, check it, and return it with the check's grade added.

    The usual cause of a doubt is rounded data, for which the host makes one more attempt.
    """
    while True:
        if verdict == RUNNING:
            verdict = phases.optimise(lp)
        team.rejoin(lp)
        is_claim = verdict == OPTIMAL or verdict == INFEASIBLE or verdict == UNBOUNDED
        if lp.stage == UNLOADED or not is_claim:
            return verdict
        grade = REFUTED
        for way in range(retries.ways(lp, verdict)):
            if grade != SURE:
                grade = retries.grade_in_way(lp, verdict, way)
        if (
            not ON_HOST
            or grade == SURE
            or (lp.keeps_doubts and verdict == OPTIMAL)
            or not retries.prepare_again(lp, verdict, limits.attempts(verdict) - 1, False)
        ):
            return NUMERICAL if grade == REFUTED else verdict + IN_DOUBT * grade
        verdict = RUNNING
