import re
import subprocess

import numpy as np
import pytest

import gpusimplex as gs
from gpusimplex._backends import cpu
from gpusimplex._backends.cpu import code as cpu_code
from gpusimplex._backends.numpy import NumpyBackend
from gpusimplex_kernels.compilers.specialise import Variant
from gpusimplex_kernels.targets.arithmetic import WIDTH

from ..generators import dense


def test_the_host_pads_to_the_kernels_packs():
    assert cpu.PACK == WIDTH


@pytest.mark.parametrize("inverse", ["auxiliary", "tableau"])
def test_most_multiplications_are_vector_instructions(inverse, tmp_path):
    (tmp_path / "kernel.o").write_bytes(
        cpu_code.object_code(Variant(inverse), cpu_code.own_target())
    )
    assembly = subprocess.check_output(["objdump", "-d", tmp_path / "kernel.o"], text=True)
    packed = re.findall(r"(?:mul|m(?:add|sub)\d+)pd|f(?:mul|ml[as])\s+v", assembly)  # x86, ARM
    scalar = re.findall(r"(?:mul|m(?:add|sub)\d+)sd|f(?:mul|madd|msub)\s+d", assembly)
    assert len(packed) > 2 * len(scalar) > 0


@pytest.mark.parametrize("inverse", ["auxiliary", "tableau"])
@pytest.mark.parametrize(
    ("m", "n"), [(1, 1), (7, 9), (8, 16), (17, 25), (31, 33), (66, 41), (5, 130), (130, 70)]
)
def test_simd_primitives_pivot_as_numpy_does(monkeypatch, inverse, m, n):
    """The sizes fall on, and to either side of, the edges of packs and of blocks."""
    monkeypatch.setattr(NumpyBackend, "cached_entries", cpu.CpuBackend().cached_entries)
    problem = dense(np.random.default_rng(m), m, n)
    compiled, plain = (gs.solve(problem, backend, inverse=inverse) for backend in ("cpu", "numpy"))
    assert compiled.iterations == plain.iterations
    np.testing.assert_array_equal(compiled.basis, plain.basis)
    np.testing.assert_allclose(compiled.x, plain.x, atol=1e-9)
