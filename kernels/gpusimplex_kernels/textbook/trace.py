"""A record of each pivot and of the basis after it. Record 0 is the start."""

from .. import slots
from ..codes import DUAL, DUAL_PHASE_ONE, NONE, TRACE_WORDS
from ..simplex import solution
from ..start import basis
from ..targets import rarely, team
from ..workspace import LP
from . import artificials


@rarely
def record(lp: LP, with_artificials: bool, entering: int, leaving: int) -> None:
    if lp.iterations >= lp.trace_capacity:
        return
    # On shifted costs the dual simplex only seeks a feasible point.
    seeking = lp.stage == DUAL_PHASE_ONE or (lp.stage == DUAL and lp.costs_shifted)
    objective = artificials.total(lp, True) if with_artificials else solution.objective(lp)
    at = lp.index * lp.trace_capacity + lp.iterations
    if team.is_leader():
        words = lp.out_trace[at * TRACE_WORDS :]
        words[0] = 1.0 if with_artificials or seeking else 2.0
        words[1] = _number(lp, entering)
        words[2] = _number(lp, leaving)
        words[3] = objective
    basis.write(lp, lp.out_trace_basis[at * (lp.n + lp.m) :])


def _number(lp: LP, variable: int) -> int:
    """Return a variable's number in the trace, where the artificial for v is n + m + v."""
    if variable == NONE:
        return NONE
    if variable >= lp.slots:
        return lp.n + lp.m + slots.public_number(lp, variable - lp.slots)
    return slots.public_number(lp, variable)
