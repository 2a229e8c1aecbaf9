"""A bound that is only rounding is zero, and `feasibility_tolerance` is absolute."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy import inf
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import linprog

import gpusimplex as gs

from ..certificates import is_proven
from ..generators import rescaled, small_integers

HOURS = 6
PRICES = np.array([30.0, 50, 20, 80, 10, 60])


def _cumulative(level, **fields):
    limits = np.repeat(level[:, None], HOURS, 1)
    return gs.Problem(PRICES, 86.4 * np.tri(HOURS), row_upper=limits, upper=7.3, **fields)


def _balances(level):
    """Releases and then levels, with the first level as the bound of an equality."""
    A = np.hstack([86.4 * np.eye(HOURS), np.eye(HOURS) - np.eye(HOURS, k=-1)])
    b = level[:, None] * np.eye(1, HOURS)
    upper = np.repeat([7.3, 3000], HOURS)
    return gs.Problem(np.append(PRICES, 0 * PRICES), A, b, b, 0, upper)


def _as_a_column(level, is_fixed):
    A, ends = np.column_stack([86.4 * np.tri(HOURS), -np.ones(HOURS)]), np.eye(1, HOURS + 1, HOURS)
    upper = np.where(ends, level[:, None], 7.3)
    return gs.Problem(np.append(PRICES, 0), A, -inf, 0, is_fixed * ends * upper, upper)


def _subproblem(capacity):
    """Two plants and shortfalls meet three demands. No column has an upper bound."""
    A = np.vstack([np.kron(np.eye(2, 3), np.ones(3)), np.tile(np.eye(3), 3)])
    upper = np.column_stack([capacity, np.broadcast_to([70, 40, 55, 30], (len(capacity), 4))])
    return gs.Problem(-np.array([1, 2, 3, 3, 2, 1, 9, 9, 9]), A, [-inf, -inf, 40, 55, 30], upper)


FORMS = {
    "inequalities": _cumulative,
    "ranges": lambda level: _cumulative(level, row_lower=0),
    "equalities": _balances,
    "a fixed column": lambda level: _as_a_column(level, True),
    "a column's upper bound": lambda level: _as_a_column(level, False),
    "open columns": _subproblem,
}
LEVELS = np.array([900, -2e-13, 0, -2.5e-12, 3e-13, -1e-17, 40, -1e-6, -1e-8])


def _assert_as_if_empty(form, levels, solve):
    is_residue = np.abs(levels) < 1e-11
    result = solve(FORMS[form](levels).replace(maximize=True))
    expected = gs.solve(FORMS[form](np.where(is_residue, 0, levels)).replace(maximize=True))
    assert_array_equal(result.status, np.where(is_residue | (levels > 0), 0, 2))
    assert_allclose(result.objective, expected.objective, atol=1e-9)
    return result


@pytest.mark.parametrize("form", FORMS)
def test_an_emptied_store_is_feasible(backend, form):
    result = _assert_as_if_empty(form, LEVELS, lambda problem: gs.solve(problem, backend))
    assert result.passes["exact"] == result.passes["unsettled"] == 0
    assert result.passes["careful"] == 0 or backend == "cuda"


def test_in_cubic_metres():
    lp = _cumulative(1e5 * LEVELS[[1, -2]], maximize=True)
    assert gs.solve(lp.replace(upper=7.3e5)).status.tolist() == [0, 2]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("count", [1, 40, 6000])
@pytest.mark.parametrize("options", [{}, {"inverse": "lu"}, {"algorithm": "primal"}])
def test_on_every_route(form, count, options):
    levels = np.random.default_rng(0).permutation(np.resize(LEVELS[1:], count))
    _assert_as_if_empty(form, levels, lambda problem: gs.solve(problem, **options))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("tabulated", [False, True])
def test_in_a_sparse_model(form, tabulated, request):
    if tabulated:
        request.getfixturevalue("tableaus")
    levels = np.random.default_rng(1).choice(LEVELS[:7], (24, 40))

    def side_by_side(levels):
        parts = FORMS[form](levels.ravel())
        vectors = {
            name: np.broadcast_to(v := getattr(parts, name), (levels.size, v.shape[-1]))
            for name in ("c", "row_lower", "row_upper", "lower", "upper")
        }
        fields = {name: v.reshape(len(levels), -1) for name, v in vectors.items()}
        return gs.Problem(A=sp.block_diag([sp.csr_array(parts.A)] * 40), maximize=True, **fields)

    result = gs.solve(side_by_side(levels))
    assert not result.status.any()
    assert_allclose(result.objective, gs.solve(side_by_side(levels.round(6))).objective)


def test_a_simulation_runs_dry():
    rng = np.random.default_rng(0)
    level, solver = rng.uniform(100, 3000, 500), gs.Solver(_cumulative(np.ones(1), maximize=True))
    for _ in range(40):
        prices = rng.uniform(10, 90, (500, HOURS))
        result = solver.solve(c=prices, row_upper=np.repeat(level[:, None], HOURS, 1))
        assert not result.status.any()
        level = level - 86.4 * result.x[:, 0]
    assert (level < 0).sum() > 50


def test_with_integers_and_further_objectives():
    problem = _cumulative(LEVELS, maximize=True)
    for changed in problem.replace(integer=True), problem.then({0: 1}):
        assert_array_equal(gs.solve(changed).status, [0] * 7 + [2] * 2)


def test_small_bounds_that_are_meant(backend):
    """No optimum changes, and an LP that is small throughout has no residue."""
    assert gs.solve(gs.Problem([1], [[1]], 1e-9, upper=1e9), backend).objective == 1e-9
    for tiny in (
        gs.Problem([1], [[1e-13]], -inf, -2e-13, 0, 7),
        gs.Problem([1], [[1]], -inf, -2e-13),
    ):
        result = gs.solve(tiny, backend)
        assert result.status == gs.Status.INFEASIBLE
        assert result.passes["exact"] == result.passes["unsettled"] == 0


def test_an_open_column_is_only_a_guess():
    """The second row would let the first hold 1e9."""
    lp = gs.Problem([1], [[1e3], [1e-3]], row_upper=[[-1e-9, 1e3], [-1e-11, 1e3]])
    assert gs.solve(lp).status.tolist() == [gs.Status.INFEASIBLE, gs.Status.OPTIMAL]


def test_a_conflict_names_no_residue():
    A, lower = [[1, 1], [0, 1]], [0, 0]
    beside_rows = gs.Problem([1, 1], A, [-inf, 3], [2, inf], lower, [-2e-13, 5])
    assert gs.conflict(beside_rows).rows.any() and 2 not in gs.conflict(beside_rows).columns
    beside_a_crossing = beside_rows.replace(upper=[-2e-13, -1])
    assert gs.conflict(beside_a_crossing).columns.tolist() == [0, 2]


def _least_violation(lp):
    """Of any row, by HiGHS."""
    (m, n), sides = lp.A.shape, np.concatenate([lp.row_upper, -lp.row_lower])
    A = np.column_stack([np.vstack([lp.A, -lp.A]), -np.ones(2 * m)])[np.isfinite(sides)]
    bounds = [*zip(lp.lower, lp.upper, strict=True), (0, inf)]
    return linprog(np.eye(n + 1)[n], A, sides[np.isfinite(sides)], bounds=bounds).fun


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("size", [(3, 2), (6, 5), (12, 9)])
def test_the_tolerance_is_absolute(backend, size, shared):
    count, tolerance = 300 if backend == "cpu" else 12, 0.37
    batch = small_integers(np.random.default_rng(size), count, *size, shared)
    result, plain = gs.solve(batch, backend, feasibility_tolerance=tolerance), gs.solve(batch)
    least = np.array([_least_violation(batch[k]) for k in range(count)], float)
    assert_array_equal(result.status == gs.Status.INFEASIBLE, ~(least <= tolerance))
    is_feasible = plain.status != gs.Status.INFEASIBLE
    assert_allclose(result.objective[is_feasible], plain.objective[is_feasible], atol=1e-9)
    rows = (batch.A @ result.x[..., None])[..., 0]
    assert not (np.maximum(batch.row_lower - rows, rows - batch.row_upper) > tolerance + 1e-9).any()


@pytest.mark.parametrize("size", [(2, 1), (3, 1), (4, 2), (7, 4)])
def test_equalities_that_nearly_agree(size):
    rng, count, tolerance = np.random.default_rng(size), 300, 1e-3
    A = rng.integers(-2, 3, (count, *size)) * 10.0 ** rng.integers(-2, 3, (count, size[0], 1))
    b = (A @ rng.integers(0, 2, (count, size[1], 1)))[..., 0]
    b += tolerance * rng.uniform(-1.5, 1.5, b.shape)
    c, upper = rng.integers(-2, 3, (count, size[1])), np.where(rng.random(b.shape) < 0.7, b, inf)
    batch = gs.Problem(c, A, b, upper, upper=1)
    least = np.array([_least_violation(lp) for lp in batch])
    is_clear = np.abs(least - tolerance) > 1e-6
    for problem in batch, batch.then(1.0):
        result = gs.solve(problem, feasibility_tolerance=tolerance)
        assert_array_equal(result.status[is_clear], 2 * (least > tolerance)[is_clear])
        assert is_proven(batch, result)[result.status == 2].all()
    corners = np.array([*np.ndindex(*[2] * size[1])]).T
    misses = np.maximum(b[..., None] - A @ corners, A @ corners - upper[..., None]).max(axis=1)
    whole = gs.solve(batch.replace(integer=True), feasibility_tolerance=tolerance)
    assert_array_equal(whole.status, 2 * (misses.min(axis=1) > tolerance))


@pytest.mark.parametrize("condensing", [False, True])
def test_the_tolerance_in_a_sparse_model(force, condensing):
    force(factors=True, condensing=condensing, kept_buffers=False)
    A, rng = sp.vstack([sp.eye(150), 10 * sp.eye(150)]), np.random.default_rng(0)
    b = np.repeat([1.0, 10.0], 150) + rng.uniform(-1e-3, 1e-3, (12, 300))
    b[::3, 0] += 0.01
    result = gs.solve(gs.Problem(np.ones(150), A, b, b), feasibility_tolerance=1.1e-3)
    assert result.status.tolist() == [2, 0, 0] * 4 and not result.passes["unsettled"]
    assert np.nanmax(np.abs(result.x @ A.T - b)) <= 1.1e-3


def test_the_tolerance_on_other_paths():
    lp = gs.Problem([-1, -1], [[1, 2], [0, 1]], row_upper=[-1e-6, 5])
    crossed = gs.Problem([1], [[1]], lower=2 + 1e-6, upper=2)
    for problem in lp, crossed, lp.replace(integer=True), lp.then([1, 0]):
        assert gs.solve(problem).status == gs.Status.INFEASIBLE
        assert gs.solve(problem, feasibility_tolerance=1e-7).status == gs.Status.INFEASIBLE
        assert gs.solve(problem, feasibility_tolerance=1e-5).status == gs.Status.OPTIMAL
        assert gs.Solver(problem, feasibility_tolerance=1e-5).solve().status == gs.Status.OPTIMAL
    assert not gs.conflict(lp, feasibility_tolerance=1e-5).rows.any()
    assert gs.relax(lp, feasibility_tolerance=1e-5)[0].row_upper[0] == -1e-6
    given = dict(c=lp.c, A_ub=lp.A, b_ub=lp.row_upper)
    assert gs.linprog(**given, options={"primal_feasibility_tolerance": 1e-5}).status == 0
    assert gs.linprog(**given, options={"dual_feasibility_tolerance": 1e-5}).status == 2


def test_a_tighter_tolerance_holds():
    lp = gs.Problem([1], [[1], [1]], [1 + 2e-8, -inf], [inf, 1])
    assert gs.solve(lp).status == gs.Status.OPTIMAL
    assert gs.solve(lp, feasibility_tolerance=1e-9).status == gs.Status.INFEASIBLE


@pytest.mark.parametrize("bad", [0, -1e-6, inf, np.nan, "1e-6", True])
def test_a_bad_tolerance_is_refused(bad):
    with pytest.raises(ValueError, match="feasibility_tolerance must be a positive number"):
        gs.solve(gs.Problem([1], [[1]]), feasibility_tolerance=bad)


def test_verdicts_do_not_depend_on_the_units():
    batch = small_integers(np.random.default_rng(5), 2000, 5, 4)
    changed = rescaled(np.random.default_rng(6), batch, 9)
    assert_array_equal(gs.solve(changed).status, gs.solve(batch).status)


def test_an_overflow_in_scaling_is_no_verdict(backend):
    """The second column's cost, once scaled, is beyond the doubles."""
    lp = gs.Problem([1, 1e300], [[1, 1e-12]], row_lower=6)
    result = gs.solve(lp, backend)
    assert (result.status, result.objective) == (gs.Status.OPTIMAL, 6)
