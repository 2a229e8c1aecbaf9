"""Compressed and open files, and what Gurobi and lp_solve write."""

import bz2
import gzip
import io
import lzma
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpusimplex as gs

WRITTEN = Path(__file__).parents[1] / "data" / "written"
JOINERY = (WRITTEN / "joinery.lp").read_bytes()
INF = np.inf


def zipped(method=zipfile.ZIP_DEFLATED, **members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", method) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return buffer.getvalue()


PACKERS = {
    ".gz": gzip.compress,
    ".bz2": bz2.compress,
    ".xz": lzma.compress,
    ".zip": lambda data: zipped(**{"in/": b"", "in/m.lp": data, "__MACOSX/in/._m.lp": b"\0"}),
}


@pytest.mark.parametrize("ending", PACKERS)
def test_compressed_files(tmp_path, ending, monkeypatch):
    data, path = PACKERS[ending](JOINERY), tmp_path / f"m.mps{ending.upper()}"
    assert gs.solve(problem := gs.read(io.BytesIO(data))).objective == 74
    gs.write(problem, path)
    assert path.read_bytes()[:2] == data[:2]
    assert_array_equal(gs.read(path).A, problem.A)
    for damaged in data[:-9], data[:40] + bytes(20) + data[60:]:
        with pytest.raises(ValueError, match="<file>: the .* data are damaged"):
            gs.read(io.BytesIO(damaged[: len(data) - 9] if ending == ".zip" else damaged))
    monkeypatch.setattr("gpusimplex._io.text.physical_memory", lambda: 20 << 20)
    with pytest.raises(MemoryError, match="too large"):
        gs.read(io.BytesIO(PACKERS[ending](b" " * (6 << 20))))


def test_an_archive_must_hold_one_file():
    with pytest.raises(ValueError, match="holds 2 files, 'a', 'b'"):
        gs.read(io.BytesIO(zipped(a=JOINERY, b=JOINERY)))
    with pytest.raises(ValueError, match="another method than deflate"):
        gs.read(io.BytesIO(zipped(zipfile.ZIP_BZIP2, a=JOINERY)))


def test_open_files(tmp_path):
    problem = gs.read(io.StringIO(JOINERY.decode().replace("desk", "bürö")), encoding="cp1251")
    assert problem.column_names == ("bürö", "stool")
    for buffer in io.StringIO(), io.BytesIO():
        gs.write(problem, buffer, format="mps")
        buffer.seek(0)
        assert gs.read(buffer).column_names == problem.column_names and not buffer.closed
    with gzip.open(path := tmp_path / "m.lp.gz", "wt", encoding="utf-8") as file:
        gs.write(problem, file)
    with gzip.open(path) as file:
        assert gs.solve(gs.read(file)).objective == gs.solve(gs.read(path)).objective == 74
    with pytest.raises(ValueError, match="cannot tell the format"):
        gs.write(problem, io.StringIO())
    with pytest.raises(TypeError, match="a path or an open file, not bytes"):
        gs.read(JOINERY)


def test_lp_solve_is_refused_with_the_way_to_convert_it():
    for source in WRITTEN / "lp-solve.lp", io.StringIO("min: 2x + y; // no rows\n"):
        with pytest.raises(ValueError, match="lp_solve's LP language.*-wfmps"):
            gs.read(source)


def test_scenarios_are_a_named_batch():
    batch = pickle.loads(pickle.dumps(gs.read(WRITTEN / "scenarios.lp")))
    assert gs.solve(batch).to_frame().objective.round(9).to_dict() == {"usual": 82, "blunt": 54}
    assert gs.solve(batch[::-1]).to_frame().index.tolist() == ["blunt", "usual"]
    with pytest.warns(UserWarning, match="different orders"):
        batch.replace(c=pd.DataFrame({"desk": [1, 2]}, ["blunt", "usual"]))


@pytest.mark.parametrize("name", ["gurobi-scenarios.lp", "gurobi-scenarios.mps"])
def test_every_change_that_gurobi_writes(name):
    batch = gs.read(WRITTEN / name, integers=True)
    assert_array_equal(batch.c[:, :3], [[7, 4, 5], [7, 4, 5], [0, -2, 5], [7, 4, 5]])
    assert_array_equal(batch.lower[:, :3], [[0, 0, 0], [0, 0, 0], [0, -3, 2], [-INF, -INF, 0]])
    assert_array_equal(batch.upper[2:, :3], [[INF, INF, 2], [INF, INF, 4]])
    assert_array_equal(batch.row_upper, [[20, 24], [12, 20], [20, 24], [INF, 24]])
    assert_array_equal(batch.row_lower[:, 1], [24, 20, 24, 24])
    frame = gs.solve(batch).to_frame()
    assert frame.index.tolist() == ["0", "1", "dear", "3"]
    assert frame.objective.iloc[0] == pytest.approx(85) and frame.status.iloc[3] == "UNBOUNDED"


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ("Subject To\n sow: <= 1", "line 7: scenario 'odd' has the row 'sow'"),
        ("Bounds\n deck <= 1", "scenario 'odd' has the column 'deck'"),
        ("Subject To\n saw: desk <= 1", "may change only costs"),
        ("Bounds\n desk <= one", "line 9: expected a number"),
    ],
)
def test_mistakes_in_a_scenario(changes, cause):
    text = JOINERY.decode().replace("End", f"Scenario plain\nScenario odd\n{changes}\nEnd")
    with pytest.raises(ValueError, match=cause):
        gs.read(io.StringIO(text))


def test_a_variable_may_be_called_scenario():
    text = "Maximize\n Scenario\nSubject To\n Scenario + x <= 1.5\nGenerals\n Scenario x\nEnd"
    assert gs.solve(gs.read(io.StringIO(text), integers=True)).objective == 1


def test_objectives_of_one_priority_are_blended():
    assert_array_equal(gs.read(WRITTEN / "two-objectives.lp").c, [7, 4, 8])


@pytest.mark.filterwarnings("ignore:.*constants of the later")
@pytest.mark.parametrize("name", ["gurobi-objectives.lp", "gurobi-objectives.mps"])
def test_priorities_take_turns(name):
    result = gs.solve(gs.read(WRITTEN / name))
    assert_allclose(result.x[:3], [0, 18, 2], atol=1e-9)  # as Gurobi has it
    assert result.objectives.shape == (2,) and result.objective == pytest.approx(22)
    text = (WRITTEN / name).read_text(encoding="utf-8")
    with pytest.warns(UserWarning, match="RelTol are ignored"):
        gs.read(io.StringIO(text.replace("1e-06", "0.5")))
