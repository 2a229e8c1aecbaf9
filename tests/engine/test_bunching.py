"""Bunching settles members sooner, and only with answers that are right."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpusimplex as gs
from bench import workloads
from gpusimplex._core.result import ARRAY_FIELDS
from gpusimplex._engine.stages import bunching
from gpusimplex._engine.starts import pool

from ..cases import solve_and_check
from ..generators import rescaled, small_integers

pytestmark = pytest.mark.data


def check(problem):
    """Proven, with the verdicts and optima of the lean pass alone, and with optimal bases."""
    result, lean = solve_and_check(problem), gs.solve(problem, inverse="auxiliary")
    assert lean.passes["fit"] == 0
    assert_array_equal(result.status, lean.status)
    assert_allclose(result.objective, lean.objective, 1e-7, 1e-9)
    again = gs.solve(problem, basis=result.basis)
    assert not again.iterations[result.status == 0].any()
    return result


def scenarios(rng, count, costs_vary):
    """A degenerate LP with every kind of bound, in which three numbers vary on a grid."""
    while gs.solve(lp := small_integers(rng, 1, *rng.integers(2, 12, 2))[0]).status != 0:
        pass
    steps = rng.integers(-4, 5, (3, count)) / 4

    def moved(name, places):
        return {
            int(at): getattr(lp, name)[at] + step for at, step in zip(places, steps, strict=False)
        }

    m, n = lp.A.shape
    if costs_vary:
        return lp.replace(c=moved("c", rng.integers(n, size=3)))
    rows, column = rng.integers(m, size=2), rng.integers(n, size=1)
    bounds = {name: moved(name, rows) for name in ("row_lower", "row_upper")}
    return lp.replace(**bounds, upper=moved("upper", column))


@pytest.mark.parametrize("costs_vary", [True, False])
@pytest.mark.slow
def test_degenerate_scenarios_in_any_units(costs_vary):
    rng, fitted = np.random.default_rng(0), []
    for turn in range(30):
        problem = scenarios(rng, 24_003, costs_vary)
        problem = rescaled(rng, problem, turn % 3 * 3) if turn % 2 else problem
        fitted.append(check(problem).passes["fit"] / 24_003)
    assert np.mean(fitted) > 0.5


@pytest.mark.parametrize("name, share", [("lands", 0.99), ("polytope", 0.9)])
def test_most_members_fit_whatever_the_threads_and_outputs(name, share):
    problem = gs.Problem(**workloads.make(name))[:100_001]
    one, three = check(problem), gs.solve(problem, threads=3)
    assert one.passes["fit"] > share * one.status.size and one.passes == three.passes
    for field in ARRAY_FIELDS:
        assert_array_equal(getattr(one, field), getattr(three, field))
    assert_array_equal(gs.solve(problem, threads=1, outputs="objective").objective, one.objective)


def test_batch_axes_that_broadcast_and_strided_inputs():
    lands = gs.Problem(**workloads.make("lands"))[:60_000]
    capacity = lands.row_upper * np.array([1.0, 1.1, 1.2])[:, None, None]
    demand = np.asfortranarray(lands.row_lower)
    problem = lands.replace(row_lower=demand, row_upper=capacity, offset=np.arange(60_000.0))
    assert check(problem).passes["fit"] > 170_000


def test_bad_data_in_a_member_that_would_fit():
    fields = {name: np.array(a) for name, a in workloads.make("lands").items()}
    lower, upper = fields["row_lower"][:50_000], np.tile(fields["row_upper"], (50_000, 1))
    offset = np.zeros(50_000)
    lower[11, 5] = upper[22, 6] = upper[33, 0] = offset[44] = np.nan
    upper[55, 4] = lower[55, 4] - 1e-12
    problem = gs.Problem(**fields | dict(row_lower=lower, row_upper=upper, offset=offset))
    with pytest.warns(RuntimeWarning, match="4 of 50000"):
        result = gs.solve(problem)
    assert result.passes["fit"] > 45_000
    assert {at: result.status[at] for at in np.flatnonzero(result.status)} == {
        **dict.fromkeys((11, 22, 33, 44), gs.Status.INVALID),
        55: gs.Status.INFEASIBLE,
    }


@pytest.mark.parametrize("name", ["lands", "polytope"])
@pytest.mark.parametrize("table", ["moving", "steady"])
def test_a_wrong_proposal_fails_the_check(monkeypatch, name, table):
    tables, problem = pool.Pool._tables, gs.Problem(**workloads.make(name))[:30_000]

    def spoilt(self, *arguments):
        found = tables(self, *arguments)
        found[table] = found[table].copy()
        found[table][::3] *= 1 + 1e-5
        return found

    sound = gs.solve(problem).passes["fit"]
    monkeypatch.setattr(pool.Pool, "_tables", spoilt)
    assert check(problem).passes["fit"] < 0.95 * sound


def test_a_time_limit_stops_bunching(monkeypatch):
    learn = bunching._learn

    def learn_until_late(call, pool):
        job, call.monitor.deadline = learn(call, pool), 0.0
        assert not isinstance(job, str)
        return job

    monkeypatch.setattr(bunching, "_learn", learn_until_late)
    result = gs.solve(gs.Problem(**workloads.make("polytope")), time_limit=1e6)
    assert (result.status == gs.Status.LIMIT).all() and np.isnan(result.objective).all()
