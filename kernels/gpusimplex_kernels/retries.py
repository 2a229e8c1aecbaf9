"""Trying harder on one LP: start after start, each with ever tighter tolerances.

The careful pass first goes on from the lean pass's basis, in the LP's natural units. Its later
starts are cold: in those units, as the lean pass would scale the LP alone, and unscaled.
"""

from . import slots
from .codes import (
    CAREFUL,
    DOUBTED,
    EQUILIBRATED,
    FRAGILE,
    IN_DOUBT,
    INFEASIBLE,
    LIMIT,
    NATURAL,
    NUMERICAL,
    ON_HOST,
    OPTIMAL,
    PAUSED,
    REFUTED,
    RUNNING,
    SURE,
    UNSCALED,
    WANTS_ITERATIONS,
)
from .proof import answer, data, output, residues, rounded, verification
from .simplex import limits, phases, snapping, solution
from .start import basis, loading
from .targets import team
from .workspace import LP

STARTS = 4
_SNAPPED = 5  # the last of the ways


def solve(lp: LP) -> None:
    lp.iterations = lp.out_iterations[lp.index]
    lp.has_answer = lp.out_status[lp.index] >= IN_DOUBT
    for start in range(STARTS):
        scaling = NATURAL if start < 2 else EQUILIBRATED if start == 2 else UNSCALED
        verdict = begin(lp, scaling, start > 0)
        if verdict == NUMERICAL:  # that scaling overflows
            continue
        if verdict != RUNNING:
            output.write(lp, verdict)
            return
        grade = _tighten_until_sure(lp, start == 0)
        if grade == SURE:
            return
        # For an answer in doubt, a cold start is worth its time only if there has been none.
        if lp.has_answer and (start >= 2 or grade == FRAGILE or not lp.began_warm):
            break
    _pass_on(lp)


def begin(lp: LP, scaling: int, cold: bool) -> int:
    """Load the LP and set up its first basis; return RUNNING if that succeeds.

    If the LP will not load, return the verdict that the caller's data imply. Bounds that cross by a
    little may do so by a rounding residue, which only the host clears.
    """
    whole, gap = slots.whole(lp), lp.tolerance + lp.feasibility
    while True:
        verdict = phases.begin(lp, scaling, cold)
        if verdict == NUMERICAL:
            verdict = data.verdict(whole, gap)
        if not ON_HOST or verdict != NUMERICAL or gap == 0.0:
            return verdict
        residues.clear(whole)
        whole.loaded, gap = 0, 0.0


def solve_from_here(lp: LP) -> bool:
    """Make all attempts from the start that is already set up. Return False if it has paused."""
    grade = _tighten_until_sure(lp, True)
    if grade != SURE and grade != PAUSED:
        _pass_on(lp)
    return grade != PAUSED


def _pass_on(lp: LP) -> None:
    whole = slots.whole(lp)
    if not whole.has_answer:
        output.write(lp, NUMERICAL)
    elif lp.wanted & WANTS_ITERATIONS and team.is_leader():
        lp.out_iterations[whole.index] = lp.iterations


def _tighten_until_sure(lp: LP, is_first: bool) -> int:
    """Solve with ever tighter tolerances until the answer passes the check or attempts run out.

    Return the last attempt's grade, or PAUSED. A LIMIT is final, and so is returned as SURE.
    """
    while True:
        verdict = phases.optimise(lp)
        if verdict == PAUSED:
            return PAUSED
        if verdict == LIMIT:
            output.write(lp, LIMIT)
            return SURE
        if limits.is_extra(lp) and verdict != OPTIMAL:
            return REFUTED
        if CAREFUL and is_first and verdict != NUMERICAL:
            basis.write(lp, lp.given_basis)  # the exact pass goes on from the furthest basis
        # Tighter tolerances may mistake noise for a pivot, so their doubted answers displace none.
        displaces = is_first and lp.attempt == 0 and verdict == OPTIMAL
        grade = REFUTED if verdict == NUMERICAL else _keep_best(lp, verdict, displaces)
        if grade < DOUBTED or not prepare_again(lp, verdict, lp.attempt + 1, grade == REFUTED):
            return grade


def prepare_again(lp: LP, verdict: int, attempt: int, reinvert: bool) -> bool:
    """Prepare to solve again after a doubtful answer. Return False if no attempt is left.

    Nudge the data or clear their residues where that may help, and otherwise begin `attempt`.
    """
    whole = slots.whole(lp)
    if rounded.nudge(whole, verdict):
        loading.reload_vectors(lp)
        attempt, reinvert = lp.attempt, False
    elif ON_HOST and (verdict == INFEASIBLE or limits.is_tightest(lp)) and residues.may_be(whole):
        residues.clear(whole)
        loading.reload_vectors(lp)
        attempt, reinvert = lp.attempt, False
    elif lp.attempt + 1 >= limits.attempts(verdict):
        return False
    elif verdict == OPTIMAL:
        whole.grain = rounded.grain(whole)
    phases.try_again(lp, attempt, reinvert)
    return True


def _keep_best(lp: LP, verdict: int, displaces: bool) -> int:
    whole, best = slots.whole(lp), REFUTED
    for way in range(ways(lp, verdict)):
        grade = grade_in_way(lp, verdict, way)
        if grade < best and (grade < DOUBTED or displaces or not whole.has_answer):
            output.write(lp, verdict + IN_DOUBT * grade)
            whole.has_answer = 1
        best = min(best, grade)
        if best == SURE:
            break
    return best


def ways(lp: LP, verdict: int) -> int:
    """Return how many ways to try of reading an answer off the basis."""
    return _SNAPPED + (verdict != INFEASIBLE) if solution.refines(lp) else 1


def grade_in_way(lp: LP, verdict: int, way: int) -> int:
    """Read an answer off the basis in the given way, check it, and return its grade.

    A failed check may have kept rounding error, or dropped a true entry, so the ways try both
    smaller and larger thresholds for noise. The last way first snaps the vertex to its bounds.
    """
    if ON_HOST and way == _SNAPPED:
        snapping.snap(lp)
    factor = 1e-3 if way == 1 else 1e3 if way == 2 else 1e-9 if way == 3 else 1.0 * (way != 4)
    return verification.grade(lp, verdict, factor * answer.NOISE)
