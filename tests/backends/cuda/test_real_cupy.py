"""What would go wrong only with real CuPy or a real device, as the stand-in models them."""

import dataclasses
import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

import gpusimplex as gs
from bench import workloads
from gpusimplex._backends.cuda import CudaBackend, kernels, launcher, linker, staging
from gpusimplex._backends.launch import AUXILIARY, Launch, Method
from gpusimplex._core.call.batch import Batch
from gpusimplex._core.options import Options
from gpusimplex._engine import placement

from ...cases import on_team, solve_and_check
from ...emulator import A100, LARGE, SMALL, emulated_cuda
from ...generators import dense, small_integers
from .arrays import Interfaced, on_device


def test_statuses_compare_and_masks_select_on_the_device():
    problem = small_integers(np.random.default_rng(0), 30, 3, 4)
    expected = gs.solve(problem)
    with emulated_cuda():
        result = gs.solve(resident := on_device(problem))
        is_optimal = result.status == gs.Status.OPTIMAL
        assert_array_equal(is_optimal.get(), expected.status == 0)
        assert_array_equal((result.status != gs.Status.OPTIMAL).get(), expected.status != 0)
        objectives = expected.objective[expected.status == 0]
        assert_allclose(result[is_optimal].objective.get(), objectives, atol=1e-9)
        assert_allclose(gs.solve(resident[is_optimal]).objective.get(), objectives, atol=1e-9)
        assert_array_equal(expected[is_optimal].objective, objectives)
        assert_array_equal(problem[Interfaced(is_optimal)].c, problem.c[expected.status == 0])


def test_real_cupy_asks_a_status_for_its_array():
    check = """
import cupy, gpusimplex as gs
cupy.asarray = lambda value: exit(7 + int(value))
cupy._core.core.array(gs.Status.INFEASIBLE)
"""
    assert subprocess.run([sys.executable, "-c", check], check=False).returncode == 9


def test_uploads_are_waited_for_and_keep_no_pinned_copy():
    problem = dense(np.random.default_rng(1), 3, 3, 8).replace(offset=5.0)
    with emulated_cuda() as log:
        assert_allclose(gs.solve(problem, "cuda").objective, gs.solve(problem).objective)
        gs.Solver(problem, "cuda").solve()
    assert not log.kept_pinned


def test_an_interfaced_array_is_solved_on_its_own_device():
    with emulated_cuda(SMALL, LARGE):
        import cupy

        with cupy.cuda.Device(1):
            costs = Interfaced(cupy.asarray([-1.0, -2.0]))
        result = gs.solve(gs.Problem(costs, [[1, 1]], row_upper=1))
        assert (result.x.device.id, result.objective) == (1, -2)


def with_own_copies(A):
    """A batch that takes a broadcast A for one whose members differ, at no cost in memory."""
    batch = Batch.of(gs.Problem(1.0, A))
    return dataclasses.replace(batch, fields=batch.fields | {"A": A})


@pytest.mark.parametrize("side, least", [(500, 400), (999, 108)])
def test_a_launch_of_large_lps_fills_the_device(side, least, monkeypatch):
    A = np.broadcast_to(np.arange(1.0, 1001)[:, None, None], (1000, side, side))
    launch, sizes = Launch(with_own_copies(A), AUXILIARY, Method.of(Options())), []
    monkeypatch.setattr("gpusimplex._backends.cuda.session.physical_memory", lambda: 64 << 30)
    monkeypatch.setattr(
        "gpusimplex._backends.cuda.session.StreamedChannel", lambda *given: sizes.append(given[3])
    )
    with emulated_cuda(dataclasses.replace(A100, processors=108)):
        CudaBackend(None, False, False).open(launch)._open_channels()
    assert min(sizes) >= least


@pytest.mark.parametrize("capability, advice", [(70, "extra cuda12"), (61, "7.0 or more")])
def test_an_old_gpu_is_refused_at_once(capability, advice, monkeypatch):
    monkeypatch.setattr(kernels, "ptx", None)
    monkeypatch.setattr(linker, "version", lambda: (13, 0))
    problem = dense(np.random.default_rng(3), 3, 3)
    with emulated_cuda(dataclasses.replace(SMALL, capability=capability)):
        with pytest.raises(RuntimeError, match=advice):
            gs.solve(problem, "cuda")
        with pytest.warns(RuntimeWarning, match=advice):
            assert gs.solve(problem, devices=[0]).backend == "cpu"


