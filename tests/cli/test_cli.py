import csv
import json
from pathlib import Path

import numpy as np
import pytest

from gpusimplex._backends import ahead
from gpusimplex._backends.cuda import kernels
from gpusimplex._cli import main

from ..emulator import emulated_cuda

MODEL = "Maximize\n 3 x + 2 status\nSubject To\n cap: x + status <= 4\nBounds\n x <= 3\nEnd\n"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.lp").write_text(MODEL, encoding="utf-8")
    Path("b.lp").write_text("min z + x\nst\n cap: z >= 2\nend", encoding="utf-8")
    Path("s.csv").write_text("id,rhs:cap\n=1+1,5\n-2,-1\n", encoding="utf-8")


def run(command):
    return main(command.split())


def rows(path):
    return list(csv.reader(Path(path).read_text(encoding="utf-8").splitlines()))


def test_demo(capsys):
    assert run("demo --backend cpu") == 0
    printed = capsys.readouterr().out
    assert "225.6294" in printed and printed.endswith(" 1,000,000 fit\n")


def test_later_passes_are_named(capsys):
    Path("c.lp").write_text("max x\nst\n a: 1e-15 x <= 2e-15\n b: x <= 5\nend", encoding="utf-8")
    assert run("solve c.lp") == 0
    assert "passes: 1 careful): OPTIMAL, objective 2" in capsys.readouterr().out


@pytest.mark.emulated
def test_doctor(capsys, monkeypatch):
    monkeypatch.setattr(
        "gpusimplex._cli.doctor._TIMED_LPS", dict.fromkeys(["numpy", "cpu", "cuda"], 3)
    )
    with emulated_cuda() as log:
        assert run("doctor --all-teams") == 0
    launched = {name for _, name, _ in log.launches}
    assert launched >= {kernels.entry_name(*kernel) for kernel in ahead.ON_GPU}
    report = capsys.readouterr().out
    assert all(f"{name}: known LPs ok" in report for name in ("numpy", "cpu", "cuda:0"))
    assert "GPU 0: emulated GPU, sm_90" in report and "numba" in report


def test_summary_and_trace(capsys):
    assert run("solve a.lp --trace --algorithm primal --pricing dantzig --duals") == 0
    printed = capsys.readouterr().out
    assert "OPTIMAL, objective 11" in printed and "dual:cap  2" in printed
    assert "status enters, cap leaves; objective 11" in printed


def test_csv_keeps_labels_as_text():
    assert run("solve a.lp --scenarios s.csv -o out.csv --duals") == 0
    assert rows("out.csv") == [
        [
            "id",
            "status",
            "objective",
            "x",
            "x:status",
            "dual:cap",
            "reduced_cost:x",
            "reduced_cost:status",
        ],
        ["'=1+1", "OPTIMAL", "13.0", "3.0", "2.0", "2.0", "1.0", "0.0"],
        ["-2", "INFEASIBLE", "", "", "", "", "", ""],
    ]


def test_json_and_npz():
    assert (
        run("solve a.lp --scenarios s.csv -o out.json")
        == run("solve a.lp --scenarios s.csv -o out.npz")
        == 0
    )
    assert json.loads(Path("out.json").read_text(encoding="utf-8")) == {
        "format_version": 1,
        "results": [
            {
                "id": "=1+1",
                "model": "a.lp",
                "status": "OPTIMAL",
                "objective": 13,
                "x": {"x": 3, "status": 2},
            },
            {"id": "-2", "model": "a.lp", "status": "INFEASIBLE", "objective": None, "x": None},
        ],
    }
    np.testing.assert_equal(
        dict(np.load("out.npz")),
        dict(
            format_version=1,
            id=["=1+1", "-2"],
            status=["OPTIMAL", "INFEASIBLE"],
            objective=[13, np.nan],
        )
        | dict(x=[[3, 2], [np.nan] * 2], column_names=["x", "status"]),
    )


def test_several_models_in_slices(monkeypatch):
    monkeypatch.setattr("gpusimplex._cli.solve._SLICE_BYTES", 1)
    assert run("solve a.lp b.lp --scenarios s.csv -o out.csv --progress") == 0
    assert rows("out.csv")[0] == ["id", "model", "status", "objective", "x", "x:status", "z"]
    assert rows("out.csv")[3] == ["'=1+1", "b.lp", "OPTIMAL", "5.0", "0.0", "", "5.0"]


def test_a_limit_is_exit_code_1():
    assert run("solve b.lp --max-iterations 0") == 1


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("solve nope.lp", "nope.lp: No such file"),
        ("solve .", "Is a directory"),
        ("solve s.csv", "s.csv, line 1"),
        ("solve a.lp -o out.ods", "must end in .csv, .xlsx, .parquet, .json or .npz"),
        ("solve a.lp -o nope/out.csv", "no folder nope"),
        ("solve a.lp --scenarios s.csv -o s.csv", "is also an input"),
        ("solve a.lp --algorithm dual --start big-m", "cannot go with"),
        ("solve a.lp --threads 0", "threads must be"),
    ],
)
def test_mistakes_get_one_line(capsys, command, message):
    assert run(command) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("error: ") and message in line


def test_an_interrupted_write_leaves_the_old_file(monkeypatch):
    def interrupted(*_):
        yield ["half"]
        raise KeyboardInterrupt

    Path("out.csv").write_text("old", encoding="utf-8")
    monkeypatch.setattr("gpusimplex._io.results.table_writers._rows", interrupted)
    assert run("solve a.lp -o out.csv") == 130
    assert Path("out.csv").read_text(encoding="utf-8") == "old" and len(list(Path().iterdir())) == 4


def test_the_plan_is_printed_on_request(capsys):
    assert run("solve a.lp --scenarios s.csv") == 0
    assert "Plan of" not in capsys.readouterr().out
    assert run("solve a.lp --scenarios s.csv --plan") == 0
    plan = capsys.readouterr().out.partition("Plan of a.lp\nOn cpu: ")[2]
    assert "\nsimplex " in plan


def test_released_abbreviations_still_work():
    assert run("solve b.lp --o out.csv --in auxiliary --max 0") == 1
    assert rows("out.csv")[1][:2] == ["b.lp", "LIMIT"]
