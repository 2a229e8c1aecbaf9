"""Whether a batch is ever slower than a larger one or a loop, and how soon a call can be stopped.

python -m bench.cliffs [NAME ...]
"""

import _thread
import argparse
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from time import perf_counter

import numpy as np

import gpusimplex as gs

from . import jobs, workloads
from .report import machine, table

COUNTS = np.array([2, 3, 4, 7, 8, 15, 16, 30, 64, 100, 199, 200, 400, 1000])
LONGEST_LOOP = 16
ROUNDS = 9
MOMENTS = 0.002, 0.02, 0.2  # seconds into a call
solve = partial(gs.solve, backend="cpu", threads=1)


def seconds(call: Callable[[], object]) -> float:
    began = perf_counter()
    with suppress(KeyboardInterrupt):
        call()
    return perf_counter() - began


def cliffs(problem: gs.Problem) -> list[str]:
    """The worst ratios of its first so many members: to more of them, and to a loop over them."""
    counts = COUNTS[problem.batch_shape[0] >= COUNTS]
    calls = [partial(solve, problem[:count]) for count in counts]
    calls += [partial(solve, problem[at]) for at in range(min(counts[-1], LONGEST_LOOP))]
    times = np.min([[*map(seconds, calls)] for _ in range(ROUNDS)], axis=0)
    batches, loops = times[: len(counts)], times[len(counts) :].cumsum()
    to_larger = batches[:-1] / np.minimum.accumulate(batches[:0:-1])[::-1]
    to_loop = batches[counts <= len(loops)] / loops[counts[counts <= len(loops)] - 1]
    return [f"{ratios.max():.2f} ({counts[ratios.argmax()]})" for ratios in (to_larger, to_loop)]


def delays(problem: gs.Problem) -> list[str]:
    """The longest that a call goes on after its time limit, and after Ctrl-C."""

    def interrupted(timer: threading.Timer) -> None:
        timer.start()
        solve(problem)
        timer.cancel()

    late = max(seconds(partial(solve, problem, time_limit=at)) - at for at in MOMENTS)
    timers = (threading.Timer(at, _thread.interrupt_main) for at in MOMENTS)
    deaf = max(seconds(partial(interrupted, timer)) - timer.interval for timer in timers)
    return [f"{1e3 * delay:.0f}" for delay in (late, deaf)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    rows = []
    for name in parser.parse_args().names or [*jobs.JOBS, "battery-year"]:
        solve(problem := jobs.problem(jobs.make(name)))  # compiles
        ratios = cliffs(problem) if problem.batch_shape else ["", ""]
        rows.append([workloads.label(name), *ratios, *delays(problem)])
        print(*rows[-1], sep="\t", flush=True)
    head = ["job", "to a larger batch", "to a loop", "ms after `time_limit`", "after Ctrl-C"]
    print(f"{table(head, rows)}\n\n{machine()}")


if __name__ == "__main__":
    main()
