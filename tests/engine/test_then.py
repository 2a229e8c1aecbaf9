"""Further objectives, judged by SciPy's HiGHS on an LP whose earlier optima are pinned by rows."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, sparse

import gpusimplex as gs
from bench import jobs
from gpusimplex._core.data.arrays import is_on_device, to_host

from ..backends.cuda.arrays import on_device
from ..cases import is_native, step
from ..emulator import emulated_cuda
from ..generators import small_integers

pytestmark = pytest.mark.data

INF, NAN = np.inf, np.nan
# Every point between (1, 3, 0) and (3, 1, 0) is optimal, and so is any z.
TIED = gs.Problem(
    [1, 1, 0], [[1, 1, 0]], row_upper=4, upper=[3, 3, INF], maximize=True, column_names=list("xyz")
)


def pinned(lp, objectives):
    """The status, and the optimum of each stage."""
    A, lower, upper, values = lp.A, lp.row_lower, lp.row_upper, np.full(len(objectives), NAN)
    for stage, (c, sense) in enumerate(objectives):
        given = dict(bounds=optimize.Bounds(lp.lower, lp.upper), constraints=(A, lower, upper))
        if (found := optimize.milp(sense * c, **given, options={"presolve": False})).status:
            return (3 if optimize.milp(0 * c, **given).success else 2), values
        values[stage] = sense * found.fun
        A, lower, upper = (
            np.vstack([A, sense * c]),
            np.append(lower, -INF),
            np.append(upper, found.fun),
        )
    return 0, values


@pytest.mark.parametrize("shared", [False, True])
def test_three_objectives_with_ties_and_all_verdicts(backend, shared):
    rng, count = np.random.default_rng(3), 250 if is_native(backend) else 20
    problem = small_integers(rng, count, 4, 7, shared)
    first, second, third = rng.integers(-2, 3, (3, count, 7)) * (rng.random((3, count, 7)) < 0.3)
    problem = problem.replace(c=first, maximize=False)
    result = gs.solve(problem.then(second, maximize=True).then(third), backend)
    for k, lp in enumerate(problem):
        status, values = pinned(lp, [(first[k], 1), (second[k], -1), (third[k], -1)])
        assert result.status[k] == status
        assert_allclose(result.objectives[k], values, 1e-7, 1e-7)
    is_optimal, alone = result.status == 0, gs.solve(problem, backend)
    reached = (np.stack([first, second, third], 1) @ result.x[..., None])[is_optimal, :, 0]
    assert_allclose(reached, result.objectives[is_optimal], 1e-9, 1e-9)
    for name in "objective", "row_duals", "reduced_costs":
        assert_array_equal(getattr(result, name)[is_optimal], getattr(alone, name)[is_optimal])
        assert np.isnan(getattr(result, name)[~is_optimal]).all()
    again = gs.solve(problem, backend, basis=result.basis)
    assert_allclose(again.x[is_optimal], result.x[is_optimal], 1e-9, 1e-9)
    assert_array_equal(result.farkas, alone.farkas)


def test_a_later_stage_that_is_unbounded_gives_its_ray(backend):
    result = gs.solve(TIED.then({"x": 1}).then({"z": 1}), backend)
    assert result.status is gs.Status.UNBOUNDED and np.isnan(result.objective)
    assert_array_equal(result.objectives, [4, 3, NAN])
    assert_array_equal(np.sign(result.ray), [0, 0, 1])


def test_a_shared_first_stage_is_solved_once_and_slices_and_pickles():
    ends = gs.Entries([[0], [1], [2]], [[[1.0]], [[-1.0]]])
    problem = pickle.loads(pickle.dumps(TIED.then(ends, maximize=False)))
    assert problem.batch_shape == (2, 3) and "maximise, then minimise" in repr(problem)
    result, expected = gs.solve(problem), [[1, 1, 0], [-3, -3, NAN]]
    assert step(result, "simplex").settled == 1 and step(result, "then").pivots > 0
    assert_array_equal(pickle.loads(pickle.dumps(result)).objectives[..., 1], expected)
    assert_array_equal(gs.solve(problem[1, :2]).objectives, result[1, :2].objectives)
    assert_array_equal(gs.solve(problem[0, 1]).objectives, [4, 1])
    assert_array_equal(gs.solve(problem, basis=result.basis).objectives, result.objectives)
    few = gs.solve(problem, outputs=("objective",))
    assert few.x is few.basis is None and np.array_equal(few.objectives, result.objectives, True)
    assert gs.solve(problem, outputs=("x",)).objectives is None
    assert sum(result.passes.values()) == 6


def test_replace_lists_labels_and_one_objective():
    costs = pd.DataFrame({"y": [1, -1]}, index=["most", "least"])
    problem = TIED.then(costs)
    assert gs.solve(problem).to_frame()["y"].to_dict() == {"most": 3, "least": 1}
    assert_array_equal(gs.solve(problem.replace(row_upper=5)).objectives, [[5, 3], [5, -2]])
    results = gs.solve([TIED, problem, problem[1], TIED])
    assert [r.objectives.tolist() for r in results] == [[4], [[4, 3], [4, -1]], [4, -1], [4]]
    with pytest.warns(UserWarning, match="same index in different orders"):
        TIED.replace(c=costs).then(costs[::-1])
    relaxed, result = gs.relax(problem.replace(lower=[3, 2, 0]))
    assert_array_equal(result.objectives, [[5, 2], [5, -2]])
    assert gs.conflict(problem.replace(lower=[3, 2, 0])).rows.tolist() == [[1], [1]]


def test_a_solver_keeps_them_through_changes_rows_columns_and_pickles(backend):
    solver = gs.Solver(TIED.then({"x": [1, -1]}), backend, outputs=("objective",))
    assert solver.solve().objectives.tolist() == [[4, 3], [4, -1]] and solver.solve().x is None
    assert solver.solve(row_upper=5).objectives.tolist() == [[5, 3], [5, -2]]
    solver.add_rows([1.0, 0.0, 0.0], row_upper=2.5)
    assert solver.solve().objectives.tolist() == [[5, 2.5], [5, -2]]
    with pytest.raises(ValueError, match="then"):
        solver.solve(c=np.ones((5, 3)))
    solver = pickle.loads(pickle.dumps(solver))
    solver.add_columns([1, 0], c=1)
    assert solver.solve().objectives.tolist() == [[5, 2.5], [5, 0]]
    assert solver.problem.batch_shape == (2,)


@pytest.mark.emulated
def test_device_arrays_give_device_results():
    with emulated_cuda():
        import cupy

        result = gs.solve(on_device(TIED).then(cupy.asarray(np.eye(3)[:2])), "cuda")
        assert is_on_device(result.x) and to_host(result.objectives).tolist() == [[4, 3], [4, 3]]


def test_what_takes_one_objective_says_so(tmp_path):
    problem = TIED.then([1, 0, 0])
    for call in (
        lambda: gs.ranging(problem, gs.solve(problem)),
        lambda: gs.write(problem, tmp_path / "two.lp"),
        lambda: gs.generate_columns(problem, print),
        lambda: gs.solve(problem, trace=True),
    ):
        with pytest.raises(ValueError, match="takes one objective"):
            call()
    with pytest.raises(ValueError, match="c has shape"):
        TIED.then([1, 2])
    with pytest.raises(ValueError, match="given to then"):
        problem.replace(A=[[1, 1]], c=1, lower=0, upper=1, column_names=None)


@pytest.mark.slow
def test_flux_variability_at_the_optimum(data):
    rng = np.random.default_rng(0)
    cell, pinning = jobs.problem(jobs.one_genome(rng)), jobs.problem(jobs.variability_at_best(rng))
    result = gs.solve(cell.then(pinning.c), outputs=("objective",))
    assert_allclose(result.objectives[:, 1], gs.solve(pinning).objective, 1e-6, 1e-6)


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e6])
@pytest.mark.parametrize("loss, chosen", [(3e-12, 1.0), (1e-9, 0.0)])
def test_only_a_multiplier_beyond_rounding_holds_its_variable(unit, loss, chosen):
    costs = unit * np.array([[1.0, 1.0 - loss], [1.0, 0.5]])
    problem = gs.Problem(costs, [[1, 1]], row_upper=1, maximize=True).then([0, 1])
    basis = [1, 0, 2]  # on the first column
    assert_allclose(gs.solve(problem, basis=basis).objectives[:, 1], [chosen, 0])
    assert gs.solve(problem[0], basis=basis).objectives[1] == chosen


def test_costs_that_tie_to_the_digits_of_float32_leave_the_choice_to_the_next_objective():
    problem = gs.Problem(np.float32([0.1, 0.2, 0.3]), [[1, 0, 1], [0, 1, 1]], row_lower=1)
    for sense in 1, -1:
        assert gs.solve(problem.then([0, 0, -sense])).x[2] == (sense > 0)


def test_infeasible_members_take_no_further_pivots():
    rng = np.random.default_rng(0)
    problem = small_integers(rng, 150, 6, 8)
    problem = problem[gs.solve(problem).status == gs.Status.INFEASIBLE]
    result = gs.solve(problem.then(rng.random(8)).then(rng.random(8)))
    assert sum(step.pivots or 0 for step in result.plan.steps) == result.iterations.sum()
    assert_array_equal(result.iterations, gs.solve(problem).iterations)


def test_entries_and_few_outputs_need_no_dense_array_of_the_whole_batch():
    n, count = 1000, 6000
    chain = sparse.eye_array(n - 1, n, k=1) - sparse.eye_array(n - 1, n)
    limits = gs.Entries(np.arange(count)[:, None] % n, 1e6)
    problem = gs.Problem(np.ones(n), chain, row_lower=1.0).replace(upper=limits).then({0: 1.0})
    tracemalloc.start()
    result = gs.solve(problem, outputs=("objective",))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert_array_equal(result.objectives, [[n * (n - 1) / 2, 0]] * count)
    assert peak < 2 * 8 * n * count  # less than the members' lower and upper bounds


@pytest.mark.parametrize("costs_vary", [False, True])
def test_one_check_serves_all_stages_while_a_basis_stands(force, costs_vary):
    force(recheck=True)
    rng, skipped = np.random.default_rng(0), 0
    for _ in range(15):
        while (base := gs.solve(lp := small_integers(rng, 1, 4, 7)[0])).status != 0:
            pass
        costs = rng.integers(-2, 3, (3, 7)) * (rng.random((3, 7)) < 0.3)
        lp = lp.replace(c=costs[0], maximize=False, lower=base.x - 2, upper=base.x + 2)
        solver = gs.Solver(lp.then(costs[1], maximize=True).then(costs[2]))
        for _ in range(3):
            changes = {"upper": lp.upper + rng.integers(-1, 2, (10, 7)) * rng.random((10, 1)) / 2}
            changes |= {"c": lp.c * rng.integers(-1, 9, (10, 1))} if costs_vary else {}
            result = solver.solve(**changes)
            for k, member in enumerate(lp.replace(**changes)):
                status, values = pinned(member, [(member.c, 1), (costs[1], -1), (costs[2], -1)])
                assert result.status[k] == status
                assert_allclose(result.objectives[k], values, 1e-6, 1e-6)
            skipped += not any(own.note.startswith("Objective") for own in result.plan.steps)
    assert skipped > 10
