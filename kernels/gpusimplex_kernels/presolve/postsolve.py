"""From a basis of each smaller LP to one of the whole, by undoing the steps in reverse.

The multipliers go back too, since their signs decide which variables become basic. A Farkas vector
is treated as the multipliers of costs that are zero. It is a row of the inverse, so one basic
variable has a factor in it: the *suspect*, whose row of the tableau refutes the whole LP.
"""

from ..codes import (
    AT_LOWER,
    AT_UPPER,
    BASIC,
    IN_DOUBT,
    INF,
    INFEASIBLE,
    NONE,
    OPTIMAL,
)
from ..workspace import Bytes
from . import matrix
from .state import (
    COLUMNS,
    FORCING_ROW,
    GONE,
    ROWS,
    SINGLETON_ROW,
    SUBSTITUTED,
    SUSPECT,
    VERDICT,
    Presolve,
    at,
    entry,
)


def undo(p: Presolve) -> None:
    """Undo the steps for every member, and write its basis for the whole LP.

    If the first member is infeasible, report the basic variable whose row proves that.
    """
    for k in range(p.count):
        states, status = p.out_basis[at(p, k, 0) :], _status(p, k)
        share = 1.0 * (status == OPTIMAL)  # of the costs
        _take_answer(p, k, states, status, share)
        for done in range(p.depth):
            _undo_step(p, k, states, p.depth - 1 - done, share)
        if k == 0 and status == INFEASIBLE:
            p.report[SUSPECT] = _largest_basic_factor(p, states)


def _status(p: Presolve, k: int) -> int:
    if p.report[VERDICT] == INFEASIBLE:
        return INFEASIBLE
    return p.in_status[k] & (IN_DOUBT - 1) if p.report[COLUMNS] > 0 else OPTIMAL


def _take_answer(p: Presolve, k: int, states: Bytes, status: int, share: float) -> None:
    """Read the states and multipliers of the remaining variables from the smaller LP's answer.

    If no smaller LP was solved, the rows are basic.
    """
    m, n = p.report[ROWS], p.report[COLUMNS]
    is_solved = p.report[VERDICT] != INFEASIBLE and n > 0
    for i in range(p.n, p.n + p.m):
        states[i], p.dual[i] = BASIC, 0.0
        if is_solved and p.length[i] != GONE:
            states[i], place = p.in_basis[k * (n + m) + p.number[i]], k * m + p.number[i] - n
            p.dual[i] = p.in_row_duals[place] if status == OPTIMAL else p.in_farkas[place]
    if p.report[VERDICT] == INFEASIBLE:
        p.dual[p.refuted_row] = 1.0 if p.refuting_side == AT_LOWER else -1.0
    for j in range(p.n):
        if p.length[j] != GONE:
            p.dual[j] = _reduced_cost(p, k, j, share)
            states[j] = p.in_basis[k * (n + m) + p.number[j]] if is_solved else _held_by(p.dual[j])


def _held_by(dual: float) -> int:
    return AT_UPPER if dual < 0.0 else AT_LOWER


def _reduced_cost(p: Presolve, k: int, column: int, share: float) -> float:
    d = share * p.cost[at(p, k, column)]
    for node in matrix.line(p, column):
        d -= entry(p, k, node) * p.dual[p.across[node]]
    return d


def _undo_step(p: Presolve, k: int, states: Bytes, step: int, share: float) -> None:
    """Undo one step in member k's basis and multipliers. A redundant row is basic already."""
    kind, subject, side = p.step_kind[step], p.step_subject[step], p.step_side[step]
    if kind < SUBSTITUTED:
        p.dual[subject] = _reduced_cost(p, k, subject, share)
        states[subject] = _held_by(p.dual[subject]) if side == NONE else side
    elif kind == SUBSTITUTED:
        _undo_substitution(p, k, states, subject, side, share)
    elif kind == SINGLETON_ROW:
        _undo_singleton(p, k, states, subject)
    elif kind == FORCING_ROW:
        _undo_forcing(p, k, states, subject, side)


def _opposite_if(a: float, state: int) -> int:
    """Return the state for the other bound if a is negative, and otherwise `state` itself."""
    return AT_UPPER - state if a < 0.0 and state <= AT_UPPER else state


def _undo_substitution(
    p: Presolve, k: int, states: Bytes, pivot: int, side: int, share: float
) -> None:
    """Restore a substituted column, which takes its state from the row that stood for it."""
    column, row, a = matrix.owner(p, pivot), p.across[pivot], entry(p, k, pivot)
    p.dual[column], j = -a * p.dual[row], at(p, k, column)
    is_fixed = p.lower[j] == p.upper[j] and states[row] != BASIC
    states[column] = _held_by(p.dual[column]) if is_fixed else _opposite_if(-a, states[row])
    states[row] = side
    p.dual[row] += (_reduced_cost(p, k, column, share) - p.dual[column]) / a


def _undo_singleton(p: Presolve, k: int, states: Bytes, row: int) -> None:
    """Restore a singleton row. If its column rests on the row's bound, the column turns basic."""
    column, a = p.across[p.first[row]], entry(p, k, p.first[row])
    side = _held_by(p.dual[column]) if states[column] == BASIC else states[column]
    if p.binds[at(p, k, row)] >> side & 1:
        states[row], states[column] = _opposite_if(a, states[column]), BASIC
        p.dual[row], p.dual[column] = p.dual[column] / a, 0.0


def _undo_forcing(p: Presolve, k: int, states: Bytes, row: int, side: int) -> None:
    """Restore a forcing row, with a multiplier that makes all of its columns dual feasible.

    The multiplier grows until that holds, and the last column to need it becomes basic. An
    equality's may have either sign, so its slack always leaves the basis.
    """
    sign, i = 1.0 if side == AT_LOWER else -1.0, at(p, k, row)
    needed, last = -INF if p.lower[i] == p.upper[i] else 0.0, 1 * NONE
    for node in matrix.line(p, row):
        ratio = sign * p.dual[p.across[node]] / entry(p, k, node)
        if ratio > needed:
            needed, last = ratio, p.across[node]
    if last != NONE:
        for node in matrix.line(p, row):
            p.dual[p.across[node]] -= sign * needed * entry(p, k, node)
        states[row], states[last], p.dual[row], p.dual[last] = side, BASIC, sign * needed, 0.0


def _largest_basic_factor(p: Presolve, states: Bytes) -> int:
    largest, found = 0.0, 1 * NONE
    for v in range(p.n + p.m):
        if states[v] == BASIC and abs(p.dual[v]) > largest:
            largest, found = abs(p.dual[v]), v
    return found