@pytest.mark.parametrize("size", [(14, 14), (3, 701)], ids=["in shared memory", "partly"])
@pytest.mark.parametrize("shared", [False, True])
def test_blocks_pause_and_resume(monkeypatch, size, shared):
    problem = dense(np.random.default_rng(4), *size, 11)
    problem = problem.replace(A=problem.A[0], row_upper=problem.row_upper[0]) if shared else problem
    with emulated_cuda(SMALL) as log, on_team("split_block"):
        whole, launches = gs.solve(problem, "cuda", inverse="auxiliary"), len(log.launches)
        monkeypatch.setattr(launcher, "_MOST_PIVOTS_PER_LAUNCH", 2)
        monkeypatch.setattr(launcher, "_PAUSING_ENTRIES", 0)
        paused = solve_and_check(problem, "cuda", inverse="auxiliary")
    assert len(log.launches) > 3 * launches
    assert_array_equal(paused.x, whole.x)


def test_chunks_are_staged_on_threads_and_only_proofs_that_exist_come_back(monkeypatch):
    monkeypatch.setattr(staging, "_LEAST_PIECE_BYTES", 64)
    monkeypatch.setattr(staging, "available_cores", lambda: 3)
    problem = dense(np.random.default_rng(5), 4, 4, 100)
    limits = problem.row_upper.copy()
    limits[7] = -1e3
    totals = []
    for solve in (gs.solve, lambda *given, **options: gs.Solver(*given, **options).solve()):
        for outputs in ("x",), ("x", "farkas", "ray"):
            with emulated_cuda() as log:
                result = solve(problem.replace(row_upper=limits), "cuda", outputs=outputs)
            totals.append(sum(log.downloads))
        assert np.flatnonzero(result.farkas.any(axis=1)).tolist() == [7]
        assert totals[-1] - totals[-2] == 4 * 8
        assert_allclose(result.x[8:], gs.solve(problem).x[8:], atol=1e-9)


@pytest.mark.parametrize(
    "count, side, threads, wins",
    [(1, 700, 2, False), (1, 3000, 2, True), (1_000_000, 20, 2, True), (1_000_000, 20, 32, False)],
)
def test_auto_goes_by_the_counts(count, side, threads, wins):
    A = np.broadcast_to(1.0, (count, side, side))
    assert placement._gpu_should_win(Options(threads=threads), [with_own_copies(A)]) == wins


@pytest.mark.parametrize("name", ["lands", "knockouts", "power-118"])
def test_auto_allows_for_what_a_shared_matrix_saves(name):
    """Eight threads solve these in under 0.1 s, but not when a textbook's rule starts them cold."""
    problem = gs.Problem(**workloads.make(name))
    for options in Options(threads=8), Options(threads=8, pricing="dantzig"):
        assert placement._gpu_should_win(options, [Batch.of(problem)]) == (not options.may_share)


def test_auto_keeps_on_the_cpu_a_model_that_a_gpu_would_factor():
    A = scipy.sparse.eye_array(1800, 2500)
    batch = Batch.of(gs.Problem(np.random.default_rng(0).random((5000, 2500)), A))
    assert placement._is_for_factors(batch)
    assert not placement._gpu_should_win(Options(threads=1), [batch])


def test_more_lps_than_a_kernel_can_count_are_refused():
    problem = gs.Problem(np.ones((50_000, 1, 1)), [[1]], row_upper=np.ones((50_000, 1)))
    launch = Launch(Batch.of(problem), AUXILIARY, Method.of(Options()))
    with emulated_cuda(), pytest.raises(MemoryError, match="up to 2,000,000,000 LPs"):
        CudaBackend(None, False, False).open(launch)


def test_running_out_of_pinned_memory_halves_the_chunk():
    problem = dense(np.random.default_rng(7), 4, 4, 150)
    with emulated_cuda(pinnable=8000) as log:
        solve_and_check(problem, "cuda")
    assert log.failed_allocations >= 2 and len(log.launches) >= 8
