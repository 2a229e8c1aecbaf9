from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import gpusimplex as gs
from gpusimplex._analysis import sparse_inverse
from gpusimplex._core.data.sparse import Sparse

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


def exact_rhs_ranges(lp, basis):
    """For each row that is active, how far its value can go with every basic variable in bounds."""
    is_basic, n = basis == 1, len(lp.c)
    lower, upper = np.append(lp.lower, lp.row_lower), np.append(lp.upper, lp.row_upper)
    z = np.array([*map(Fraction, np.select([basis == 0, basis == 2], [lower, upper]))], object)
    T = exact_tableau(lp.A, is_basic)
    values, ends = T @ z, {}
    for v in n + np.flatnonzero(np.isin(basis[n:], (0, 2))):
        is_range = lower[v] < upper[v]
        least = [lower[v] if is_range and basis[v] == 2 else -np.inf]
        most = [upper[v] if is_range and basis[v] == 0 else np.inf]
        for rate, value, *bounds in zip(T[:, v], values, lower[is_basic], upper[is_basic]):  # noqa: B905
            if rate:
                steps = sorted((b if np.isinf(b) else Fraction(b) - value) / rate for b in bounds)
                least.append(z[v] + steps[0]), most.append(z[v] + steps[1])
        ends[v - n] = float(max(least)), float(min(most))
    return ends


@pytest.mark.parametrize("form", [np.array, Sparse.of])
@pytest.mark.parametrize("decades", [0, 3, 8])
def test_ranges_are_those_of_exact_arithmetic_in_any_units(decades, form):
    rng = np.random.default_rng(2)
    problem = small_integers(rng, 500, 7, 8)
    rows, columns = (10.0 ** rng.uniform(-decades, decades, (500, k)) for k in (7, 8))
    scaled = problem.replace(
        c=problem.c * columns,
        A=problem.A * rows[..., None] * columns[:, None],
        **{k: getattr(problem, k) * rows for k in ("row_lower", "row_upper")},
        **{k: getattr(problem, k) / columns for k in ("lower", "upper")},
    )
    result = gs.solve(scaled)
    assert len(optimal := np.flatnonzero(result.status == 0)) > 100
    for i in optimal:
        ranges, basis = (
            gs.ranging(scaled[i].replace(A=form(scaled.A[i])), result[i]),
            result.basis[i],
        )
        assert_allclose(ranges[:2] / columns[i], exact_cost_ranges(problem[i], basis), 1e-7, 1e-9)
        for row, ends in exact_rhs_ranges(problem[i], basis).items():
            assert_allclose((ranges[2:] / rows[i])[:, row], ends, 1e-7, 1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_a_sparse_model_in_wild_units(seed):
    rng = np.random.default_rng(seed)
    blocks = [rng.integers(-3, 4, (4, 5)) * (rng.random((4, 5)) < 0.5) for _ in range(25)]
    A, rows, columns = (
        sp.block_diag(blocks).toarray(),
        *(10 ** rng.uniform(-9, 9, k) for k in (100, 125)),
    )
    b, c = A @ rng.integers(0, 3, 125), rng.integers(-2, 3, 125)
    wild = sp.csr_array(A * rows[:, None] * columns)
    problem = gs.Problem(c * columns, wild, b * rows, b * rows, 0, 4 / columns)
    plain, result = gs.Problem(c, A, b, b, 0, 4), gs.solve(problem)
    found, expected = (
        gs.ranging(problem, result),
        gs.ranging(plain, gs.solve(plain, basis=result.basis)),
    )
    assert_allclose(found[:2] / columns, expected[:2], 1e-6, 1e-8)
    assert_allclose(found[2:] / rows, expected[2:], 1e-6, 1e-8)


def _with_a_budget(n):
    A = sp.vstack([sp.eye(n), np.ones((1, n))])
    return gs.Problem(-1 - np.arange(n) / n, A, row_upper=np.append(np.ones(n), 0.8 * n + 0.5))


def _shuffled_blocks(n):
    rng = np.random.default_rng(0)
    A = sp.block_diag(np.eye(4) + rng.random((n // 4, 4, 4)) / 9, "csr")
    return gs.Problem(-np.ones(n), A[rng.permutation(n)][:, rng.permutation(n)], row_upper=1)


@pytest.mark.parametrize("model", [_with_a_budget, _shuffled_blocks])
def test_sparse_ranging_follows_the_nonzeros(model, monkeypatch):
    sizes, solved = [], sparse_inverse._solved

    def counted(Q, b):
        sizes.append((x := solved(Q, b)).size)
        return x

    monkeypatch.setattr(sparse_inverse, "_solved", counted)
    monkeypatch.setattr(sparse_inverse, "_ENTRIES_AT_ONCE", 1 << 13)
    work = []
    for n in 4000, 400:
        ranges = gs.ranging(problem := model(n), result := gs.solve(problem))
        work.append(sum(sizes))
        sizes.clear()
    assert work[0] < 20 * work[1]
    assert_allclose(np.hstack(ranges), np.hstack(gs.ranging(problem.replace(A=problem.A), result)))


def test_noise_in_the_inverse_does_not_cut_a_range_short():
    inf, A = np.inf, [[0, 3, 1], [2, 1, 1], [2, 0, 0]]  # the last row fixes the first column
    lp = gs.Problem([1, 0, 0], A, [-inf, 3, 0], [9, 3, 0], [-2, 1, -1], [0, inf, inf])
    ranges = gs.ranging(lp, gs.solve(lp, basis=[1, 1, 1, 2, 0, 0]))
    assert (ranges.cost_lower[0], ranges.cost_upper[0]) == (-inf, inf)


@pytest.mark.slow
def test_netlib_up_to_300_rows(data):
    """Dense and sparse ranges agree, and a step past a cost's limit makes the solver move on."""
    problems = [p for p in map(gs.read, (data / "netlib").glob("*.gz")) if len(p.row_lower) <= 300]
    assert len(problems) > 30
    for problem in problems:
        result, A = gs.solve(problem), np.array(problem.A)
        found = [gs.ranging(problem.replace(A=form), result) for form in (A, Sparse.of(A))]
        assert_allclose(*map(np.hstack, found), 1e-6, 1e-9)
        for limits, way in zip(found[0][:2], (-1, 1), strict=True):
            at = np.flatnonzero(np.isfinite(limits))
            step = 0.01 * way * np.maximum(np.abs(limits[at]), np.abs(problem.c).max())
            past = problem.replace(c=gs.Entries(at[:, None], (limits[at] + step)[:, None]))
            moved = gs.solve(past, basis=result.basis, outputs=["basis", "iterations"])
            has_moved = (moved.basis != result.basis).any(axis=1) | (moved.iterations > 0)
            assert (has_moved | (moved.status == gs.Status.UNBOUNDED)).all(), problem
