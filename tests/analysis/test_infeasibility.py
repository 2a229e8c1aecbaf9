"""Conflicts and relaxations, judged by SciPy's HiGHS."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, sparse

import gpusimplex as gs
from gpusimplex._engine import subsets

from ..generators import rescaled, small_integers

INF = np.inf
DIET = gs.Problem(
    c=[2, 3],
    A=[[4, 8], [2, 1], [1, 1]],
    row_lower=[40, -INF, 1],
    row_upper=[INF, 5, INF],
    upper=[9, 4],
    row_names=["protein", "fat", "bulk"],
    column_names=["bread", "beans"],
)


def highs(c, A, rows, columns):
    options = {"presolve": False}
    return optimize.milp(
        c, bounds=optimize.Bounds(*columns), constraints=(A, *rows), options=options
    )


def is_feasible(lp, codes):
    """With only those bounds; the columns come first."""
    n = len(lp.c)
    lower = np.where(codes == -1, np.append(lp.lower, lp.row_lower), -INF)
    upper = np.where(codes == 1, np.append(lp.upper, lp.row_upper), INF)
    return highs(np.zeros(n), lp.A, (lower[n:], upper[n:]), (lower[:n], upper[:n])).status == 0


def batches(kind):
    rng = np.random.default_rng(len(kind))
    problem = small_integers(rng, 120, 7, 5, shared=kind != "own")
    if kind == "sparse":
        problem = problem.replace(A=sparse.csr_array(problem.A))
    if kind == "entries":
        problem = problem.replace(A={(2, 1): rng.integers(-3, 4, 120)})
    return problem


@pytest.mark.parametrize("kind", ["own", "shared", "sparse", "entries"])
def test_each_conflict_is_infeasible_and_irreducible(kind, monkeypatch):
    monkeypatch.setattr(subsets, "_ENTRIES_AT_ONCE", 700)
    problem = batches(kind)
    found, is_infeasible = gs.conflict(problem), gs.solve(problem).status == gs.Status.INFEASIBLE
    every = np.hstack([found.columns, found.rows])
    assert_array_equal(every.any(axis=1), is_infeasible)
    assert is_infeasible.sum() > 10
    for member in np.flatnonzero(is_infeasible):
        lp, codes = problem[member], every[member]
        assert not is_feasible(lp, codes)
        for part in np.flatnonzero(codes):
            assert is_feasible(lp, np.where(np.arange(len(codes)) == part, 0, codes))
        for row in np.flatnonzero(rows := found.rows[member]):  # whatever the columns' bounds
            others = np.where(np.arange(len(rows)) == row, 0, rows)
            sides = (
                np.where(others == -1, lp.row_lower, -INF),
                np.where(others == 1, lp.row_upper, INF),
            )
            assert highs(0 * lp.c, lp.A, sides, (lp.lower, lp.upper)).status == 0


def test_conflicts_in_other_units_hold_in_the_first():
    problem = batches("own")
    found = gs.conflict(rescaled(np.random.default_rng(0), problem, 5))
    every = np.hstack([found.columns, found.rows])
    assert_array_equal(every.any(axis=1), gs.solve(problem).status == gs.Status.INFEASIBLE)
    assert not any(is_feasible(problem[k], every[k]) for k in np.flatnonzero(every.any(axis=1)))


def test_a_conflict_prints_names_and_numbers(backend):
    fat, least = np.array([[5], [50]]), np.array([0, 10, INF])
    found = gs.conflict(DIET.replace(row_upper={"fat": fat}, lower={"bread": least}), backend)
    assert repr(found) == str(found) == "Conflict(batch_shape=(2, 3), 5 infeasible)"
    lines = [[line.strip() for line in str(found[at]).split("\n")[1:]] for at in np.ndindex(2, 3)]
    assert lines[0] == ["row protein >= 40", "row fat <= 5", "column beans <= 4"]
    assert lines[1] == lines[4] == ["column bread >= 10", "column bread <= 9"]
    assert lines[2] == ["column bread >= inf"] and str(found[1, 0]) == "There is no conflict."
    assert_array_equal(found[..., 1].columns, [[2, 0], [2, 0]])
    assert str(pickle.loads(pickle.dumps(found))[0][0]) == str(gs.conflict(DIET, backend))


@pytest.mark.parametrize("kind", ["own", "shared", "sparse", "entries"])
def test_no_relaxation_is_smaller_and_none_as_small_is_better(kind, monkeypatch):
    monkeypatch.setattr(subsets, "_ENTRIES_AT_ONCE", 700)
    problem, weights = batches(kind), np.random.default_rng(0).integers(1, 3, (120, 7))
    (relaxed, result), before = gs.relax(problem, weights), gs.solve(problem)
    with np.errstate(invalid="ignore"):
        moves = np.nan_to_num(
            [problem.row_lower - relaxed.row_lower, relaxed.row_upper - problem.row_upper]
        )
    assert (moves >= 0).all() and np.isin(result.status, (0, 3)).all()
    assert_array_equal(moves.any(axis=(0, 2)), before.status == gs.Status.INFEASIBLE)
    for member in np.flatnonzero(before.status == gs.Status.INFEASIBLE):
        lp, price = problem[member], np.append(np.zeros(5), np.tile(weights[member], 2))
        A, rows = np.hstack([lp.A, np.eye(7), -np.eye(7)]), (lp.row_lower, lp.row_upper)
        columns = np.append(lp.lower, np.zeros(14)), np.append(lp.upper, np.full(14, INF))
        least = highs(price, A, rows, columns).fun
        assert_allclose((moves[:, member] @ weights[member]).sum(), least, 1e-9)
        sense, rows = (
            -1 if lp.maximize else 1,
            (np.append(rows[0], -INF), np.append(rows[1], least)),
        )
        best = highs(np.append(sense * lp.c, np.zeros(14)), np.vstack([A, price]), rows, columns)
        assert_allclose(
            result.objective[member], sense * (best.fun if best.success else np.nan), 1e-7, 1e-7
        )


@pytest.mark.parametrize("weights", [{"protein": INF}, pd.Series({"protein": 9.0}), [1, 0, 1]])
def test_weights_go_by_name_and_an_infinite_one_holds_its_row(backend, weights):
    relaxed, result = gs.relax(DIET, weights, backend)
    assert_allclose(relaxed.row_lower, DIET.row_lower)
    assert_allclose(relaxed.row_upper, [INF, 8, INF])
    assert result.objective == pytest.approx(16) and relaxed.row_names == DIET.row_names


def test_crossed_rows_are_mended_and_crossed_columns_are_not():
    labels = pd.Index(["row", "column"])
    problem = DIET.replace(
        row_lower=pd.DataFrame({"protein": [0, 40], "fat": [7, 0]}, labels), lower={"beans": [0, 5]}
    )
    relaxed, result = gs.relax(problem)
    assert result.to_frame()["status"].to_dict() == {"row": "OPTIMAL", "column": "INFEASIBLE"}
    assert_allclose(relaxed.row_lower[:, :2], [[0, 5], [40, 0]])


@pytest.mark.parametrize(
    "weights, words",
    [
        (-1, "weights must be zero or more, but one is -1"),
        ([1, np.nan, 1], "weights"),
        ([1, 1], "weights has shape"),
        ({"fats": 1}, "weights.*nearest is 'fat'"),
        (np.ones((2, 3)), "batch axes of weights"),
    ],
)
def test_bad_weights_are_named(weights, words):
    with pytest.raises((ValueError, KeyError), match=words):
        gs.relax(DIET, weights)


def test_empty_batches_and_lps_without_rows():
    for problem in (
        DIET.replace(c=np.zeros((0, 2))),
        gs.Problem([1], np.zeros((0, 1)), lower=2, upper=1),
    ):
        assert gs.conflict(problem).columns.shape == (*problem.batch_shape, problem.c.shape[-1])
        assert np.all(gs.relax(problem)[1].status == gs.Status.INFEASIBLE)


@pytest.mark.parametrize("batch", [(), (2,)])
def test_relax_of_a_tall_dense_lp(batch):
    A = np.random.default_rng(0).standard_normal((*batch, 8000, 2))
    A[..., 0, :] = 1.0
    relaxed, result = gs.relax(gs.Problem([0, 0], A, row_upper=np.append(-1.0, [50.0] * 7999)))
    assert np.all(result.status == 0)
    assert_allclose(relaxed.row_upper[..., 0], 0, atol=1e-9)
