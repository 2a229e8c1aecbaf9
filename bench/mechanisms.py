"""What each mechanism gains: every job that uses it is timed with it and without, on one thread.

python -m bench.mechanisms [--docs] [MECHANISM ...]
"""

import sys
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from time import perf_counter

import numpy as np

import gpusimplex as gs
from gpusimplex._core.forcing import MECHANISMS, forcing
from gpusimplex._engine import small_calls

from . import calls, fields, jobs, sequences, steps, workloads
from .report import machine, publish, table

ROUNDS, ENOUGH_SECONDS = 5, 1.0
LEAST_GAIN = 1.1  # below this after two rounds, a job is not timed further
TIME_LIMIT = 3.0  # of a call without a mechanism, whose gain is then at least what is shown
Job = Callable[[], float]  # runs, and returns its seconds


class _Uses(dict[str, bool]):
    """Forces nothing, but notes the mechanisms that were found to pay."""

    def __init__(self) -> None:
        self.names = set[str]()

    def get(self, name: str, pays: bool) -> bool:
        self.names.update([name] * bool(pays))
        return pays


def timed(call: Callable[[], object], repeats: int = 1) -> float:
    began = perf_counter()
    for _ in range(repeats):
        call()
    return perf_counter() - began


def of_batch(batch: workloads.Batch) -> Job:
    return partial(timed, lambda: gs.solve(jobs.problem(batch), threads=1, time_limit=TIME_LIMIT))


def redrawn(name: str, count: int = 5) -> float:
    """A Solver is given one part of a reference batch after another."""
    batch = workloads.make(name)
    varying = [k for k, v in batch.items() if v.ndim > 1 and k != "A"]
    parts = [{k: batch[k][at::count][:20_000] for k in varying} for at in range(count)]
    solver = gs.Solver(gs.Problem(**batch | parts[0]), threads=1)
    solver.solve()
    return timed(lambda: [solver.solve(**part) for part in parts[1:]])


def all_jobs() -> Iterator[tuple[str, Job]]:
    for name in *workloads.NAMES, *workloads.MODELS, *jobs.JOBS, *fields.JOBS:
        yield workloads.label(name), of_batch(jobs.make(name))
    for name in "polytope", "battery", "power-118":
        yield f"{name}, in parts through a `Solver`", partial(redrawn, name)
    for name in steps.available():
        yield name, partial(timed, partial(steps.stepped, steps.make(name)))
    for name, make in calls.CALLS.items():
        yield f"the call `{name}`", lambda make=make: timed(*make(np.random.default_rng(0)))
    for name, loop in sequences.LOOPS.items():
        yield name, lambda loop=loop: sum(own for own, _ in loop())


def _run(job: Job, choices: Mapping[str, bool]) -> float:
    small_calls._idle.clear()  # they were set up under other choices
    with forcing(choices):
        return job()


def gains(job: Job, mechanisms: set[str]) -> dict[str, float]:
    """Return the best time without each mechanism that the job uses, over the best with all."""
    _run(job, uses := _Uses())
    found = {}
    for name in sorted(uses.names & mechanisms):
        times = []
        while len(times) < ROUNDS and np.sum(times) < ENOUGH_SECONDS:
            times.append([_run(job, choices) for choices in ({name: False}, {})])
            found[name] = float(np.divide(*np.min(times, axis=0)))
            if len(times) > 1 and found[name] < LEAST_GAIN:
                break
    return found


def measure(named_jobs: Iterator[tuple[str, Job]], mechanisms: set[str]) -> str:
    by_mechanism = {name: dict[str, float]() for name in MECHANISMS if name in mechanisms}
    for label, job in named_jobs:
        found = gains(job, mechanisms)
        print(label, *(f"{name} {gain:.2f}" for name, gain in found.items()), sep="\t", flush=True)
        for name, gain in found.items():
            by_mechanism[name][label] = gain
    rows = []
    for name, found in by_mechanism.items():
        best = max(found, key=found.__getitem__, default=None)
        rows.append([f"`{name}`", *([best, f"{found[best]:.1f}×"] if best else ["none", ""])])
    return f"{table(['mechanism', 'the job that gains most', 'gain'], rows)}\n\n{machine()}"


if __name__ == "__main__":
    chosen = set(sys.argv[1:]) - {"--docs"} or set(MECHANISMS)
    publish("architecture.md", "mechanisms", measure(all_jobs(), chosen))
