"""Some members of a batch, as presolve works on them: minimisations with one sparse pattern."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpusimplex_kernels.codes import INFINITE_BOUND, NONE

from ...._core.call.batch import Batch, Field
from ...._core.data.entries import Patched
from ...._core.data.fields import BOUNDS, dense
from ...._core.data.sparse import Sparse, is_worth_keeping, sums
from ...pattern import Pattern


class LPs(NamedTuple):
    """Minimisation LPs that have one sparsity pattern.

    Each array has a row for each member, or one for all. The rows' variables come last.
    """

    A: Sparse  # only its pattern counts
    values: np.ndarray
    c: np.ndarray
    lower: np.ndarray  # by variable
    upper: np.ndarray

    @staticmethod
    def of(batch: Batch, pattern: Pattern) -> "LPs":
        every, (m, n) = np.arange(batch.count), batch.size
        count = batch.count if any(map(batch.varies, BOUNDS)) else 1
        lower, upper = bounds = np.empty((2, count, n + m))
        row_lower, row_upper, lower[:, :n], upper[:, :n] = (batch.members(k, every) for k in BOUNDS)
        lower[:, n:], upper[:, n:] = row_lower, row_upper
        np.multiply(bounds, np.inf, out=bounds, where=abs(bounds) >= INFINITE_BOUND)
        c = batch.sense * np.atleast_2d(batch.members("c", every))
        return LPs(pattern.A, pattern.members(batch), c, lower, upper)

    def batch(self, count: int) -> Batch:
        size, n = self.A.shape, self.A.shape[1]
        A: Field
        if len(self.values) == 1:
            A = Sparse(size, self.A.places, self.values[0]).or_dense()
        else:
            A = Patched(self.A, 2, self.A.places, self.values)
            A = A if is_worth_keeping(size, len(self.A.places)) else dense(A)
        fields = dict(c=self.c, lower=self.lower[:, :n], upper=self.upper[:, :n])
        fields |= dict(row_lower=self.lower[:, n:], row_upper=self.upper[:, n:])
        for name, own in fields.items():
            is_shared = len(own) == 1 or ((own[-1] == own[0]).all() and (own == own[0]).all())
            fields[name] = np.ascontiguousarray(own[0] if is_shared else own)
        return Batch((count,), size, {}).with_fields(A=A, offset=np.zeros(count), **fields)

    def times(self, x: np.ndarray) -> np.ndarray:
        """Return A x for each member."""
        used = np.flatnonzero(np.take(x.any(axis=0), self.A.columns))
        terms = self.values[:, used] * x[:, self.A.columns[used]]
        return sums(self.A.rows[used], terms, self.A.shape[0])


FOUND = "status", "row_duals", "farkas", "basis"  # what postsolve reads of the smaller LPs
Found = dict[str, np.ndarray]  # those, if they were solved


class Start(NamedTuple):
    bases: np.ndarray
    suspect: int = NONE  # as in `Job`


class Reduction(NamedTuple):
    lps: LPs | None  # None if nothing is left to solve
    names: list[str]  # of its steps
    undo: Callable[[Found], Start]


def side_by_side(*arrays: np.ndarray) -> np.ndarray:
    count = max(map(len, arrays))
    return np.hstack([a if len(a) == count else a.repeat(count, axis=0) for a in arrays])
