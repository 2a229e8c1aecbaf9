"""pytest-benchmark suites, for comparing two commits: `pytest bench --benchmark-autosave`."""

import numpy as np
import pytest

import gpusimplex as gs
from gpusimplex_kernels.layout import INVERSES

from . import peers, workloads


@pytest.mark.parametrize("name", workloads.NAMES)
def test_reference_batch(benchmark, name):
    batch = workloads.make(name)
    benchmark.extra_info["batch"] = workloads.label(name)
    result = benchmark.pedantic(
        lambda: gs.solve(gs.Problem(**batch), "cpu", threads=1), rounds=5, warmup_rounds=1
    )
    reference = peers.highs(batch, 20, cold=True)[1]
    np.testing.assert_allclose(result.objective[:20], reference, rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("inverse", INVERSES)
def test_representation(benchmark, inverse):
    problem = gs.Problem(**workloads.dense(np.random.default_rng(0), 30, 30, 500))
    result = benchmark.pedantic(
        lambda: gs.solve(problem, "cpu", threads=1, inverse=inverse), rounds=5, warmup_rounds=1
    )
    assert (result.status == gs.Status.OPTIMAL).all()


def test_resident_solver(benchmark):
    problem = gs.Problem(**workloads.dense(np.random.default_rng(0), 10, 10, 1))[0]
    solver = gs.Solver(problem)
    solver.solve()
    assert benchmark(solver.solve, c=problem.c).iterations == 0
