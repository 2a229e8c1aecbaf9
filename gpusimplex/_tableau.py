"""Rows and columns of the tableau at a given basis, for ranging and for gradients.

With the columns S basic and the rows R not, they follow from Q = A[R, S]. A sparse Q is left to the
solver: where the basic variables are free and the others fixed, the basis is optimal at once.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ._data.entries import Entries
from ._data.sparse import Sparse, sums
from ._options import parse
from ._problem import Problem, size_of
from ._solve import solve_batch
from .kernels.codes import BASIC

CANCELLED = 1e-11  # an entry this small beside its terms is zero
_ENTRIES_AT_ONCE = 1 << 20
_AGREEMENT = 1e-4  # two computations of a true entry differ by less than this share

Lines = Iterator[tuple[slice, np.ndarray]]  # some of S or of R, and for each member their lines


def duals(A: Any, basis: np.ndarray, c: Any) -> tuple[np.ndarray, np.ndarray]:
    """The row duals and reduced costs that the bases have under those costs."""
    result = _solve(_pinned(A, basis).replace(c=c), basis, "row_duals reduced_costs")
    return result.row_duals, result.reduced_costs


def _pinned(A: Any, basis: np.ndarray) -> Problem:
    n, reach = A.shape[-1], np.where(basis == BASIC, np.inf, 0.0)
    return Problem(0.0, A, -reach[..., n:], reach[..., n:], -reach[..., :n], reach[..., :n])


def _solve(problem: Problem, basis: np.ndarray, outputs: str) -> Any:
    options = parse(inverse="lu", basis=basis, outputs=outputs.split())
    return solve_batch(problem, options, warns=False)


class Tableau:
    """Of LPs along one axis. S and R are padded to one length; `is_real` marks what is not."""

    def __init__(self, basis: np.ndarray, size: tuple[int, int]) -> None:
        (m, n), self.members = size, np.arange(len(basis))[:, None]
        is_basic = basis == BASIC
        self.S = np.argsort(~is_basic[:, :n], axis=1, kind="stable")[:, : min(m, n)]
        self.R = np.argsort(is_basic[:, n:], axis=1, kind="stable")[:, : min(m, n)]
        self.is_real = np.arange(min(m, n)) < is_basic[:, :n].sum(axis=1, keepdims=True)

    def activity(self, x: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def rows(self) -> Lines:
        """Those of x_S, by the columns and then by R."""
        raise NotImplementedError

    def columns(self) -> Lines:
        """Those of the rows R, by S and then by the rows."""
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
        yield slice(None), np.concatenate([-_product(self._W, self._rows), self._W], axis=2)

    def columns(self) -> Lines:
        yield slice(None), np.concatenate([self._W.mT, _product(self._W.mT, self._columns)], axis=2)


class SparseTableau(Tableau):
    """Of one LP."""

    def __init__(self, A: Sparse, basis: np.ndarray) -> None:
        super().__init__(basis, A.shape)
        self._A, self._basis, self._pinned = A, basis[0], _pinned(A, basis[0])

    def activity(self, x: np.ndarray) -> np.ndarray:
        return self._A.dot(x[0])[None]

    def _parts(self) -> Iterator[slice]:
        step = 1 + _ENTRIES_AT_ONCE // (sum(size_of(self._pinned)) + len(self._A.places))
        count = int(self.is_real.sum())
        return (slice(first, min(first + step, count)) for first in range(0, count, step))

    def rows(self) -> Lines:
        for part in self._parts():
            units = self._pinned.replace(c=Entries(self.S[0, part, None], 1.0))
            result = _solve(units, self._basis, "row_duals reduced_costs")
            yield part, np.hstack([result.reduced_costs, result.row_duals[:, self.R[0]]])[None]

    def columns(self) -> Lines:
        A = self._A.where(self._basis[self._A.shape[1] + self._A.rows] == BASIC)
        for part in self._parts():
            one = Entries(self.R[0, part, None], 1.0)
            x = _solve(self._pinned.replace(row_lower=one, row_upper=one), self._basis, "x").x
            terms = A.values * x[:, A.columns]
            rows = _without_noise(*(sums(A.rows, t, A.shape[0]) for t in (terms, np.abs(terms))))
            yield part, np.hstack([x[:, self.S[0]], rows])[None]


def _inverse(Q: np.ndarray) -> np.ndarray:
    """Invert each Q, with exact zeros where the inverse has them.

    Elimination leaves noise in such a place. Where terms have cancelled it is small beside them,
    but elsewhere its terms are noise too. It then comes out differently from the transpose of a
    multiple of Q, whose pivots and roundings are others, whereas a true entry comes out the same.
    """
    W, other = _refined_inverse(Q), np.pi * _refined_inverse(np.pi * Q.mT).mT
    W = np.where(np.abs(W - other) > _AGREEMENT * np.abs(W), 0.0, W)
    return _without_noise(W, np.abs(W) @ np.abs(Q) @ np.abs(W))


def _refined_inverse(Q: np.ndarray) -> np.ndarray:
    """A step of Newton's method makes small entries as accurate as large ones, in any units."""
    W = np.linalg.inv(Q)
    return W + W @ (np.eye(Q.shape[-1]) - Q @ W)


def _without_noise(numbers: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    return np.where(np.abs(numbers) <= CANCELLED * sizes, 0.0, numbers)


def _product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return _without_noise(a @ b, np.abs(a) @ np.abs(b))
