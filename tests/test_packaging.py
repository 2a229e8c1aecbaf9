import os
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]
SOLVE = (
    "import gpusimplex as gs; r = gs.solve(gs.Problem([-1], [[2]], row_upper=1)); "
    "print(r.backend, r.objective)"
)


def python(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done


def test_every_package_is_shipped():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = [
        Path(folder)
        for folder, _, files in os.walk(ROOT / "gpusimplex", followlinks=True)
        if "__init__.py" in files
    ]
    assert {".".join(folder.relative_to(ROOT).parts) for folder in folders} == set(listed)


def test_importing_probes_nothing():
    heavy = "{'numba', 'llvmlite', 'cupy', 'scipy', 'tqdm'}"
    assert python(f"import sys, gpusimplex; print({heavy} & set(sys.modules))").stdout == "set()\n"


def test_a_warm_cache_needs_no_compiler():
    python(SOLVE)
    assert (
        python(f"{SOLVE}; import sys; print('numba' in sys.modules)").stdout == "cpu -0.5\nFalse\n"
    )


def test_without_numba_numpy_answers():
    done = python(f"import sys; sys.modules['numba'] = sys.modules['llvmlite'] = None; {SOLVE}")
    assert done.stdout == "numpy -0.5\n"
    assert "Numba cannot be imported" in done.stderr
