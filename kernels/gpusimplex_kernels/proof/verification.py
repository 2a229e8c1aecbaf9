"""The check of each verdict against the caller's own unscaled data.

The answer under test is in lp.primal and lp.dual, by variable, and is what the caller gets.
Nothing trusts the inverse or the scaled problem, and every test is written so that NaN fails it.
An answer is REFUTED unless it meets the absolute tolerances, and SURE only if it also meets
tests that do not depend on the units of the rows and columns.
"""

from .. import slots
from ..codes import CONDENSED, INFEASIBLE, ON_HOST, OPTIMAL, REFUTED
from ..workspace import LP
from . import answer, certificates, optimality, postsolve


def grade(lp: LP, verdict: int, noise: float) -> int:
    """Read the answer off the current basis, drop entries below `noise`, and return its grade."""
    whole, source = slots.whole(lp), postsolve if CONDENSED else answer
    source.take_solution(lp, noise)
    if ON_HOST and lp.is_cut_off:
        return int(optimality.grade_duals(whole))
    of_point = int(optimality.grade_point(whole))  # a nudge needs the rows' sizes too
    if verdict == INFEASIBLE:
        source.take_farkas(lp, noise)
        return int(certificates.grade_farkas(whole))
    if verdict == OPTIMAL:
        if of_point == REFUTED:
            return REFUTED
        return max(of_point, int(optimality.grade_duals(whole)))
    source.take_ray(lp, noise)
    return max(of_point, int(certificates.grade_ray(whole)))
