"""A far bound hides nothing from the check, whichever way a member goes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpusimplex as gs

from .. import far_bounds
from ..cases import solve_and_check

INF = np.inf


def dates(none, count):
    """Columns: start, end, need, allowance. The need must fit in the allowance."""
    rng = np.random.default_rng(0)
    lower, upper = np.zeros((count, 4)), np.full((count, 4), INF)
    lower[:, 0], lower[:, 1] = np.where(np.arange(count) % 7, rng.uniform(1, 5, count), -none), -INF
    lower[:, 2], upper[:, 3] = rng.uniform(1, 10, count), rng.uniform(3, 11, count)
    A = [[-1, 1, -1, 0], [-1, 1, 0, -1]]
    return gs.Problem([0, 0, 0, -1], A, [0, -INF], [INF, 0], lower, upper)


def assert_right(problem, result):
    fits = problem.lower[:, 2] < problem.upper[:, 3]
    assert_array_equal(result.status, np.where(fits, 0, 2))
    assert not (abs(result.x) >= 1e20).any() and result.passes["unsettled"] == 0


@pytest.mark.parametrize("none", [1e10, 1e12, 1e15, 1e18, 1e20, INF])
def test_a_start_without_a_date_in_a_large_batch(none):
    result = solve_and_check(problem := dates(none, 30_000))
    assert_right(problem, result)
    assert result.passes["fit"] > 0 and result.passes["exact"] == 0
    assert_allclose(result.objective[result.status == 0], -problem.upper[result.status == 0, 3])


@pytest.mark.parametrize("none", [1e12, 1e18])
def test_a_given_basis_that_rests_on_a_far_bound(backend, none):
    problem = dates(none, 140)[::7]
    assert_right(problem, solve_and_check(problem, backend, basis=[0, 1, 0, 2, 0, 1]))


@pytest.mark.parametrize("none", [1e12, 1e15, 1e18])
def test_a_cost_that_drives_the_start_to_its_far_bound(none):
    problem = dates(none, 280)[::7].replace(c=[1, 0, 0, -1])
    assert_right(problem, gs.solve(problem))
    assert_right(problem, gs.solve(problem, basis=[0, 1, 0, 2, 0, 1]))


@pytest.mark.parametrize("family", far_bounds.FAMILIES)
def test_a_share_of_the_fuzz(family):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        found = far_bounds.tally(
            rng, far_bounds.FAMILIES[family](rng), 1 + 4 * (family != "sifted")
        )
        assert [found[kind] for kind in far_bounds.FAULTS] == [0] * 4, seed
