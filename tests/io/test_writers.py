import numpy as np
import pytest

import gpusimplex as gs
from bench.peers import highspy

from ..generators import rescaled, small_integers

INF = np.inf
SUFFIXES = [".mps", ".lp", ".mps.gz", ".lp.gz"]


def assert_same(first, second):
    for field in *first._fields, "maximize", "row_names", "column_names", "integer":
        if (value := getattr(first, field)) is not None:
            np.testing.assert_array_equal(getattr(second, field), value, field)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_round_trips_are_exact_and_highs_agrees(tmp_path, suffix):
    rng, path = np.random.default_rng(0), tmp_path / f"model{suffix}"
    for problem in rescaled(rng, small_integers(rng, 40, 5, 6), 1).replace(
        offset=rng.normal(size=40)
    ):
        gs.write(problem, path)
        assert_same(problem, gs.read(path))
        if (result := gs.solve(problem)).status == 0 and "gz" not in suffix:
            other = highspy.Highs()
            other.silent()
            other.readModel(str(path))
            other.run()
            assert other.getObjectiveValue() == pytest.approx(result.objective, abs=1e-6)


NAMES = [
    "a b",
    "end",
    "1",
    "e5",
    "x:y",
    "*c *\\",
    "é\n",
    "",
    "obj",
    "R1",
    "inf",
    "$d",
    "'MARKER'",
    "RHS",
    "a long name",
]


@pytest.mark.parametrize("format", ["mps", "fixed-mps", "lp"])
def test_awkward_names_and_bounds(tmp_path, format):
    lower = [0, 0, 2, -INF, -INF, INF, -INF, 0.1, -0.125, 1e-30, 0, 0, 0, 0, 0]
    upper = [-1, 0, 1, INF, -INF, INF, -3, 0.3, 1e3, INF, 1, 1, 1, 1, 1]
    A = np.diag(np.arange(15.0))
    problem = gs.Problem(np.arange(15), A, lower, upper, lower, upper, -2, True, NAMES, NAMES[::-1])
    gs.write(problem, tmp_path / "model", format=format)
    assert_same(problem, gs.read(tmp_path / "model"))


@pytest.mark.parametrize("suffix", SUFFIXES[:2])
@pytest.mark.parametrize("shape", [(0, 2), (2, 0), (0, 0)])
def test_empty_sizes(tmp_path, suffix, shape):
    problem = gs.Problem(1, np.zeros(shape), -1, 2, offset=3)
    gs.write(problem, tmp_path / f"model{suffix}")
    assert_same(problem, gs.read(tmp_path / f"model{suffix}"))


def test_a_refused_write_leaves_the_old_file(tmp_path):
    path, problem = tmp_path / "model.mps", gs.Problem([1 / 3], [[1]])
    path.write_text("old", encoding="utf-8")
    with pytest.raises(ValueError, match="12 characters"):
        gs.write(problem, path, format="fixed-mps")
    with pytest.raises(ValueError, match="not a batch"):
        gs.write(problem.replace(offset=[1, 2]), path)
    with pytest.raises(ValueError, match="cannot tell the format"):
        gs.write(problem, tmp_path / "model.txt")
    assert [(file.name, file.read_text(encoding="utf-8")) for file in tmp_path.iterdir()] == [
        ("model.mps", "old")
    ]
