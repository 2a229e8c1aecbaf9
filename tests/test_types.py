"""A user's type checker accepts ordinary use of the package, and catches a misspelling."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
SCRIPT = """\
import gpusimplex as gs

problem = gs.Problem([1, 2], [[1, 1]], row_lower=[[1], [2]])
result = gs.solve(problem)
print(result.x[:, 0], result.objective.mean(), result.nodes, problem.A.shape)
print(result.x[result.status == gs.Status.OPTIMAL], result.iterations.max())
print(result.plan, [step.stage for step in result.plan.steps])
one = gs.solve([problem[0]])[0]
value: float = one.objective
print(float(one.objective), one.status.name, range(one.iterations))
gs.solve(problem).x.nonsense()
"""


@pytest.fixture(scope="module")
def errors_in(tmp_path_factory):
    """Return a function that lists mypy's errors in a path, under a user's ordinary settings."""
    pytest.importorskip("mypy")
    folder = tmp_path_factory.mktemp("mypy")
    (folder / "mypy.ini").write_text("[mypy]\n", encoding="utf-8")
    environment = os.environ | {"MYPYPATH": os.pathsep.join([str(ROOT), str(ROOT / "kernels")])}
    # As for an installed package, errors within the modules that are imported are not reported.
    flags = "--check-untyped-defs", "--ignore-missing-imports", "--follow-imports=silent"

    def check(path):
        command = sys.executable, "-m", "mypy", *flags, str(path)
        run = subprocess.run(
            command, cwd=folder, env=environment, capture_output=True, encoding="utf-8"
        )
        errors = [line for line in run.stdout.splitlines() if ": error: " in line]
        assert run.returncode == bool(errors), run.stdout + run.stderr
        return errors

    return check


def test_only_a_misspelt_attribute_is_an_error(errors_in, tmp_path):
    (script := tmp_path / "script.py").write_text(SCRIPT, encoding="utf-8")
    errors, last = errors_in(script), len(SCRIPT.splitlines())
    assert len(errors) == 1, errors
    assert re.search(rf'script\.py:{last}: .* has no attribute "nonsense"', errors[0])


def test_the_examples_pass(errors_in):
    assert errors_in(ROOT / "examples") == []
