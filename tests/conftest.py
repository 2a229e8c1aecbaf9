import os
import re
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path

import pytest

from gpusimplex._backends.cuda import CudaUnavailableError, import_cupy
from gpusimplex._core.forcing import forcing

from . import emulator
from .emulator import emulated_cuda

# Packages that may be absent: they have no wheel on some Pythons or systems, or are large.
_OPTIONAL = (
    "cobra cvxpy daqp dask distributed highspy jax linopy matplotlib narwhals polars pulp "
    "pyarrow pyomo swiglpk torch"
)


def _skip_if_absent(report, path):
    """Turn a failure for want of an optional package into a skip that names it."""
    for name in re.findall(r"No module named '(\w+)", report.longreprtext if report.failed else ""):
        if name in _OPTIONAL.split() and not find_spec(name):
            report.outcome, report.longrepr = "skipped", (str(path), 1, f"{name} is not installed")
    return report


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    return _skip_if_absent((yield), collector.path)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    return _skip_if_absent((yield), item.path)


def pytest_itemcollected(item):
    if "data" in item.fixturenames:
        item.add_marker("data")
    if item.path.parent.name == "cuda":
        item.add_marker("emulated")


@pytest.fixture(autouse=True)
def _only_marked_tests_emulate(request, monkeypatch):
    if not request.node.get_closest_marker("emulated"):
        monkeypatch.setattr(emulator, "_process", lambda *_: pytest.fail("mark it `emulated`"))


_ON_CUDA = [pytest.param(name, marks=getattr(pytest.mark, name)) for name in ("emulated", "gpu")]


@pytest.fixture(params=["numpy", "cpu", *_ON_CUDA])
def backend(request):
    """The name of each backend in turn; "cuda" twice, emulated and on a real GPU."""
    with ExitStack() as stack:
        if request.param == "emulated":
            stack.enter_context(emulated_cuda())
        elif request.param == "gpu":
            try:
                import_cupy()
            except CudaUnavailableError:
                pytest.skip("needs a real GPU")
        yield request.param if request.param in ("numpy", "cpu") else "cuda"


@pytest.fixture
def data():
    if "GPUSIMPLEX_DATA" not in os.environ:
        pytest.skip("GPUSIMPLEX_DATA does not name the folder of Netlib, sample and real data")
    return Path(os.environ["GPUSIMPLEX_DATA"])


@pytest.fixture
def force():
    """What switches mechanisms on or off until the test ends, as in force(lockstep=False)."""
    with ExitStack() as stack:
        yield lambda **choices: stack.enter_context(forcing(choices))


@pytest.fixture
def tableaus(force):
    """A model gets the dense tableau of its condensed LP, however few its members."""
    force(condensing=True)


@pytest.fixture
def no_lockstep(force):
    """Small LPs reach the simplex stage, however many they are."""
    force(lockstep=False)
