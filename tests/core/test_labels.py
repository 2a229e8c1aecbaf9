"""pandas and xarray inputs go by their labels, and results come back with them."""

import importlib
import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import gpusimplex as gs
from gpusimplex._core.data import tables

pytestmark = pytest.mark.filterwarnings("error")

NAMES = dict(row_names=["oven", "flour"], column_names=["bread", "cake"])
BAKERY = gs.Problem([3, 5], [[1, 2], [3, 1]], row_upper=[14, 12], maximize=True, **NAMES)
PRICES = pd.DataFrame({"cake": [5, 9, 1], "bread": [3, 3, 3]}, ["usual", "holiday", "glut"])
RECIPES = pd.DataFrame({"cake": {"flour": 1, "oven": 2}, "bread": {"flour": 3, "oven": 1}})


@pytest.mark.parametrize(
    "prices",
    [
        PRICES,
        PRICES.T,
        xr.DataArray(PRICES),
        xr.DataArray(PRICES.T),
        xr.DataArray(PRICES).chunk().compute(),
        [PRICES.iloc[0], PRICES.iloc[1][::-1], PRICES.iloc[2]],
    ],
    ids=["frame", "turned", "xarray", "turned xarray", "computed", "list"],
)
def test_a_batch_goes_by_its_labels(prices):
    built = gs.Problem(prices, RECIPES, row_upper=[14, 12], maximize=True, **NAMES)
    solver = gs.Solver(BAKERY.replace(c=np.ones((3, 2))))
    solver.solve()
    for result in gs.solve(BAKERY.replace(c=prices)), gs.solve(built), solver.solve(c=prices):
        assert result.objective == pytest.approx([36, 63, 12])


@pytest.mark.parametrize("recipes", [RECIPES, RECIPES.T, xr.DataArray(RECIPES.T)])
def test_a_matrix_goes_by_both(recipes):
    assert_array_equal(BAKERY.replace(A=recipes).A, BAKERY.A)


def test_some_of_the_names_change_only_those():
    capped = BAKERY.replace(upper=[9, 9]).replace(upper=pd.Series({"cake": 1}))
    assert capped.upper.tolist() == [9, 1]
    assert BAKERY.replace(c=PRICES[["cake"]]).c.tolist() == [[3, 5], [3, 9], [3, 1]]
    assert BAKERY.replace(A=pd.DataFrame({"cake": {"flour": 7}})).A.tolist() == [[1, 2], [3, 7]]
    built = gs.Problem([3, 5], BAKERY.A, upper=pd.Series({"cake": 1}), **NAMES)
    assert built.upper.tolist() == [np.inf, 1]
    with pytest.raises(ValueError, match="c has no number for 'bread'"):
        gs.Problem(pd.Series({"cake": 1}), BAKERY.A, **NAMES)


def test_new_rows_and_columns_go_by_their_labels():
    solver = gs.Solver(BAKERY)
    solver.add_rows(pd.Series({"cake": 1.0}), row_upper=2)
    solver.add_columns(pd.Series({"flour": 5, "oven": 4}), c=1)
    assert solver.problem.A.tolist() == [[1, 2, 4], [3, 1, 5], [0, 1, 0]]


def test_other_labels_stay_positional():
    for series in pd.Series([5, 3]), pd.Series({"a": 5, "b": 3}):
        assert BAKERY.replace(c=series).c.tolist() == [5, 3]
    assert gs.Problem(pd.Series({"x1": 5, "x0": 3}), BAKERY.A).c.tolist() == [5, 3]
    with pytest.warns(UserWarning, match="'braed' is none of.*nearest is 'bread'") as caught:
        assert BAKERY.replace(c=pd.Series({"cake": 5, "braed": 3})).c.tolist() == [5, 3]
    assert caught[0].filename == __file__
    with pytest.warns(UserWarning, match="a label is repeated"):
        BAKERY.replace(c=pd.Series([5, 3], ["cake", "cake"]))
    with pytest.warns(UserWarning, match="c and upper have the same index in different orders"):
        BAKERY.replace(c=PRICES, upper=PRICES[::-1])


def test_members_may_be_called_after_columns():
    assert BAKERY.replace(upper=pd.DataFrame([[9, 0]], ["cake"])).upper.tolist() == [[9, 0]]
    with pytest.warns(UserWarning, match="names on a batch axis"):
        square = BAKERY.replace(upper=pd.DataFrame([[0, 8], [9, 0]], ["bread", "cake"]))
    assert square.upper.tolist() == [[0, 8], [9, 0]]


def test_a_column_vector_warns_that_it_is_a_batch():
    with pytest.warns(UserWarning, match=r"row_upper has shape \(2, 1\).*batch of 2 LPs"):
        assert BAKERY.replace(row_upper=np.array([[14], [12]])).batch_shape == (2,)
    assert BAKERY.replace(row_upper=np.ones((3, 1))).batch_shape == (3,)


