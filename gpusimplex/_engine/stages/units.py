"""An LP's natural units, and which of its numbers are only rounding error.

With each variable (column, row and objective) in its natural unit, the logarithms of all the
data are nearest to zero by least squares (Curtis and Reid's scaling, extended to the costs and
bounds). Restating a row or column moves its unit with it, so the scaled LP stays the same.

*Dust* is a number that is tiny as given, and still tiny in the units that the other data imply.
A row whose entries and bound are all tiny is taken to be stated in small units; likewise a column
with its cost.
"""

from typing import NamedTuple

import numpy as np

from gpusimplex_kernels.codes import DUST

from ..._core.data.sparse import Sparse, sums

_NATURAL_DUST = 1e-13
_VECTOR_WEIGHT = 0.1  # of a cost or bound beside an entry of A, whose scaling matters most
# What no datum ties down stays near 1; the objective's unit sooner than the others.
_PULL, _PULL_ON_OBJECTIVE = 1e-6, 1e-3
_MOST_BITS = 300
_MOST_DENSE_ENTRIES = 100_000  # beyond these the normal equations are solved by iteration
_MOST_ITERATIONS, _RESIDUAL = 500, 1e-10  # squared, and relative


class Matrices(NamedTuple):
    """k sparse matrices that have one pattern. The last row is c, whose entries come last."""

    shape: tuple[int, int]
    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray  # (k, entries)

    def dense(self, entries: np.ndarray) -> np.ndarray:
        whole = np.zeros((*entries.shape[:-1], *self.shape), entries.dtype)
        whole[..., self.rows, self.columns] = entries
        return whole

    def by_row(self, entries: np.ndarray) -> np.ndarray:
        return sums(self.rows, entries, self.shape[0])

    def by_column(self, entries: np.ndarray) -> np.ndarray:
        return sums(self.columns, entries, self.shape[1])


class Units(NamedTuple):
    """The natural units of k LPs, and which of their numbers are only rounding error.

    The variables are the n columns, the m rows and then the objective.
    """

    bits: np.ndarray  # (k, n + m + 1): each unit is 2 ** bits
    is_dust: np.ndarray  # (k, entries)
    is_dust_bound: np.ndarray  # (k, 2, n + m + 1): lower, upper


def natural_units(matrix: Matrices, bounds: np.ndarray) -> Units:
    """Find the scale of each variable by least squares, and the data that are only rounding error.

    `bounds` has the shape of `Units.is_dust_bound`.
    """
    n, of_A = matrix.shape[1], len(matrix.rows) - matrix.shape[1]
    sizes, limits = np.abs(matrix.values), np.where(np.isinf(bounds), 0.0, np.abs(bounds))
    is_dust = np.hstack([_is_tiny(sizes[:, :of_A]), _is_tiny(sizes[:, of_A:])])
    is_dust_bound = _is_tiny(limits)
    is_plain = (sizes > 0.0) & ~is_dust
    is_dust[:, of_A:] &= matrix.by_column(is_plain) > is_plain[:, of_A:]
    is_dust_bound[..., n:] &= matrix.by_row(is_plain)[:, None] > 0

    logs, limit_logs = (np.log2(np.where(a > 0.0, a, 1.0)) for a in (sizes, limits))
    bits, members = np.zeros(bounds[:, 0].shape), np.arange(len(bounds))
    while len(members):  # what proves not to be dust helps to fix the units, and so on
        at = members if len(members) < len(bounds) else slice(None)
        is_known = (sizes[at] > 0.0) & ~is_dust[at], (limits[at] > 0.0) & ~is_dust_bound[at]
        bits[at] = found = _fit(matrix._replace(values=logs[at]), limit_logs[at], *is_known)
        of_entries = logs[at] + found[:, matrix.columns] - found[:, n + matrix.rows]
        has_changed = np.zeros(len(members), bool)
        for mask, log in (is_dust, of_entries), (is_dust_bound, limit_logs[at] - found[:, None]):
            is_cleared = mask[at] & (log > np.log2(_NATURAL_DUST))
            mask[at] &= ~is_cleared
            has_changed |= is_cleared.any(axis=tuple(range(1, mask.ndim)))
        members = members[has_changed]
    return Units(np.rint(bits).clip(-_MOST_BITS, _MOST_BITS).astype(int), is_dust, is_dust_bound)


