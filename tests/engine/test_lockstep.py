"""Lockstep gives the answers of the simplex stage, whatever shares a block with a member."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpusimplex as gs
from gpusimplex._core.result import ARRAY_FIELDS

from ..cases import HARD, hard_problem, solve_and_check
from ..certificates import is_right
from ..generators import dense, rescaled, small_integers

INF = np.inf


def in_lockstep(result):
    """The share of the members that it settled."""
    (step,) = [step for step in result.plan.steps if step.stage == "lockstep"]
    return (step.settled or 0) / result.status.size


def check(problem):
    """Proven, with the verdicts and optima of the simplex stage."""
    result, other = solve_and_check(problem), gs.solve(problem, inverse="auxiliary")
    assert in_lockstep(other) == 0
    assert_array_equal(result.status, other.status)
    assert_allclose(result.objective, other.objective, 1e-7, 1e-9)
    return result


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("m, n", [(1, 1), (3, 2), (2, 9), (8, 8), (9, 7), (20, 3)])
def test_any_bounds_ties_and_all_verdicts(m, n, shared):
    result = check(problem := small_integers(np.random.default_rng(m), 2003, m, n, shared))
    assert not gs.solve(problem, basis=result.basis).iterations[result.status == 0].any()
    assert in_lockstep(result) > 0.9
    assert shared or set(result.status.tolist()) == {0, 2, 3}


def test_badly_scaled_members_are_left_to_the_next_stages():
    rng = np.random.default_rng(0)
    assert 0 < in_lockstep(check(rescaled(rng, small_integers(rng, 1000, 4, 4), 9))) < 0.9


@pytest.mark.parametrize("name", HARD)
def test_hard_lps(name):
    lp = hard_problem(name)
    alone, copies = gs.solve(lp), solve_and_check(lp.replace(offset=np.arange(203.0)))
    assert (copies.status == alone.status).all()
    assert_allclose(copies.objective, alone.objective + np.arange(203), 1e-6, 1e-9)


def test_an_answer_depends_neither_on_its_neighbours_nor_on_threads_or_outputs():
    rng = np.random.default_rng(0)
    problem, order = small_integers(rng, 40_001, 5, 4), rng.permutation(40_001)
    one, shuffled = gs.solve(problem, threads=1), gs.solve(problem[order], threads=3)
    assert in_lockstep(one) > 0.9
    for field in ARRAY_FIELDS:
        assert_array_equal(getattr(one, field)[order], getattr(shuffled, field))
    assert_array_equal(gs.solve(problem, outputs="objective").objective, one.objective)


@pytest.mark.parametrize("field", ["c", "A", "row_upper", "lower", "offset"])
def test_bad_data_spoil_only_their_own_member(field):
    problem = dense(np.random.default_rng(0), 4, 3, 300)
    shape = 300, *getattr(problem[0], field).shape
    values = np.array(np.broadcast_to(getattr(problem, field), shape))
    values.reshape(300, -1)[11, -1] = np.nan
    with pytest.warns(RuntimeWarning, match="1 of 300"):
        result = gs.solve(problem.replace(**{field: values}))
    assert result.status[11] == gs.Status.INVALID and in_lockstep(result) > 0.9
    assert_allclose(np.delete(result.x, 11, 0), np.delete(gs.solve(problem).x, 11, 0), 1e-9, 1e-12)


def test_entries_crossed_bounds_and_batch_axes_that_broadcast():
    rng = np.random.default_rng(0)
    problem = dense(rng, 4, 3).replace(
        A={(1, 2): rng.standard_normal(70), (0, 0): 1.5},
        c=rng.standard_normal((5, 1, 3)),
        lower={1: np.array([0, 0, 0, -INF, 99])[:, None]},
    )
    result = check(problem)
    assert in_lockstep(result) > 0.7 and (result.status[4] == gs.Status.INFEASIBLE).all()


def test_a_list_of_small_batches_is_solved_in_a_few_launches():
    rng, problems = np.random.default_rng(0), []
    for turn in range(120):
        shape, m = [(6,), (2, 3), (1,)][turn % 3], rng.integers(1, 20)
        A = rng.standard_normal((*shape[-1:] * (turn % 2), m, 3))
        names = {"column_names": list("xyz")} if turn % 7 == 0 else {}
        c, b = rng.standard_normal((*shape, 3)), rng.uniform(-0.2, 1, m)
        problems.append(gs.Problem(c, A, -INF, b, -INF, maximize=turn % 5 == 0, **names))
        if turn % 4 == 0:
            rows = rng.integers(m, size=(*shape, 1))
            problems[-1] = problems[-1].replace(row_upper=gs.Entries(rows, 2.0))
    results = gs.solve(problems)
    assert len({id(result.plan) for result in results}) <= 8
    assert {0, 2, 3} == {int(s) for result in results for s in result.status.flat}
    for problem, result in zip(problems, results, strict=True):
        alone = gs.solve(problem)
        assert is_right(problem, result, gs.solve).all()
        assert_array_equal(result.status, alone.status)
        assert result.to_frame().columns.equals(alone.to_frame().columns)
        for field in ARRAY_FIELDS:
            assert getattr(result, field).shape == getattr(alone, field).shape
        assert not gs.solve(problem, basis=result.basis).iterations[result.status == 0].any()


def test_rounding_in_other_units_decides_no_verdict():
    """Two opposite rows make an equality, which scaling by anything but powers of 2 blurs."""
    A = [[-3, 0, 3], [-3, 0, -2], [3, 0, -3], [-1, 1, 0]]
    lp = gs.Problem([-3, 1, 0], A, [0, 9, 0, -INF], [INF, INF, INF, 6], [-INF, 1, -3], [INF, 3, 0])
    copies = lp.replace(A=np.tile(lp.A, (20_000, 1, 1)))
    result = gs.solve(rescaled(np.random.default_rng(0), copies, 12))
    assert (result.status == gs.Status.OPTIMAL).all()
