"""One sparse matrix, on the host. `Patched` gives each member values of its own."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from .arrays import to_host
from .size import MAX_DENSE_ENTRIES, MAX_NONZEROS, check_dense_size, check_size

LEAST_ENTRIES = 10_000  # a smaller matrix is stored dense
DENSEST = 0.2  # and so is one with a greater share of nonzeros


@dataclass(frozen=True, eq=False)
class Sparse:
    shape: tuple[int, int]
    places: np.ndarray  # row × columns + column, in int64: ascending, and without repeats
    values: np.ndarray
    ndim: ClassVar[int] = 2

    @staticmethod
    def of(A: "np.ndarray | Sparse") -> "Sparse":
        if isinstance(A, Sparse):
            return A
        places = np.flatnonzero((flat := to_host(A).ravel()) != 0.0)
        return Sparse(A.shape[-2:], places, flat[places])

    @staticmethod
    def of_entries(shape: tuple[int, int], rows: Any, columns: Any, values: Any) -> "Sparse":
        """Make a matrix from entries in any order. Repeats add up, and zeros are dropped."""
        places, values = np.multiply(rows, shape[1], dtype=np.int64) + columns, np.asarray(values)
        if not (places[1:] > places[:-1]).all():
            order = np.argsort(places, stable=True)
            firsts = np.flatnonzero(np.diff(places[order], prepend=-1))
            with np.errstate(all="ignore"):
                places, values = places[order[firsts]], np.add.reduceat(values[order], firsts)
        every = Sparse(shape, places, np.array(values))
        return every if values.all() else every.where(values != 0.0)

    def __getstate__(self) -> dict[str, Any]:
        return {"shape": self.shape, "places": self.places, "values": self.values}

    @cached_property
    def rows(self) -> np.ndarray:
        return self.places // max(self.shape[1], 1)

    @cached_property
    def columns(self) -> np.ndarray:
        return self.places - self.shape[1] * self.rows

    @cached_property
    def index(self) -> dict[str, np.ndarray]:
        """The cache in which `Backend.index_of` keeps its result for this matrix."""
        return {}

    @property
    def nbytes(self) -> int:
        return self.places.nbytes + self.values.nbytes

    def where(self, keep: np.ndarray) -> "Sparse":
        return Sparse(self.shape, self.places[keep], self.values[keep])

    def row(self, i: int) -> dict[int, float]:
        first, last = np.searchsorted(self.places, [i * self.shape[1], (i + 1) * self.shape[1]])
        entries = self.columns[first:last].tolist(), self.values[first:last].tolist()
        return dict(zip(*entries, strict=True))

    def on_rows(self, is_kept: np.ndarray) -> "Sparse":
        part, n = self.where(is_kept[self.rows]), self.shape[1]
        places = n * (np.cumsum(is_kept) - 1)[part.rows] + part.columns
        return Sparse((int(is_kept.sum()), n), places, part.values)

    def part(self, rows: np.ndarray, columns: np.ndarray) -> "Sparse":
        """Return A[rows][:, columns], for positions that ascend, in the time of those rows."""
        firsts, ends = (np.searchsorted(self.places, (rows + k) * self.shape[1]) for k in (0, 1))
        row = np.repeat(np.arange(len(rows)), ends - firsts)
        entries = np.arange(len(row)) + (ends - np.cumsum(ends - firsts))[row]
        column = np.searchsorted(columns, own := self.columns[entries])
        is_kept = np.append(columns, -1)[column] == own
        places = (row * len(columns) + column)[is_kept]
        return Sparse((len(rows), len(columns)), places, self.values[entries[is_kept]])

    def transposed(self) -> "Sparse":
        return Sparse.of_entries(self.shape[::-1], self.columns, self.rows, self.values)

    def __getitem__(self, at: tuple[int, int]) -> float:
        return self.row(at[0]).get(at[1], 0.0)

    def including(self, places: np.ndarray) -> "Sparse":
        """Return the matrix with explicit zeros at those of the places that it lacks."""
        every = np.sort(np.append(self.places, places), stable=True)
        every = every[np.diff(every, prepend=-1) > 0]
        if len(every) == len(self.places):
            return self
        values = np.zeros(len(every))
        values[np.searchsorted(every, self.places)] = self.values
        return Sparse(self.shape, every, values)

    def with_entries(self, places: np.ndarray, values: np.ndarray) -> "Sparse":
        """Return the matrix with those values in those places, which must be distinct."""
        wider = self.including(places)
        own = wider.values.copy()
        own[np.searchsorted(wider.places, places)] = values
        return Sparse(self.shape, wider.places, own).where(own != 0.0)

    def dot(self, x: np.ndarray) -> np.ndarray:
        return np.bincount(self.rows, self.values * x[self.columns], self.shape[0])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.dense(), dtype, copy=copy)

    def dense(self) -> np.ndarray:
        """Return the matrix as a read-only dense array, which is built on the first call."""
        return self._dense

    @cached_property
    def _dense(self) -> np.ndarray:
        check_dense_size(*self.shape, "A")
        array = np.zeros(self.shape)
        array.reshape(-1)[self.places] = self.values
        array.flags.writeable = False
        return array

    def or_dense(self, what: str = "A") -> "np.ndarray | Sparse":
        """Return the matrix in the form in which a problem stores it, sparse or dense."""
        if is_worth_keeping(self.shape, len(self.places)):
            check_size(*self.shape, len(self.places), what)
            return self
        return self.dense()


def is_worth_keeping(shape: tuple[int, int], nonzeros: int) -> bool:
    """Return whether a matrix with so many nonzeros is to stay sparse."""
    entries = shape[0] * shape[1]
    is_sparse = entries >= LEAST_ENTRIES and nonzeros <= min(DENSEST * entries, MAX_NONZEROS)
    return is_sparse or entries > MAX_DENSE_ENTRIES


def stacked(parts: "list[np.ndarray | Sparse]", axis: int) -> "np.ndarray | Sparse":
    """Join matrices on top of each other, for axis -2, or else side by side."""
    matrices, shape = list(map(Sparse.of, parts)), list(parts[0].shape)
    ends = np.cumsum([0, *(part.shape[axis] for part in parts)]).tolist()
    shape[axis] = ends.pop()
    entries = [
        (A.rows + first * (axis == -2), A.columns + first * (axis == -1), A.values)
        for A, first in zip(matrices, ends, strict=True)
    ]
    rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
    return Sparse.of_entries((shape[0], shape[1]), rows, columns, values).or_dense()


def sums(index: np.ndarray, terms: np.ndarray, length: int) -> np.ndarray:
    """Add up the terms that have the same index, in each row, to give rows of that length."""
    places = index + length * np.arange(len(terms))[:, None]
    totals = np.bincount(places.ravel(), terms.ravel(), len(terms) * length)
    return totals.astype(float, copy=False).reshape(len(terms), length)
