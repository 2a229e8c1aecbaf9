"""A sparse A stays sparse, and its LU factors give the answers of the dense methods."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import gpusimplex as gs
from bench import jobs, peers, workloads
from gpusimplex._backends import launch
from gpusimplex._backends.cpu import CpuBackend
from gpusimplex._core.call.batch import Batch
from gpusimplex._core.call.monitor import Monitor
from gpusimplex._core.data.sparse import Sparse
from gpusimplex._core.options import Options
from gpusimplex._core.result import ARRAY_FIELDS
from gpusimplex._engine.pattern import Pattern

from .. import presolvable
from ..cases import is_native, solve_and_check, step
from ..certificates import is_proven, is_right
from ..generators import dense, small_integers

pytestmark = pytest.mark.data


@pytest.fixture
def never_dense(monkeypatch):
    monkeypatch.setattr(Sparse, "dense", lambda self: pytest.fail("A was made dense"))


def store(hours=300, count=3, seed=0):
    """A battery, and the same with a dense A."""
    prices = np.random.default_rng(seed).uniform(-5, 100, (count, hours))
    A, upper = jobs._levels(hours), np.repeat([1.0, 1, 4], hours)
    c = np.hstack([prices, -prices, 0 * prices])
    return gs.Problem(c, A, 0, 0, 0, upper), gs.Problem(c, A.toarray(), 0, 0, 0, upper)


@pytest.mark.parametrize("name", jobs.JOBS)
def test_ordinary_jobs_are_proven_and_agree_with_highs(name):
    job = jobs.make(name)
    problem = jobs.problem(job)
    result, chosen = (
        gs.solve(problem),
        np.unique(np.linspace(0, peers.size(job) - 1, 3).astype(int)),
    )
    assert not np.any(result.status)
    assert_allclose(
        np.ravel(result.objective)[chosen], peers.highs(job, chosen, True)[1], 1e-7, 1e-8
    )
    some = chosen[-1] if problem.batch_shape else None
    pair = (problem, result) if some is None else (problem[some], result[some])
    assert is_right(*pair, gs.solve).all()


def test_a_year_of_hours_is_never_dense(never_dense):
    job = jobs.battery_year(np.random.default_rng(0), 1)
    result = gs.solve(jobs.problem(job))
    assert_allclose(result.objective, peers.highs(job, 1, presolve=True)[1])
    assert abs(job["A"] @ result.x[0]).max() < 1e-9


@pytest.mark.parametrize("form", ["shared", "own", "entries", "given basis"])
def test_small_degenerate_lps(backend, form):
    rng, count = np.random.default_rng(0), 300 if is_native(backend) else 3
    for m, n in rng.integers(1, 14, (30 if is_native(backend) else 2, 2)):
        problem = small_integers(rng, count, m, n, shared=form != "own")
        if form == "entries":
            places = rng.integers(m, size=(count, 2)), rng.integers(n, size=(count, 2))
            problem = problem.replace(A=gs.Entries(places, rng.integers(-3, 4, (count, 2))))
        basis = rng.integers(0, 4, (count, m + n)) if form == "given basis" else None
        result = solve_and_check(problem, backend, inverse="lu", basis=basis)
        expected = gs.solve(problem, "cpu", inverse="tableau")
        assert_array_equal(result.status, expected.status)
        assert_allclose(result.objective, expected.objective, atol=1e-9)
        assert result.passes["lean"] >= 0.99 * count
        assert (np.sum(result.basis == 1, axis=1) == m).all()


def test_factoring_afresh(backend):
    problem = dense(np.random.default_rng(0), 12, 16, 2)
    result = solve_and_check(problem, backend, inverse="lu", auxiliary_limit=2)
    assert result.iterations.min() > 4 and result.passes["lean"] == 2


def test_a_sparse_job_with_entries(backend):
    job = jobs.losses(np.random.default_rng(0), 12, 4)
    with presolvable.always():
        result = solve_and_check(jobs.problem(job | {"A": sparse.csr_array(job["A"])}), backend)
    assert (
        step(result, "model").note
        == "The simplex method uses the lu inverse (sparse factors) and 1 shared starting basis."
    )
    assert_allclose(result.objective, peers.highs(job, 4, cold=True)[1])


def test_factors_that_outgrow_their_room_go_to_the_careful_pass(monkeypatch):
    fill = launch.Launch._fill
    monkeypatch.setattr(
        launch.Launch, "_fill", lambda own, pack: own.variant.careful * fill(own, pack)
    )
    rng = np.random.default_rng(0)
    A = sparse.random_array((400, 400), density=0.02, rng=rng) + sparse.eye_array(400)
    b = A @ rng.random(400)
    result = solve_and_check(gs.Problem(rng.random(400), A, b, b))
    assert result.passes["careful"] == 1


def test_threads_and_ranges_change_no_bit():
    for job in jobs.losses(np.random.default_rng(0), count=300), jobs.make("bounds-as-rows"):
        for inverse in "auto", "lu":  # for a generated stand-in, "auto" may take no factors
            one, three = (gs.solve(jobs.problem(job), inverse=inverse, threads=k) for k in (1, 3))
            for name in ARRAY_FIELDS:
                assert getattr(one, name).tobytes() == getattr(three, name).tobytes()
        assert "lu inverse" in step(one, "model").note


def test_sharing_that_does_not_pay_is_given_up():
    rng = np.random.default_rng(0)
    for count in 3, 12:
        problem = jobs.problem(jobs.assignment(rng, 40, count))
        result = solve_and_check(problem)
        assert step(result, "simplex").note == "Each LP started from scratch."
        assert result.iterations[-1] == gs.solve(problem[-1]).iterations


def test_two_brief_solves_are_not_worth_a_trial():
    problem = jobs.problem(jobs.losses(np.random.default_rng(0), count=3))
    assert step(solve_and_check(problem[:2]), "simplex").note == "Each LP started from scratch."
    assert (
        step(solve_and_check(problem), "simplex").note
        == "Each LP started from the basis of a similar one."
    )


@pytest.mark.parametrize("name", ["sctap1", "scsd6"])
def test_a_few_members_share_a_basis_that_halves_their_pivots(data, name):
    model = gs.read(data / "netlib" / f"{name}.mps.gz")
    factors = np.random.default_rng(0).uniform(0.95, 1.05, (7, len(model.c)))
    for count in 4, 7:
        result = solve_and_check(model.replace(c=model.c * factors[:count]))
        assert step(result, "simplex").note == "Each LP started from the basis of a similar one."


def test_repeated_unsorted_and_zero_entries_change_nothing():
    clean, _ = store()
    A, rng = sparse.coo_array(jobs._levels(300)), np.random.default_rng(0)
    rows, columns = np.r_[A.row, A.row, 5, 7, 7], np.r_[A.col, A.col, 800, 9, 9]
    values, order = np.r_[A.data / 2, A.data / 2, 0.0, 1.0, -1.0], rng.permutation(len(rows))
    messy = sparse.coo_array((values[order], (rows[order], columns[order])), A.shape)
    by_row = np.argsort(messy.row, stable=True)
    starts = np.searchsorted(messy.row[by_row], np.arange(301))
    unsorted = sparse.csr_array((messy.data[by_row], messy.col[by_row], starts), A.shape)
    expected = gs.solve(clean)
    for form in messy, unsorted, sparse.csc_matrix(A), A.tolil(), A.todok(), A.tobsr():
        assert gs.solve(clean.replace(A=form)).x.tobytes() == expected.x.tobytes()
    assert not unsorted.has_canonical_format  # the caller's is left as it was


@pytest.mark.parametrize("value, word", [(np.nan, "NaN"), (np.inf, "inf")])
def test_a_bad_entry_is_named(value, word):
    A = jobs._levels(300).tolil()
    A[123, 456] = value
    with pytest.raises(ValueError, match=rf"A\[123, 456\] is {word}"):
        gs.Problem(0.0, A)
    with pytest.raises(ValueError, match="A_eq must not contain"):
        gs.linprog(np.ones(900), A_eq=A, b_eq=np.zeros(300))


def test_too_many_nonzeros_are_refused(monkeypatch):
    monkeypatch.setattr("gpusimplex._core.data.size.MAX_NONZEROS", 1000)
    with pytest.raises(MemoryError, match="with 1,199 nonzeros.*limits are"):
        gs.Problem(0.0, jobs._levels(300))


def test_a_batch_of_sparse_matrices():
    problem, twin = store()
    A = twin.A * np.array([1.0, 0.9, 1.1])[:, None, None] ** (np.arange(900) < 300)
    own = problem.replace(A=sparse.coo_array(A))
    assert_array_equal(own.A, A)
    assert_allclose(solve_and_check(own).objective, gs.solve(twin.replace(A=A)).objective)


def test_slices_entries_pickles_and_files(never_dense, tmp_path):
    problem, twin = store()
    changes = {(0, 0): [-0.5, -0.6, 0.0], (299, 3): [1.0, 0.0, -1.0]}
    problem, twin = problem.replace(A=changes), twin.replace(A=changes)
    expected = gs.solve(twin, inverse="tableau").objective
    assert_allclose(gs.solve(pickle.loads(pickle.dumps(problem))).objective, expected)
    assert_allclose([each.objective for each in gs.solve(list(problem))], expected)
    for name in "model.mps", "model.lp":
        gs.write(problem[2], tmp_path / name)
        assert_allclose(gs.solve(gs.read(tmp_path / name)).objective, expected[2])


def test_linprog_and_from_linprog(never_dense):
    problem, twin = store(count=1)
    A, limits = jobs._levels(300), sparse.eye_array(900)
    given = problem.c[0], limits, problem.upper, A, np.zeros(300)
    found, expected = gs.linprog(*given), gs.solve(twin, inverse="tableau").objective[0]
    assert_allclose([found.fun, gs.solve(gs.Problem.from_linprog(*given)).objective], expected)
    assert_allclose(found.slack, problem.upper - found.x)


def test_a_solver_through_changes_rows_and_columns(never_dense):
    solvers, row = list(map(gs.Solver, store())), np.arange(900) < 300
    changes = [
        lambda solver: None,
        lambda solver: solver.solve(c=store(seed=1)[0].c),
        lambda solver: solver.add_rows(1.0 * row, row_upper=50.0),
        lambda solver: solver.add_columns(np.eye(301, 2), [-1.0, 1.0], upper=1.0),
        lambda solver: solver.solve(A={(4, 4): [-0.5, -0.7, -0.9]}),
    ]
    for change in changes:
        for solver in solvers:
            change(solver)
        assert_allclose(
            solvers[0].solve().objective, gs.solve(solvers[1].problem, inverse="tableau").objective
        )
    solvers[0].add_rows(np.eye(2, 902), row_upper=0.1)
    assert (solvers[0].solve().x[:, :2] <= 0.1).all()


def test_ranging_is_that_of_the_dense_twin(never_dense):
    problem, twin = store(120)
    changes = {(7, 7): [-0.5, -0.7, -0.9]}
    rows = dict(row_lower=np.where(np.arange(120) % 3, 0.0, -0.3), A=changes, maximize=True)
    problem, twin = problem.replace(**rows), twin.replace(**rows)
    result = gs.solve(problem)
    for own, expected in zip(gs.ranging(problem, result), gs.ranging(twin, result), strict=True):
        assert_allclose(own, expected, 1e-9, 1e-9)


@pytest.mark.torch
def test_torch_gradients_are_those_of_the_dense_twin(never_dense):
    torch, layer = pytest.importorskip("torch"), pytest.importorskip("gpusimplex.torch")
    gradients = []
    for problem in store(120):
        upper = torch.tensor(problem.upper + np.linspace(0, 0.3, 360), requires_grad=True)
        (layer.solve(problem, upper=upper).x ** 2).sum().backward()
        gradients.append(upper.grad.numpy())
    assert gradients[1].any()
    assert_allclose(*gradients, atol=1e-9)


def test_a_time_limit_ends_every_stage():
    problem = jobs.problem(jobs.battery_year(np.random.default_rng(0), 300))
    result = gs.solve(problem, time_limit=0.01, outputs="iterations")
    assert (result.status == gs.Status.LIMIT).all() and not result.iterations.any()


def test_a_solver_keeps_its_seed_for_a_batch_of_another_size():
    grid = gs.Problem(**workloads.make("power-300"))
    solver = gs.Solver(grid[:8])
    assert (
        step(solver.solve(), "model").note
        == "The simplex method uses the lu inverse (sparse factors) and 1 shared starting basis."
    )
    later = solver.solve(row_lower=grid.row_lower[8:15], row_upper=grid.row_upper[8:15])
    assert step(later, "model").note.startswith("As in an earlier call")
    assert_allclose(later.objective, gs.solve(grid[8:15]).objective, 1e-9)


def short_of_supply(rng, count, shortfall):
    """A chain of stores, each of which draws on the one before it."""
    periods = 200
    stock = sparse.eye_array(periods, k=-1) - sparse.eye_array(periods)
    A = sparse.hstack([sparse.eye_array(periods), stock])
    demand = rng.uniform(0.5, 1.3, periods) * rng.uniform(0.95, 1.05, (count, periods))
    demand[:, :20], demand[:, -1] = 0.0, 40.0 + shortfall
    c, upper = rng.uniform(1, 2, 2 * periods), np.repeat([1.0, np.inf], periods)
    return gs.Problem(c, A, demand, demand, upper=upper)


def test_the_row_that_refutes_the_seed_is_tried_first():
    problem = short_of_supply(np.random.default_rng(0), 16, 30.0)
    result = gs.solve(problem, "cpu")
    assert (result.status == gs.Status.INFEASIBLE).all() and is_proven(problem, result).all()
    assert not result.iterations.any()


def test_an_optimal_member_takes_the_place_of_an_infeasible_seed():
    rng = np.random.default_rng(0)
    problem = short_of_supply(rng, 64, np.where(np.arange(64) % 3, 150.0, -10.0))
    result = gs.solve(problem, "cpu")
    assert is_proven(problem, result).all() and set(result.status) == {0, 2}
    alone = gs.solve(problem[0], "cpu").iterations
    assert result.iterations[result.status == 0].mean() < alone / 4


def test_a_session_that_runs_again_keeps_nothing_of_the_last_run():
    """Its ranges hand on the costs that they have loaded, but only within one run."""
    job = jobs.losses(np.random.default_rng(0), count=3)
    problem = jobs.problem(job)[0].replace(upper=job["upper"] * np.array([[1.0], [0.8], [0.6]]))
    batch, backend, monitor = Batch.of(problem), CpuBackend(), Monitor(Options())
    method = launch.Method.of(monitor.options)
    session = backend.open_untimed(Pattern(problem.A).launch(batch, launch.SPARSE, method), monitor)
    for c in problem.c, problem.c[::-1].copy():
        session.update("c", c)
        session.begin()
        for first in 2, 1, 0:
            session.solve_range(first, first + 1)
        found = session.end()
        assert not found["status"].any()
        assert_allclose(found["objective"], gs.solve(problem.replace(c=c)).objective)
