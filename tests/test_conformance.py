"""What every backend must do alike."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpusimplex as gs
from bench import peers, workloads

from .cases import check_hard_cases, index, is_native, solve_and_check
from .generators import dense, rescaled, small_integers

pytestmark = pytest.mark.data

INF = np.inf


def test_hard_cases(backend):
    check_hard_cases(backend)


@pytest.mark.parametrize("shared", [False, True])
def test_random_lps_are_proven(backend, shared):
    rng, seen = np.random.default_rng(1), set()
    for m, n in (1, 1), (3, 7), (9, 5), (13, 17):
        problem = small_integers(rng, 3000 if is_native(backend) else 14, m, n, shared)
        result = solve_and_check(problem, backend)
        assert_array_equal(
            solve_and_check(rescaled(rng, problem, 6), backend).status, result.status
        )
        seen.update(result.status.tolist())
    assert seen == {0, 2, 3}


@pytest.mark.parametrize("name", workloads.NAMES)
@pytest.mark.slow
def test_reference_batches_agree_with_highs(backend, name):
    batch = workloads.make(name)
    problem, total = gs.Problem(**batch), peers.size(batch)
    chosen = np.linspace(0, total - 1, 60 if is_native(backend) else 4).astype(int)
    result = (
        solve_and_check(problem, backend)[chosen]
        if is_native(backend)
        else solve_and_check(problem[chosen], backend)
    )
    sample = {key: getattr(problem[chosen], key) for key in batch}
    assert_allclose(result.objective, peers.highs(sample, len(chosen), cold=True)[1], 1e-7, 1e-9)


def test_small_netlib(backend, data):
    for entry in index(data / "netlib"):
        if entry["name"] in ("afiro", "adlittle", "blend", "sc50a", "share2b"):
            result = solve_and_check(gs.read(data / "netlib" / f"{entry['name']}.mps.gz"), backend)
            assert result.objective == pytest.approx(float(entry["objective"]), rel=1e-7)


def test_duals_are_derivatives_when_maximising(backend):
    problem = gs.Problem(
        [2, 5, 1], [[1, 0, 0], [0, 1, 0], [1, 1, 2]], row_upper=[4, 6, 8], offset=1, maximize=True
    )
    result = gs.solve(problem, backend)
    assert (result.status, result.objective, result.backend) == (gs.Status.OPTIMAL, 35.0, backend)
    assert_allclose(result.x, [2, 6, 0])
    assert_allclose(result.row_duals, [0, 3, 2])
    assert_allclose(result.reduced_costs, [0, 0, -3])
    assert_array_equal(result.basis, [1, 1, 0, 1, 2, 2])


def test_batch_axes_broadcast(backend):
    rng = np.random.default_rng(2)
    problem = dense(rng, 3, 4, 2)
    problem = problem.replace(
        c=rng.normal(size=(3, 1, 1, 4)), upper=np.arange(2, 4)[:, None, None], offset=[1, 2]
    )
    result = solve_and_check(problem, backend)
    assert result.x.shape == (3, 2, 2, 4)
    for place in np.ndindex(problem.batch_shape):
        assert result[place].objective == pytest.approx(gs.solve(problem[place]).objective)


@pytest.mark.parametrize("field", ["c", "A", "row_upper", "lower", "offset"])
def test_one_bad_lp_spoils_no_other(backend, field):
    problem = dense(np.random.default_rng(3), 3, 4, 6)
    if field != "A":
        problem = problem.replace(A=problem.A[0], row_upper=abs(problem.row_upper))
    core = {"A": (3, 4), "row_upper": (3,), "offset": ()}.get(field, (4,))
    values = np.broadcast_to(getattr(problem, field), (6, *core)).copy()
    values.reshape(6, -1)[[1, 4], -1] = np.nan, INF if field in ("c", "A", "offset") else np.nan
    before = values.copy()
    with pytest.warns(RuntimeWarning, match="2 of 6 LPs") as caught:
        result = gs.solve(problem.replace(**{field: values}), backend)
    assert len(caught) == 1
    assert_array_equal(result.status, [0, 5, 0, 0, 5, 0])
    assert np.isnan(result.x[[1, 4]]).all()
    assert_allclose(result.objective[[0, 2, 3, 5]], gs.solve(problem).objective[[0, 2, 3, 5]])
    assert_array_equal(values, before)


def test_empty_sizes(backend):
    assert gs.solve(gs.Problem(np.zeros((0, 3)), np.ones((2, 3))), backend).x.shape == (0, 3)
    no_rows = gs.solve(gs.Problem([[1, -1], [1, 1]], np.zeros((0, 2)), upper=2), backend)
    assert_array_equal(no_rows.objective, [-2, 0])
    no_columns = solve_and_check(gs.Problem([], np.zeros((1, 0)), [[-1], [1]], offset=3), backend)
    assert_array_equal(no_columns.objective, [3, np.nan])
    assert gs.solve(gs.Problem([], np.zeros((0, 0))), backend).objective == 0


@pytest.mark.parametrize("bounds", [(2, 1), (INF, INF), (-INF, -1e20)])
def test_bounds_that_admit_nothing(backend, bounds):
    lower, upper = np.array([bounds] * 4 + [(0, 1)]).T[:, :, None]
    result = gs.solve(gs.Problem([1], [[1]], lower=lower, upper=upper), backend)
    assert_array_equal(result.status, [2, 2, 2, 2, 0])
    assert not result.farkas.any()


def test_huge_finite_bounds_cost_no_accuracy(backend):
    problem = gs.Problem(
        [-1, -1, 0], [[1, 2, 1], [3, 1, -1], [0, 0, 1]], [-INF, -INF, 0], [0.4, 0.7, 0], -1e19, 1e19
    )
    assert_allclose(solve_and_check(problem, backend).x, [0.2, 0.1, 0], atol=1e-12)


@pytest.mark.parametrize("shared", [False, True])
def test_rounding_dust_in_place_of_zeros_changes_no_verdict(backend, shared):
    rng = np.random.default_rng(9)
    clean = small_integers(rng, 2000 if is_native(backend) else 20, 5, 6, shared)
    dusty = solve_and_check(
        clean.replace(A=clean.A + 6e-17 * rng.normal(size=clean.A.shape)), backend
    )
    assert_array_equal(dusty.status, gs.solve(clean).status)


def test_a_matrix_that_is_tiny_throughout_is_not_dust(backend):
    problem = gs.Problem([1, 1], [[1e-18, 2e-18]], 4e-18)
    assert solve_and_check(problem, backend).objective == pytest.approx(2)


def test_new_costs_on_many_boxed_columns_take_few_pivots(backend):
    rng = np.random.default_rng(10)
    problem = gs.Problem(rng.normal(size=(5, 150)), rng.normal(size=(2, 150)), 0, 0, -1, 1)
    assert solve_and_check(problem, backend).iterations.max() < 15


def test_tolerance_decides_a_slight_infeasibility(backend):
    problem = gs.Problem([1], [[1], [1]], [1 + 1e-5, -INF], [INF, 1])
    assert solve_and_check(problem, backend).status == gs.Status.INFEASIBLE
    assert gs.solve(problem, backend, tolerance=1e-3).status == gs.Status.OPTIMAL


def test_limits_keep_the_finished(backend):
    problem = dense(np.random.default_rng(4), 6, 6, 12)
    full = gs.solve(problem, backend)
    limit = int(np.median(full.iterations))
    limited, is_quick = gs.solve(problem, backend, max_iterations=limit), full.iterations <= limit
    assert 0 < is_quick.sum() < 12
    assert_array_equal(limited.status, np.where(is_quick, 0, 1))
    assert_array_equal(limited.objective, np.where(is_quick, full.objective, np.nan))
    assert (gs.solve(problem, backend, time_limit=0).status == gs.Status.LIMIT).all()


@pytest.mark.parametrize("shared", [False, True])
def test_warm_starts(backend, shared):
    rng = np.random.default_rng(5)
    problem = small_integers(rng, 500 if is_native(backend) else 12, 6, 7, shared)
    cold = gs.solve(problem, backend)
    warm = solve_and_check(problem, backend, basis=cold.basis)
    assert not warm.iterations[cold.status == 0].any()
    # Singular, with too many or too few basic variables, on bounds that do not exist.
    for basis in (
        rng.integers(0, 4, cold.basis.shape),
        np.ones(13, int),
        np.zeros(13, int),
        cold.basis[0],
    ):
        assert_allclose(
            solve_and_check(problem, backend, basis=basis).objective, cold.objective, atol=1e-9
        )


@pytest.mark.parametrize("varying", [("c",), ("row_upper",), ("c", "row_upper")])
def test_shared_bases_save_pivots(backend, varying):
    rng, count = np.random.default_rng(6), 300 if is_native(backend) else 12
    problem = dense(rng, 11, 12)
    changes = {
        name: getattr(problem, name) + 0.03 * rng.random((count, getattr(problem, name).size))
        for name in varying
    }
    shared = problem.replace(**changes)
    alone = gs.solve(shared, trace=True)  # which starts each on the slacks
    together = solve_and_check(shared, backend)
    assert_allclose(together.objective, alone.objective)
    assert together.iterations.mean() < alone.iterations.mean() / 3


def test_many_shared_bases(backend, no_lockstep):
    angles = np.linspace(0, 2 * np.pi, 300)
    facets = np.column_stack([np.cos(angles[:-1:30]), np.sin(angles[:-1:30])])
    problem = gs.Problem(
        np.column_stack([np.cos(angles), np.sin(angles)]), facets, row_upper=1, lower=-INF
    )
    several = solve_and_check(problem, backend)
    assert (
        several.iterations.mean()
        < gs.solve(problem, basis=several.basis[0]).iterations.mean() / 1.5
    )


@pytest.mark.parametrize("odd", [dict(row_lower=5), dict(upper=INF)])
def test_typical_member_may_be_infeasible_or_unbounded(backend, odd):
    fields = dict(row_lower=np.zeros((7, 1)), upper=np.ones((7, 2)))
    for name, value in odd.items():
        fields[name][:5] = value
    result = solve_and_check(gs.Problem([-1, -1], [[1, 1]], **fields), backend)
    assert_array_equal(result.objective, [np.nan] * 5 + [-2] * 2)


@pytest.mark.parametrize("count", [None, 5])
def test_solver_follows_changes(backend, count):
    rng = np.random.default_rng(7)
    problem = dense(rng, 5, 6)
    problem = problem.replace(c=rng.normal(size=(count, 6))) if count else problem
    solver = gs.Solver(problem, backend)
    assert np.sum(solver.solve().iterations) > 0
    assert np.sum(solver.solve().iterations) == 0
    for changes in (
        dict(c=rng.normal(size=problem.c.shape)),
        dict(row_upper=problem.row_upper + 1, offset=2.0),
        dict(A=problem.A * 0.9),
        dict(upper=3),
        dict(maximize=True),
        dict(c=rng.normal(size=(2, 3, 6))),
        dict(c=[1, 2], A=[[1, 1]], row_lower=0, row_upper=1, lower=0, upper=1),
    ):
        problem = problem.replace(**changes)
        assert_allclose(solver.solve(**changes).objective, gs.solve(problem).objective)


def test_list_of_different_sizes(backend):
    rng = np.random.default_rng(8)
    problems = [dense(rng, *size) for size in [(2, 3), (4, 4), (2, 3), (3, 2, 2), (2, 3), (4, 4)]]
    problems[2] = problems[2].replace(maximize=True)
    results = gs.solve(problems, backend)
    for problem, result in zip(problems, results, strict=True):
        assert_allclose(result.x, gs.solve(problem).x, atol=1e-9)
    again = gs.solve(problems, backend, basis=[result.basis for result in results])
    assert not any(np.any(result.iterations) for result in again)
    assert gs.solve([], backend) == []
