"""The linked lines of A, and the variables that wait to be examined because theirs have changed."""

from collections.abc import Iterable

from ..codes import NONE
from ..targets import inlined, team
from .state import COLUMNS, ENTRIES, GONE, ROWS, WAITING, Presolve, difference


def load(p: Presolve) -> None:
    """Link A's entries into rows and columns, and queue all variables, the rows first.

    A shared A loses its explicit zeros.
    """
    for v in range(p.n + p.m):
        p.first[v], p.length[v], p.is_waiting[v] = NONE, 0, 1
        p.waiting[v] = p.n + v if v < p.m else v - p.m
    p.report[ROWS], p.report[COLUMNS], p.report[WAITING] = p.m, p.n, p.n + p.m
    row, start = p.n, 0
    for t in range(p.nonzeros):
        while p.places[t] >= start + p.n:
            row, start = row + 1, start + p.n
        if p.value_step > 0 or p.value[t] != 0.0:
            _insert(p, t, row, p.places[t] - start)
    p.used = p.nonzeros


@inlined
def line(p: Presolve, variable: int) -> Iterable[int]:
    """Iterate over the nodes of a row or column. A loop may unlink the node that it is at."""
    p.work += 1 + max(p.length[variable], 0)
    return team.chain(p.following, p.first[variable])


@inlined
def owner(p: Presolve, node: int) -> int:
    return p.across[node ^ 1]


@inlined
def _insert(p: Presolve, t: int, row: int, column: int) -> None:
    _link(p, 2 * t, row, column)
    _link(p, 2 * t + 1, column, row)
    p.report[ENTRIES] += 1


@inlined
def _link(p: Presolve, node: int, variable: int, other: int) -> None:
    after = p.first[variable]
    p.following[node], p.preceding[node], p.across[node] = after, NONE, other
    if after != NONE:
        p.preceding[after] = node
    p.first[variable] = node
    p.length[variable] += 1


def _unlink(p: Presolve, node: int) -> None:
    variable, before, after = owner(p, node), p.preceding[node], p.following[node]
    if before == NONE:
        p.first[variable] = after
    else:
        p.following[before] = after
    if after != NONE:
        p.preceding[after] = before
    p.length[variable] -= 1
    revisit(p, variable)


def remove(p: Presolve, variable: int) -> None:
    """Remove a row or column, by unlinking its entries from the lines that cross it."""
    for node in line(p, variable):
        _unlink(p, node ^ 1)
    p.report[ENTRIES] -= p.length[variable]
    p.report[COLUMNS if variable < p.n else ROWS] -= 1
    p.length[variable] = GONE


def subtract(p: Presolve, row: int, column: int, amount: float) -> None:
    """Subtract `amount` from an entry of a shared A, which may create the entry or cancel it.

    There must be room for a new entry.
    """
    shorter, other = (row, column) if p.length[row] < p.length[column] else (column, row)
    for node in line(p, shorter):
        if p.across[node] == other:
            p.value[node >> 1] = difference(p.value[node >> 1], amount)
            if p.value[node >> 1] == 0.0:
                _unlink(p, node)
                _unlink(p, node ^ 1)
                p.report[ENTRIES] -= 1
            return
    if amount != 0.0:  # it may have underflowed
        p.value[p.used] = -amount
        _insert(p, p.used, row, column)
        p.used += 1


@inlined
def revisit(p: Presolve, variable: int) -> None:
    if not p.is_waiting[variable]:
        p.waiting[_in_ring(p, p.next_waiting + p.report[WAITING])] = variable
        p.is_waiting[variable] = 1
        p.report[WAITING] += 1


def revisit_line(p: Presolve, variable: int) -> None:
    for node in line(p, variable):
        revisit(p, p.across[node])


def take_waiting(p: Presolve) -> int:
    variable = p.waiting[p.next_waiting]
    p.next_waiting, p.is_waiting[variable] = _in_ring(p, p.next_waiting + 1), 0
    p.report[WAITING] -= 1
    return variable


@inlined
def _in_ring(p: Presolve, place: int) -> int:
    return place if place < p.n + p.m else place - p.n - p.m