def test_masks_survive_in_lists():
    rows = [np.ma.array([3, 5]), np.ma.array([3, 5], mask=[0, 1]), [3, np.ma.masked]]
    assert np.isnan(BAKERY.replace(c=[rows]).c).tolist() == [[[0, 0], [0, 1], [0, 1]]]


def test_a_frame_has_the_names_and_the_index():
    problem = BAKERY.replace(c=PRICES, lower={"cake": [0, 0, 99]})
    result = pickle.loads(pickle.dumps(gs.solve(problem)))
    frame = result.to_frame(duals=True)
    assert frame.index.equals(PRICES.index)
    assert list(frame) == [
        *("status", "objective", "bread", "cake", "dual:oven", "dual:flour"),
        *("reduced_cost:bread", "reduced_cost:cake"),
    ]
    assert frame["status"].tolist() == ["OPTIMAL", "OPTIMAL", "INFEASIBLE"]
    assert frame.loc["holiday", "cake"] == 7 and np.isnan(frame.loc["glut", "bread"])
    assert list(result[result.status == 0].to_frame().index) == ["usual", "holiday"]
    assert list(gs.solve(problem[::-2]).to_frame().index) == ["glut", "usual"]
    assert list(gs.solve(problem.replace(c=PRICES.to_numpy())).to_frame().index) == [0, 1, 2]
    by_entry = BAKERY.replace(c={"cake": PRICES["cake"]})
    assert gs.Solver(by_entry).solve().to_frame().index.equals(PRICES.index)


def test_frames_of_other_results():
    plain = gs.Problem(np.ones((2, 3, 2)), [[1, 1]])
    assert gs.solve(plain).to_frame().loc[(1, 2), "x1"] == 0
    assert list(gs.solve(plain, outputs="objective").to_frame()) == ["status", "objective"]
    with pytest.raises(ValueError, match="needs reduced_costs and row_duals"):
        gs.solve(plain, outputs="x").to_frame(duals=True)
    odd = BAKERY.replace(column_names=["status", "cake"])
    first, second = (each.to_frame() for each in gs.solve([odd, BAKERY]))
    assert (first["x:status"].item(), second["cake"].item()) == pytest.approx((2, 6))


def test_labels_align_inputs_where_there_are_no_names():
    A = pd.DataFrame([[1, 2], [3, 1]], index=["oven", "flour"], columns=["bread", "cake"])
    limits, prices = pd.Series({"flour": 12, "oven": 14}), pd.Series({"cake": 5, "bread": 3})
    problem = gs.Problem(prices, A, row_upper=limits, maximize=True)
    assert (problem.row_names, gs.solve(problem).objective) == (None, 36)
    assert problem.replace(upper=pd.Series({"cake": 1})).upper.tolist() == [np.inf, 1]
    assert problem.replace(A=A.iloc[::-1, ::-1]).A.tolist() == A.to_numpy().tolist()
    assert gs.solve(gs.Problem.from_linprog(-prices, A, limits)).objective == -36

    unlabelled = gs.Problem(prices, [[2, 1]], upper=pd.Series({"bread": 7, "cake": 9}))
    assert (unlabelled.c.tolist(), unlabelled.upper.tolist()) == ([5, 3], [9, 7])
    solver = gs.Solver(problem)
    more = pd.DataFrame({"cake": [1, 0], "bread": [0, 1]}, index=["icing", "yeast"])
    solver.add_rows(more, row_upper=pd.Series({"yeast": 2, "icing": 1}))
    assert solver.solve().x.tolist() == [2, 1]


def test_batch_dimensions_go_by_their_names():
    import xarray as xr

    base = gs.Problem([3, 5], [[1, 2], [3, 1]], row_upper=[14, 12], maximize=True)
    prices, hours = xr.DataArray([4, 5, 9], dims="p"), xr.DataArray([6, 10, 14], dims="h")
    expected = gs.solve(base.replace(c={1: [[4], [5], [9]]}, row_upper={0: [6, 10, 14]})).objective
    by_both, hours_by_both = xr.broadcast(prices, hours)
    limits = xr.concat([hours_by_both.T, 0 * hours_by_both.T + 12], "row").transpose(..., "row")
    for problem in (
        base.replace(c={1: by_both}, row_upper={0: hours_by_both.T}),
        base.replace(c={1: by_both}).replace(row_upper=limits),
        base.replace(c={1: prices}, row_upper={0: hours_by_both}),
    ):
        np.testing.assert_allclose(gs.solve(problem).objective, expected)
    with pytest.warns(UserWarning, match="paired by position.*xarray.broadcast"):
        paired = base.replace(c={1: prices}, row_upper={0: hours})
    np.testing.assert_allclose(gs.solve(paired).objective, expected.diagonal())


