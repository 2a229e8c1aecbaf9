"""Screening and sifting with the pivots on the device, for host and device arrays."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpusimplex as gs
from bench import workloads
from gpusimplex._backends.cpu import CpuBackend
from gpusimplex._call import costs
from gpusimplex._data.arrays import is_on_device, to_host
from gpusimplex._result import ARRAY_FIELDS, assemble
from gpusimplex._stages import sifting

from ..cases import step
from ..certificates import is_proven
from ..emulator import emulated_cuda
from .arrays import on_device


@pytest.mark.parametrize("is_resident", [False, True], ids=["host arrays", "device arrays"])
@pytest.mark.parametrize("name, stage", [("knockouts", "screening"), ("dea", "sifting")])
def test_a_shortcut_on_the_device(monkeypatch, name, stage, is_resident):
    monkeypatch.setattr(costs, "LEAST_SCREENED_VARIABLES", 0)
    monkeypatch.setattr(sifting, "_LEAST_ENTRIES", {True: 0})
    problem = gs.Problem(**workloads.make(name))
    problem = problem[::15] if name == "knockouts" else problem[::7]
    problem = problem.replace(A=np.array(problem.A))
    expected = gs.solve(problem)
    monkeypatch.setattr(CpuBackend, "open", None)  # no pivots on the host
    with emulated_cuda():
        solver = gs.Solver(on_device(problem) if is_resident else problem, "cuda")
        for found in solver.solve(), solver.solve():
            arrays = {field: getattr(found, field) for field in ARRAY_FIELDS}
            assert {is_on_device(array) for array in arrays.values()} == {is_resident}
            result = assemble({k: to_host(v) for k, v in arrays.items()}, "cuda", None, None, None)
            assert step(found, stage).settled > 0.2 * len(result.status)
            assert is_proven(problem, result).all()
            assert_array_equal(result.status, expected.status)
            assert_allclose(result.objective, expected.objective, 1e-7, 1e-9)
