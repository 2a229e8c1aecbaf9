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

from ..kernels.codes import DUST

_NATURAL_DUST = 1e-13
_VECTOR_WEIGHT = 0.1  # of a cost or bound beside an entry of A, whose scaling matters most
# What no datum ties down stays near 1; the objective's unit sooner than the others.
_PULL, _PULL_ON_OBJECTIVE = 1e-6, 1e-3
_MOST_BITS = 300


class Units(NamedTuple):
    """For k LPs. The variables are the n columns, the m rows and then the objective."""

    bits: np.ndarray  # (k, n + m + 1): each unit is 2 ** bits
    is_dust: np.ndarray  # (k, m + 1, n): of A, and then of c
    is_dust_bound: np.ndarray  # (k, 2, n + m + 1): lower, upper


def natural_units(matrix: np.ndarray, bounds: np.ndarray) -> Units:
    """Of LPs whose `matrix` has c as its last row. The shapes are those of the masks."""
    n = matrix.shape[-1]
    sizes, limits = np.abs(matrix), np.where(np.isinf(bounds), 0.0, np.abs(bounds))
    is_dust = np.concatenate([_is_tiny(sizes[:, :-1]), _is_tiny(sizes[:, -1:])], axis=1)
    is_dust_bound = _is_tiny(limits)
    is_plain = (sizes > 0.0) & ~is_dust
    is_dust[:, -1] &= is_plain[:, :-1].any(axis=1)
    is_dust_bound[..., n:] &= is_plain.any(axis=2)[:, None]

    logs, limit_logs = (np.log2(np.where(a > 0.0, a, 1.0)) for a in (sizes, limits))
    bits, members = np.zeros(bounds[:, 0].shape), np.arange(len(matrix))
    while len(members):  # what proves not to be dust helps to fix the units, and so on
        at = members if len(members) < len(matrix) else slice(None)
        is_known = (sizes[at] > 0.0) & ~is_dust[at], (limits[at] > 0.0) & ~is_dust_bound[at]
        bits[at] = found = _fit(logs[at], limit_logs[at], *is_known)
        scaled = logs[at] + found[:, None, :n] - found[:, n:, None], limit_logs[at] - found[:, None]
        has_changed = np.zeros(len(members), bool)
        for mask, log in zip((is_dust, is_dust_bound), scaled, strict=True):
            is_cleared = mask[at] & (log > np.log2(_NATURAL_DUST))
            mask[at] &= ~is_cleared
            has_changed |= is_cleared.any(axis=(1, 2))
        members = members[has_changed]
    return Units(np.rint(bits).clip(-_MOST_BITS, _MOST_BITS).astype(int), is_dust, is_dust_bound)


def _is_tiny(sizes: np.ndarray) -> np.ndarray:
    largest = sizes.max(axis=(1, 2), keepdims=True, initial=0.0)
    return (sizes > 0.0) & (sizes < DUST * np.minimum(largest, 1.0))


def _fit(
    logs: np.ndarray, limit_logs: np.ndarray, is_entry: np.ndarray, is_limit: np.ndarray
) -> np.ndarray:
    """Minimise the weighted squares of logs[i, j] + column[j] - row[i], and of limit - unit."""
    n = logs.shape[-1]
    weights = is_entry.astype(float)
    weights[:, -1] *= _VECTOR_WEIGHT
    weighted = weights * logs
    diagonal = np.hstack([weights.sum(axis=1), weights.sum(axis=2)])
    diagonal += _VECTOR_WEIGHT * is_limit.sum(axis=1) + _PULL
    diagonal[:, -1] += _PULL_ON_OBJECTIVE
    rhs = np.hstack([-weighted.sum(axis=1), weighted.sum(axis=2)])
    rhs += _VECTOR_WEIGHT * (is_limit * limit_logs).sum(axis=1)
    columns, rows = (diagonal[:, :n], rhs[:, :n]), (diagonal[:, n:], rhs[:, n:])
    if n < weights.shape[1]:
        return np.hstack(_solve_coupled(weights.mT, columns, rows))
    return np.hstack(_solve_coupled(weights, rows, columns)[::-1])


def _solve_coupled(
    W: np.ndarray, few: tuple[np.ndarray, np.ndarray], many: tuple[np.ndarray, np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """u and v with d u - W v = f and e v - Wᵀu = g, for few = (d, f) and many = (e, g)."""
    (d, f), (e, g) = few, many
    shares = W / e[:, None]
    schur = d[..., None] * np.eye(d.shape[1]) - shares @ W.mT
    u = np.linalg.solve(schur, f[..., None] + shares @ g[..., None])
    return u[..., 0], (g + (W.mT @ u)[..., 0]) / e
