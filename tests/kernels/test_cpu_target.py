import platform
import re

import numpy as np
import pytest

import gpusimplex as gs
from gpusimplex._backends import cpu
from gpusimplex.kernels.targets import cpu_compiler
from gpusimplex.kernels.targets.arithmetic import WIDTH
from gpusimplex.kernels.targets.specialise import Variant

from ..generators import dense


def test_the_host_pads_to_the_kernels_packs():
    assert cpu.PACK == WIDTH


def test_inner_loops_are_vector_instructions():
    machine, _ = cpu.target_machine()
    assembly = machine.emit_assembly(cpu_compiler.optimised_module(Variant(), machine, "entry"))
    is_x86 = platform.machine() in ("x86_64", "AMD64")
    packed, scalar = (
        (r"(?:mul|madd\d+)pd", r"(?:mul|madd\d+)sd")
        if is_x86
        else (r"fml[as](?:\.2d|\s+v)", r"fmadd\s+d")
    )
    assert len(re.findall(packed, assembly)) > 4 * len(re.findall(scalar, assembly)) + 50


@pytest.mark.parametrize("inverse", ["auxiliary", "tableau"])
@pytest.mark.parametrize(
    ("m", "n"), [(1, 1), (7, 9), (8, 16), (17, 25), (31, 33), (66, 41), (5, 130), (130, 70)]
)
def test_simd_primitives_pivot_as_numpy_does(inverse, m, n):
    """The sizes fall on, and to either side of, the edges of packs and of blocks."""
    problem = dense(np.random.default_rng(m), m, n)
    compiled, plain = (gs.solve(problem, backend, inverse=inverse) for backend in ("cpu", "numpy"))
    assert compiled.iterations == plain.iterations
    np.testing.assert_array_equal(compiled.basis, plain.basis)
    np.testing.assert_allclose(compiled.x, plain.x, atol=1e-9)
