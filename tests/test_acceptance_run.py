"""The runner of `python -m bench.gpu`. Its whole first stage is rehearsed by .ci/newest."""

import json
import sys

import numpy as np
import pytest

import gpusimplex as gs
from bench import workloads
from bench.gpu import baseline, probes, runner, works


def instead(code):
    """The demo's check, with that program in its place."""
    return runner.Check(code, None, 0.3, under=(sys.executable, "-c", code))


@pytest.mark.emulated
def test_a_crash_or_a_hang_stops_no_other_check(tmp_path):
    outcomes = {
        """print('row: {"table": "T", "LPs": 1234}'); raise OSError('lost')""": "OSError: lost",
        "import time; time.sleep(99)": "ran out of time",
        "print('gpusimplex: compiling the sm90-x kernel')": "it compiled sm90-x",
    }
    checks = [*map(instead, outcomes), runner.Check("demo", works.the_demo)]
    assert runner.run_stage(1, checks, tmp_path, is_emulated=True) == 1
    lines = (tmp_path / "stage1.jsonl").read_text(encoding="utf-8").splitlines()
    verdicts = {record["name"]: record["verdict"] for record in map(json.loads, lines)}
    assert verdicts.pop("demo") == "ok"
    assert all(said in verdicts[code] for code, said in outcomes.items())
    report = (tmp_path / "stage1.md").read_text(encoding="utf-8")
    assert "| 1,234 |" in report and "1 ok, 0 skipped, 3 FAILED" in report


@pytest.mark.parametrize("field", ["objective", "x", "row_duals"])
def test_the_judge_refuses_a_wrong_answer(field):
    problem = gs.Problem(**workloads.dense(np.random.default_rng(0), 4, 4, 9))
    result = gs.solve(problem)
    result.backend = "cuda"
    probes.judge(problem, result)
    getattr(result, field)[5] += 1e-3
    with pytest.raises(AssertionError):
        probes.judge(problem, result)


def test_the_baseline_solves_the_dense_batches():
    lps = workloads.dense(np.random.default_rng(0), 9, 7, 99)
    found = baseline.objectives(np, lps["c"], lps["A"], lps["row_upper"], 10.0)
    np.testing.assert_allclose(found, gs.solve(gs.Problem(**lps)).objective, atol=1e-9)
