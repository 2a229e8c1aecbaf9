import ast
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from gpusimplex._backends import ahead
from gpusimplex._backends.cpu import code as cpu_code
from gpusimplex._backends.cuda import kernels
from gpusimplex._backends.launch import TABLEAU
from gpusimplex._cli import main
from gpusimplex_kernels.targets.cuda_teams import TEAMS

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


def test_a_checkout_needs_no_symbolic_links():
    folders = "gpusimplex", "kernels", "tests", "bench", "examples", "docs"
    assert not [path for name in folders for path in (ROOT / name).rglob("*") if path.is_symlink()]


def test_text_files_are_opened_with_an_encoding():
    """The default is not UTF-8 on Windows."""
    sources = (
        path
        for name in ("gpusimplex", "kernels", "tests", "bench")
        for path in (ROOT / name).rglob("*.py")
    )
    unnamed = [
        f"{path}:{node.lineno}"
        for path in sources
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Call)
        and getattr(node.func, "attr", "") in ("read_text", "write_text")
        if "encoding" not in (keyword.arg for keyword in node.keywords)
    ]
    assert unnamed == []


def test_importing_probes_nothing():
    heavy = "{'numba', 'llvmlite', 'cupy', 'scipy', 'tqdm', 'pandas', 'filelock', 'chardet'}"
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


def install(folder, sabotage=""):
    """A wheel, built from a copy of the source and unpacked outside it."""
    source, site = folder / "source", folder / "site"
    for name in "gpusimplex", "kernels":
        shutil.copytree(ROOT / name, source / name)
    for name in "pyproject.toml", "setup.py", "README.md":
        shutil.copy(ROOT / name, source)
    if sabotage:
        (source / "gpusimplex/_backends/ahead.py").write_text(sabotage, encoding="utf-8")
    build = "from setuptools import build_meta; build_meta.build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True)
    (wheel,) = source.glob("dist/*.whl")
    assert "-py3-none-" in wheel.name and not wheel.name.endswith("-any.whl")
    zipfile.ZipFile(wheel).extractall(site)
    return site


def run_installed(site, code, **environment):
    """With no cache, and a home that is no folder."""
    kept = {k: v for k, v in os.environ.items() if "CACHE" not in k and k != "PYTHONPATH"}
    environment = kept | {"HOME": os.devnull} | environment
    code = f"import gpusimplex as gs; assert gs.__file__.startswith({str(site)!r})\n{code}"
    command = [sys.executable, "-c", code]
    done = subprocess.run(command, cwd=site, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


EVERY_PATH = f"""
import sys
sys.path.append({str(ROOT)!r})
from bench import workloads
from gpusimplex._backends.cpu import code as cpu_code, link as cpu_link
from tests.certificates import is_right
counts = {{"dense-5": 999, "dense-50": 99, "lands": 40_000, "knockouts": 999, "power-118": 4000}}
counts["dea"] = 999
for name, count in counts.items():
    problem = gs.Problem(**workloads.make(name))[:count]
    assert is_right(problem, gs.solve(problem), gs.solve).all()
assert gs.solve(gs.Problem([-1], [[1e-15], [1]], row_upper=[2e-15, 5])).passes["careful"] == 1
print(cpu_code.own_target().cpu, len(cpu_link._loaded), "numba" in sys.modules)
"""


@pytest.mark.wheel
def test_a_wheel_compiles_nothing(tmp_path):
    installed = install(tmp_path)
    assert run_installed(installed, EVERY_PATH).split()[1:] == ["9", "False"]
    if cpu_code.own_target().cpu in (cpu_code.AVX512, cpu_code.AVX2):
        printed = run_installed(installed, EVERY_PATH, NUMBA_CPU_NAME=cpu_code.AVX2)
        assert printed.split() == [cpu_code.AVX2, "9", "False"]

    origin = "from gpusimplex._backends import blocks, cpu; print(cpu.code.origin(blocks.BUNCHING))"
    assert run_installed(installed, origin) == "shipped\n"
    with (installed / "gpusimplex_kernels/codes.py").open("a", encoding="utf-8") as file:
        print("# A comment.", file=file, flush=True)
        assert run_installed(installed, origin) == "shipped\n"
        print("CHANGED = True", file=file)
    assert run_installed(installed, origin) == "compiled on first use\n"


@pytest.mark.wheel
def test_a_build_that_ships_no_kernels_says_so(tmp_path):
    site = install(tmp_path, sabotage="raise IndexError('no compiler today')")
    shutil.copy(ROOT / "gpusimplex/_backends/ahead.py", site / "gpusimplex/_backends")
    assert "no compiler today" in (site / "gpusimplex/_backends/shipped/failed.log").read_text(
        encoding="utf-8"
    )
    for code in SOLVE, "from gpusimplex._cli import main; main(['doctor'])":
        done = subprocess.run([sys.executable, "-c", code], cwd=site, capture_output=True)
        assert b"build could not compile its kernels" in done.stdout + done.stderr


@pytest.mark.wheel
def test_a_build_for_an_unknown_gpu_fails(tmp_path, monkeypatch, capfd):
    monkeypatch.setenv("GPUSIMPLEX_GPUS", "90 hopper")
    with pytest.raises(subprocess.CalledProcessError):
        install(tmp_path)
    assert "'hopper' is no architecture" in capfd.readouterr().err


@pytest.mark.wheel
@pytest.mark.emulated
def test_compile_builds_for_all_methods_and_for_absent_gpus(monkeypatch, capsys):
    assert main(["compile"]) == 0
    assert "15 of 15" in capsys.readouterr().out
    monkeypatch.setattr(ahead, "ON_GPU", [(TABLEAU, TEAMS["warp"])])
    assert main(["compile", "--defaults", "--gpu", "sm_80", "8.0"]) == 0
    assert "cuda-tableau-warp is ready" in capsys.readouterr().out
    assert kernels.origin(TABLEAU, TEAMS["warp"], 80) == "cached"
    assert main(["compile", "--gpu", "61"]) == 2 and "7.0 or more" in capsys.readouterr().err
