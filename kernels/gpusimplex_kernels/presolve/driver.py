"""Presolve examines each variable, and again whenever a step has changed its line."""

from ..codes import INF, INFEASIBLE, INVALID, NONE, RUNNING
from . import columns, index, matrix, postsolve, rows, smaller, substitution
from .state import GONE, INDEX, LOAD, REDUCE, SUSPECT, VERDICT, WAITING, WRITE, Presolve, at, entry

_WORK_AT_ONCE = 1 << 22  # nodes, after which the host looks at the clock
_MOST_PASSES = 40  # over all the nodes; a long row may be examined once for each of its columns


def run(p: Presolve, task: int) -> None:
    if task == LOAD:
        matrix.load(p)
        p.report[VERDICT], p.report[SUSPECT] = RUNNING if _is_valid(p) else INVALID, NONE
    if task == LOAD or task == REDUCE:
        _reduce(p)
    elif task == INDEX:
        index.write(p)
    elif task == WRITE:
        smaller.write(p)
    else:
        postsolve.undo(p)


def _is_valid(p: Presolve) -> bool:
    """Return whether the costs and A are finite, and every pair of bounds admits a value.

    If not, it is left to the simplex stage to report that.
    """
    is_valid = True
    for k in range(p.count):
        for place in range(at(p, k, 0), at(p, k + 1, 0)):
            is_valid &= abs(p.cost[place]) < INF and p.upper[place] - p.lower[place] >= 0.0
        for t in range(p.nonzeros if k == 0 or p.value_step > 0 else 0):
            is_valid &= abs(entry(p, k, 2 * t)) < INF
    return is_valid


def _reduce(p: Presolve) -> None:
    """Examine waiting variables for one share of work. Presolve is done when none is waiting."""
    pause_at, most = p.work + _WORK_AT_ONCE, _MOST_PASSES * p.count * (p.nonzeros + p.n + p.m)
    while p.report[WAITING] > 0 and p.work < pause_at:
        if p.work > most or p.report[VERDICT] == INFEASIBLE or p.report[VERDICT] == INVALID:
            p.report[WAITING] = 0
        else:
            _examine(p, matrix.take_waiting(p))


def _examine(p: Presolve, variable: int) -> None:
    if p.length[variable] == GONE:
        return
    if variable < p.n:
        columns.examine(p, variable)
        return
    rows.examine(p, variable)
    if p.length[variable] == 2 and p.report[VERDICT] != INFEASIBLE:
        substitution.examine_doubleton(p, variable)
