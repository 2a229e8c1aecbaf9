"""The CUDA backend's host side: residence, streaming, devices and falling back."""

import dataclasses
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpusimplex as gs
from gpusimplex._backends.cuda import driver, launcher
from gpusimplex._core.call import costs
from gpusimplex._core.call.monitor import Monitor

from ...cases import on_team, solve_and_check
from ...emulator import LARGE, SMALL, emulated_cuda
from ...emulator import cupy as stand_in
from ...generators import dense, small_integers
from .arrays import Foreign, Interfaced, on_device


@pytest.mark.parametrize(
    "wrap", [lambda array: array, Foreign, Interfaced], ids=["cupy", "dlpack", "interface"]
)
@pytest.mark.parametrize("shared", [False, True])
def test_device_data_stays_on_the_device(shared, wrap, force):
    force(kept_buffers=False)
    transfers = []
    for count in 100, 180:
        problem = small_integers(np.random.default_rng(0), count, 3, 4, shared)
        with emulated_cuda() as log:
            import cupy

            resident = on_device(problem, wrap)
            log.uploads.clear()
            result = gs.solve(resident, "cuda")
            transfers.append((log.uploads[:], log.downloads[:]))
            assert result.backend == "cuda" and isinstance(result.x, cupy.ndarray)
            assert_allclose(result.objective.get(), gs.solve(problem).objective, atol=1e-9)
            assert result[3].status == gs.solve(problem[3]).status
    assert transfers[0] == transfers[1], "no transfer grows with the batch"


def test_no_transfer_per_pivot():
    problem, transfers = dense(np.random.default_rng(1), 12, 12), []
    for limit in 1, 99:
        with emulated_cuda() as log:
            gs.solve(problem, "cuda", max_iterations=limit)
        transfers.append((log.uploads, log.downloads, len(log.launches)))
    assert transfers[0] == transfers[1]


def test_the_inputs_device_and_the_current_stream_are_respected():
    problem = dense(np.random.default_rng(2), 3, 3, 5)
    with emulated_cuda(SMALL, LARGE) as log:
        import cupy

        with cupy.cuda.Device(1):
            stream = cupy.cuda.Stream(non_blocking=True).__enter__()
            resident = on_device(problem)  # still only queued on that stream
        result = gs.solve(resident, "cuda")
        assert result.x.device.id == 1
        assert {(device, used) for device, _, used in log.launches} == {(1, stream)}
        assert_allclose(gs.solve(resident, "cpu").objective, gs.solve(problem).objective)
        with pytest.raises(ValueError, match="different GPUs"):
            gs.solve(resident.replace(c=cupy.asarray(problem.c)))
        with pytest.raises(ValueError, match="are on GPU 1"):
            gs.solve(resident, devices=[0, 1])


def test_other_dtypes_strides_and_bad_shared_data_on_the_device():
    problem = gs.Problem([[-1, -2], [-3, -1]], [[1, 2], [3, 1]], row_upper=4)
    with emulated_cuda():
        import cupy

        c = cupy.asarray(np.repeat(problem.c, 2, axis=1).astype(np.float32))[:, ::2]
        batch = gs.Problem.from_linprog(c, cupy.asarray(problem.A), [4, 4], [[0, 0]], [0])
        assert_allclose(gs.solve(batch).objective.get(), [-4, -4])
        with pytest.raises(ValueError, match=r"A\[0, 1\] is NaN"):
            gs.solve(problem.replace(A=cupy.asarray([[1, np.nan], [3, 1]])))


def test_cpu_tensors():
    class Tensor:
        def detach(self):
            return self

        def is_floating_point(self):
            return False

        def __dlpack_device__(self):
            return 1, 0

        def __array__(self, dtype=None, copy=None):
            return np.array([-1, -2])

    assert gs.solve(gs.Problem(Tensor(), [[1, 1]], row_upper=1)).objective == -2


@pytest.mark.parametrize("shared", [False, True])
def test_chunks_alternate_between_two_devices(monkeypatch, shared):
    monkeypatch.setattr("gpusimplex._backends.cuda.session._CHUNK_BYTES", 3000)
    monkeypatch.setattr("gpusimplex._backends.cuda.session._MOST_CHUNK_BYTES", 3000)
    problem = small_integers(np.random.default_rng(3), 61, 3, 4, shared)
    with emulated_cuda(SMALL, LARGE) as log:
        result = solve_and_check(problem, "cuda", devices=[0, 1])
        with pytest.raises(ValueError, match="GPU 2"):
            gs.solve(problem, "cuda", devices=[2])
    assert type(result.x) is np.ndarray
    assert not result.ray[result.status != 3].any() and not result.farkas[result.status != 2].any()
    assert [device for device, _, _ in log.launches[shared:]][:6] == [0, 1, 0, 1, 0, 1]
    assert len({stream for _, _, stream in log.launches[shared:]}) == 4


def test_out_of_memory_halves_the_chunk():
    problem = dense(np.random.default_rng(4), 4, 4, 150)
    with emulated_cuda(dataclasses.replace(SMALL, memory=16_000)) as log:
        solve_and_check(problem, "cuda")
        assert log.failed_allocations >= 2 and len(log.launches) >= 8
        assert_allclose(gs.Solver(problem, "cuda").solve().objective, gs.solve(problem).objective)
    with (
        emulated_cuda(dataclasses.replace(SMALL, memory=500)),
        pytest.raises(MemoryError, match="too little free memory"),
    ):
        gs.solve(problem, "cuda")


