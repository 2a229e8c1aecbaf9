"""Rounded data get the verdict that their author means, in the lean pass."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gpusimplex as gs

from ..cases import highs, solve_and_check
from ..certificates import is_proven

INF, SINGLE = np.inf, np.float32


def transport(masses):
    """Between two histograms on a line; `masses` is (..., 2, bins)."""
    bins = masses.shape[-1]
    at, eye, ones = np.linspace(0, 1, bins), np.eye(bins), np.ones(bins)
    A, b = np.vstack([np.kron(eye, ones), np.kron(ones, eye)]), masses.reshape(-1, 2 * bins)
    return gs.Problem(np.square(at[:, None] - at).ravel(), A, b, b)


def histograms(count, bins, total=1, dtype=SINGLE):
    masses = np.random.default_rng(bins).exponential(size=(count, 2, bins)).astype(dtype)
    return masses / masses.sum(axis=-1, keepdims=True) * dtype(total)


def balanced(masses):
    masses = masses.astype(float)
    return masses * (masses.sum(axis=-1, keepdims=True)[:, :1] / masses.sum(axis=-1, keepdims=True))


def assert_quickly_optimal(result, objective, rtol=1e-5):
    assert result.passes["exact"] == result.passes["unsettled"] == 0
    assert result.passes["careful"] == 0 or result.backend == "cuda"
    assert_allclose(result.objective, objective, rtol)


@pytest.mark.parametrize("first", [4 + 4e-8, SINGLE(4.0000005)])
def test_moving_a_zero_bound_makes_no_proof_that_the_given_data_lack(backend, first):
    """x = y is stated twice, and would contradict itself if only one of its zeros were shifted."""
    b = np.array([first, 0, 0], type(first))
    result = gs.solve(gs.Problem([-2, -1], [[2, 2], [2, -2], [-2, 2]], b, b, upper=[1, 2]), backend)
    assert_allclose(result.x, [1, 1], 1e-6)


@pytest.mark.parametrize("is_single", [False, True])
def test_rounded_equations_with_zeros_among_their_sides_stay_feasible(is_single):
    rng = np.random.default_rng(0)
    for _ in range(300):
        m, n = rng.integers(2, 5, 2)
        A, upper = rng.integers(-3, 4, (m, n)) / 10, rng.integers(1, 4, n)
        exact = np.round(rng.integers(0, upper + 1, (100, n)) @ A.T, 1)
        b = SINGLE(exact) if is_single else exact * rng.uniform(1 - 1e-9, 1 + 1e-9, exact.shape)
        problem = gs.Problem(rng.integers(-2, 3, n), A, exact, exact, upper=upper)
        result = gs.solve(problem.replace(row_lower=b, row_upper=b))
        assert_allclose(result.objective, gs.solve(problem).objective, atol=1e-4, equal_nan=False)


@pytest.mark.parametrize("total", [1e-4, 1, 1e6])
def test_float32_masses_balance(backend, total):
    masses = histograms(12, 4, total)
    result = gs.solve(problem := transport(masses), backend)
    assert_quickly_optimal(result, gs.solve(transport(balanced(masses))).objective)
    assert_allclose(result.x @ problem.A.T, problem.row_upper, 1e-6)


def test_float32_masses_in_a_condensed_model():
    masses = histograms(600, 32)
    assert_quickly_optimal(
        gs.solve(transport(masses)), gs.solve(transport(balanced(masses))).objective
    )


def test_many_balances_that_are_each_rounded():
    masses = histograms(20, 3)
    parts = transport(masses)
    b, A = parts.row_upper.astype(SINGLE).ravel(), np.kron(np.eye(20), parts.A)
    result = gs.solve(gs.Problem(np.tile(parts.c, 20), A, b[None], b))
    assert_quickly_optimal(result, gs.solve(transport(balanced(masses))).objective.sum())


def test_float32_costs_along_a_line_of_optima(backend):
    """The dual of transport has the masses for costs."""
    masses = histograms(12, 4)
    primal = transport(masses)
    dual = gs.Problem(masses.reshape(12, -1), primal.A.T, -INF, primal.c, -INF, maximize=True)
    assert_quickly_optimal(gs.solve(dual, backend), gs.solve(transport(balanced(masses))).objective)


@pytest.mark.parametrize("rounded", [lambda A: A.astype(SINGLE), lambda A: A.round(8)])
def test_a_rounded_matrix_keeps_its_dependent_rows(rounded):
    rng = np.random.default_rng(0)
    moves = rng.dirichlet(np.ones(6), (200, 18)).mT
    A = np.concatenate([np.repeat(np.eye(6), 3, axis=1) - moves, np.ones((200, 1, 18))], axis=1)
    problem = gs.Problem(rng.random(18), A, np.eye(7)[-1], np.eye(7)[-1])
    result = gs.solve(problem.replace(A=rounded(A)))
    assert_allclose(result.objective, gs.solve(problem).objective, 1e-5)
    assert result.passes["lean"] >= 190 and result.passes["exact"] == 0


@pytest.mark.parametrize(
    ("dtype", "supply", "demand", "status"),
    [
        (SINGLE, 1000, 1000.0001, 0),
        (float, 1000, 1000.0001, 2),
        (SINGLE, 1000, 1000.01, 2),
        (float, 1, 1 + 2e-8, 0),
        (float, 1e-3, 1.00002e-3, 2),
        (float, 100_000_000, 100_000_001, 2),
    ],
)
def test_where_the_digits_end(backend, dtype, supply, demand, status):
    lower, upper = np.array([-INF, demand], dtype), np.array([supply, INF], dtype)
    result = gs.solve(gs.Problem([1], [[1], [1]], lower, upper), backend)
    assert (result.status, result.passes["unsettled"]) == (status, 0)


def test_costs_in_float32_do_not_blur_the_bounds():
    assert gs.solve(gs.Problem(SINGLE([1]), [[1], [1]], [-INF, 1000.0001], [1000, INF])).status == 2


def test_float32_is_known_through_every_way_in():
    b = SINGLE([1000, 1000.0001])
    base = gs.Problem([1.0], [[1.0], [1.0]], 1000.0, 1000.0)
    named = base.replace(row_names=["made", "sold"])
    batch = base.replace(row_lower=[b] * 5, row_upper=[b] * 5, A=np.ones((5, 2, 1)))
    problems = [
        base.replace(row_lower=b, row_upper=b),
        base.replace(row_lower={1: b[1]}, row_upper=gs.Entries([1], b[1:])),
        base.replace(row_lower=list(b), row_upper=list(b)).replace(c=[2.0], row_lower={0: 1000}),
        named.replace(**dict.fromkeys(("row_lower", "row_upper"), pd.Series(b, named.row_names))),
        gs.Problem.from_linprog([1], A_eq=[[1], [1]], b_eq=b),
        pickle.loads(pickle.dumps(batch))[1],
    ]
    solver, grown = gs.Solver(base), gs.Solver(gs.Problem([1.0], [[1.0]], 1000.0, 1000.0))
    solver.solve(), grown.solve(), grown.add_rows([1.0], b[1], b[1])
    results = [*map(gs.solve, problems), *gs.solve([base, *problems]), *gs.solve(batch)]
    results += [solver.solve(row_lower=b, row_upper=b), solver.solve(c=[3.0]), grown.solve()]
    results += [gs.generate_columns(batch, lambda duals: ([[1, 1]] * 5, 0.5))[1][0]]
    results += [gs.linprog([1], A_eq=[[1], [1]], b_eq=b)]
    assert [result.status for result in results] == [0] * len(results)

    wide = dict(row_lower=b.astype(float), row_upper=b.astype(float))
    assert not problems[0].replace(**wide)._in_float32
    assert gs.solve(problems[0].replace(**wide)).status == solver.solve(**wide).status == 2


@pytest.mark.parametrize("count", [20, 400])
def test_the_tails_of_bell_curves(count):
    rng, at = np.random.default_rng(1), np.linspace(0, 1, 32)
    centres, widths = rng.uniform(0.2, 0.8, (count, 2, 1)), rng.uniform(0.03, 0.15, (count, 2, 1))
    masses = np.exp(-0.5 * np.square((at - centres) / widths))
    masses /= masses.sum(axis=-1, keepdims=True)

    def by_quantiles(pair):
        ends = pair.cumsum(axis=1)
        cuts = np.sort(np.append(0, ends))
        places = (at[np.searchsorted(own, cuts[:-1], "right").clip(max=31)] for own in ends)
        return np.diff(cuts) @ np.square(np.subtract(*places))

    result = gs.solve(problem := transport(masses))
    assert_quickly_optimal(result, [*map(by_quantiles, masses)], 1e-9)
    assert_allclose(result.x @ problem.A.T, problem.row_upper, 1e-7, 1e-13)


@pytest.mark.parametrize("decimals", [6, 8])
def test_an_exact_fit_that_was_saved_with_a_few_decimals(decimals):
    rng = np.random.default_rng(2)
    X, eye = rng.standard_normal((30, 4)), np.eye(30)
    y = (exact := rng.standard_normal((40, 4)) @ X.T).round(decimals)
    lower = np.append(np.full(4, -INF), np.zeros(60))
    problem = gs.Problem(1.0 * (lower == 0), np.hstack([X, eye, -eye]), y, y, lower)
    errors = (y - exact) * 10**decimals  # a fit to these is the same fit, magnified
    magnified = gs.solve(problem.replace(row_lower=errors, row_upper=errors))
    assert_quickly_optimal(solve_and_check(problem), magnified.objective / 10**decimals)


@pytest.mark.parametrize("name", ["adlittle", "e226", "share1b", "lotfi"])
def test_an_optimum_that_is_written_back_as_a_bound(data, name):
    model = gs.read(data / "netlib" / f"{name}.mps.gz")
    rows = (
        np.append(model.row_lower, -INF),
        np.append(model.row_upper, gs.solve(model).objective - model.offset),
    )
    for seed in range(4):
        costs = np.random.default_rng(seed).random((20, len(model.c)))
        face = gs.Problem(costs, np.vstack([model.A, model.c]), *rows, model.lower, model.upper)
        result = gs.solve(face)
        assert is_proven(face, result).all() and result.passes["lean"] >= 18
        assert result.objective[0] == pytest.approx(highs(face[0]).getObjectiveValue(), 1e-6)
