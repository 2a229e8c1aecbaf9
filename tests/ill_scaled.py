"""Random batches of the kinds of LP on which absolute tolerances give wrong answers."""

import numpy as np

import gpusimplex as gs

from .generators import rescaled

INF = np.inf


def _l1_fit(columns, targets):
    eye = np.eye(len(columns))
    c = np.append(np.zeros(columns.shape[1]), np.ones(2 * len(eye)))
    return gs.Problem(c, np.hstack([columns, eye, -eye]), targets, targets)


def big_m(rng, count):
    """Each product may be made only if its switch is on."""
    eye, M = np.eye(4), 10.0 ** rng.integers(9, 19)
    A = np.block([[rng.random((3, 4)), np.zeros((3, 4))], [eye, -M * eye]])
    demand = np.hstack([rng.uniform(1, 100, (count, 3)), np.full((count, 4), -INF)])
    c = rng.uniform(1, 5, (count, 8)) * np.repeat([1, 200], 4)
    return gs.Problem(c, A, demand, [INF] * 3 + [0] * 4, upper=[INF] * 4 + [1] * 4)


def gaussian_bumps(rng, count):
    grid = np.linspace(0, 1, 9)
    bumps = np.exp(-np.square((grid[:, None] - grid) / rng.uniform(0.08, 0.2)))
    return _l1_fit(bumps, rng.random((count, 9)) @ bumps + rng.normal(0, 0.4, (count, 9)))


def packing(rng, count, m=5, n=6):
    A = rng.uniform(0.1, 1, (count, m, n))
    return gs.Problem(-rng.uniform(0.1, 1, (count, n)), A, row_upper=1 + rng.random((count, m)))


def mixed_units(rng, count):
    return rescaled(rng, packing(rng, count), 12)


def small_unit_row(rng, count):
    problem, unit = packing(rng, count), np.ones(5)
    unit[rng.integers(5)] = 10.0 ** rng.integers(-30, -12)
    return problem.replace(A=problem.A[0] * unit[:, None], row_upper=problem.row_upper * unit)


def thin_polytope(rng, count):
    A = rng.standard_normal((count, 4, 4))
    A[:, 1] = A[:, 0] + 10.0 ** rng.uniform(-12, -8, (count, 1)) * rng.standard_normal((count, 4))
    return gs.Problem(rng.standard_normal((count, 4)), A, -1, 1, -INF)


def median_line(times, readings):
    line = np.column_stack([np.ones(len(times)), times])
    return _l1_fit(np.hstack([line, -line]), readings)


def timestamps(rng, count):
    """The median line through readings that span from a tenth of a second to three years."""
    times = np.round(1.7e15 + 10.0 ** rng.uniform(5, 14) * np.sort(rng.random(8)))
    return median_line(times, np.arange(8) + rng.standard_normal((count, 8)))


def trace_nutrient(rng, count):
    """Growth needs four cofactors in traces, and some are short or missing."""
    eye, needs = np.eye(5), np.append(1.0, 10.0 ** rng.uniform(-13, -8, 4))
    A = np.block([[eye, -eye, np.zeros((5, 1))], [0 * eye, eye, -needs[:, None]]])
    supply = rng.choice([0.0, 0.5, 1e20], (count, 5), p=[0.1, 0.2, 0.7]) * needs
    supply[:, 0] = rng.uniform(0.2, 1, count)
    upper = np.minimum(np.hstack([supply, np.full((count, 6), INF)]), 1000)
    return gs.Problem(np.eye(11)[-1], A, 0, 0, [-1000] * 10 + [0], upper, maximize=True)


def wide_range(rng, count):
    def numbers(*shape):
        return 10.0 ** rng.uniform(-9, 9, (count, *shape))

    A = numbers(6, 7) * (rng.random((count, 6, 7)) < 0.6)
    return gs.Problem(-numbers(7), A, row_upper=numbers(6))


def wide_range_with_signs(rng, count):
    problem = wide_range(rng, count)
    signed = {name: getattr(problem, name) for name in ("c", "A", "row_upper")}
    return problem.replace(
        **{name: a * rng.choice([1, -1], a.shape, p=[0.8, 0.2]) for name, a in signed.items()}
    )


KINDS = {
    kind.__name__: kind
    for kind in (
        big_m,
        gaussian_bumps,
        mixed_units,
        small_unit_row,
        thin_polytope,
        timestamps,
        trace_nutrient,
        wide_range,
        wide_range_with_signs,
    )
}
