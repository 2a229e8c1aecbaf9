"""Programs written against a release keep working, and what they stored keeps opening.

version_1/ was recorded at ac78a7c by stored.py, version_1_additions/ at 3ebe553, and
version_1_second_additions/ at 4ca6851. Their files never change.
"""

import csv
import json
import pickle
import re
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpusimplex as gs

from . import stored
from .surface import surface

RELEASED = Path(__file__).parent / "version_1"
ADDITIONS = RELEASED.with_name("version_1_additions")
SECOND_ADDITIONS = RELEASED.with_name("version_1_second_additions")
SURFACES = [
    json.loads((folder / "surface.json").read_bytes())
    for folder in (RELEASED, ADDITIONS, SECOND_ADDITIONS)
]
PROBLEM_FIELDS = [name for name, _, _ in SURFACES[0]["gpusimplex.Problem"]["parameters"]]


def assert_same_problem(found, expected):
    assert found.batch_shape == expected.batch_shape
    for name in PROBLEM_FIELDS:
        assert_array_equal(getattr(found, name), getattr(expected, name), name)


@pytest.mark.torch
@pytest.mark.parametrize(("name", "old"), [item for old in SURFACES for item in old.items()])
def test_the_released_surface_stands(name, old):
    new = surface()[name]
    assert set(old["members"]) <= set(new["members"])
    before, now = old.get("parameters", []), new.get("parameters", [])
    positional = [p for p in before if p[1] == "POSITIONAL_OR_KEYWORD"]
    assert now[: len(positional)] == positional
    assert [p for p in before if p not in now] == []
    added = [p for p in now if p not in before]
    assert all(default is not None or kind.startswith("VAR") for _, kind, default in added)


@pytest.mark.parametrize("name", stored.MODEL_FILES)
def test_written_models_open(name):
    assert_same_problem(gs.read(RELEASED / name), stored.model())


def test_a_stored_basis_needs_no_pivots():
    basis = np.load(RELEASED / "basis.npy")
    assert basis.tolist() == [1, 1, 0, 3, 2, 2, 2, 1]
    result = gs.solve(stored.model(), basis=basis)
    assert (result.iterations, result.objective) == (0, pytest.approx(39.5))
    assert_array_equal(result.basis, basis)


def test_pickles_open_whole():
    old = pickle.loads((RELEASED / "objects.pickle").read_bytes())
    assert_same_problem(old["model"], stored.model())
    assert_same_problem(old["batch"][1:], stored.batch()[1:])
    assert_same_problem(old["batch"].replace(offset=2), stored.batch().replace(offset=2))
    assert_array_equal(gs.solve(old["batch"]).status, [0, 2, 3])

    result, results = old["result"], old["results"]
    assert (result.status, result.objective) == (gs.Status.OPTIMAL, pytest.approx(39.5))
    assert (result.iterations, result.pivots.entering.tolist()) == (4, [0, 1, 6, 0])
    assert "1 OPTIMAL, 1 INFEASIBLE, 1 UNBOUNDED" in repr(results)
    assert results.batch_shape == (3,) and results[1].farkas.any() and results[2].ray.any()
    assert_allclose(pickle.loads(pickle.dumps(results))[0].x, [2, 6, 0, 0, 2])
    for now, before in zip(gs.ranging(old["model"], result), old["ranging"], strict=True):
        assert_allclose(now, before)


def test_pickles_with_entries_and_labels_open_whole():
    old = pickle.loads((ADDITIONS / "objects.pickle").read_bytes())
    assert_same_problem(old["scenarios"], stored.scenarios())
    assert_same_problem(old["scenarios"][1:], stored.scenarios()[1:])
    assert_same_problem(old["swept"].problem, stored.scenarios())
    again = old["swept"].solve()
    assert not again.iterations.any()
    for result in old["results"], gs.solve(old["scenarios"]), again:
        frame = result.to_frame()
        assert list(frame.index) == ["usual", "dear", "short"] and "waste" in frame
        assert_allclose(frame["objective"], [39.5, 51.5, 19.5])
        assert result.passes["lean"] == 3 and result[1:].passes["lean"] == 2


