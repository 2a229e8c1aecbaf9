"""A simplex tableau in exact arithmetic: z[basic] = M z[nonbasic], for y = A x and z = (x, y).

Every double is an integer times a power of two, so in suitable units A is an integer matrix. M is
then held as integers over a determinant (Edmonds and Bareiss), and a pivot needs only products
and one exact division. A row that a pivot leaves alone keeps its older determinant.
"""

from fractions import Fraction

import numpy as np

_BITS_PER_STEP = 300  # integers of this length cost as much as handling them at all
_NONE = 1 << 20


class Tableau:
    def __init__(self, A: np.ndarray, bounds: np.ndarray, unit_bits: np.ndarray) -> None:
        """Start on the slack basis, with x at zero.

        `unit_bits` only help to keep the integers short.
        """
        m, n = A.shape
        self.nonbasic, self.basic = np.arange(n), np.arange(n, n + m)
        self.rest = np.zeros(n)  # where each nonbasic variable lies
        # M, rounded, and then a column of the basic variables' values.
        self.rounded = np.hstack([A, np.zeros((m, 1))])

        lowest = _lowest_bits(A)
        columns = -(lowest - unit_bits[n:, None]).min(axis=0, where=A != 0, initial=_NONE)
        columns = np.where(A.any(axis=0), columns, unit_bits[:n])
        rows = (lowest + columns).min(axis=1, where=A != 0, initial=_NONE)
        self._bits = np.concatenate([columns, np.where(A.any(axis=1), rows, unit_bits[n:])])
        is_number = np.isfinite(bounds) & (bounds != 0.0)
        fineness = _lowest_bits(np.where(is_number, bounds, 0.0)) - self._bits
        self._value_bits = self._bits + fineness.min(where=is_number, initial=0)

        integers = _integers(A, self._bits[n:, None] - columns)
        self._numerators = np.hstack([integers, np.zeros((m, 1), object)])
        self._denominators, self._determinant = np.ones(m, object), 1

    def move(self, j: int, value: float) -> None:
        """Put a nonbasic variable on one of its bounds, or at zero."""
        if value != self.rest[j]:
            new, old = _integers(
                np.array([value, self.rest[j]]), self._value_bits[self.nonbasic[j]]
            )
            rows = np.flatnonzero(self._numerators[:, j])
            self._numerators[rows, -1] += self._numerators[rows, j] * (new - old)
            self.rest[j] = value
            self.rounded[rows, -1] = self.distances(rows, np.zeros(len(rows)))

    def distances(self, rows: np.ndarray, bounds: np.ndarray) -> np.ndarray:
        """Return each row's basic value less a finite bound, rounded only at the end."""
        quotients = self._distances(rows, bounds) / self._denominators[rows]
        return np.ldexp(quotients.astype(float), self._value_bits[self.basic[rows]])

    def _distances(self, rows: np.ndarray, bounds: np.ndarray) -> np.ndarray:
        integers = _integers(bounds, self._value_bits[self.basic[rows]])
        return self._numerators[rows, -1] - integers * self._denominators[rows]

    def ratios(self, rows: np.ndarray, bounds: np.ndarray, j: int) -> list[Fraction]:
        """Return how far variable j moves before each row is on its bound, in a unit of its own."""
        pairs = zip(self._distances(rows, bounds), self._numerators[rows, j], strict=True)
        return [Fraction(-distance, rate) for distance, rate in pairs]

    def effort(self, j: int) -> float:
        """Estimate the cost of a pivot in column j, in steps of about a third of a microsecond."""
        column = self._numerators[:, j]
        length = max(entry.bit_length() for entry in (*column, self._determinant))
        entries = np.count_nonzero(column) * self._numerators.shape[1]
        return entries * (1.0 + (length / _BITS_PER_STEP) ** 2)

    def pivot(self, i: int, j: int) -> None:
        """Exchange basic variable i for nonbasic variable j.

        The one that leaves then lies at zero.
        """
        self.move(j, 0.0)
        M, denominators, determinant = self._numerators, self._denominators, self._determinant
        line = M[i] * determinant // denominators[i]
        element, rows = line[j], np.flatnonzero(M[:, j])
        column, old = M[rows, j], denominators[rows]
        M[rows] = (M[rows] * element - np.multiply.outer(column, line)) // old[:, None]
        M[rows, j] = column * determinant // old
        M[i], M[i, j] = -line, determinant
        denominators[rows] = self._determinant = element
        self.basic[i], self.nonbasic[j] = self.nonbasic[j], self.basic[i]

        bits = self._bits[self.basic[rows], None] - self._bits[self.nonbasic]
        bits = np.hstack([bits, self._value_bits[self.basic[rows], None]])
        self.rounded[rows] = np.ldexp((M[rows] / element).astype(float), bits)


def _parts(numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Split nonzero numbers into odd integers and exponents of two."""
    fractions, exponents = np.frexp(numbers)
    mantissas = np.ldexp(fractions, 53).astype(np.int64)
    zeros = np.frexp(mantissas & -mantissas)[1] - 1
    return mantissas >> zeros, exponents.astype(np.int64) - 53 + zeros


def _lowest_bits(numbers: np.ndarray) -> np.ndarray:
    """Return the exponent of the lowest set bit of each number, or 0 for a zero."""
    bits = np.zeros(numbers.shape, np.int64)
    bits[numbers != 0.0] = _parts(numbers[numbers != 0.0])[1]
    return bits


def _integers(numbers: np.ndarray, unit_bits: np.ndarray) -> np.ndarray:
    """Return numbers / 2 ** unit_bits as Python's integers. The quotients must be whole."""
    integers, at = np.zeros(numbers.shape, object), np.nonzero(numbers)
    odd, exponents = _parts(numbers[at])
    shifts = exponents - np.broadcast_to(unit_bits, numbers.shape)[at]
    integers[at] = odd.astype(object) << shifts.astype(object)
    return integers