def test_the_index_outlasts_a_change_of_form():
    offset = pd.Series(0.0, list("abcdef"))
    problem = gs.Problem([1, 2], np.ones((6, 1, 2)), 1.0, offset=offset)
    costs = gs.Problem(pd.DataFrame(np.ones((6, 2)), offset.index), [[1, 1]], 1.0)
    grown = gs.generate_columns(costs, lambda duals: (np.ones_like(duals), 0.5))[1]
    for result in gs.solve(problem), gs.solve(costs.replace(c={0: 2.0})), grown:
        assert list(result.to_frame().index) == list("abcdef")


@pytest.fixture(params=["polars", "pyarrow"])
def table(request):
    """What makes a frame of a dict."""
    library = importlib.import_module(request.param)
    return library.DataFrame if request.param == "polars" else library.table


def test_other_frames_go_by_label(table):
    prices = {"cake": [5.0, 9, 1], "bread": [3, 3, 3]}
    for given in table(prices), table({"cake": prices["cake"]}):
        assert_array_equal(gs.solve(BAKERY.replace(c=given)).objective, [36, 63, 12])
        assert_array_equal(gs.Solver(BAKERY).solve(c=given).objective, [36, 63, 12])
    unnamed = gs.Problem(
        table(prices), table({"bread": [1, 3], "cake": [2, 1]}), row_upper=[14, 12]
    )
    assert_array_equal(unnamed.c[1], [3, 9])
    (solver := gs.Solver(BAKERY)).add_rows(table({"cake": [1.0]}), row_upper=1)
    assert_array_equal(solver.problem.A[2], [0, 1])
    solver.add_columns(
        table({"pie": [1, 1, 0], "tart": [2, 2, 0]}), table({"tart": [7], "pie": [4]})
    )
    assert_array_equal(solver.problem.c, [[3, 5, 4, 7]])
    with pytest.warns(UserWarning, match="'cakes' is none of the problem's names"):
        BAKERY.replace(c=table({"bread": [1], "cakes": [2]}))


def test_other_frames_in_float32(table):
    limits = table({"oven": np.float32([14, 4])})
    assert BAKERY.replace(row_upper=limits)._in_float32 == {"row_upper"}


def test_other_frames_without_narwhals(table, monkeypatch):
    monkeypatch.setattr(tables, "find_spec", lambda name: None)
    with pytest.warns(UserWarning, match="read by position.*`frames`"):
        assert_array_equal(BAKERY.replace(c=table({"cake": [5], "bread": [3]})).c, [[5, 3]])


def test_a_null_in_a_frame_is_missing_and_not_infinite(table):
    limits = BAKERY.replace(row_upper=table({"oven": [Decimal(14), None]})).row_upper
    assert_array_equal(limits, [[14, 12], [np.nan, 12]])


def test_a_record_batch_and_a_saved_index():
    import pyarrow as pa

    for kind in pa.Table, pa.RecordBatch:
        assert_array_equal(BAKERY.replace(c=kind.from_pandas(PRICES[["cake"]])).c[:, 1], [5, 9, 1])


@pytest.mark.parametrize("library", ["polars", "pyarrow"])
def test_other_libraries_get_the_index_as_columns(library):
    pytest.importorskip(library)
    limits = pd.DataFrame([[14, 12], [-1, 12]], pd.Index(["mon", "tue"], name="day"))
    problem = gs.Problem([3, 5], [[1, 2], [3, 1]], row_upper=limits.to_numpy(), maximize=True)
    grid = problem.replace(c=[[[3, 5]], [[3, 9]]])
    for batch, names in [
        (problem.replace(row_upper=limits), ["day"]),
        (problem.replace(row_upper=limits.rename_axis("status")), ["id"]),
        (grid, ["id_0", "id_1"]),
        (problem[0], ["id"]),
        (problem[:0], ["id"]),
    ]:
        result = gs.solve(batch)
        expected = result.to_frame(duals=True).rename_axis(names).reset_index()
        found = result.to_frame(duals=True, library=library)
        assert type(found).__module__.startswith(library)
        columns = found.to_dict(as_series=False) if library == "polars" else found.to_pydict()
        np.testing.assert_equal(columns, expected.to_dict("list"))
        assert list(columns) == list(expected)
    with pytest.raises(ValueError, match="library must be one of .* not 'numpy'"):
        result.to_frame(library="numpy")


@pytest.mark.parametrize("library", ["polars", "pyarrow"])
def test_labels_that_only_pandas_has_a_type_for_become_text(library):
    pytest.importorskip(library)
    for index, texts in [
        (pd.period_range("2020", periods=2, freq="M"), ["2020-01", "2020-02"]),
        (pd.interval_range(0, 2), ["(0, 1]", "(1, 2]"]),
        (pd.Index([1, "b"]), ["1", "b"]),
    ]:
        result = gs.solve(gs.Problem([1], [[1]], row_upper=pd.DataFrame([14, 7], index)))
        ids, no_ids = (part.to_frame(library=library)["id"] for part in (result, result[:0]))
        assert np.asarray(ids).tolist() == texts
        assert str(no_ids.dtype if library == "polars" else no_ids.type).lower() == "string"
