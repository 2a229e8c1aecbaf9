"""Whatever a Solver has kept, its answers are those of a fresh solve."""

import numpy as np
import pytest

import gpusimplex as gs
from bench import workloads

from .test_plan import check

pytestmark = pytest.mark.data

COUNTS = {"lands": 30_000, "battery": 300, "knockouts": 1500, "dea": 1026, "paths": 300}


def changes(rng, problem, count):
    """One of the kinds of change that a Solver takes, for so many members."""
    (m, n), kind = problem.A.shape[-2:], rng.integers(7)
    one = problem[0]
    shape = problem.batch_shape
    if kind == 0:  # new costs for all, or for each
        return dict(c=one.c * rng.uniform(0.5, 1.5, n if rng.random() < 0.5 else (*shape, n)))
    if kind == 1:
        factor = rng.uniform(0.9, 1.1)
        return dict(row_lower=problem.row_lower * factor, row_upper=problem.row_upper * factor)
    if kind == 2:
        return dict(upper=gs.Entries(rng.integers(n, size=(*shape, 1)), rng.choice([0, 1, np.inf])))
    if kind == 3:  # an equality may become an inequality
        return dict(row_upper={int(rng.integers(m)): rng.choice([1e3, np.inf])})
    if kind == 4:
        i, j = rng.integers(m), rng.integers(n)
        return dict(A={(int(i), int(j)): one.A[i, j] + rng.uniform(0, 0.1, shape)})
    if kind == 5 and one.A.size < 20_000:  # another number of members, with a shared A again
        other = problem[rng.integers(shape[0], size=rng.choice([1, 5, count]))]
        vectors = "c", "row_lower", "row_upper", "lower", "upper", "offset"
        return {name: np.array(getattr(other, name)) for name in vectors} | {"A": np.array(one.A)}
    return {}


def walk(name, seed, steps):
    rng = np.random.default_rng(seed)
    problem = gs.Problem(**workloads.make(name))[: COUNTS[name]].replace(
        offset=np.zeros(COUNTS[name])
    )
    result = (solver := gs.Solver(problem)).solve()
    for _ in range(steps):
        if rng.random() < 0.2 and (result.status == 0).any():
            x = result.x[np.argmin(result.status)]
            row = rng.random(len(x)) * (rng.random(len(x)) < 0.3)
            solver.add_rows(row, row_upper=row @ x - 1e-3 * row @ np.abs(x))
            result = check(solver)
        else:
            result = check(solver, **changes(rng, solver.problem, COUNTS[name]))


@pytest.mark.slow
@pytest.mark.parametrize("name", COUNTS)
def test_a_walk_through_every_kind_of_change(name):
    walk(name, 0, 12)
