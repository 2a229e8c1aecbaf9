"""Members that keep their bases are settled on shared factors, and only with right answers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpusimplex as gs
from bench import steps, workloads
from gpusimplex._core.result import ARRAY_FIELDS
from gpusimplex._engine.starts import factors

from ..cases import solve_and_check, step
from ..generators import dense, rescaled, small_integers
from .test_bunching import scenarios
from .test_plan import check

pytestmark = pytest.mark.data

BOUNDS = "row_lower", "row_upper", "lower", "upper"


def drifted(rng, problem, names):
    """New values of those fields, on a grid that leaves many ties, for a third of the members."""
    count = problem.batch_shape[0]
    moves = rng.integers(-1, 2, (count, 1)) / 8 * (rng.random((count, 1)) < 1 / 3)
    factors = {name: 1 + (moves[:, 0] if name == "offset" else moves) for name in names}
    return {name: getattr(problem, name) * factor for name, factor in factors.items()}


def grid(count=200, length=4):
    return steps.dispatch(np.random.default_rng(0), 118, count, length)


@pytest.mark.parametrize("names", [("c",), BOUNDS[:2], ("c", "offset", *BOUNDS)], ids=len)
@pytest.mark.parametrize("decades", [0, 4])
def test_degenerate_ensembles_with_all_verdicts(force, names, decades):
    force(recheck=True)
    rng, kept, verdicts = np.random.default_rng(0), [], set()
    for _ in range(12):
        kinds = small_integers(rng, 6, *rng.integers(1, 14, 2), shared=True)
        problem = rescaled(rng, kinds, decades) if decades else kinds
        problem = problem.replace(offset=np.ones(6))[rng.integers(6, size=101)]
        (solver := gs.Solver(problem)).solve()
        for _ in range(3):
            result = check(solver, **drifted(rng, problem, names))
            kept.append(step(result, "recheck").settled / 101)
            verdicts |= {*result.status.tolist()}
            again = gs.solve(solver.problem, basis=result.basis)
            assert not again.iterations[result.status == 0].any()
    assert np.mean(kept) > 0.2 and verdicts == {0, 2, 3}


@pytest.mark.parametrize("name", ["cultures", "genome-cultures", "dispatch"])
@pytest.mark.slow
def test_the_jobs_keep_most_bases_and_have_the_optima_of_fresh_solves(name, data):
    job = steps.make(name)
    solver, kept = gs.Solver(job.problem, outputs=job.outputs), []
    for changes in job.changes:
        result, fresh = solver.solve(**changes), gs.solve(solver.problem, outputs="objective")
        assert_array_equal(result.status, fresh.status)
        assert_allclose(result.objective, fresh.objective, 1e-7, 1e-9)
        kept.append(result.passes["fit"] / result.status.size)
    assert np.mean(kept) > 0.8


def test_answers_do_not_depend_on_the_threads_or_the_outputs():
    job, ways = grid(900), (dict(threads=1), dict(threads=3), dict(outputs="objective"))
    solvers = [gs.Solver(job.problem, **options) for options in ways]
    for changes in job.changes:
        one, three, few = (solver.solve(**changes) for solver in solvers)
        for field in ARRAY_FIELDS:
            assert_array_equal(getattr(one, field), getattr(three, field))
        assert_array_equal(one.objective, few.objective)
    assert step(one, "recheck").settled > 700


def test_a_proof_of_infeasibility_is_kept_and_is_checked_on_each_member():
    job = grid()
    solver, loads = gs.Solver(job.problem), job.changes[0]
    is_overloaded = np.arange(200) % 2 == 0
    surge = np.where(is_overloaded[:, None] & (np.arange(loads["row_lower"].shape[1]) < 118), 9, 1)
    for scale in 1.0, 1.001, 1.002, 1.003:
        result = check(solver, **{name: rows * surge * scale for name, rows in loads.items()})
    assert_array_equal(result.status == gs.Status.INFEASIBLE, is_overloaded)
    assert result[is_overloaded].passes["fit"] > 50
    assert not check(solver, **loads).status.any()


def test_bad_data_in_members_that_would_keep_their_bases(force):
    force(recheck=True)
    problem = gs.Problem([1, 2], [[1, 1]], row_lower=np.repeat([[1.0], [9.0]], 20, 0), upper=3)
    solver = gs.Solver(problem)
    for _ in range(3):
        assert solver.solve().status.tolist() == [0] * 20 + [2] * 20
    given = {name: np.array([getattr(lp, name) for lp in problem]) for name in ("c", *BOUNDS)}
    given["offset"] = np.zeros(40)
    for at, array in enumerate(given.values()):
        array[[at, 20 + at]] = np.nan
    given["lower"][10, 1] = 4.0
    with pytest.warns(RuntimeWarning, match="12 of 40"):
        result = solver.solve(**given)
    assert_array_equal(result.status, [5] * 6 + [0] * 4 + [2] + [0] * 9 + [5] * 6 + [2] * 14)
    assert step(result, "recheck").settled == 27


def test_wrong_factors_fail_the_check(monkeypatch):
    factor = factors._factor

    def spoilt(*arguments):
        scale, listed = factor(*arguments)
        for terms in listed.values():
            terms[: len(terms) // 2 : 7] *= 1 + 1e-5
        return scale, listed

    monkeypatch.setattr(factors, "_factor", spoilt)
    job = grid()
    (solver := gs.Solver(job.problem)).solve(**job.changes[0])
    assert step(check(solver, **job.changes[1]), "recheck").settled == 0


def test_factors_go_with_their_matrix():
    job = grid()
    solver = gs.Solver(job.problem)
    for changes in job.changes[:2]:
        solver.solve(**changes)
    result = check(solver, A=job.problem.A * 1.001)
    assert step(result, "recheck").settled > 100


def test_the_factors_that_are_kept_do_not_grow_with_the_steps(force):
    force(recheck=True)
    rng = np.random.default_rng(0)
    solver = gs.Solver(dense(rng, 12, 15))
    for _ in range(40):
        solver.solve(c=np.repeat(rng.standard_normal((5, 15)), 8, axis=0))
    assert 5 < len(solver._state.learnt.factors.terms) <= 5 + factors._LEAST_IDLE


def test_bases_beyond_the_memory_for_factors_are_pivoted_on(force, monkeypatch):
    force(recheck=True)
    monkeypatch.setattr(factors, "MOST_BYTES", 6000)
    rng = np.random.default_rng(0)
    costs = np.repeat(rng.standard_normal((10, 15)), 8, axis=0)
    (solver := gs.Solver(dense(rng, 12, 15).replace(c=costs))).solve()
    assert 0 < step(check(solver), "recheck").settled < 80
    kept = solver._state.learnt.factors.terms.values()
    assert sum(terms.nbytes for terms in kept) <= 6000


def test_members_that_each_have_a_basis_of_their_own_are_not_factored():
    rng = np.random.default_rng(0)
    solver = gs.Solver(dense(rng, 40, 50).replace(c=rng.standard_normal((500, 50))))
    for _ in range(3):
        assert solver.solve().passes["fit"] == 0
    assert solver._state.learnt.factors is None


@pytest.mark.parametrize("costs_vary", [True, False])
def test_a_pool_of_factors_on_degenerate_scenarios(force, costs_vary):
    force(bunching=True, pooled_factors=True)
    rng, fitted = np.random.default_rng(0), []
    for turn in range(20):
        problem = scenarios(rng, 1003, costs_vary)
        problem = rescaled(rng, problem, 3) if turn % 2 else problem
        result, lean = solve_and_check(problem), gs.solve(problem, inverse="auxiliary")
        assert_array_equal(result.status, lean.status)
        fitted.append(step(result, "bunching").settled / 1003)
    assert np.mean(fitted) > 0.5


def test_a_single_call_with_few_bases_gets_a_pool_of_factors():
    problem = gs.Problem(**workloads.make("power-118"))
    result = gs.solve(problem, threads=1)
    assert "factors" in step(result, "bunching").note and result.passes["fit"] > 5000
    assert_array_equal(gs.solve(problem, threads=3).x, result.x)
    assert_allclose(result.objective[::50], solve_and_check(problem[::50]).objective, 1e-9)


@pytest.mark.parametrize("is_shared", [False, True])
def test_lockstep_goes_on_from_the_last_bases(force, is_shared):
    force(lockstep=True, recheck=False, kept_session=False, bunching=False)
    rng = np.random.default_rng(0)
    problem = small_integers(rng, 1001, 5, 6, is_shared)
    first = (solver := gs.Solver(problem)).solve()
    again = check(solver)
    assert step(again, "lockstep").settled > 900 and "previous" in step(again, "lockstep").note
    assert again.iterations[first.status == 0].sum() < 0.02 * first.iterations.sum()
    other = small_integers(rng, 1001, 5, 6, is_shared)  # for which many of the bases are singular
    changed = check(solver, **{name: getattr(other, name) for name in ("A", *BOUNDS)})
    assert step(changed, "lockstep").settled > 800
