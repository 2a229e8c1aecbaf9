"""Stage 1: the reference batches, judged, and timed on the GPU beside this machine's CPU."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import cycle

import numpy as np

import gpusimplex as gs
from tests.backends.cuda.arrays import on_device
from tests.emulator import is_emulating

from .. import steps, workloads
from .probes import judge, kernel_milliseconds, milliseconds
from .runner import Check, Row

# Members, where a reference batch has too few to keep a large card busy.
FILLING = {
    "dense-3x2": 2_000_000,
    "dense-20x3": 400_000,
    "dense-5": 1_000_000,
    "dense-10": 300_000,
    "dense-20": 100_000,
    "dense-50": 20_000,
    "dense-100": 4_000,
    "polytope": 200_000,
    "battery": 100_000,
}
_EMULATED_MEMBERS = 4
_EMULATED_ENTRIES = 100_000  # of A; a larger model would take the emulator many minutes
_ONE_THREAD_SHARE = 10  # one thread is timed on this part of a filling batch


def batch(name: str, count: int | None = None) -> gs.Problem:
    """Make a reference batch, or `count` of its members, repeated as need be and shuffled.

    In order, a sample at even steps could find one A throughout, and have all members compared.
    """
    problem = gs.Problem(**workloads.make(name))
    if count is None:
        return problem
    return problem[np.random.default_rng(0).permutation(count) % problem.batch_shape[0]]


def reference(names: Sequence[str]) -> Iterator[Row]:
    for name in names:
        problem = batch(name, _EMULATED_MEMBERS if is_emulating() else FILLING.get(name))
        if is_emulating() and problem[0].A.size > _EMULATED_ENTRIES:
            continue
        resident, expected = on_device(problem), gs.solve(problem, "cpu")
        for given in problem, resident:
            judge(problem, result := gs.solve(given, "cuda"), expected)
        row = {"table": "Reference batches", "batch": workloads.label(name)}
        row |= {"LPs": problem.batch_shape[0], "plan": str(result.plan)}
        del result, expected
        yield row if is_emulating() else row | _times(name, problem, resident)


def _times(name: str, problem: gs.Problem, resident: gs.Problem) -> Row:
    part = _ONE_THREAD_SHARE if name in FILLING else 1
    some = problem[: problem.batch_shape[0] // part]
    in_kernels, longest = kernel_milliseconds(partial(gs.solve, resident, "cuda"))
    return {
        "1 thread, ms": part * milliseconds(partial(gs.solve, some, "cpu", threads=1)),
        "all threads": milliseconds(partial(gs.solve, problem, "cpu")),
        "from the host": milliseconds(partial(gs.solve, problem, "cuda")),
        "on the device": milliseconds(partial(gs.solve, resident, "cuda")),
        "in kernels": in_kernels,
        "longest kernel": longest,
    }


def small_calls() -> Iterator[Row]:
    for count in 1, 48, 190:
        problem = batch("dense-10", count)
        resident = on_device(problem)
        judge(problem, gs.solve(resident, "cuda"))
        calls = {"host data, ms": (problem, "cpu")}
        calls |= {f"device data, {backend}": (resident, backend) for backend in ("auto", "cuda")}
        if is_emulating():
            return
        times = {way: milliseconds(partial(gs.solve, *given)) for way, given in calls.items()}
        yield {"table": "Small calls of 10 × 10", "LPs": count} | times


def ensemble() -> Iterator[Row]:
    """Step forecasts of a grid's loads, which are on the device, through a `Solver`."""
    import cupy

    sizes = (118, 64, 4) if is_emulating() else (300, 20_000, 6)
    job = steps.dispatch(np.random.default_rng(0), *sizes)
    there = [{name: cupy.asarray(rows) for name, rows in own.items()} for own in job.changes]
    on_gpu, on_cpu = (gs.Solver(job.problem, backend) for backend in ("cuda", "cpu"))
    for resident, changes in zip(there, job.changes, strict=True):
        result = on_gpu.solve(**resident)
        judge(job.problem.replace(**changes), result, on_cpu.solve(**changes))
    assert isinstance(result.x, cupy.ndarray) and result.passes["fit"], result.plan
    row = {"table": "An ensemble", "LPs": sizes[1], "plan": str(result.plan)}
    ways = {"all threads, ms": (on_cpu, job.changes), "on the device": (on_gpu, there)}
    for way, (solver, given) in ({} if is_emulating() else ways).items():
        turns = cycle(given[-2:])
        row[way] = milliseconds(lambda solver=solver, turns=turns: solver.solve(**next(turns)))
    yield row


def bus() -> Iterator[Row]:
    """Measure the ceiling for host data: copies between pinned memory and the device."""
    import cupy
    import cupyx

    if not is_emulating():
        there, here = cupy.empty(1 << 24), cupyx.empty_pinned(1 << 24)
        copies = {"up": partial(there.set, here), "down": partial(there.get, out=here)}
        rates = {f"{way}, GB/s": here.nbytes / milliseconds(c) / 1e6 for way, c in copies.items()}
        yield {"table": "The bus"} | rates


_GROUPS = {
    "dense batches": [name for name in workloads.NAMES if name.startswith("dense")],
    "shared batches": [name for name in workloads.NAMES if not name.startswith("dense")],
    "models": workloads.MODELS,
}
CHECKS = [
    *(Check(group, partial(reference, names), 120, True) for group, names in _GROUPS.items()),
    Check("small calls", small_calls, 30, True),
    Check("ensemble", ensemble, 60, True),
    Check("bus", bus, 30, True),
]
