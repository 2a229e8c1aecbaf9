"""The inverse of a sparse basis, some columns at a time, at a cost that follows its nonzeros.

Each column is left to the solver: with every variable free and basic, Q x = e is solved and
checked at once. Only the part of Q that some such e reach takes part in their solves. For if the
columns C of Q have entries in just as many rows, those of e among them, x is zero outside C.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gpusimplex_kernels.codes import AT_LOWER, BASIC

from .._core.data.entries import Entries
from .._core.data.sparse import Sparse
from .._core.options import parse
from .._core.problem import Problem
from .._engine.solve import solve_batch
from .._engine.stages.units import units_of_matrix

AGREEMENT = 1e-4  # two computations of a true entry differ by less than this share
_ENTRIES_AT_ONCE = 1 << 20
_MOST_PROBES = 3

# Some columns of the inverse: their numbers, the rows where they may be nonzero, and their lines.
Block = tuple[np.ndarray, np.ndarray, np.ndarray]


def inverse_columns(Q: Sparse) -> Iterator[Block]:
    """Yield all the columns of Q's inverse in blocks, with NaN for one that could not be found."""
    if not (k := Q.shape[0]):
        return
    units = units_of_matrix(Q := Q.where(Q.values != 0.0))
    scaled = Sparse(Q.shape, Q.places, Q.values * units[Q.columns] / units[k + Q.rows])
    for wanted, reached, lines in _blocks(scaled, np.arange(k)):
        yield wanted, reached, lines * units[reached] / units[k + wanted, None]


def _blocks(Q: Sparse, wanted: np.ndarray) -> Iterator[Block]:
    if len(wanted) == 1 or len(wanted) * (Q.shape[0] + len(Q.places)) <= _ENTRIES_AT_ONCE:
        # Where zero is meant, rounding leaves other noise under another multiple of e.
        one, other = _solved(Q, Entries(wanted[:, None], np.array([1.0, np.pi])[:, None, None]))
        is_noise = np.abs(one - other / np.pi) > AGREEMENT * np.abs(one)
        yield wanted, np.arange(Q.shape[0]), np.where(is_noise, 0.0, one)
        return
    for half in np.array_split(wanted, 2):
        rows, columns = _reach(Q, half)
        for own, reached, lines in _blocks(Q.part(rows, columns), np.searchsorted(rows, half)):
            yield rows[own], columns[reached], lines


def _reach(Q: Sparse, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a set of rows that includes `rows`, and as many columns with entries only in them.

    If no such block is found, return all the rows and columns.
    """
    is_reached, weights = np.zeros(Q.shape[0], bool), np.random.default_rng(0).random(Q.shape[0])
    is_reached[rows] = True
    for _ in range(_MOST_PROBES):  # terms that cancel in a row hide what lies beyond it
        is_used = _solved(Q, is_reached * (1.0 + weights)) != 0.0
        is_reached[Q.rows[is_used[Q.columns]]] = True
        if is_reached.sum() == is_used.sum():
            return np.flatnonzero(is_reached), np.flatnonzero(is_used)
    return np.arange(Q.shape[0]), np.arange(Q.shape[0])


def _solved(Q: Sparse, b: Any) -> np.ndarray:
    system = Problem(0.0, Q, 0.0, 0.0, -np.inf).replace(row_lower=b, row_upper=b)
    basis = np.repeat(np.array([BASIC, AT_LOWER], np.int8), Q.shape[0])
    return solve_batch(system, parse(inverse="lu", basis=basis, outputs="x"), warns=False).x
