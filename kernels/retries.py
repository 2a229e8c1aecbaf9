"""The careful pass over one LP: start after start, each with ever tighter tolerances.

It first goes on from the lean pass's basis, in the LP's natural units. The later starts are cold:
in those units, as the lean pass would scale the LP alone, and unscaled.
"""

from .codes import (
    DOUBTED,
    EQUILIBRATED,
    FRAGILE,
    IN_DOUBT,
    LIMIT,
    NATURAL,
    NUMERICAL,
    OPTIMAL,
    REFUTED,
    RUNNING,
    SURE,
    UNSCALED,
)
from .proof import answer, output, verification
from .simplex import limits, phases
from .start import basis
from .workspace import LP

STARTS = 4


def solve(lp: LP) -> None:
    lp.iterations = lp.out_iterations[lp.index]
    lp.has_answer = lp.out_status[lp.index] >= IN_DOUBT
    for start in range(STARTS):
        scaling = NATURAL if start < 2 else EQUILIBRATED if start == 2 else UNSCALED
        verdict = phases.begin(lp, scaling, start > 0)
        if verdict != RUNNING:
            output.write(lp, verdict)
            return
        grade = _tighten_until_sure(lp, start == 0)
        if grade == SURE:
            return
        # For an answer in doubt, a cold start is worth its time only if there has been none.
        if lp.has_answer and (start >= 2 or grade == FRAGILE or not lp.began_warm):
            break
    if lp.has_answer:
        lp.out_iterations[lp.index] = lp.iterations
    else:
        output.write(lp, NUMERICAL)


def _tighten_until_sure(lp: LP, is_first: bool) -> int:
    grade = REFUTED
    for attempt in range(limits.ATTEMPTS):
        if attempt > 0:
            phases.try_again(lp, grade == REFUTED)
        verdict = phases.optimise(lp)
        if verdict == LIMIT:
            output.write(lp, LIMIT)
            return SURE
        if is_first and verdict != NUMERICAL:  # the exact pass goes on from the furthest basis
            basis.write(lp, lp.given_basis)
        # Tighter tolerances may mistake noise for a pivot, so their doubted answers displace none.
        displaces = is_first and attempt == 0 and verdict == OPTIMAL
        grade = REFUTED if verdict == NUMERICAL else _keep_best(lp, verdict, displaces)
        if grade < DOUBTED:
            break
    return grade


def _keep_best(lp: LP, verdict: int, displaces: bool) -> int:
    """A failed check may have kept rounding error, or dropped a true entry: try both ways."""
    best = REFUTED
    for way in range(5):
        factor = 1.0 if way == 0 else 1e-3 if way == 1 else 1e3 if way == 2 else 1e-9 * (way == 3)
        grade = verification.grade(lp, verdict, factor * answer.NOISE)
        if grade == SURE:
            output.write(lp, verdict)
            return SURE
        if grade < best and (grade == FRAGILE or displaces or not lp.has_answer):
            output.write(lp, verdict + IN_DOUBT)
            lp.has_answer = 1
        best = min(best, grade)
    return best
