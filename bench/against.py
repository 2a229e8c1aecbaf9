"""Time the reference batches in turns with an earlier commit, one thread each.

python -m bench.against COMMIT [NAME ...]
"""

import argparse
import pickle
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import numpy as np

import gpusimplex as gs

from . import workloads
from .report import machine, table

ROUNDS = 25
ROOT = Path(__file__).parents[1]
# Each version runs in a process of its own, in whose working folder it is found.
WORKER = """
import os, pickle, sys, time, gpusimplex as gs
if hasattr(os, "sched_setaffinity"):  # cores differ in what else they have to do
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
while True:
    batch = pickle.load(sys.stdin.buffer) or batch
    began = time.perf_counter()
    gs.solve(gs.Problem(**batch), "cpu", threads=1)
    print(time.perf_counter() - began, flush=True)
"""


def seconds(worker: subprocess.Popen, batch: workloads.Batch | None = None) -> float:
    pickle.dump(batch, worker.stdin)
    worker.stdin.flush()
    return float(worker.stdout.readline())


def measure(name: str, workers: list[subprocess.Popen]) -> list[str]:
    batch = workloads.make(name)
    for worker in workers:
        seconds(worker, batch)  # compiles
    times = np.array([[seconds(worker) for worker in workers] for _ in range(ROUNDS)])
    passes = gs.solve(gs.Problem(**batch), "cpu").passes
    count = sum(passes.values())
    old, new = times.min(axis=0)
    microseconds = (f"{best / count * 1e6:.3g}" for best in (old, new))
    ratios = (f"{ratio:.2f}×" for ratio in (old / new, np.median(times[:, 0] / times[:, 1])))
    return [workloads.label(name), *microseconds, *ratios, f"{passes['lean'] / count:.3%}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help=", ".join(workloads.NAMES + workloads.MODELS)
    )
    arguments = parser.parse_args()
    with ExitStack() as stack:
        earlier = stack.enter_context(tempfile.TemporaryDirectory())
        archive = subprocess.check_output(["git", "archive", arguments.commit], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=earlier, check=True)
        command, pipe = [sys.executable, "-c", WORKER], subprocess.PIPE
        workers = [
            subprocess.Popen(command, -1, None, pipe, pipe, cwd=at) for at in (earlier, ROOT)
        ]
        for worker in workers:
            stack.callback(worker.kill)
        rows = [measure(name, workers) for name in arguments.names or workloads.NAMES]
    head = ["batch", f"{arguments.commit} µs", "now µs", "speed-up", "its median", "lean"]
    print(f"{table(head, rows)}\n\n{machine()}")


if __name__ == "__main__":
    main()
