import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpusimplex as gs

from ..cases import highs
from ..generators import dense, small_integers


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize(("m", "n"), [(4, 7), (8, 5)])
def test_matches_highs(m, n, maximize):
    problem = dense(np.random.default_rng(0), m, n, 20).replace(maximize=maximize)
    result = gs.solve(problem)
    ranges = gs.ranging(problem, result)
    for i in range(20):
        theirs = highs(problem[i]).getRanging()[1]
        active = result.basis[i, n:] != 1
        assert_allclose(ranges.cost_lower[i], theirs.col_cost_dn.value_[:n], 1e-7)
        assert_allclose(ranges.cost_upper[i], theirs.col_cost_up.value_[:n], 1e-7)
        assert_allclose(
            ranges.rhs_lower[i, active], np.array(theirs.row_bound_dn.value_)[active], 1e-7
        )
        assert_allclose(
            ranges.rhs_upper[i, active], np.array(theirs.row_bound_up.value_)[active], 1e-7
        )


def test_the_basis_holds_within_each_cost_range():
    problem = small_integers(np.random.default_rng(1), 300, 5, 6)
    result = gs.solve(problem)
    ranges, optimal = gs.ranging(problem, result), result.status == 0
    assert np.isnan(ranges.rhs_upper[~optimal]).all()
    for j in range(6):
        for end in ranges.cost_lower, ranges.cost_upper:
            c = problem.c[optimal]
            c[:, j] = np.clip(end[optimal, j], -99, 99)
            changed = gs.solve(problem[optimal].replace(c=c))
            assert_allclose(changed.objective, (c * result.x[optimal]).sum(axis=1), atol=1e-8)


def test_each_kind_of_row():
    inf = np.inf
    rows = [[1, 0], [0, 1], [1, 1], [1, 1], [1, 1]]
    problem = gs.Problem([-1, 1], rows, [1, 2, -inf, 0, -inf], [3, 2, 9, inf, inf])
    ranges = gs.ranging(problem, gs.solve(problem))
    assert_allclose(ranges.rhs_lower, [1, 0, 5, -inf, -inf])
    assert_allclose(ranges.rhs_upper, [7, 6, inf, 5, inf])
    assert_allclose([ranges.cost_lower, ranges.cost_upper], [[-inf, -inf], [0, inf]])


def test_no_rows_and_a_foreign_result():
    problem = gs.Problem([2.0], np.zeros((0, 1)))
    assert gs.ranging(problem, gs.solve(problem)).cost_lower.tolist() == [0]
    with pytest.raises(ValueError, match="shapes differ"):
        gs.ranging(problem, gs.solve(gs.Problem([1], [[1]])))