def units_of_matrix(A: Sparse) -> np.ndarray:
    """Return the natural units of A's columns and then its rows, taking no entry for dust."""
    (m, n), logs = A.shape, np.log2(np.abs(A.values))[None]
    matrix, none = Matrices((m + 1, n), A.rows, A.columns, logs), np.zeros((1, 1, n + m + 1))
    bits = _fit(matrix, none, np.ones(logs.shape, bool), none)[0, :-1]
    return np.exp2(np.rint(bits).clip(-_MOST_BITS, _MOST_BITS))


def _is_tiny(sizes: np.ndarray) -> np.ndarray:
    largest = sizes.max(axis=tuple(range(1, sizes.ndim)), keepdims=True, initial=0.0)
    return (sizes > 0.0) & (sizes < DUST * np.minimum(largest, 1.0))


def _fit(
    logs: Matrices, limit_logs: np.ndarray, is_entry: np.ndarray, is_limit: np.ndarray
) -> np.ndarray:
    """Minimise the weighted squares of logs[i, j] + column[j] - row[i], and of limit - unit."""
    m, n = logs.shape
    weights = is_entry * np.where(logs.rows < m - 1, 1.0, _VECTOR_WEIGHT)
    weighted = weights * logs.values
    diagonal = np.hstack([logs.by_column(weights), logs.by_row(weights)])
    diagonal += _VECTOR_WEIGHT * is_limit.sum(axis=1) + _PULL
    diagonal[:, -1] += _PULL_ON_OBJECTIVE
    rhs = np.hstack([-logs.by_column(weighted), logs.by_row(weighted)])
    rhs += _VECTOR_WEIGHT * (is_limit * limit_logs).sum(axis=1)
    if m * n > _MOST_DENSE_ENTRIES:
        return _iterate(logs._replace(values=weights), diagonal, rhs)
    columns, rows = (diagonal[:, :n], rhs[:, :n]), (diagonal[:, n:], rhs[:, n:])
    if n < m:
        return np.hstack(_solve_coupled(logs.dense(weights).mT, columns, rows))
    return np.hstack(_solve_coupled(logs.dense(weights), rows, columns)[::-1])


def _iterate(W: Matrices, diagonal: np.ndarray, rhs: np.ndarray) -> np.ndarray:
    """Solve the equations of `_solve_coupled` by diagonally preconditioned conjugate gradients."""

    def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return (a * b).sum(axis=1, keepdims=True) + 1e-300

    n, x, residual = W.shape[1], np.zeros_like(rhs), rhs.copy()
    size = first = dot(residual, way := residual / diagonal)
    for _ in range(_MOST_ITERATIONS):
        coupled = W.by_column(W.values * way[:, n + W.rows]), W.by_row(W.values * way[:, W.columns])
        image = diagonal * way - np.hstack(coupled)
        if not (step := (size > _RESIDUAL * first) * size / dot(way, image)).any():
            break
        x, residual = x + step * way, residual - step * image
        before, size = size, dot(residual, residual / diagonal)
        way = residual / diagonal + size / before * way
    return x


def _solve_coupled(
    W: np.ndarray, few: tuple[np.ndarray, np.ndarray], many: tuple[np.ndarray, np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Solve d u - W v = f and e v - Wᵀu = g for u and v, where few = (d, f) and many = (e, g)."""
    (d, f), (e, g) = few, many
    shares = W / e[:, None]
    schur = d[..., None] * np.eye(d.shape[1]) - shares @ W.mT
    u = np.linalg.solve(schur, f[..., None] + shares @ g[..., None])
    return u[..., 0], (g + (W.mT @ u)[..., 0]) / e
