"""An independent judge of results. It shares no code with the product.

Each residual must be small as it stands, and also beside the size of its own sum, so that no
choice of units hides it.
"""

import numpy as np

TOLERANCE = 1e-7
ROUNDING = 1e-12  # of a sum, relative to the sum of its terms' sizes
CANCELLED = 1e-10  # the same, for sums that a proof needs to be zero


def _bounds(values):
    return np.where(np.abs(values) >= 1e20, np.copysign(np.inf, values), values)


def _times(A, x):
    return np.einsum("...ij,...j->...i", A, x), np.einsum("...ij,...j->...i", abs(A), abs(x))


def _dust(A, column_limits, row_limits):
    """The entries that may be taken for zero, and zeros for the rest.

    They are tiny, and neither their row nor their column is stated in units that are as tiny.
    """
    largest = abs(A).max(axis=(-2, -1), keepdims=True, initial=0.0)
    is_dust = abs(A) < 1e-14 * np.minimum(largest, 1.0)
    for limits, axis in (row_limits[..., None], -1), (column_limits[..., None, :], -2):
        is_dust = is_dust & ~(is_dust.all(axis, keepdims=True) & (limits > 0) & (limits < 1e-14))
    return np.where(is_dust, A, 0.0)


def _least(factors, lower, upper):
    """The terms of the minimum of factors · z over the bounds."""
    return factors * np.where(factors > 0, lower, np.where(factors < 0, upper, 0.0))


def is_proven(problem, result, tolerance=TOLERANCE):
    """For each LP, whether its certificate proves its status. UNBOUNDED is proven but for the
    existence of a feasible point, which results do not carry; see `is_right`."""
    with np.errstate(all="ignore"):
        sense = -1.0 if problem.maximize else 1.0
        A, c = np.asarray(problem.A), sense * np.asarray(problem.c)
        columns = _bounds(problem.lower), _bounds(problem.upper)
        rows = _bounds(problem.row_lower), _bounds(problem.row_upper)
        status = np.asarray(result.status)
        dust = _dust(A, abs(c), np.maximum(*(np.nan_to_num(abs(b), posinf=0.0) for b in rows)))
        return (
            ((status == 0) & _is_optimal(A, dust, c, columns, rows, problem, result, tolerance))
            | ((status == 2) & _is_infeasible(A, dust, columns, rows, result.farkas))
            | ((status == 3) & _is_ray(A, dust, c, columns, rows, result.ray))
        )


def _allowed(size, dust, target, tolerance):
    """For the residual of a sum. A target that is itself dust may be missed altogether."""
    relative = 2 * (tolerance * size + dust + np.where(target < 1e-14, target, 0.0))
    return np.minimum(relative, tolerance) + ROUNDING * size


def _is_optimal(A, dust, c, columns, rows, problem, result, tolerance):
    sense = -1.0 if problem.maximize else 1.0
    x, y, d = result.x, sense * result.row_duals, sense * result.reduced_costs
    activity, size = _times(A, x)
    slack = _allowed(size, _times(dust, x)[1], np.minimum(*map(abs, rows)), tolerance)
    ok = ((x >= columns[0]) & (x <= columns[1])).all(-1)
    ok = ok & ((activity >= rows[0] - slack) & (activity <= rows[1] + slack)).all(-1)
    priced, size = _times(np.swapaxes(A, -1, -2), y)
    slack = _allowed(size + abs(d), _times(np.swapaxes(dust, -1, -2), y)[1], abs(c), tolerance)
    ok = ok & (abs(c - priced - d) <= slack).all(-1)
    terms = np.concatenate([_least(y, *rows), _least(d, *columns)], axis=-1)
    cost = (c * x).sum(-1)
    noise = ROUNDING * (abs(terms).sum(-1) + abs(c * x).sum(-1))
    ok = ok & np.isfinite(noise)
    ok = ok & (abs(cost - terms.sum(-1)) <= tolerance * abs(cost) + noise + 1e-14 * (cost == 0))
    stated = sense * cost + problem.offset
    return ok & (abs(result.objective - stated) <= noise + ROUNDING * abs(stated))


def _is_infeasible(A, dust, columns, rows, y):
    crossed = [
        ((low > high) | (low == np.inf) | (high == -np.inf)).any(-1)
        for low, high in (columns, rows)
    ]
    z, size = _times(np.swapaxes(A, -1, -2), y)
    size = size + 1.01 * _times(np.swapaxes(dust, -1, -2), y)[1] / CANCELLED
    is_open = np.isinf(np.where(z > 0, columns[1], columns[0]))
    z = np.where(abs(z) <= np.where(is_open, CANCELLED, 2e-15) * size, 0.0, z)
    margin = _least(y, *rows).sum(-1) + _least(-z, *columns).sum(-1)
    return crossed[0] | crossed[1] | (margin > 0)


def _is_ray(A, dust, c, columns, rows, ray):
    rate, size = _times(A, ray)
    size = size + 1.01 * _times(dust, ray)[1] / CANCELLED
    rate = np.where(abs(rate) <= CANCELLED * size, 0.0, rate)
    ok = (c * ray).sum(-1) < 0
    for move, (lower, upper) in (ray, columns), (rate, rows):
        ok = ok & (((move <= 0) | (upper == np.inf)) & ((move >= 0) | (lower == -np.inf))).all(-1)
    return ok


def is_right(problem, result, solve):
    """`is_proven`, with a checked feasible point, found by `solve`, for each unbounded LP."""
    proven = np.array(is_proven(problem, result))
    unbounded = np.asarray(result.status) == 3
    if unbounded.any():
        costless = (problem[unbounded] if unbounded.ndim else problem).replace(c=0.0)
        point = solve(costless)
        proven[unbounded] &= (np.asarray(point.status) == 0) & is_proven(costless, point)
    return proven
