"""Grids, carried inputs, chosen columns, streamed tables, reports and pictures."""

import errno
import gzip
import io
import json
import os
import pickle
import shlex
import shutil
import sys
import threading
import tracemalloc
import zipfile
from decimal import Decimal
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import gpusimplex as gs
from gpusimplex._cli import main, plot
from gpusimplex._io import packing, text

DATA = Path(__file__).parents[1] / "data"
BAKERY = gs.read(DATA / "dialects" / "bakery.lp")
DAYS = pd.DataFrame(
    {"id": ["=1", "007", "NA"], "cost:cake": [5, 9.1, None], "rhs:oven": [14, 14, 4]}
)
OPTIMA = [36, 63.7, 12]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for path in DATA / "dialects" / "bakery.lp", *(DATA / "written").iterdir():
        shutil.copy(path, tmp_path)
    DAYS.to_csv("days.csv", index=False)


def run(command):
    return main(["solve", *shlex.split(command)])


def solved(command, ending=".parquet"):
    assert run(f"{command} -o out{ending}") == 0
    return pd.read_parquet("out.parquet") if ending == ".parquet" else Path(f"out{ending}")


def put(name, text):
    Path(name).write_text(text, encoding="utf-8")


def test_a_grid():
    table = solved("bakery.lp --vary rhs:oven=4:14:6 --vary cost:cake=5,9")
    assert list(table) == ["id", "rhs:oven", "cost:cake", "status", "objective", "bread", "cake"]
    assert table["rhs:oven"].tolist() == np.repeat([4, 6, 8, 10, 12, 14], 2).tolist()
    batch = BAKERY.replace(row_upper={"oven": table["rhs:oven"]}, c={"cake": [5, 9] * 6})
    assert_allclose(table.objective, gs.solve(batch).objective)
    assert table.id.tolist() == [str(k) for k in range(1, 13)]
    assert solved("bakery.lp --vary a:oven:cake=0.1:0.5:5").iloc[:, 1].tolist() == [
        0.1,
        0.2,
        0.3,
        0.4,
        0.5,
    ]


@pytest.mark.parametrize("at_once", [1, 4, 1000])
def test_a_grid_crosses_other_scenarios(monkeypatch, at_once):
    monkeypatch.setattr("gpusimplex._cli.solve._MOST_AT_ONCE", at_once)
    table = solved("bakery.lp --scenarios days.csv --inputs --vary upper:bread=inf,0")
    assert table.id.tolist() == DAYS.id.repeat(2).tolist()
    assert_allclose(table.objective, [36, 35, 63.7, 63.7, 12, 10])
    assert table["rhs:oven"].tolist() == [14, 14, 14, 14, 4, 4]
    table = solved("scenarios.lp --vary rhs:lathe=24,0")
    assert dict(zip(table.id[::2], table.objective[::2].round(9), strict=True)) == {
        "usual": 82,
        "blunt": 54,
    }
    assert solved("bakery.lp --vary cost:cake=1:9:5").id.tolist() == list("12345")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--vary rhs:oven", "expected HEADER=START:STOP:COUNT"),
        ("--vary rhs:oven=1:2", "expected HEADER=START:STOP:COUNT"),
        ("--vary rhs:ofen=1,2", "--vary rhs:ofen=1,2: the model has no row 'ofen'"),
        ("--vary rhs:oven=1:2:0.5", "the count must be a whole number"),
        ("--vary rhs:oven=1:2:1", "the count must be a whole number"),
        ("--vary rhs:oven=1:inf:3", "finite ends"),
        ("--vary rhs:oven=1,,2", "expected a number, found ''"),
        ("--vary cost:cake=inf", "a coefficient must be finite"),
        ("--vary rhs:oven=1 --vary row_upper:oven=2", "rhs:oven sets this too"),
        ("--vary cost:cake=1 --scenarios days.csv", "cost:cake sets this too"),
        ("--only caek", "no column 'caek'; the nearest is 'cake'"),
        ("--plot p.bmp", "must end in .png, .svg or .pdf"),
        ("--sensitivity r.json", "must end in .csv, .xlsx or .parquet"),
        ("--sensitivity r.csv -o r.csv", "both the results and the report"),
        ("gurobi-scenarios.lp --integers --sensitivity", "no integer columns"),
        ("scenarios.lp --scenarios days.csv", "scenarios of its own"),
    ],
)
def test_mistakes(capsys, flags, message):
    assert run(f"bakery.lp {flags}") == 2 and message in capsys.readouterr().err


