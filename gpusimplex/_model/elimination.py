"""Eliminating a sparse LP's equalities: a basis that holds none of their slacks, and its factors.

Gaussian elimination by rows, shortest first, with Markowitz's choice within a threshold. A library
would factor a square matrix, but here the columns have to be chosen on the way.
"""

import heapq
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

_THRESHOLD = 0.5  # a pivot is at least this part of the largest that its row offers
_FREE_THRESHOLD = 1e-3  # free columns come first, unless they are this much smaller than others
_CANCELLED = 1e-11  # of an entry, beside its terms
_UPDATES_PER_ENTRY = 100  # beyond that the matrix is filling in, and the other rows are left


class Edges(NamedTuple):
    """The entries of a sparse matrix."""

    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray

    def where(self, keep: np.ndarray) -> "Edges":
        return Edges(*(part[keep] for part in self))


def nonzeros(A: np.ndarray) -> Edges:
    flat = np.flatnonzero(A != 0.0)
    return Edges(*np.divmod(flat, A.shape[1]), A.flat[flat])


class Factors(NamedTuple):
    """A[rows, columns] = (I + L) (D + U), with L and U numbered by pivots."""

    rows: np.ndarray
    columns: np.ndarray
    D: np.ndarray
    L: Edges
    U: Edges


def eliminate(A: Edges, is_free: np.ndarray, is_late: Callable[[], bool]) -> Factors:
    """Pivot in as many of A's rows as are independent."""
    rows: dict[int, dict[int, float]] = defaultdict(dict)
    columns: dict[int, set[int]] = defaultdict(set)
    for i, j, value in zip(*(part.tolist() for part in A), strict=True):
        rows[i][j] = value
        columns[j].add(i)
    queue, free = sorted((len(row), i) for i, row in rows.items()), is_free.tolist()
    pivots, lower, upper, budget = [], [], [], _UPDATES_PER_ENTRY * len(A.values)
    while queue and budget > 0 and not is_late():
        length, i = heapq.heappop(queue)
        if i not in rows or len(rows[i]) != length or length == 0:
            continue
        row = rows.pop(i)
        for j in row:
            columns[j].discard(i)
        j = _choose_column(row, columns, free)
        pivots.append((i, j, pivot := row.pop(j)))
        upper += [(i, *entry) for entry in row.items()]
        for other in sorted(columns.pop(j)):
            lower.append((other, i, factor := rows[other].pop(j) / pivot))
            _subtract(rows[other], other, factor, row, columns)
            heapq.heappush(queue, (len(rows[other]), other))
            budget -= length
    chosen = _edges(pivots)
    by_row, by_column = ({at: k for k, at in enumerate(part.tolist())} for part in chosen[:2])
    L = _edges([(by_row[i], by_row[p], value) for i, p, value in lower if i in by_row])
    U = _edges([(by_row[i], by_column[j], value) for i, j, value in upper if j in by_column])
    return Factors(*chosen, L, U)


def _choose_column(row: dict[int, float], columns: dict[int, set[int]], free: list[bool]) -> int:
    largest = max(map(abs, row.values()))
    sizes = {j: abs(v) for j, v in row.items() if free[j] and abs(v) > _FREE_THRESHOLD * largest}
    sizes = sizes or {j: abs(value) for j, value in row.items()}
    least = _THRESHOLD * max(sizes.values())
    return min((len(columns[j]), -size, j) for j, size in sizes.items() if size >= least)[-1]


def _subtract(
    target: dict[int, float],
    at: int,
    factor: float,
    row: dict[int, float],
    columns: dict[int, set[int]],
) -> None:
    for j, value in row.items():
        term = factor * value
        if abs(entry := target.get(j, 0.0) - term) > _CANCELLED * abs(term):
            target[j] = entry
            columns[j].add(at)
        else:
            target.pop(j, None)
            columns[j].discard(at)


def _edges(triples: list[tuple[int, int, float]]) -> Edges:
    table = np.array(triples).reshape(-1, 3)
    return Edges(table[:, 0].astype(int), table[:, 1].astype(int), table[:, 2])
