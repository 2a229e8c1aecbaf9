"""A nearer start saves pivots, and changes no verdict or optimum."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import gpusimplex as gs
from bench import fields, jobs
from gpusimplex._core.forcing import forcing
from gpusimplex._core.result import ARRAY_FIELDS

from ..cases import is_native, solve_and_check, step
from ..generators import dense, small_integers


def job(maker, **sizes):
    return jobs.problem(maker(np.random.default_rng(0), **sizes))


def compare(problem, without, backend="cpu"):
    """The result, which is proven, and that with this mechanism switched off."""
    result = solve_and_check(problem, backend)
    with forcing({without: False}):
        other = gs.solve(problem)
    assert_array_equal(result.status, other.status)
    assert_allclose(result.objective, other.objective, 1e-7, 1e-9)
    return result, other


def test_dense_matrices_that_are_alike_start_from_the_basis_of_their_mean(backend, force):
    force(mean_basis=True, kept_buffers=False)
    problem = job(fields.sampled_mdp, count=300 if is_native(backend) else 12)
    result, cold = compare(problem, "mean_basis", backend)
    assert 5 * result.iterations.sum() < cold.iterations.sum()


def test_dense_matrices_with_nothing_in_common_start_cold(force):
    force(mean_basis=True)
    result = gs.solve(dense(np.random.default_rng(0), 30, 30, 300))
    assert step(result, "simplex").note == "Each LP started from scratch."


def test_the_mean_s_basis_may_be_singular_for_a_member_or_its_data_bad(force):
    force(mean_basis=True)
    problem = job(fields.sampled_mdp, count=300)
    A = problem.A.copy()
    A[5, 3], A[7, :, :40], A[9, 2, 2] = A[5, 4], 0.0, np.nan
    with pytest.warns(RuntimeWarning, match="1 of 300"):
        result = gs.solve(problem.replace(A=A))
    assert (
        step(result, "simplex").note == "Each LP started from the basis of a similar one."
        and result.status[9] == 5
    )
    alone = [gs.solve(problem.replace(A=A)[at]) for at in (5, 7)]
    assert_allclose(result.objective[[5, 7]], [own.objective for own in alone])


@pytest.mark.parametrize(
    "maker, sizes",
    [
        (fields.river_basin, dict(nodes=30, months=8, count=150)),
        (fields.crew_cover, dict(flights=60, pairings=700, count=150)),
    ],
    ids=["bounds", "costs"],
)
def test_members_of_a_sparse_model_start_from_the_nearest_basis(force, maker, sizes):
    force(nearest=True, condensing=False)
    result, other = compare(problem := job(maker, **sizes), "nearest")
    assert step(result, "nearest").settled == 150
    assert result.iterations.sum() < other.iterations.sum()
    one, few = gs.solve(problem, threads=1), gs.solve(problem, threads=3, outputs="objective")
    assert_array_equal(few.objective, one.objective)
    for name in ARRAY_FIELDS:
        assert_array_equal(getattr(one, name), getattr(result, name))


@pytest.mark.parametrize("costs_vary", [False, True])
def test_nearest_bases_with_all_verdicts_and_bad_data(force, costs_vary):
    force(nearest=True, condensing=False, factors=True, shared_basis=True, kept_buffers=False)
    rng, verdicts, settled = np.random.default_rng(0), set(), 0
    for _ in range(25):
        lps = small_integers(rng, 90, 7, 9, shared=True)
        problem = lps[0].replace(c=lps.c) if costs_vary else lps.replace(c=lps.c[0])
        result, _ = compare(problem, "nearest")
        verdicts |= {*result.status.tolist()}
        settled += step(result, "nearest").settled or 0
        offsets = np.where(np.arange(90) % 30 == 0, np.nan, 0.0)
        with pytest.warns(RuntimeWarning, match="3 of 90"):
            spoilt = gs.solve(problem.replace(offset=offsets))
        assert_array_equal(spoilt.status, np.where(np.isnan(offsets), 5, result.status))
    assert verdicts == {0, 2, 3} and settled > 200


def test_exact_primal_weights_do_not_go_on_from_estimates():
    problem = job(fields.crew_cover, flights=120, pairings=1800, count=6)
    cold = gs.solve(problem)
    warm = gs.solve(problem[1:], basis=cold.basis[0])
    assert warm.iterations.mean() < 0.5 * gs.solve(problem[0]).iterations


def test_a_trend_filter_is_solved_by_its_dual():
    result, _ = compare(job(fields.trend_filter, hours=150, count=5), "dual")
    assert "the dual" in step(result, "presolve").note


@pytest.mark.parametrize("is_sparse", [False, True])
@pytest.mark.parametrize("far", [1e8, 1e12])
def test_a_start_on_a_far_bound_leaves_the_point_all_its_digits(force, is_sparse, far):
    force(factors=is_sparse)
    rng = np.random.default_rng(0)
    A = sparse.random_array((40, 60), density=0.15, random_state=rng).toarray()
    problem = gs.Problem(-rng.random(60), A, row_upper=1 + rng.random(40), upper=20)
    basis = gs.solve(problem).basis
    active = np.flatnonzero(basis[60:] == 2)[:, None]
    result = gs.solve(problem.replace(row_upper=gs.Entries(active, far)), basis=basis)
    expected = gs.solve(problem.replace(row_upper=gs.Entries(active, np.inf)))
    assert_allclose(result.x, expected.x, atol=1e-11)