def test_inputs_keep_their_types_in_every_format(capsys):
    put(
        "t.csv",
        "id;weight;zip;year;status;file;rhs:oven\n=a;0,25;01234;2024;=old;1.5;inf\nb;NA;99;2025;;2;4\n",
    )
    assert run("bakery.lp --scenarios t.csv") == 2 and "--inputs" in capsys.readouterr().err
    command = "bakery.lp --scenarios t.csv --inputs --only objective"
    expected = pd.DataFrame(
        {"id": ["=a", "b"], "weight": [0.25, None], "zip": ["01234", "99"], "year": [2024, 2025]}
        | {"input:status": ["=old", ""], "input:file": [1.5, 2], "rhs:oven": [np.inf, 4]}
        | {"status": "OPTIMAL", "objective": [60.0, 12]}
    )
    assert_frame_equal(solved(command), expected)
    lines = solved(command, ".csv").read_text(encoding="utf-8").splitlines()
    assert lines[1:] == [
        "'=a,0.25,01234,2024,'=old,1.5,inf,OPTIMAL,60.0",
        "b,,99,2025,,2.0,4.0,OPTIMAL,12.0",
    ]
    cells = openpyxl.load_workbook(solved(command, ".xlsx")).active[2]
    assert [cell.value for cell in cells[:7]] == ["=a", 0.25, "01234", 2024, "=old", 1.5, "inf"]
    assert "".join(cell.data_type for cell in cells) == "snsnsnssn"
    records = json.loads(solved(command, ".json").read_text(encoding="utf-8"))["results"]
    assert [(own["weight"], own["zip"], own["rhs:oven"]) for own in records] == [
        (0.25, "01234", "inf"),
        (None, "99", 4),
    ]
    arrays = dict(np.load(solved(command, ".npz")))
    assert arrays.pop("format_version") == 1
    assert_frame_equal(pd.DataFrame(arrays), expected)


def test_an_input_that_has_a_name_of_the_model_gets_a_warning(capsys):
    put("t.csv", "cake,rhs:oven\n9,14\n")
    assert solved("bakery.lp --scenarios t.csv --inputs").iloc[0, 1:5].tolist() == [
        9,
        14,
        "OPTIMAL",
        36,
    ]
    assert "'cake', sets nothing, unlike 'cost:cake'" in capsys.readouterr().err
    put("t.csv", "cots:cake,rhs:oven\n9,14\n")
    assert run("bakery.lp --scenarios t.csv --inputs") == 2


@pytest.mark.parametrize(
    ("flags", "columns"),
    [
        ("objective", []),
        ("cake bread", ["cake", "bread"]),
        ("CAKE oven --duals", ["cake", "dual:oven", "reduced_cost:cake"]),
        ("'dual:*' 'b*'", ["bread", "dual:oven", "dual:flour"]),
    ],
)
def test_only_some_columns(flags, columns):
    whole = solved("bakery.lp --scenarios days.csv --duals")
    some = solved(f"bakery.lp --scenarios days.csv --only {flags}")
    assert_frame_equal(some, whole[["id", "status", "objective", *columns]])


def test_later_objectives_are_columns():
    assert solved("gurobi-objectives.lp")["objective:2"].item() == pytest.approx(86)


def test_a_table_from_r():
    assert solved("joinery.lp --scenarios joinery-from-r.csv").objective.tolist() == [62, 90]


