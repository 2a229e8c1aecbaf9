"""Bringing {x : A x <= b} into the solver's range by powers of two, which round nothing.

An axis takes its unit from the *intercepts* |b_i / A_ij| at which the rows cross it, since those
are the same however the rows are scaled. It keeps its own unless they are all very small or all
very large, so a stray 1e-17 in A or in b changes nothing.
"""

import numpy as np

from ..._core.data.arrays import Array, namespace

_USUAL = 2.0**10  # intercepts within this factor of 1 need no unit


def _power_of_two(sizes: Array) -> Array:
    """Return one near each size, or 1 for zero."""
    xp = namespace(sizes)
    return xp.ldexp(xp.ones_like(sizes), xp.frexp(sizes)[1])


def unit_rows(A: Array) -> tuple[Array, Array]:
    """Return the rows at a length near 1, and what each was divided by, which is 1 for zeros."""
    xp = namespace(A)
    sizes = _power_of_two(xp.einsum("...j->...", xp.abs(A)))
    return A / sizes[..., None], sizes


def normalised(A: Array, b: Array) -> tuple[Array, Array, Array]:
    """Return the set in new units, and the unit of each axis.

    A row of zeros gets no bound if it holds, and a row that nothing can meet becomes 0 <= -1.
    """
    xp, units = namespace(A), _units(A, b)
    A, sizes = unit_rows(A if bool((units == 1.0).all()) else A * units[..., None, :])
    is_zero = xp.einsum("...j,...j->...", A, A) == 0.0
    b = xp.where(is_zero, xp.where(b < 0.0, -1.0, np.inf), b / sizes)
    if bool((is_void := b == -np.inf).any()):
        A, b = xp.where(is_void[..., None], 0.0, A), xp.where(is_void, -1.0, b)
    return A, b, units


def _units(A: Array, b: Array) -> Array:
    """An axis that only rows through the origin cross is measured against the other axes."""
    xp, sizes = namespace(A), namespace(A).abs(A)
    inverses = 1.0 / xp.where(sizes > 0.0, sizes, np.inf)
    units = _by_intercepts(sizes, inverses, xp.where(xp.isfinite(b), xp.abs(b), 0.0))
    while bool((is_open := units == 0.0).any()):
        found = is_open * _by_intercepts(sizes, inverses, (sizes @ units[..., None])[..., 0])
        is_stuck = ~(found > 0.0).any(axis=-1)[..., None]
        is_first = xp.arange(A.shape[-1]) == is_open.argmax(axis=-1)[..., None]
        units = xp.where(is_stuck & is_first & is_open, 1.0, units + found)
    return units


def _by_intercepts(sizes: Array, inverses: Array, heights: Array) -> Array:
    """Return each axis's unit, or 0 if no row with a height crosses it. Sums stand for extremes."""
    xp, heights = namespace(sizes), heights[..., None, :]
    least = 1.0 / ((1.0 / xp.where(heights > 0.0, heights, np.inf)) @ sizes)[..., 0, :]
    most = (heights @ inverses)[..., 0, :]
    unit = xp.where(most < 1.0 / _USUAL, most, xp.where(least > _USUAL, least, 0.5))
    return xp.where(most > 0.0, _power_of_two(unit), 0.0)
