"""Choosing a Solver's members, and removing its rows and columns."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import gpusimplex as gs
from gpusimplex._core.data.arrays import is_on_device

from ..backends.cuda.arrays import fetched, on_device
from ..emulator import emulated_cuda
from ..generators import dense
from .test_plan import check

BAKERY = gs.Problem(
    [3, 5, 1],
    [[1, 2, 1], [3, 1, 1], [1, 1, 1]],
    row_upper=[14, 12, 99],
    maximize=True,
    row_names=["oven", "flour", "shelf"],
    column_names=["bread", "cake", "rusk"],
)


def solved(count=30):
    rng = np.random.default_rng(0)
    solver = gs.Solver(dense(rng, 7, 9).replace(c=rng.standard_normal((count, 9))))
    return solver, solver.solve()


@pytest.mark.parametrize(
    "index", [3, -1, slice(None, None, -2), [4, 4, 0], np.arange(30) % 3 == 0, [[1, 2], [2, 1]], []]
)
def test_members_keep_their_bases_and_are_independent(index):
    solver, whole = solved()
    part = solver[index]
    result = part.solve()
    assert_allclose(result.objective, whole.objective[index])
    assert not np.any(result.iterations)
    check(part, upper=0.5)
    assert_allclose(solver.solve().objective, whole.objective)


def test_members_of_a_solver_that_has_not_solved_or_has_changes_in_its_session():
    solver, whole = solved()
    assert_allclose(gs.Solver(solver.problem)[2:5].solve().objective, whole.objective[2:5])
    changed = solver.solve(c=-solver.problem.c)
    assert_allclose(solver[2:5].solve().objective, changed.objective[2:5])


def test_members_with_further_objectives_and_labels():
    costs = pd.DataFrame({"cake": [5, 6, 9]}, index=list("abc"))
    solver = gs.Solver(BAKERY.replace(c=costs).then({"bread": [1, -1, 1]}))
    whole, part = solver.solve(), solver[[2, 1]].solve()
    assert_allclose(part.objectives, whole.objectives[[2, 1]])
    assert part.to_frame().index.tolist() == ["c", "b"]


def test_a_bad_index_of_members_is_refused():
    solver, _ = solved()
    for index in 30, [0, -31], np.ones(29, bool), (0, 0):
        with pytest.raises(IndexError):
            solver[index]
    with pytest.raises(IndexError, match="single LP"):
        gs.Solver(BAKERY)[0]


@pytest.mark.parametrize(
    "index",
    [2, -1, "shelf", ["shelf"], [2, 2], {"shelf"}, slice(2, None), [False, False, True]]
    + [pd.Series([True, False], ["shelf", "oven"]), np.array([2]), range(2, 3)]
    + [xr.DataArray([True, False, False], {"row": ["shelf", "oven", "flour"]})],
)
def test_a_slack_row_and_an_idle_column_go_without_a_pivot(index):
    solver = gs.Solver(BAKERY)
    solver.solve()
    solver.remove_rows(index)
    solver.remove_columns("rusk")
    result = solver.solve()
    assert (result.objective, result.iterations) == (36, 0)
    assert solver.problem.row_names == ("oven", "flour")
    assert solver.problem.column_names == ("bread", "cake")


@pytest.mark.parametrize("form", ["shared", "own", "sparse", "entries", "scattered", "ragged"])
def test_any_rows_and_columns_of_any_form(form):
    rng, (m, n) = np.random.default_rng(0), (100, 110) if form == "sparse" else (7, 9)
    problem = dense(rng, m, n, 12 if form == "own" else None)
    if form == "sparse":
        A = scipy.sparse.csr_array(problem.A * (rng.random((m, n)) < 0.03))
        problem = problem.replace(A=A, row_upper=1.0)
    places = {
        "scattered": rng.integers(n, size=(12, 2)),
        "ragged": [
            rng.choice(n, size, replace=False).tolist() for size in rng.integers(4, size=12)
        ],
    }
    problem = problem.replace(c={0: rng.normal(size=12)}, A={(1, 2): rng.random(12), (0, 0): 1.0})
    problem = problem.replace(upper=gs.Entries(places[form], 0.5)) if form in places else problem
    solver, rows, columns = gs.Solver(problem), [0, 3], [0, 4, 8]
    solver.solve()
    solver.remove_rows(rows)
    solver.remove_columns(columns)
    A = np.delete(np.delete(np.asarray(problem.A), rows, -2), columns, -1)
    assert_array_equal(np.asarray(solver.problem.A), A)
    for name in "c", "upper":
        expected = np.delete(getattr(problem, name), columns, -1)
        assert_array_equal(getattr(solver.problem, name), expected)
    check(solver)


def test_all_rows_can_go_and_others_come():
    solver = gs.Solver(BAKERY.replace(upper=2))
    solver.solve()
    solver.remove_rows(slice(None))
    assert solver.solve().objective == 18
    solver.add_rows([1, 1, 1], row_upper=1)
    assert solver.solve().objective == 5


def test_later_objectives_and_integers_lose_their_columns_too():
    staged = gs.Solver(BAKERY.replace(c=[1, 0, 1]).then([7, 9, 1]))
    staged.remove_columns("cake")
    assert staged.solve().objectives.tolist() == [12, 12]
    whole = gs.Solver(BAKERY.replace(integer=["rusk"], row_upper=[2.5, 99, 99]))
    whole.remove_columns(["bread", "cake"])
    assert whole.solve().objective == 2


@pytest.mark.parametrize(
    "index, named",
    [(3, "3"), ([0, -4], "-4"), ("yeast", "yeast"), ([True], "mask"), (1.5, "float")]
    + [([0, True], "True"), (np.ma.array([0, 2], mask=[1, 0]), "float")],
)
@pytest.mark.parametrize("method", ["remove_rows", "remove_columns"])
def test_a_bad_index_is_refused_by_name_and_changes_nothing(method, index, named):
    solver = gs.Solver(BAKERY)
    solver.solve()
    with pytest.raises((LookupError, TypeError, ValueError), match=named):
        getattr(solver, method)(index)
    result = solver.solve()
    assert (result.objective, result.iterations, solver.problem.A.shape) == (36, 0, (3, 3))


@pytest.mark.emulated
def test_device_data_stay_on_the_device():
    solver, whole = solved(6)
    with emulated_cuda():
        there = gs.Solver(on_device(solver.problem), "cuda")
        there.solve()
        for own in solver, there:
            own.remove_rows([1])
            own.remove_columns([2, 3])
        result = there[[5, 0]].solve()
        assert is_on_device(result.x)
        assert_allclose(fetched(result).objective, solver.solve().objective[[5, 0]])
