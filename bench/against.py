"""Time the reference batches and some small calls in turns with an earlier commit, on one thread.

python -m bench.against COMMIT [NAME ...]
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from time import perf_counter

import numpy as np

from . import calls, fields, jobs, steps, workloads
from .report import machine, table

ROUNDS, LEAST_ROUNDS, ENOUGH_SECONDS = 25, 5, 10.0
ROOT = Path(__file__).parents[1]
OBJECTIVE_ONLY = "lands-objective"  # for a commit that has no `outputs`, the whole result
NAMES = (*workloads.NAMES, OBJECTIVE_ONLY, *calls.CALLS)
# Each version runs in a process of its own, in whose working folder it is found.
WORKER = f"""
import os, sys, time, numpy as np, gpusimplex as gs
from bench import calls, jobs, steps
if hasattr(os, "sched_setaffinity"):  # cores differ in what else they have to do
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
for name in map(str.strip, sys.stdin):
    if name in calls.CALLS:
        call, repeats = calls.CALLS[name](np.random.default_rng(0))
        count = repeats
    elif name in steps.JOBS:
        job, repeats = steps.make(name), 1
        call = lambda: steps.stepped(job)
        count = call()[..., 0].size
    elif name:
        batch, repeats = jobs.make(name.removesuffix("-objective")), 1
        has_outputs = name == {OBJECTIVE_ONLY!r} and "outputs " in gs.solve.__doc__
        options = dict(outputs=("objective",)) if has_outputs else dict()
        call = lambda: gs.solve(jobs.problem(batch), "cpu", threads=1, **options)
        count = np.prod(jobs.problem(batch).batch_shape)
    began = time.perf_counter()
    for _ in range(repeats):
        call()
    print((time.perf_counter() - began) / count * 1e6, flush=True)
"""


def microseconds(worker: subprocess.Popen, name: str = "") -> float:
    print(name, file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


@contextmanager
def workers(*places: tuple[Path, dict[str, str]]) -> Iterator[list[subprocess.Popen]]:
    """One in each folder, with those environment variables."""
    command, pipe = [sys.executable, "-c", WORKER], subprocess.PIPE
    started = [
        subprocess.Popen(command, stdin=pipe, stdout=pipe, cwd=at, env=os.environ | own, text=True)
        for at, own in places
    ]
    try:
        yield started
    finally:
        for worker in started:
            worker.kill()


def take_turns(name: str, rivals: list[subprocess.Popen], rounds: int) -> np.ndarray:
    for worker in rivals:
        microseconds(worker, name)  # compiles
    began, times = perf_counter(), []
    while len(times) < (rounds if perf_counter() - began < ENOUGH_SECONDS else LEAST_ROUNDS):
        times.append([microseconds(worker) for worker in rivals])
    return np.array(times)


def measure(name: str, rivals: list[subprocess.Popen]) -> list[str]:
    times = take_turns(name, rivals, ROUNDS)
    old, new = times.min(axis=0)
    ratios = (f"{ratio:.2f}×" for ratio in (old / new, np.median(times[:, 0] / times[:, 1])))
    row = [workloads.label(name), *(f"{float(f'{best:.3g}'):,g}" for best in (old, new)), *ratios]
    print(*row, sep="\t", flush=True)
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    known = ", ".join([*NAMES, *workloads.MODELS, *jobs.JOBS, *fields.JOBS, *steps.JOBS])
    parser.add_argument("names", nargs="*", metavar="NAME", help=known)
    arguments = parser.parse_intermixed_args()
    with tempfile.TemporaryDirectory() as earlier:
        archive = subprocess.check_output(["git", "archive", arguments.commit], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=earlier, check=True)
        shutil.copytree(ROOT / "bench", Path(earlier, "bench"), dirs_exist_ok=True)
        places = ((at, {"PYTHONPATH": str(at / "kernels")}) for at in (Path(earlier), ROOT))
        with workers(*places) as both:
            rows = [measure(name, both) for name in arguments.names or NAMES]
    head = ["batch or call", f"{arguments.commit} µs", "now µs", "speed-up", "its median"]
    print(f"{table(head, rows)}\n\n{machine()}")


if __name__ == "__main__":
    main()
