from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpusimplex as gs
from gpusimplex._data.sparse import Sparse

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


def exact_tableau(A, is_basic):
    """The basic variables in terms of all, by Gauss and Jordan on [A, -I] in fractions."""
    rows = [
        [*map(Fraction, row), *map(Fraction, unit)]
        for row, unit in zip(A, -np.eye(len(A)), strict=True)
    ]
    for i, j in enumerate(np.flatnonzero(is_basic)):
        rows.insert(i, rows.pop(next(k for k in range(i, len(rows)) if rows[k][j])))
        line = [entry / rows[i][j] for entry in rows[i]]
        rows = [[a - row[j] * b for a, b in zip(row, line, strict=True)] for row in rows]
        rows[i] = line
    return -np.array(rows, object)


def exact_cost_ranges(lp, basis):
    """Each cost's least and greatest value at which every reduced cost keeps its sign."""
    sense, is_basic, n = -1 if lp.maximize else 1, basis == 1, len(lp.c)
    T, c = exact_tableau(lp.A, is_basic), np.array([*map(Fraction, lp.c), *[0] * len(lp.A)], object)
    rates = np.eye(len(c), dtype=int).astype(object)  # of the reduced costs, by each cost
    rates[is_basic] = T
    d = sense * (c @ rates)
    is_movable = ~is_basic & (np.append(lp.lower, lp.row_lower) < np.append(lp.upper, lp.row_upper))
    limits = [(v, 1) for v in np.flatnonzero(is_movable & (basis != 2))]
    limits += [(v, -1) for v in np.flatnonzero(is_movable & (basis != 0))]
    ends = []
    for j, rate in enumerate(sense * rates[:n]):
        steps = [(sign * rate[v] > 0, c[j] - d[v] / rate[v]) for v, sign in limits if rate[v]]
        least = max((end for is_lower, end in steps if is_lower), default=-np.inf)
        ends.append((least, min((end for is_lower, end in steps if not is_lower), default=np.inf)))
    return np.array(ends, float).T


@pytest.mark.parametrize("decades", [0, 3, 8])
def test_cost_ranges_are_those_of_exact_arithmetic_in_any_units(decades):
    rng = np.random.default_rng(2)
    problem = small_integers(rng, 500, 7, 8)
    rows, columns = (10.0 ** rng.uniform(-decades, decades, (500, k)) for k in (7, 8))
    scaled = problem.replace(
        c=problem.c * columns,
        A=problem.A * rows[..., None] * columns[:, None],
        **{k: getattr(problem, k) * rows for k in ("row_lower", "row_upper")},
        **{k: getattr(problem, k) / columns for k in ("lower", "upper")},
    )
    ranges = gs.ranging(scaled, result := gs.solve(scaled))
    assert len(optimal := np.flatnonzero(result.status == 0)) > 100
    for i in optimal:
        found = np.array([ranges.cost_lower[i], ranges.cost_upper[i]]) / columns[i]
        assert_allclose(found, exact_cost_ranges(problem[i], result.basis[i]), 1e-7, 1e-9)


def test_noise_in_the_inverse_does_not_cut_a_range_short():
    inf, A = np.inf, [[0, 3, 1], [2, 1, 1], [2, 0, 0]]  # the last row fixes the first column
    lp = gs.Problem([1, 0, 0], A, [-inf, 3, 0], [9, 3, 0], [-2, 1, -1], [0, inf, inf])
    ranges = gs.ranging(lp, gs.solve(lp, basis=[1, 1, 1, 2, 0, 0]))
    assert (ranges.cost_lower[0], ranges.cost_upper[0]) == (-inf, inf)


@pytest.mark.parametrize("name", ["share2b", "brandy", "bore3d", "forplan", "lotfi", "sctap1"])
def test_dense_and_sparse_ranges_agree_on_netlib(data, name):
    problem = gs.read(data / "netlib" / f"{name}.mps.gz")
    result, A = gs.solve(problem), np.array(problem.A)
    found = (gs.ranging(problem.replace(A=form), result) for form in (A, Sparse.of(A)))
    assert_allclose(*map(np.hstack, found), 1e-6, 1e-9)