def test_a_pickled_solver_goes_on():
    solver = pickle.loads((ADDITIONS / "objects.pickle").read_bytes())["solver"]
    assert_same_problem(solver.problem, stored.solver().problem)
    result = solver.solve()
    assert (result.objective, result.iterations) == (pytest.approx(28.5 + 28 / 3), None)
    assert result.row_duals is None
    solver.add_rows([1.0, 0, 0, 0, 0], row_upper=1.0)
    assert (solver.solve().objective, solver.problem.A.shape) == (pytest.approx(32.5), (5, 5))


@pytest.mark.parametrize(
    ("name", "objectives"),
    [
        ("sparse", [[60], [120]]),
        ("ragged", [[19.5], [39.5], [11.5]]),
        ("integer", [38.25]),
        ("then", [[37.5, 2], [37.5, 0]]),
    ],
)
def test_pickles_of_the_later_kinds_of_problem_open_whole(name, objectives):
    problem, result, solver = pickle.loads((SECOND_ADDITIONS / "objects.pickle").read_bytes())[name]
    expected = stored.later_problems()[name]
    for old in problem, solver.problem:
        assert_same_problem(old, expected)
        assert_array_equal(old.integer, expected.integer)
    for found in result, gs.solve(problem), solver.solve():
        assert_allclose(found.objectives, objectives)
    assert str(result.plan).startswith("On cpu: ") and result.plan.steps[-1].stage
    assert (result.nodes is None) == (name != "integer")


def test_a_pickled_conflict_opens_whole():
    old = pickle.loads((SECOND_ADDITIONS / "objects.pickle").read_bytes())["conflict"]
    assert repr(old) == "Conflict(batch_shape=(3,), 1 infeasible)"
    assert "row oven <= -1" in str(old[1]) and str(old[1]) == str(gs.conflict(stored.batch())[1])


@pytest.mark.parametrize("name", gs.__all__)
def test_a_public_name_is_pickled_without_its_private_module(name):
    pickled = pickle.dumps(getattr(gs, name))
    assert b"gpusimplex._" not in pickled and pickle.loads(pickled) is getattr(gs, name)


def test_new_pickles_open_whole():
    model, batch = stored.model(), stored.batch()
    result, entries = gs.solve(model), gs.Entries([[0], [1]], 0.0)
    for value in batch, result, result.status, stored.solver(), gs.conflict(batch), entries:
        again = pickle.loads(pickle.dumps(value))
        assert type(again) is type(value) and repr(again) == repr(value)
    ranging = gs.ranging(model, result)
    assert pickle.loads(pickle.dumps(ranging)).to_frame().equals(ranging.to_frame())


def contents(path):
    """A result file's labels and numbers, in order."""
    if path.suffix == ".xlsx":
        (sheet,) = openpyxl.load_workbook(path)
        return [part for row in sheet for cell in row for part in (cell.data_type, cell.value)]
    if path.suffix == ".parquet":
        from pyarrow import parquet

        table = parquet.read_table(path)
        return [*map(str, table.schema), *(x for own in table.columns for x in own.to_pylist())]
    if path.suffix == ".npz":
        with np.load(path) as arrays:
            return [x for name, a in arrays.items() for x in (name, *a.shape, *a.ravel().tolist())]
    if path.suffix == ".csv":
        cells = [
            cell
            for row in csv.reader(path.read_text(encoding="utf-8").splitlines())
            for cell in (*row, "\n")
        ]
        return [float(cell) if re.fullmatch(r"-?\d[\d.e-]*", cell) else cell for cell in cells]

    def leaves(value):
        parts = value.items() if isinstance(value, dict) else value
        is_nested = isinstance(value, dict | list | tuple)
        return [leaf for part in parts for leaf in leaves(part)] if is_nested else [value]

    return leaves(json.loads(path.read_text(encoding="utf-8")))


@pytest.mark.parametrize(
    "path",
    [
        *(RELEASED / name for name in stored.RESULT_FILES),
        ADDITIONS / "results.xlsx",
        SECOND_ADDITIONS / "results.parquet",
    ],
    ids=lambda path: path.name,
)
def test_result_files_keep_their_form(tmp_path, path):
    stored.write_results(RELEASED, tmp_path, [path.name])
    assert contents(tmp_path / path.name) == pytest.approx(contents(path), nan_ok=True)
