"""Entries whose number differs by member."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

import gpusimplex as gs
from gpusimplex._core.data import ragged

from ..generators import dense
from .test_entries import BAKERY, densely


@pytest.fixture(params=["padded", "ragged"])
def form(request, monkeypatch):
    if request.param == "ragged":
        monkeypatch.setattr(ragged, "_FREE_PADDING", 0)
    return request.param


def lists_of(rng, count, places):
    lengths = rng.choice([0, 1, 1, 2, 3], count)
    lengths[count // 2] = 25
    return [rng.integers(places, size=k).tolist() for k in lengths]


def applied(base, *changes):
    whole = np.array(np.broadcast_to(base, (len(changes[0][0]), base.shape[-1])))
    for index, values in changes:
        for member, places, own in zip(whole, index, values, strict=True):
            for place, value in zip(places, own, strict=True):
                member[place] = value
    return whole


def sweep(seed=0, count=40):
    rng = np.random.default_rng(seed)
    base = dense(rng, 6, 8).replace(upper=9.0)
    index, rows = lists_of(rng, count, 8), lists_of(rng, count, 6)
    values = [rng.uniform(0, 0.1, len(own)) for own in index]
    return base.replace(upper=gs.Entries(index, values), A=gs.Entries((rows, 2), 0.5))


def test_lists_of_any_lengths():
    problem = BAKERY.replace(upper=gs.Entries([["cake"], [0, 1], []], 0.0))
    assert_array_equal(problem.upper, [[np.inf, 0], [0, 0], [np.inf, np.inf]])
    assert_allclose(gs.solve(problem).objective, [12, 0, 36])
    each = BAKERY.replace(c=gs.Entries(pd.Series([["cake"], [0, 1], []]), [[7], [8], [9]]))
    assert_array_equal(each.c, [[3, 7], [8, 8], [3, 5]])
    matrix = BAKERY.replace(A=gs.Entries(("oven", [[], [1, 0]]), [[], [7, 8]]))
    assert_array_equal(matrix.A[:, 0], [[1, 2], [8, 7]])


def test_they_stack_in_order_on_any_field(form):
    rng = np.random.default_rng(1)
    base = rng.random((40, 8))
    problem, changes = gs.Problem(base, np.ones((1, 8))), []
    for is_even in True, False, False, True:
        index = rng.integers(8, size=(40, 1)).tolist() if is_even else lists_of(rng, 40, 8)
        changes.append((index, [rng.random(len(own)) for own in index]))
        problem = problem.replace(c=gs.Entries(*changes[-1]))
        assert_array_equal(problem.c, applied(base, *changes))
    alone = gs.Problem(base, np.ones((1, 8))).replace(c=gs.Entries(*changes[1]))
    assert isinstance(alone._fields["c"], ragged.Ragged) == (form == "ragged")
    assert_array_equal(alone.c, applied(base, changes[1]))


def test_a_solve_is_that_of_the_dense_batch(form, backend):
    problem = sweep().replace(offset=[[0.0], [1.0]])
    found, expected = gs.solve(problem, backend), gs.solve(densely(problem), backend)
    assert isinstance(problem._fields["A"], ragged.Ragged) == (form == "ragged")
    assert sum(step.settled or 0 for step in found.plan.steps) >= 80
    assert_array_equal(found.status, expected.status)
    assert_allclose(found.x, expected.x, atol=1e-9)
    assert_allclose(found.objective, expected.objective)
    assert sum(found.passes.values()) == 80


def test_all_else_takes_them(form):
    problem = sweep(2)
    expected = gs.solve(whole := densely(problem))
    for index in 20, slice(10, 30), [3, 20, 20]:
        assert_array_equal(problem[index].upper, whole[index].upper)
        assert_allclose(gs.solve(problem[index]).objective, expected.objective[index])
    assert_array_equal(pickle.loads(pickle.dumps(problem)).A, whole.A)
    for ours, theirs in zip(
        gs.ranging(problem, expected), gs.ranging(whole, expected), strict=True
    ):
        assert_allclose(ours, theirs)
    assert_allclose(gs.solve([BAKERY, problem])[1].objective, expected.objective)
    assert_allclose(gs.solve(problem.then(np.ones(8))).objective, expected.objective)
    traces = (gs.solve(p, trace=True).pivots for p in (problem, whole))
    assert_array_equal(*([own.entering.sum() for own in pivots] for pivots in traces))
    assert_allclose(
        *(gs.solve(p.replace(integer=[1] + [0] * 7)).objective for p in (problem, whole))
    )
    solver = gs.Solver(problem, outputs=("objective", "iterations"))
    assert_allclose(solver.solve().objective, expected.objective)
    assert not solver.solve().iterations.any()
    lists = [[0]] * 39 + [[1] * 99]
    solver.solve(upper=gs.Entries(lists, [[0.0] * len(own) for own in lists]))
    solver.add_rows(np.ones(8), row_upper=0.01)
    assert_allclose(solver.solve().objective, gs.solve(densely(solver.problem)).objective)


def test_a_sparse_matrix_takes_them(form):
    rng = np.random.default_rng(3)
    A = scipy.sparse.eye_array(120) + scipy.sparse.eye_array(120, k=1)
    rows = lists_of(rng, 30, 120)
    problem = gs.Problem(-rng.random(120), A, row_upper=1).replace(A=gs.Entries((rows, rows), 3.0))
    assert_array_equal(problem[15].A.diagonal() == 3, np.isin(np.arange(120), rows[15]))
    assert_allclose(gs.solve(problem).objective, gs.solve(densely(problem)).objective)


def test_memory_follows_the_total():
    n, count = 2000, 100_000
    base = gs.Problem(-np.ones(n), np.ones((1, n)), row_upper=n, upper=1)
    lists = [[j % n] for j in range(count)] + [list(range(n))]
    gs.solve(base.replace(upper=gs.Entries(lists[-2:], 0.0)))  # loads the kernels
    tracemalloc.start()
    result = gs.solve(base.replace(upper=gs.Entries(lists, 0.0)), outputs=("objective",))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_allclose(result.objective, [1 - n] * count + [0])
    assert peak < 8 * count * n / 10  # a tenth of the padded values alone


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        (gs.Entries([[0], [0, 1]], [[1, 2], [3]]), "upper have lists of different lengths"),
        (gs.Entries([[0], [0, 1]], [1, 2]), r"the shape \(2, 1\); not \(2,\)"),
        (gs.Entries([[[0]], [[0], [1]]], 0), "one batch axis"),
        (gs.Entries([["cak"], []], 0), "no column 'cak'; the nearest is 'cake'"),
    ],
)
def test_errors_name_the_cause(entries, message):
    with pytest.raises(ValueError, match=message):
        BAKERY.replace(upper=entries)
