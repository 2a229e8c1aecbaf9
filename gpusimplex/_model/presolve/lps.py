"""Some members of a batch, as presolve works on them: minimisations with one sparse pattern."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._call.batch import Batch, Field
from ..._data.entries import Patched
from ..._data.fields import as_bounds, dense
from ..._data.sparse import Sparse, is_worth_keeping, sums
from ..pattern import Pattern


class LPs(NamedTuple):
    """Each array has a row for each member, or one for all. The rows' variables come last."""

    A: Sparse  # only its pattern counts
    values: np.ndarray
    c: np.ndarray
    lower: np.ndarray  # by variable
    upper: np.ndarray

    @staticmethod
    def of(batch: Batch, pattern: Pattern) -> "LPs":
        every = np.arange(batch.count)
        c, *bounds = (
            np.atleast_2d(batch.members(name, every))
            for name in ("c", "lower", "row_lower", "upper", "row_upper")
        )
        lower, upper = (as_bounds(side_by_side(*bounds[at : at + 2])) for at in (0, 2))
        return LPs(pattern.A, pattern.members(batch), batch.sense * c, lower, upper)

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
            is_shared = (own[-1] == own[0]).all() and (own == own[0]).all()
            fields[name] = np.ascontiguousarray(own[0] if is_shared else own)
        return Batch((count,), size, {}).with_fields(A=A, offset=np.zeros(count), **fields)

    def restricted(self, is_kept: np.ndarray) -> "LPs":
        """To those variables."""
        A, n = self.A, self.A.shape[1]
        number, width = np.cumsum(is_kept) - 1, int(np.count_nonzero(is_kept[:n]))
        entries = np.flatnonzero(is_kept[A.columns] & is_kept[n + A.rows])
        places = (number[n + A.rows[entries]] - width) * width + number[A.columns[entries]]
        values, kept = self.values.take(entries, axis=1), np.flatnonzero(is_kept)
        A = Sparse((len(kept) - width, width), places, values[0])
        vectors = (
            a.take(at, axis=1)
            for a, at in ((self.c, kept[:width]), (self.lower, kept), (self.upper, kept))
        )
        return LPs(A, values, *vectors)

    def times(self, x: np.ndarray) -> np.ndarray:
        """A x, for each member."""
        used = np.flatnonzero(np.take(x.any(axis=0), self.A.columns))
        terms = self.values[:, used] * x[:, self.A.columns[used]]
        return sums(self.A.rows[used], terms, self.A.shape[0])


Undo = Callable[[np.ndarray], np.ndarray]  # from the bases of the smaller LPs


class Reduction(NamedTuple):
    lps: LPs
    undo: Undo


def side_by_side(*arrays: np.ndarray) -> np.ndarray:
    count = max(map(len, arrays))
    return np.hstack([a if len(a) == count else a.repeat(count, axis=0) for a in arrays])


def widened(bases: np.ndarray, is_kept: np.ndarray, state: int) -> np.ndarray:
    """With that state for the variables that were not kept."""
    whole = np.full((len(bases), len(is_kept)), state, np.int8)
    whole[:, is_kept] = bases
    return whole
