"""Rows and columns of the tableau at a given basis, for ranging and for gradients.

With the columns S basic and the rows R not, they follow from the inverse of Q = A[R, S].
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gpusimplex_kernels.codes import BASIC

from .._core.data.sparse import Sparse, sums
from .._core.options import parse
from .._core.problem import Problem
from .._engine.solve import solve_batch
from .sparse_inverse import AGREEMENT, inverse_columns

CANCELLED = 1e-11  # an entry this small beside its terms is zero
_ENTRIES_AT_ONCE = 1 << 20

# Some of S or of R, the places where their lines may not be zero, and for each member those lines.
Lines = Iterator[tuple[slice | np.ndarray, slice | np.ndarray, np.ndarray]]


def duals(A: Any, basis: np.ndarray, c: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return the row duals and reduced costs that the bases have under the costs c.

    Where the basic variables are free and the others fixed, a basis is optimal at once.
    """
    n, reach = A.shape[-1], np.where(basis == BASIC, np.inf, 0.0)
    pinned = Problem(0.0, A, -reach[..., n:], reach[..., n:], -reach[..., :n], reach[..., :n])
    options = parse(inverse="lu", basis=basis, outputs=("row_duals", "reduced_costs"))
    result = solve_batch(pinned.replace(c=c), options, warns=False)
    return result.row_duals, result.reduced_costs


class Tableau:
    """The simplex tableaux of LPs along one batch axis, each at a given basis.

    S and R are padded to one length, and `is_real` marks the places that are not padding.
    """

    def __init__(self, basis: np.ndarray, size: tuple[int, int]) -> None:
        (m, n), self.members = size, np.arange(len(basis))[:, None]
        is_basic = basis == BASIC
        self.S = np.argsort(~is_basic[:, :n], axis=1, kind="stable")[:, : min(m, n)]
        self.R = np.argsort(is_basic[:, n:], axis=1, kind="stable")[:, : min(m, n)]
        self.is_real = np.arange(min(m, n)) < is_basic[:, :n].sum(axis=1, keepdims=True)

    def activity(self, x: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def rows(self) -> Lines:
        """Yield the tableau's rows for x_S, with entries for the columns and then the rows R."""
        raise NotImplementedError

    def columns(self) -> Lines:
        """Yield the tableau's columns for the rows R, with entries for S and then all the rows."""
        raise NotImplementedError


class DenseTableau(Tableau):
    def __init__(self, A: np.ndarray, basis: np.ndarray) -> None:
        super().__init__(basis, A.shape[1:])
        lp, is_real, self._A = self.members, self.is_real[..., None], A
        self._rows, self._columns = A[lp, self.R] * is_real, A.mT[lp, self.S] * is_real
        Q = np.where(is_real.mT & is_real, self._columns.mT[lp, self.R], np.eye(self.S.shape[1]))
        self._W = _inverse(Q)

    def activity(self, x: np.ndarray) -> np.ndarray:
        return np.einsum("bij,bj->bi", self._A, x)

    def rows(self) -> Lines:
        lines = np.concatenate([-_product(self._W, self._rows), self._W], axis=2)
        yield slice(None), slice(None), lines

    def columns(self) -> Lines:
        lines = np.concatenate([self._W.mT, _product(self._W.mT, self._columns)], axis=2)
        yield slice(None), slice(None), lines


class SparseTableau(Tableau):
    """The tableau of a single LP with a sparse A, computed a block at a time."""

    def __init__(self, A: Sparse, basis: np.ndarray) -> None:
        super().__init__(basis, A.shape)
        self._A, self._S, self._R = A, self.S[self.is_real], self.R[self.is_real]
        self._Q = A.part(self._R, self._S)

    def activity(self, x: np.ndarray) -> np.ndarray:
        return self._A.dot(x[0])[None]

    def rows(self) -> Lines:
        n = self._A.shape[1]
        for own, of_R, W, columns, product in _products(self._Q.transposed(), self._A, self._R):
            yield own, np.append(columns, n + of_R), np.hstack([-product, W])[None]

    def columns(self) -> Lines:
        k = self.S.shape[1]
        for own, of_S, W, rows, product in _products(self._Q, self._A.transposed(), self._S):
            yield own, np.append(of_S, k + rows), np.hstack([W, product])[None]


def _products(Q: Sparse, A: Sparse, rows: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
    """Yield each block of Q's inverse, and the places and lines of its product with A[rows]."""
    every = np.arange(A.shape[1])
    for own, reached, W in inverse_columns(Q):
        is_used = W.any(axis=0)
        reached, W = reached[is_used], W[:, is_used]
        part = A.part(rows[reached], every)
        places, at = np.unique(part.columns, return_inverse=True)
        step = 1 + _ENTRIES_AT_ONCE // (1 + len(at))
        for some in (slice(first, first + step) for first in range(0, len(own), step)):
            terms = part.values * W[some][:, part.rows]
            product = _without_noise(*(sums(at, t, len(places)) for t in (terms, np.abs(terms))))
            yield own[some], reached, W[some], places, product


def _inverse(Q: np.ndarray) -> np.ndarray:
    """Invert each Q, with exact zeros where the inverse has them.

    Elimination leaves noise in such a place. Where terms have cancelled it is small beside them,
    but elsewhere its terms are noise too. It then comes out differently from the transpose of a
    multiple of Q, whose pivots and roundings are others, whereas a true entry comes out the same.
    """
    W, other = _refined_inverse(Q), np.pi * _refined_inverse(np.pi * Q.mT).mT
    W = np.where(np.abs(W - other) > AGREEMENT * np.abs(W), 0.0, W)
    return _without_noise(W, np.abs(W) @ np.abs(Q) @ np.abs(W))


def _refined_inverse(Q: np.ndarray) -> np.ndarray:
    """Invert Q, and refine the inverse by one step of Newton's method.

    That step makes small entries as accurate as large ones, in any units.
    """
    W = np.linalg.inv(Q)
    return W + W @ (np.eye(Q.shape[-1]) - Q @ W)


def _without_noise(numbers: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    return np.where(np.abs(numbers) <= CANCELLED * sizes, 0.0, numbers)


def _product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return _without_noise(a @ b, np.abs(a) @ np.abs(b))
