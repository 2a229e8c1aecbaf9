"""Substituting out a column by a row of a shared A, where that removes the row as well.

That holds for a doubleton equality, which is left a singleton; and for a column that is *implied
free*, its rows keeping it within its bounds. Such a column that has one row and a cost presses that
row to a bound, so the row need not be an equality.
"""

from ..codes import AT_LOWER, AT_UPPER, INF, NONE
from ..targets import team
from . import matrix, rows, steps
from .state import Presolve, at, entry

_LEAST_PIVOT = 1e-2  # relative to the largest entry of its row
_LONGEST_COLUMN, _LONGEST_ROW = 8, 40  # unless the row is a doubleton, or the column a singleton
_MOST_FILL = 3  # entries, beyond those that go


def examine_doubleton(p: Presolve, row: int) -> None:
    """If the row is a doubleton equality, substitute out one of its two columns.

    The shorter column goes, if its entry is large enough.
    """
    if p.value_step > 0 or not _is_equality(p, row):
        return
    one = p.first[row] ^ 1
    other = p.following[p.first[row]] ^ 1
    if p.length[matrix.owner(p, other)] < p.length[matrix.owner(p, one)]:
        one, other = other, one
    pivot = one if _is_stable(p, one) else other
    if _has_room(p, pivot):
        steps.substitute(p, pivot, AT_LOWER)


def examine(p: Presolve, column: int) -> None:
    """Substitute out the column if it is implied free or a slack, and has a suitable pivot.

    The pivot's size is tested last, since that takes longest.
    """
    if p.length[column] > _LONGEST_COLUMN or _sparsest_pivot(p, column, False) == NONE:
        return
    is_free = _is_implied_free(p, column)
    pivot = _sparsest_pivot(p, column, True) if is_free or _is_slack(p, column) else NONE
    if pivot != NONE and _has_room(p, pivot):
        for k in range(p.count * is_free):
            p.lower[at(p, k, column)], p.upper[at(p, k, column)] = -INF, INF
        steps.substitute(p, pivot, _resting_side(p, pivot))


def _sparsest_pivot(p: Presolve, column: int, must_be_stable: bool) -> int:
    length, pivot, fewest = p.length[column], 1 * NONE, p.n
    for node in matrix.line(p, column):
        others = p.length[p.across[node]] - 1
        is_sparse = (length - 1) * others <= length + others + _MOST_FILL
        is_short = others < fewest and (length == 1 or others < _LONGEST_ROW)
        is_usable = is_sparse and is_short and _resting_side(p, node) != NONE
        if is_usable and (not must_be_stable or _is_stable(p, node)):
            pivot, fewest = node, others
    return pivot


def _is_equality(p: Presolve, row: int) -> bool:
    for k in range(p.count):
        if p.lower[at(p, k, row)] != p.upper[at(p, k, row)]:
            return False
    return True


def _is_slack(p: Presolve, column: int) -> bool:
    """Return whether the column is a singleton without cost, and so acts as its row's slack."""
    is_slack = p.length[column] == 1
    for k in range(p.count):
        is_slack &= p.cost[at(p, k, column)] == 0.0
    return is_slack


def _resting_side(p: Presolve, node: int) -> int:
    """Return the bound on which the node's row rests in all members if its column is free.

    Return NONE if there is no such bound.
    """
    column, row = matrix.owner(p, node), p.across[node]
    if _is_equality(p, row):
        return AT_LOWER
    is_below = is_above = p.length[column] == 1
    for k in range(p.count):
        dual = p.cost[at(p, k, column)] * entry(p, 0, node)
        is_below &= dual > 0.0 and p.lower[at(p, k, row)] > -INF
        is_above &= dual < 0.0 and p.upper[at(p, k, row)] < INF
    return AT_LOWER if is_below else AT_UPPER if is_above else NONE


def _is_stable(p: Presolve, pivot: int) -> bool:
    largest = 0.0
    for node in matrix.line(p, p.across[pivot]):
        largest = team.larger(abs(entry(p, 0, node)), largest)
    return abs(entry(p, 0, pivot)) >= _LEAST_PIVOT * largest


def _has_room(p: Presolve, pivot: int) -> bool:
    fill = (p.length[matrix.owner(p, pivot)] - 1) * (p.length[p.across[pivot]] - 1)
    return p.used + fill <= p.room


def _is_implied_free(p: Presolve, column: int) -> bool:
    for k in range(p.count):
        lower, upper = p.lower[at(p, k, column)], p.upper[at(p, k, column)]
        if not (_is_held(p, k, column, 1.0, lower) and _is_held(p, k, column, -1.0, -upper)):
            return False
    return True


def _is_held(p: Presolve, member: int, column: int, sign: float, least: float) -> bool:
    """Return whether one of the column's rows keeps sign × its value at or above `least`."""
    if least == -INF:
        return True
    for node in matrix.line(p, column):
        row, a = p.across[node], sign * entry(p, 0, node)
        way = 1.0 if a > 0.0 else -1.0
        bound = p.lower[at(p, member, row)] if a > 0.0 else -p.upper[at(p, member, row)]
        if bound > -INF and (p.length[column] == 1 or p.length[row] <= _LONGEST_ROW):
            others, _ = rows.extreme(p, member, row, way, node ^ 1)
            if bound - others >= abs(a) * least:
                return True
    return False