@pytest.mark.parametrize("team", ["grid", "split_block"])
def test_the_clock_is_read_between_launches(monkeypatch, team):
    monkeypatch.setattr(launcher, "_MOST_PIVOTS_PER_LAUNCH", 2)
    monkeypatch.setattr(launcher, "_PAUSING_ENTRIES", 0)
    with emulated_cuda() as log, on_team(team):
        monkeypatch.setattr(Monitor, "is_late", lambda _: len(log.launches) >= 2)
        result = gs.solve(
            dense(np.random.default_rng(5), 14, 14), "cuda", time_limit=99, inverse="auxiliary"
        )
    assert (result.status, result.iterations) == (gs.Status.LIMIT, 4)


def test_solver_uploads_only_what_changed():
    rng = np.random.default_rng(6)
    problem = dense(rng, 5, 6, 60)
    with emulated_cuda() as log:
        solver = gs.Solver(problem, "cuda")
        solver.solve()
        log.uploads.clear()
        costs = problem.c + 0.01
        result = solver.solve(c=costs)
    assert log.uploads[0] == costs.nbytes and len(log.uploads) == 2  # and the launch's header
    assert result.iterations.sum() < 20
    assert_allclose(result.objective, gs.solve(problem.replace(c=costs)).objective)


def test_auto_keeps_small_batches_on_the_cpu_and_tests_a_gpu_once(monkeypatch):
    problem = dense(np.random.default_rng(7), 3, 3, 200)  # too many for a reused session
    with emulated_cuda() as log:
        assert gs.solve(problem).backend == "cpu" and not log.launches
        monkeypatch.setattr(costs, "GPU_START", 1)
        assert gs.solve(problem).backend == "cuda"
        first = len(log.launches)
        gs.solve(problem)
        assert len(log.launches) - first < first


def test_auto_does_not_import_cupy_where_the_driver_has_no_gpu(monkeypatch):
    monkeypatch.setattr(costs, "GPU_START", 1)
    monkeypatch.setattr(driver, "has_gpu", lambda: False)
    monkeypatch.setattr("gpusimplex._backends.cuda.import_cupy", None)
    monkeypatch.delitem(sys.modules, "cupy", raising=False)
    result = gs.solve(dense(np.random.default_rng(9), 3, 3, 200))
    assert (result.backend, result.plan.reason) == ("cpu", "No GPU can be used.")


@pytest.mark.parametrize("is_resident", [False, True], ids=["host arrays", "device arrays"])
def test_a_stream_that_was_set_by_use_stays_current(is_resident):
    problem = dense(np.random.default_rng(2), 3, 3, 5)
    with emulated_cuda():
        import cupy

        cupy.cuda.get_current_stream()
        stream = cupy.cuda.Stream(non_blocking=True).use()
        result = gs.solve(on_device(problem) if is_resident else problem, "cuda")
        assert cupy.cuda.get_current_stream() is stream
        assert_allclose(cupy.asnumpy(result.objective), gs.solve(problem).objective)


def test_a_call_leaves_little_idle_in_the_pools(monkeypatch):
    monkeypatch.setattr("gpusimplex._backends.cuda.session._CHUNK_BYTES", 3000)
    with emulated_cuda(dataclasses.replace(LARGE, memory=1 << 20)):
        import cupy

        gs.solve(dense(np.random.default_rng(4), 4, 4, 300), "cuda")
        free, total = cupy.cuda.Device().mem_info
        assert total - free <= total / 32 and not stand_in._machine.idle_pinned


class CudaTensor:
    """Behaves as PyTorch's does, where CuPy is not there to take it."""

    def __init__(self, numbers):
        self.numbers = numbers

    def __dlpack_device__(self):
        return 2, 0

    def __array__(self, dtype=None, copy=None):
        raise TypeError("can't convert cuda:0 device type tensor to numpy")

    def cpu(self):
        return np.array(self.numbers)


@pytest.mark.parametrize("backend", ["auto", "cpu"])
def test_cuda_tensors_need_no_cupy_on_the_cpu(backend, monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    problem = gs.Problem(CudaTensor([[-1, -2], [-3, -1]]), CudaTensor([[1, 1]]), row_upper=1)
    assert_array_equal(gs.solve(problem, backend).objective, [-2, -3])
    with pytest.raises(RuntimeError, match="needs CuPy"):
        gs.solve(problem, "cuda")


def test_without_cupy_or_a_gpu(monkeypatch):
    monkeypatch.setattr(costs, "GPU_START", 1)
    problem = dense(np.random.default_rng(9), 3, 3, 200)
    with emulated_cuda():
        sys.modules["cupy"].cuda.runtime.getDeviceCount = lambda: 0
        for message in "no usable GPU.*driver", "needs CuPy.*cuda13":
            assert gs.solve(problem).backend == "cpu"
            with pytest.raises(RuntimeError, match=message):
                gs.solve(problem, "cuda")
            sys.modules["cupy"] = None
