"""Random LPs."""

import numpy as np

import gpusimplex as gs


def _random_bounds(rng, centre):
    """Free, one-sided, boxed and fixed, mostly around the centre."""
    kind = rng.integers(0, 8, centre.shape)
    lower = centre - rng.integers(0, 3, centre.shape)
    upper = centre + rng.integers(0, 3, centre.shape)
    lower = np.where(kind == 7, centre, np.where(kind < 3, -np.inf, lower))
    upper = np.where(
        kind == 7, centre, np.where((kind == 0) | (kind == 3) | (kind == 4), np.inf, upper)
    )
    return lower, upper


def small_integers(rng, count, m, n, shared=False):
    """Degenerate, with dependent rows, every kind of bound and all three outcomes."""
    shape = (m, n) if shared else (count, m, n)
    A = rng.integers(-3, 4, shape) * (
        rng.random(shape) < rng.uniform(0.3, 1.0, (*shape[:-2], 1, 1))
    )
    if m >= 3:
        is_dependent = rng.random((*shape[:-2], 1)) < 0.4
        A[..., -1, :] = np.where(is_dependent, A[..., 0, :] - 2 * A[..., 1, :], A[..., -1, :])
    point = rng.integers(-2, 3, (count, n))
    is_shifted = rng.random((count, 1)) < 0.4
    activity = np.einsum("...ij,...j->...i", A, point) + is_shifted * rng.integers(
        -4, 5, (count, m)
    )
    c = rng.integers(-3, 4, (count, n))
    rows, columns = _random_bounds(rng, activity), _random_bounds(rng, point)
    return gs.Problem(c, A, *rows, *columns, maximize=bool(rng.integers(2)))


def rescaled(rng, problem, decades):
    """The same LPs in other units: each row and column times up to 10**decades either way."""
    rows = 10.0 ** rng.uniform(-decades, decades, problem.A.shape[:-1])
    columns = 10.0 ** rng.uniform(-decades, decades, (*problem.A.shape[:-2], problem.A.shape[-1]))
    return problem.replace(
        c=problem.c * columns,
        A=problem.A * rows[..., None] * columns[..., None, :],
        row_lower=problem.row_lower * rows,
        row_upper=problem.row_upper * rows,
        lower=problem.lower / columns,
        upper=problem.upper / columns,
    )


def disguised(rng, problem):
    """One LP with its rows and columns shuffled, negated and rescaled by up to 10 either way."""
    p = rescaled(rng, problem, 1)
    m, n = p.A.shape
    rows, columns = rng.permutation(m), rng.permutation(n)
    row_sign, sign = rng.choice([-1.0, 1.0], m), rng.choice([-1.0, 1.0], n)
    row_bounds = np.stack([p.row_lower, p.row_upper])
    bounds = np.stack([p.lower, p.upper])
    return gs.Problem(
        (p.c * sign)[columns],
        (p.A * row_sign[:, None] * sign)[np.ix_(rows, columns)],
        *np.where(row_sign > 0, row_bounds, -row_bounds[::-1])[:, rows],
        *np.where(sign > 0, bounds, -bounds[::-1])[:, columns],
        p.offset,
        p.maximize,
    )


def dense(rng, m, n, count=None):
    """Feasible, boxed and non-degenerate."""
    batch = () if count is None else (count,)
    A = rng.standard_normal((*batch, m, n))
    inside = np.einsum("...ij,...j->...i", A, rng.random((*batch, n)))
    c = rng.standard_normal((*batch, n))
    return gs.Problem(c, A, row_upper=inside + rng.random((*batch, m)), upper=10.0)
