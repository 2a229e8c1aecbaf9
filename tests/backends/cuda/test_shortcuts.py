"""The shortcuts on the device."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpusimplex as gs
from bench import steps, workloads
from gpusimplex._backends.blocks import BUNCHING, FACTORED
from gpusimplex._backends.cpu import CpuBackend
from gpusimplex._backends.cuda import CudaBackend, blocks
from gpusimplex._core.call import costs
from gpusimplex._core.data.arrays import is_on_device
from gpusimplex._core.result import ARRAY_FIELDS
from gpusimplex._engine import selftest

from ...cases import step
from ...certificates import is_proven
from ...emulator import emulated_cuda
from ...generators import rescaled, small_integers
from .arrays import fetched, on_device


@pytest.mark.parametrize("is_resident", [False, True], ids=["host arrays", "device arrays"])
@pytest.mark.parametrize("name, stage", [("knockouts", "screening"), ("dea", "sifting")])
def test_a_shortcut_on_the_device(force, monkeypatch, name, stage, is_resident):
    force(**{stage: True})
    problem = gs.Problem(**workloads.make(name))
    problem = problem[::15] if name == "knockouts" else problem[::7]
    problem = problem.replace(A=np.array(problem.A))
    expected = gs.solve(problem)
    least = 0.2 if workloads.real_file(name) else 0.1  # the stand-in has fewer idle reactions
    monkeypatch.setattr(CpuBackend, "open", None)  # no pivots on the host
    with emulated_cuda():
        solver = gs.Solver(on_device(problem) if is_resident else problem, "cuda")
        for found in solver.solve(), solver.solve():
            arrays = {field: getattr(found, field) for field in ARRAY_FIELDS}
            assert {is_on_device(array) for array in arrays.values()} == {is_resident}
            result = fetched(found)
            assert step(found, stage).settled > least * len(result.status)
            assert is_proven(problem, result).all()
            assert_array_equal(result.status, expected.status)
            assert_allclose(result.objective, expected.objective, 1e-7, 1e-9)


@pytest.mark.parametrize("kind", ["own", "rescaled", "entries", "broadcast"])
def test_lockstep_gives_each_thread_an_lp(monkeypatch, kind):
    monkeypatch.setattr(blocks, "_LPS_PER_THREAD", 1)  # for several launches
    monkeypatch.setattr(CudaBackend, "lockstep_limits", lambda *_, **__: (0, 16))
    rng = np.random.default_rng(0)
    problem = small_integers(rng, 1301, 4, 4, shared=kind == "entries")
    problem = rescaled(rng, problem[:300], 6) if kind == "rescaled" else problem
    changes = {
        "entries": {"A": {(1, 2): rng.integers(-3, 4, 1301)}},
        "broadcast": {"offset": [[0.0], [1.0]]},
    }.get(kind, {})
    with emulated_cuda() as log:
        found = gs.solve(on_device(problem).replace(**changes), "cuda")
        assert is_on_device(found.x)
        result = fetched(found)
    problem, share = (
        problem.replace(**changes),
        step(found, "lockstep").settled / result.status.size,
    )
    assert 0.1 < share < 1 if kind == "rescaled" else share > 0.9
    assert log.launches[0][1] == "gpusimplex_lockstep_thread"
    assert is_proven(problem, result).all()
    assert_array_equal(result.status, (expected := gs.solve(problem)).status)
    assert_allclose(result.objective, expected.objective, 1e-7, 1e-9)


def test_host_data_are_streamed_rather_than_pivoted_in_lockstep(force):
    force(lockstep=True)
    with emulated_cuda():
        result = gs.solve(small_integers(np.random.default_rng(0), 300, 2, 2), "cuda")
    assert step(result, "lockstep").settled is None


@pytest.mark.parametrize("kind", ["bounds", "costs", "entries"])
def test_bunching_gives_each_thread_an_lp(force, kind):
    force(bunching=True)
    rng = np.random.default_rng(0)
    problem, change = gs.Problem(**workloads.make("lands"))[:1500], {}
    if kind == "costs":
        problem = problem[0].replace(
            c=-problem.c * rng.uniform(0.8, 1.2, (1500, 12)), maximize=True
        )
    elif kind == "entries":  # some have no optimum
        problem, change = problem[0], {"row_lower": {6: rng.uniform(0, 8, 1500)}}
    with emulated_cuda() as log:
        found = gs.solve(on_device(problem).replace(**change), "cuda")
        assert is_on_device(found.x)
        result = fetched(found)
        selftest.check_blocks(CudaBackend(None, False, False), BUNCHING)
    assert step(found, "bunching").settled > 500
    assert "gpusimplex_bunching_thread" in [name for _, name, *_ in log.launches]
    assert is_proven(problem := problem.replace(**change), result).all()
    assert_array_equal(result.status, (expected := gs.solve(problem)).status)
    assert_allclose(result.objective, expected.objective, 1e-7, 1e-9)


def test_a_gpu_learns_no_pool_for_a_batch_that_it_solves_as_soon(monkeypatch):
    monkeypatch.setattr(costs, "LAUNCH", 1e4)
    with emulated_cuda():
        result = gs.solve(on_device(gs.Problem(**workloads.make("lands"))[:200]), "cuda")
    assert (
        step(result, "bunching").note == "Skipped, since there are too few LPs for it to save time."
    )


@pytest.mark.parametrize("is_resident", [False, True], ids=["host arrays", "device arrays"])
def test_an_ensemble_of_a_sparse_model_is_rechecked_on_the_device(is_resident):
    job = steps.dispatch(np.random.default_rng(0), 118, 96, 3)
    with emulated_cuda() as log:
        import cupy

        solver = gs.Solver(job.problem, "cuda")
        for changes in job.changes:
            given = {name: cupy.asarray(a) if is_resident else a for name, a in changes.items()}
            log.launches.clear()
            found = solver.solve(**given)
            assert is_on_device(found.x) == is_resident
            assert is_proven(job.problem.replace(**changes), fetched(found)).all()
        assert step(found, "recheck").settled > 48
        assert {name for _, name, *_ in log.launches} == {"gpusimplex_factored_thread"}
        selftest.check_blocks(CudaBackend(None, False, False), FACTORED)


def test_proofs_and_further_objectives_are_rechecked_on_the_device(force):
    force(recheck=True)
    limits = np.repeat([[4.0], [5.0], [-1.0]], 12, axis=0)
    tied = gs.Problem([1, 1], [[1, 1]], row_upper=limits, upper=3, maximize=True)
    with emulated_cuda():
        solver = gs.Solver(on_device(tied).then({1: 1.0}), "cuda")
        for _ in range(3):
            found = solver.solve()
        objectives = fetched(found).objectives
    assert step(found, "recheck").settled == 36
    assert_array_equal(objectives[::12], [[4, 3], [5, 3], [np.nan] * 2])
