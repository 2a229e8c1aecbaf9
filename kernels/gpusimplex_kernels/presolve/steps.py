"""The steps: each removes a variable from all members, and goes on the stack for postsolve.py."""

from ..codes import AT_LOWER, AT_UPPER, AT_ZERO, INF, NONE
from ..targets import team
from . import matrix
from .state import SINGLETON_ROW, SUBSTITUTED, TAKEN, Presolve, at, difference, entry


def _push(p: Presolve, kind: int, subject: int, side: int) -> None:
    p.step_kind[p.depth], p.step_subject[p.depth], p.step_side[p.depth] = kind, subject, side
    p.depth += 1
    p.report[TAKEN + kind] += 1


def drop_row(p: Presolve, kind: int, row: int, side: int) -> None:
    _push(p, kind, row, side)
    matrix.remove(p, row)


def fix_column(p: Presolve, kind: int, column: int, side: int) -> None:
    """Fix a column on the given side, and move its terms into the rows' bounds.

    The side is NONE if its two bounds are equal.
    """
    for k in range(p.count):
        x = p.upper[at(p, k, column)] if side == AT_UPPER else p.lower[at(p, k, column)]
        if x != 0.0 and side != AT_ZERO:
            for node in matrix.line(p, column):
                _shift(p, at(p, k, p.across[node]), entry(p, k, node) * x)
    _push(p, kind, column, side)
    matrix.remove(p, column)


def _shift(p: Presolve, place: int, amount: float) -> None:
    p.lower[place] = difference(p.lower[place], amount)
    p.upper[place] = difference(p.upper[place], amount)


def make_bounds_of(p: Presolve, row: int) -> None:
    """Turn a singleton row into bounds on its column, and drop the row.

    The new bounds are clipped to the old ones: if they crossed, no basis would prove infeasibility.
    """
    node = p.first[row]
    column = p.across[node]
    for k in range(p.count):
        a, i, j = entry(p, k, node), at(p, k, row), at(p, k, column)
        low, high = (p.lower[i], p.upper[i]) if a > 0.0 else (p.upper[i], p.lower[i])
        low, high = low / a, high / a
        gives_lower = low >= p.lower[j] and low > -INF
        gives_upper = high <= p.upper[j] and high < INF
        p.binds[i] = int(gives_lower) << AT_LOWER | int(gives_upper) << AT_UPPER
        low = team.smaller(team.larger(low, p.lower[j]), p.upper[j])
        p.lower[j], p.upper[j] = low, team.larger(low, team.smaller(high, p.upper[j]))
    drop_row(p, SINGLETON_ROW, row, NONE)
    matrix.revisit_line(p, column)


def substitute(p: Presolve, pivot: int, side: int) -> None:
    """Eliminate a column by solving a row for it, at the node `pivot`. A must be shared.

    The row rests on the bound `side`. The rest of the row stays, between the bounds that keep the
    column within its own.
    """
    column, row, a = matrix.owner(p, pivot), p.across[pivot], entry(p, 0, pivot)
    _push(p, SUBSTITUTED, pivot, side)
    matrix.remove(p, column)
    for k in range(p.count):
        i, j = at(p, k, row), at(p, k, column)
        b = p.upper[i] if side == AT_UPPER else p.lower[i]
        for node in matrix.line(p, column):
            _shift(p, at(p, k, p.across[node]), b * entry(p, 0, node) / a)
        if p.cost[j] != 0.0:
            for node in matrix.line(p, row):
                q = at(p, k, p.across[node])
                p.cost[q] = difference(p.cost[q], p.cost[j] * entry(p, 0, node) / a)
        low, high = (p.upper[j], p.lower[j]) if a > 0.0 else (p.lower[j], p.upper[j])
        p.lower[i], p.upper[i] = -difference(a * low, b), -difference(a * high, b)
    for node in matrix.line(p, column):
        if node != pivot:
            _subtract_row(p, p.across[node], entry(p, 0, node) / a, row)
    matrix.revisit_line(p, row)


def _subtract_row(p: Presolve, target: int, factor: float, row: int) -> None:
    for node in matrix.line(p, row):
        matrix.subtract(p, target, p.across[node], factor * entry(p, 0, node))
