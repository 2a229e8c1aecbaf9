"""Every entry point makes a plan, and a Solver keeps what it has learnt while it serves."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpusimplex as gs
from bench import workloads

from ..cases import step
from ..certificates import is_right
from ..generators import dense, rescaled, small_integers

pytestmark = pytest.mark.data

STAGES = {"lands": "bunching", "polytope": "bunching", "dea": "sifting", "knockouts": "screening"}


def reference(name):
    return gs.Problem(**workloads.make(name))[:50_000]


def settled(plan):
    return sum(step.settled or 0 for step in plan.steps)


def check(solver, **changes):
    """The result, which is proven, and has the optima of a fresh solve."""
    result = solver.solve(**changes)
    fresh = gs.solve(solver.problem)
    assert is_right(solver.problem, result, gs.solve).all()
    assert_array_equal(result.status, fresh.status)
    assert_allclose(result.objective, fresh.objective, 1e-7, 1e-9)
    return result


@pytest.mark.parametrize("name", STAGES)
def test_a_solver_takes_the_route_of_solve(name):
    problem = reference(name)
    once, kept = gs.solve(problem), gs.Solver(problem).solve()
    assert step(once, STAGES[name]).settled > 0
    assert [each[:4] for each in once.plan.steps] == [each[:4] for each in kept.plan.steps]
    assert settled(once.plan) == once.status.size
    assert sum(each.pivots or 0 for each in once.plan.steps) == once.iterations.sum()
    assert_array_equal(once.x, kept.x)


def test_the_plan_says_why_a_stage_did_not_run():
    result = gs.solve(reference("lands"), pricing="dantzig")
    assert "Skipped, since the call specifies a method" in step(result, "bunching").note
    lines = str(result.plan).splitlines()
    assert lines[0].startswith("On cpu: ") and lines[-1].split()[:2] == ["simplex", "50,000"]
    assert pickle.loads(pickle.dumps(result)).plan == result[:3].plan == result.plan


def test_every_entry_point_has_a_plan():
    lp = dense(np.random.default_rng(0), 3, 4)
    (solver := gs.Solver(lp)).solve()
    results = gs.solve(lp), gs.solve(lp), *gs.solve([lp, lp]), solver.solve(c=-lp.c)
    assert [settled(result.plan) for result in results] == [1, 1, 2, 2, 1]
    columns = iter([(np.ones((3, 1)), [-100.0]), (np.ones((3, 1)), [100.0])])
    _, grown = gs.generate_columns(lp, lambda duals: next(columns))
    assert settled(grown.plan) == 2 and "2 calls" in grown.plan.reason


def test_members_in_doubt_are_counted_once():
    rng = np.random.default_rng(0)
    result = gs.solve(rescaled(rng, small_integers(rng, 300, 4, 4), 12))
    assert settled(result.plan) == 300 and step(result, "careful").settled > 0
    lean = step(result, "lockstep").settled + step(result, "simplex").settled
    assert lean == result.passes["lean"]


def test_a_model_is_kept_through_entries_and_other_batch_sizes(tableaus):
    rng, base = np.random.default_rng(0), gs.Problem(**workloads.make("power-300"))
    solver = gs.Solver(base[:190])
    assert "condensed" in step(check(solver), "model").note
    for members in slice(108, 113), slice(120, 121), 130, slice(140, 200):
        own = base[members]
        result = check(solver, row_lower=own.row_lower, row_upper=own.row_upper)
        assert step(result, "model").note.startswith("As in an earlier call")
    limits = {int(np.argmax(np.isfinite(own.upper) & (own.upper > 0))): rng.random(60)}
    assert step(check(solver, upper=limits), "model").note.startswith("As in an earlier call")


def test_a_matrix_that_was_overwritten_in_place_is_prepared_anew():
    fields = {name: np.array(array) for name, array in workloads.make("polytope").items()}
    solver = gs.Solver(gs.Problem(**fields))
    solver.solve()
    fields["A"][::2] *= 1.5
    result = check(solver, A=fields["A"])
    assert (
        not step(result, "model").note.startswith("As in an earlier call")
        and result.passes["fit"] > 15_000
    )


def test_shared_costs_that_were_overwritten_in_place_send_no_member_to_the_careful_pass():
    lands = reference("lands")[:1000]
    solver = gs.Solver(lands.replace(c=(c := lands.c.copy())))
    solver.solve()
    c[:] = c[::-1]
    assert check(solver, c=c).passes["careful"] == 0


def test_the_pool_is_kept_while_it_serves_and_goes_on_learning():
    fields, costs = (
        workloads.make("polytope"),
        np.random.default_rng(0).standard_normal((40_000, 4)),
    )
    solver, sizes = gs.Solver(gs.Problem(**fields | {"c": costs[:20_000]})), []
    for changes in {}, {"c": costs[20_000:]}, {"c": costs[:20_000]}:
        result = check(solver, **changes)
        sizes.append(int(step(result, "bunching").note.split()[5]))
    assert sizes[0] < sizes[1] <= sizes[2]
    result = check(solver, row_upper=0.5 * solver.problem.row_upper)  # its vertices are infeasible
    assert int(step(result, "bunching").note.split()[5]) < sizes[1]


def test_the_sifted_set_and_the_last_bases_are_kept_through_added_rows():
    problem = reference("dea")
    first = check(solver := gs.Solver(problem))
    solver.add_rows(np.ones(problem.c.shape), row_upper=1e3)
    again = check(solver)
    assert step(again, "sifting").settled > 1000
    assert again.iterations.sum() < 0.05 * first.iterations.sum()


def test_many_members_start_from_whichever_is_nearer():
    problem = gs.Problem(**workloads.make("battery"))[:2000]
    solver, rng = gs.Solver(problem), np.random.default_rng(0)
    solver.solve()
    nearby = check(solver, c=problem.c * 1.0001)
    assert step(nearby, "simplex").note == "Each LP started from its previous basis."
    others = check(solver, c=problem.c[rng.permutation(2000)])
    assert step(others, "simplex").note == "Each LP started from the basis of a similar one."


@pytest.mark.parametrize("name, count", [("power-300", 190), ("power-118", 900), ("paths", 300)])
def test_rows_added_to_a_condensed_model(tableaus, name, count):
    """Each cuts off the first member's optimum. Some are equalities, and some come in a block."""
    rng, problem = np.random.default_rng(0), gs.Problem(**workloads.make(name))[:count]
    solver = gs.Solver(problem)
    result = solver.solve()
    assert "condensed" in step(result, "model").note
    for turn in range(12):
        x = result.x[np.argmin(result.status)]
        rows = rng.random((1 + 8 * (turn % 4 == 3), len(x))) * (rng.random(len(x)) < 0.05)
        rows *= 10.0 ** rng.integers(-4, 5)
        limits = rows @ x - 1e-3 * np.abs(rows) @ np.abs(x)
        solver.add_rows(rows, limits if turn == 5 else -np.inf, limits)
        result = check(solver)
        assert result.passes["careful"] <= 0.01 * count


def test_calls_with_a_limit_go_on_from_each_other():
    solver = gs.Solver(gs.Problem(**workloads.make("battery"))[:400], max_iterations=2)
    assert (solver.solve().status == gs.Status.LIMIT).mean() > 0.5
    results = [solver.solve() for _ in range(40)]
    assert not results[-1].status.any()


def test_a_basis_given_to_a_solver_is_its_first_start():
    problem = reference("lands")
    result = gs.Solver(problem, basis=(basis := gs.solve(problem[0]).basis)).solve()
    assert step(result, "simplex").note == "Each LP started from the given basis."
    assert_array_equal(result.iterations, gs.solve(problem, basis=basis).iterations)
