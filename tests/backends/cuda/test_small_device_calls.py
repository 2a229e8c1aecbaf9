"""Small calls on device data: "auto" takes them to the CPU, and "cuda" keeps its buffers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpusimplex as gs
from gpusimplex._core.data.arrays import is_on_device
from gpusimplex._core.result import arrays_of

from ...certificates import is_right
from ...emulator import SMALL, emulated_cuda
from ...generators import dense, small_integers
from .arrays import fetched, on_device

BACKENDS = pytest.mark.parametrize("backend", ["auto", "cuda"])


@BACKENDS
@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("fields", ["all", "c"])
def test_a_repeated_call_makes_few_copies(backend, shared, fields):
    rng, results = np.random.default_rng(0), []
    problems = [small_integers(rng, 48, 5, 6, shared).replace(maximize=True) for _ in range(3)]
    with emulated_cuda() as log:
        import cupy

        for problem in problems:
            given = problem.replace(c=cupy.asarray(problem.c))
            given = on_device(problem) if fields == "all" else given
            log.uploads.clear(), log.downloads.clear()
            results.append(result := gs.solve(given, backend))
            assert all(map(is_on_device, arrays_of(result).values()))
        assert len(log.uploads) + len(log.downloads) <= (2 if backend == "auto" else 3)
        assert result.backend == ("cpu" if backend == "auto" else "cuda")
        results = list(map(fetched, results))  # only now, as a later call must not change them
    for problem, result in zip(problems, results, strict=True):
        assert is_right(problem, result, gs.solve).all()


@BACKENDS
def test_other_forms_give_device_arrays_too(backend):
    problem = dense(np.random.default_rng(1), 4, 5, 6)
    values, basis = np.linspace(0.5, 2, 6), gs.solve(problem).basis

    def answers(problem, put):
        yield gs.solve(problem.replace(upper={1: put(values)}), backend)
        yield gs.solve(problem.replace(c=put(np.float32(values))[:, None]), backend)
        yield gs.solve(problem.replace(offset=put(np.ones((2, 1)))), backend)
        yield gs.solve(problem.then(put(np.ones(5))), backend)
        yield gs.solve(
            problem, backend, basis=put(basis), time_limit=99, outputs=["objective", "x"]
        )
        yield from gs.solve([problem[::2], problem[0]], backend)

    with emulated_cuda(SMALL, SMALL):
        import cupy

        expected = [result.objective for result in answers(problem, np.asarray)]
        with cupy.cuda.Device(1):
            found = list(answers(on_device(problem), lambda a: cupy.asarray(a, blocking=True)))
        for result, objective in zip(found, expected, strict=True):
            assert result.x.device.id == 1
            assert_allclose(fetched(result).objective, objective)


@BACKENDS
def test_bad_data_are_reported_and_leave_nothing_behind(backend):
    problem = gs.Problem([[-1, -2], [-3, -1]], [[1, 2], [3, 1]], row_upper=4)
    with emulated_cuda():
        import cupy

        resident = on_device(problem)
        with pytest.raises(ValueError, match=r"A\[0, 1\] is NaN"):
            gs.solve(resident.replace(A=cupy.asarray([[1, np.nan], [3, 1]])), backend)
        with pytest.warns(RuntimeWarning, match="1 of 2 LPs"):
            result = gs.solve(resident.replace(c=cupy.asarray([[1, np.nan], [3, 1]])), backend)
        assert_array_equal(result.status.get(), [5, 0])
        assert_allclose(gs.solve(resident, backend).objective.get(), [-4, -4])


@BACKENDS
def test_a_field_without_batch_axes_is_copied(backend):
    with emulated_cuda():
        import cupy

        costs = cupy.asarray([-1.0, -2.0])
        problem = gs.Problem(costs, [[1, 1]], row_upper=3)
        costs.fill(-99)
        with cupy.cuda.Stream(non_blocking=True):
            assert gs.solve(problem, backend).objective == -6


@BACKENDS
@pytest.mark.parametrize("count", [2, 200])
def test_each_result_of_a_list_is_where_its_problem_is(backend, count):
    host = gs.Problem([-1, -2], [[1, 1]], row_upper=3)
    with emulated_cuda(SMALL, SMALL):
        import cupy

        problems = [host, host]
        for number in 1, 0:
            with cupy.cuda.Device(number):
                problems.append(host.replace(c=cupy.asarray([[-1.0, -2.0]] * count, blocking=True)))
        results = gs.solve(problems, backend)
        assert [is_on_device(r.x) and 1 + r.x.device.id for r in results] == [False, False, 2, 1]
        assert_array_equal(fetched(results[2][[0, 1]]).objective, [-6, -6])


def test_further_objectives_cross_with_the_rest():
    with emulated_cuda() as log:
        import cupy

        first = gs.Problem(cupy.asarray([[-1.0, -1.0]] * 2), [[1, 1]], row_upper=3)
        problem = first.then(cupy.asarray([[1.0, 2.0], [2.0, 1.0]]))
        log.uploads.clear(), log.downloads.clear()
        result = gs.solve(problem)
        assert len(log.uploads) == len(log.downloads) == 1
        assert_allclose(result.x.get(), [[3, 0], [0, 3]])
        assert_allclose(result.objectives.get(), [[-3, 3]] * 2)
