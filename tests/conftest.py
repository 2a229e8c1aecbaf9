import os
from contextlib import ExitStack
from pathlib import Path

import pytest

from gpusimplex._backends.cuda import CudaUnavailableError, import_cupy
from gpusimplex._call import costs

from .emulator import emulated_cuda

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
def tableaus(monkeypatch):
    """A sparse model gets the dense tableau of its reduced LP, however few its members."""
    monkeypatch.setattr(costs, "tabulated", lambda *sizes: 0.0)


@pytest.fixture
def no_lockstep(monkeypatch):
    """Small LPs reach the simplex stage, however many they are."""
    monkeypatch.setattr(costs, "LOCKSTEP_COLUMNS", 0)