def zipped(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.write("days.csv")


@pytest.mark.parametrize(
    "save",
    [
        lambda path: DAYS.to_parquet(path),
        lambda path: DAYS.set_index("id").rename_axis("day").to_parquet(path, row_group_size=1),
        lambda path: DAYS.set_index("rhs:oven").to_parquet(path),
        lambda path: DAYS.astype({"cost:cake": "float32", "rhs:oven": "int8"}).to_parquet(path),
        lambda path: DAYS.astype("category").to_parquet(path),
        lambda path: DAYS.astype(str).to_parquet(path),
        lambda path: DAYS.convert_dtypes().assign(**{"upper:cake": None}).to_parquet(path),
        lambda path: DAYS.assign(**{"cost:cake": [Decimal(5), Decimal("9.1"), None]}).to_parquet(
            path
        ),
        lambda path: DAYS.to_csv(path, index=False, na_rep="NA", compression="xz"),
        lambda path: DAYS.to_csv(path, na_rep="nan", sep=";", decimal=",", encoding="utf-16"),
        zipped,
    ],
)
def test_every_way_of_saving_gives_the_same(save, capsys):
    save("saved")
    expected = solved("bakery.lp --scenarios days.csv")
    assert_frame_equal(solved("bakery.lp --scenarios saved"), expected, check_exact=True)
    assert_allclose(expected.objective, OPTIMA)
    assert expected.id.tolist() == DAYS.id.tolist() and not capsys.readouterr().err


def test_the_index_and_the_types_of_parquet(capsys):
    times = pd.to_datetime(["2024-05-01 00:00", "2024-05-01 06:00", "2024-05-02 00:00"])
    bare = DAYS.drop(columns="id")
    for frame, ids in (
        (bare[1:], ["1", "2"]),
        (bare.set_axis(times), ["2024-05-01", "2024-05-01 06:00:00", "2024-05-02"]),
        (bare.set_axis([list("aab"), [1, 2, 1]]), ["a 1", "a 2", "b 1"]),
        (DAYS.assign(id=["a", None, ""]), ["a", "2", "3"]),
    ):
        frame.to_parquet("t.parquet")
        assert solved("bakery.lp --scenarios t.parquet").id.tolist() == ids
    (frame := DAYS.assign(when=times, weight=np.float32(0.5), tags=[["=a"], [], None])).to_parquet(
        "t.parquet"
    )
    table = solved("bakery.lp --scenarios t.parquet --inputs")
    assert_frame_equal(table[list(frame)], pd.read_parquet("t.parquet"))
    for ending in ".csv", ".xlsx", ".json", ".npz":
        assert solved("bakery.lp --scenarios t.parquet --inputs", ending).stat().st_size
    DAYS.assign(**{"cost:cake": ["5", "high", "9"]}).to_parquet("t.parquet")
    assert run("bakery.lp --scenarios t.parquet") == 2
    assert "row 2: cost:cake: expected a number, found 'high'" in capsys.readouterr().err
    Path("t.parquet").write_bytes(Path("t.parquet").read_bytes()[:-9])
    assert run("bakery.lp --scenarios t.parquet") == 2
    assert "no readable Parquet file" in capsys.readouterr().err


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr("gpusimplex._cli.solve._MOST_AT_ONCE", 2)
    monkeypatch.setattr("gpusimplex._io.scenarios.scenario_table._SURVEYED_ROWS", 3)
    monkeypatch.setattr("gpusimplex._io.packing._BLOCK_BYTES", 7)


def test_chunks_change_nothing(small_chunks, capsys):
    rows = ["a;1.000", "", "é;2", '"two', 'lines";3', "b;4", ";;", "c;5", "d;6,5", "e;1.000,5"]
    Path("t.csv").write_bytes(gzip.compress("\r\n".join(["id;rhs:oven", *rows]).encode()))
    table = solved("bakery.lp --scenarios t.csv --inputs --progress")
    assert table["rhs:oven"].tolist() == [1000, 2, 3, 4, 5, 6.5, 1000.5]
    assert table.id.tolist()[1:3] == ["é", "two\nlines"] and "100%" in capsys.readouterr().err


@pytest.mark.parametrize("ending", [".csv", ".xlsx", ".parquet", ".json", ".npz"])
def test_a_late_mistake_leaves_every_file_as_it_was(small_chunks, capsys, ending):
    put("t.csv", "id,rhs:oven\n" + "a,1\n" * 9 + "b,much\n")
    put(f"out{ending}", "old")
    before = sorted(os.listdir())
    assert run(f"bakery.lp --scenarios t.csv -o out{ending} --sensitivity r.xlsx --plot p.png") == 2
    assert "t.csv, line 11: rhs:oven: expected a number" in capsys.readouterr().err
    assert sorted(os.listdir()) == before and Path(f"out{ending}").read_bytes() == b"old"


def test_a_table_from_a_pipe():
    os.mkfifo("pipe")
    threading.Thread(target=Path("pipe").write_bytes, args=[Path("days.csv").read_bytes()]).start()
    shutil.copy("bakery.lp", "other.lp")
    assert_allclose(solved("bakery.lp other.lp --scenarios pipe").objective, OPTIMA * 2)


def test_memory_does_not_grow_with_the_table(monkeypatch):
    monkeypatch.setattr("gpusimplex._cli.solve._MOST_AT_ONCE", 500)
    monkeypatch.setattr("gpusimplex._io.scenarios.scenario_table._SURVEYED_ROWS", 500)
    monkeypatch.setattr("gpusimplex._io.packing._BLOCK_BYTES", 4096)
    peaks = []
    for count in 1000, 5000, 50_000:
        put("t.csv", "rhs:oven\n" + "".join(f"{k / 7}\n" for k in range(count)))
        tracemalloc.start()
        assert run("bakery.lp --scenarios t.csv -o out.csv") == 0
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 2 * peaks[1]


def test_why(capsys):
    assert run("bakery.lp --vary rhs:oven=-2,-1,14 --vary lower:bread=0,5 --why") == 0
    printed = capsys.readouterr().out.partition("\nIn ")[2]
    counts = [int(group.split()[0]) for group in printed.split("\nIn ")]
    assert sum(counts) == 5 and counts == sorted(counts, reverse=True) and len(counts) > 1
    assert "row flour <= 12\n  column bread >= 5" in printed and "row oven <= -2" in printed
    put("m.lp", "min x\nst\n half: 2 x = 1\ngeneral x\nend")
    assert run("m.lp --integers --why") == 0 and "are integers" in capsys.readouterr().out
    assert run("bakery.lp --why") == 0 and "Nothing is infeasible" in capsys.readouterr().out


def test_the_sensitivity_report(capsys):
    ranges = gs.ranging(BAKERY, gs.solve(BAKERY))
    frame = pickle.loads(pickle.dumps(ranges)).to_frame()
    assert_allclose(frame.loc["column", "cake"], [6, 0, np.inf, 6, 0, 5, 1, 6])
    assert_allclose(frame.loc["row", "oven"], [14, -np.inf, 14, 0, 2.4, 14, 4, 24])
    assert run("bakery.lp --sensitivity") == 0 and "range_upper" in capsys.readouterr().out
    assert_frame_equal(solved("bakery.lp --sensitivity").drop(columns="id"), frame.reset_index())
    batch = BAKERY.replace(row_upper=pd.DataFrame({"oven": [30.0, -1]}, ["wide", "shut"]))
    frame = gs.ranging(batch, gs.solve(batch)).to_frame()
    assert_allclose(frame.loc["wide", "row", "oven"], [24, -np.inf, 30, 6, 0, 30, 24, np.inf])
    assert frame.loc["shut"].value.isna().all()
    assert len(solved("bakery.lp --vary rhs:oven=30,-1 --sensitivity r.csv")) == 2
    assert_allclose(pd.read_csv("r.csv")[list(frame)], frame)
    with pytest.raises(ValueError, match="call ranging again"):
        gs.Ranging(*ranges).to_frame()


@pytest.mark.parametrize(
    ("flags", "labels"),
    [
        ("--vary rhs:oven=-2:14:9", ["rhs:oven", "objective"]),
        ("--vary rhs:flour=-2,9,inf --scenarios days.csv", ["rhs:flour", "objective"]),
        ("--vary rhs:oven=-2:14:9 --vary cost:cake=5,9", ["rhs:oven", "cost:cake"]),
        ("--vary rhs:oven=-2:14:60 --vary cost:cake=5:9:60", ["rhs:oven", "cost:cake"]),
        (
            "--vary rhs:oven=-2,9 --vary cost:cake=5,9 --vary cost:bread=1,2",
            ["objective", "scenarios"],
        ),
        ("--vary rhs:oven=-2,-1 --vary cost:cake=5", ["rhs:oven", "cost:cake"]),
    ],
)
def test_pictures(monkeypatch, flags, labels):
    drawn, draw = [], plot.figure
    monkeypatch.setattr(plot, "figure", lambda *given: drawn.append(draw(*given)) or drawn[0])
    shutil.copy("bakery.lp", "$a^$.lp")
    assert run(f"$a^$.lp {flags} --plot p.svg") == 0
    assert [drawn[0].axes[0].get_xlabel(), drawn[0].axes[0].get_ylabel()] == labels
    text = Path("p.svg").read_text(encoding="utf-8")
    assert ">infeasible<" in text and ">$a^$.lp<" in text


def test_missing_libraries_name_their_extras(monkeypatch, capsys):
    for module, flags, extra in (
        ("matplotlib", "--plot p.png", "plot"),
        ("pyarrow.parquet", "-o r.parquet", "parquet"),
    ):
        monkeypatch.setitem(sys.modules, module, None)
        assert run(f"bakery.lp {flags}") == 2 and f"extra `{extra}`" in capsys.readouterr().err


def test_a_line_is_limited_and_may_span_blocks(capsys, monkeypatch):
    monkeypatch.setattr(packing, "_BLOCK_BYTES", 5)
    monkeypatch.setattr(text, "_LONGEST_LINE", 40)
    for end in "\n", "\r\n", "\r":
        Path("t.csv").write_bytes(end.join(["id,rhs:oven", "a" * 20 + ",14", "b,4"]).encode())
        assert run("bakery.lp --scenarios t.csv -o o.csv") == 0
        assert pd.read_csv("o.csv").objective.tolist() == [36, 12]
    Path("t.csv").write_bytes(b"id,rhs:oven\n" + b" " * 100)
    assert run("bakery.lp --scenarios t.csv") == 2
    assert "t.csv, line 2: this line has over 40" in capsys.readouterr().err


def test_the_values_of_a_grid_are_not_held(capsys):
    tracemalloc.start()
    code = run("bakery.lp --vary rhs:oven=0:1:100000000 --vary rhs:flour=0:1:100000000")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert code == 2 and "too many" in capsys.readouterr().err and peak < 1e7


@pytest.mark.parametrize(
    "name", ["o.csv", "o.json", "o.npz", "o.xlsx", "o.parquet", "s.csv", "p.png"]
)
@pytest.mark.parametrize("count", [2, 2000])
def test_a_full_disk_names_its_file_and_leaves_none(name, count, capsys, monkeypatch):
    import matplotlib  # noqa: F401
    import pyarrow  # noqa: F401

    class Full(io.FileIO):
        def write(self, data):
            raise OSError(errno.ENOSPC, "No space left on device")

    names = [name if name[0] == own[0] else own for own in ("o.csv", "s.csv", "p.png")]
    drafts, usual = iter(names), Path.open

    def opened(path, mode="r", **ways):
        is_full = mode == "xb" and next(drafts) == name
        return io.BufferedWriter(Full(path, "x")) if is_full else usual(path, mode, **ways)

    Path(names[0]).write_bytes(b"as it was")
    before = set(os.listdir())
    monkeypatch.setattr(Path, "open", opened)
    outputs = "-o {} --sensitivity {} --plot {}".format(*names)
    assert run(f"bakery.lp --vary rhs:oven=0:14:{count} {outputs}") == 2
    assert f"error: {name}: No space" in capsys.readouterr().err
    assert set(os.listdir()) == before and Path(names[0]).read_bytes() == b"as it was"


@pytest.mark.parametrize("output", ["o.csv", "o.parquet"])
def test_views_of_strings_under_a_grid(output):
    import pyarrow as pa
    import pyarrow.parquet as pq

    views = {"id": ["a", "b"], "note": ["x", None]}
    table = {k: pa.array(v, pa.string_view()) for k, v in views.items()} | {"rhs:oven": [4.0, 5]}
    table["tags"] = pa.array([["u"], []], pa.list_(pa.string_view()))
    pq.write_table(pa.table(table), "t.parquet")
    command = "--scenarios t.parquet --inputs --vary cost:cake=1,2 --sensitivity s.csv"
    assert run(f"bakery.lp {command} -o {output}") == 0
    found = (pd.read_csv if output == "o.csv" else pd.read_parquet)(output).fillna("")
    assert found.id.tolist() == [*"aabb"] and found.note.tolist() == ["x", "x", "", ""]


@pytest.mark.parametrize(
    "metadata",
    [b"{x", b"\xff", b"[]", b'{"index_columns": 3}', b'{"index_columns": [{"start": 0}]}'],
)
def test_damaged_metadata_name_the_file(metadata, capsys):
    import pyarrow as pa
    import pyarrow.parquet as pq

    pq.write_table(pa.table({"rhs:oven": [4.0]}, metadata={"pandas": metadata}), "t.parquet")
    assert run("bakery.lp --scenarios t.parquet") == 2
    assert "t.parquet: its metadata" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["t.parquet", "t.xlsx"])
@pytest.mark.filterwarnings("ignore")
def test_any_damaged_byte_is_read_or_names_the_file(name, capsys):
    if name == "t.parquet":
        import pyarrow  # noqa: F401

        DAYS.to_parquet(name, compression=None)
    else:
        DAYS.to_excel(name, index=False)
    whole, rng = Path(name).read_bytes(), np.random.default_rng(0)
    for at in rng.integers(4, len(whole), 150):
        Path(name).write_bytes(whole[:at] + bytes([whole[at] ^ 0x85]) + whole[at + 1 :])
        code = run(f"bakery.lp --scenarios {name} --inputs")
        assert name in capsys.readouterr().err or code != 2


def test_checksums_of_parquet_pages_are_verified(capsys):
    import pyarrow as pa
    import pyarrow.parquet as pq

    ways = dict(compression=None, write_page_checksum=True, write_statistics=False)
    pq.write_table(pa.table({"rhs:oven": [4.125]}), path := Path("t.parquet"), **ways)
    path.write_bytes(path.read_bytes().replace(*(np.float64(v).tobytes() for v in (4.125, 8))))
    assert run("bakery.lp --scenarios t.parquet") == 2 and "t.parquet" in capsys.readouterr().err
