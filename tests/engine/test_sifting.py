"""Sifting settles very wide and very tall members, and only with answers that are right."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import gpusimplex as gs
from bench import workloads
from gpusimplex._engine.stages import sifting

from ..cases import solve_and_check, step
from .test_bunching import check

pytestmark = pytest.mark.data


def sifted(result):
    """The share of the members that sifting has settled."""
    return step(result, "sifting").settled / result.status.size


def hull(rng, count, maximize):
    """Very wide: the best mixture of 2,000 points that reaches each target, if any does."""
    points, sense = rng.standard_normal((2, 2000)), -1 if maximize else 1
    A, targets = np.vstack([points, np.ones(2000)]), 1.4 * rng.standard_normal((count, 3))
    targets[:, 2] = 1.0
    upper = np.where(np.arange(2000) % 500 == 0, 0.0, 2.0)
    lower = np.where(np.arange(2000) == 7, 1e-3, 0.0)
    return gs.Problem(
        sense * rng.random(2000), A, targets, targets, lower, upper, maximize=maximize
    )


def tall(rng, count, maximize):
    """Very tall: most rows are far from binding, and the first one may contradict them."""
    A, limits = rng.standard_normal((3000, 3)), rng.uniform(1, 30, 3000)
    lp = gs.Problem(
        rng.standard_normal((count, 3)), A, -2 * limits, limits, -np.inf, maximize=maximize
    )
    return lp.replace(row_upper={0: rng.normal(0.5, 0.5, count)}, A={(1, 0): rng.random(count)})


@pytest.mark.parametrize("make", [hull, tall])
@pytest.mark.parametrize("maximize", [False, True])
def test_sifting(monkeypatch, make, maximize):
    monkeypatch.setattr(sifting, "_ENTRIES_AT_ONCE", 500_000)  # several slices
    problem = make(np.random.default_rng(0), 601, maximize)
    result = check(problem)
    assert sifted(result) == (result.status == 0).mean() > 0.75 and result.passes["fit"] == 0
    assert_array_equal(gs.solve(problem, threads=1, outputs="x").x, result.x)


def test_efficiency_analysis_is_sifted():
    result = check(gs.Problem(**workloads.make("dea")))
    assert sifted(result) > 0.99


def test_efficiency_analysis_in_multiplier_form_does_too():
    rng = np.random.default_rng(0)
    inputs, outputs = rng.lognormal(size=(3, 1000)), rng.lognormal(size=(2, 1000))
    A = np.tile(np.vstack([np.zeros(5), np.vstack([-inputs, outputs]).T]), (1000, 1, 1))
    A[:, 0, :3] = inputs.T
    c, first = np.pad(outputs.T, [(0, 0), (3, 0)]), np.eye(1, 1001)[0]
    result = check(gs.Problem(c, A, np.where(first, 1.0, -np.inf), first, maximize=True))
    assert sifted(result) > 0.99


@pytest.mark.parametrize(("count", "inputs"), [(600, 2), (1500, 4)])
def test_a_small_batch_and_a_frontier_of_a_fifth_of_the_firms_do_too(count, inputs):
    rng = np.random.default_rng(0)
    used = rng.lognormal(size=(inputs, count))
    made = np.exp(0.8 * np.log(used).mean(axis=0) - 0.5 * np.abs(rng.standard_normal(count)))
    A = np.tile(np.pad(np.vstack([used, -made, np.ones(count)]), [(0, 0), (1, 0)]), (count, 1, 1))
    A[:, :inputs, 0] = -used.T
    upper = np.column_stack([np.zeros((count, inputs)), -made, np.ones(count)])
    result = check(gs.Problem(np.eye(1, count + 1)[0], A, [-np.inf] * (inputs + 1) + [1.0], upper))
    assert sifted(result) > 0.95


def test_no_rounds_are_spent_on_members_with_no_lines_in_common(monkeypatch):
    rng, rounds = np.random.default_rng(0), []
    monkeypatch.setattr(sifting._Rounds, "_solve", rounds.append)
    A = rng.uniform(0.5, 1.0, (6, 600))
    solve_and_check(gs.Problem(rng.random((2000, 600)), A, row_lower=1.0, row_upper=1.0))
    assert not rounds


def test_a_set_that_stops_growing_leaves_members_to_the_whole_lp(monkeypatch):
    monkeypatch.setattr(sifting, "_SAMPLE", (32, 32))  # too few to find every line
    monkeypatch.setattr(sifting, "_MOST_SHARE", 0.0)
    result = check(gs.Problem(**workloads.make("dea")))
    assert 0.3 < sifted(result) < 0.99
