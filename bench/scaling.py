"""How the time of each reference batch goes with a second thread, and with ten times the members.

python -m bench.scaling
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

import gpusimplex as gs

from . import workloads
from .against import OBJECTIVE_ONLY
from .figures import in_turns
from .report import machine, table

HEAD = [
    "batch",
    "two threads",
    "two separate calls",
    "time for ten times the batch",
    "two threads on that",
]


def seconds(call: Callable[[], object]) -> float:
    return in_turns(call, rounds=1).item()


def seconds_on_two_cores(call: Callable[[], object]) -> float:
    """By the speeds of two calls at once. The cores of a shared machine need not be alike."""
    with ThreadPoolExecutor(1) as helper:
        other = helper.submit(seconds, call)
        return 1 / (1 / seconds(call) + 1 / other.result())


def once_and_tenfold(name: str) -> tuple[gs.Problem, gs.Problem]:
    problem = gs.Problem(**workloads.make(name.removesuffix("-objective")))
    return problem, problem[np.tile(np.arange(problem.batch_shape[0]), 10)]


def measure(name: str) -> list[str]:
    options = {"outputs": ("objective",)} if name == OBJECTIVE_ONLY else {}
    one, two, large, large_two = (
        partial(gs.solve, batch, "cpu", threads=threads, **options)
        for batch in once_and_tenfold(name)
        for threads in (1, 2)
    )
    small = np.array([(seconds(one), seconds(two), seconds_on_two_cores(one)) for _ in range(41)])
    times = small, in_turns(large, one, large_two, rounds=11)
    # Best times would favour the shorter call, which more often finds the machine quiet.
    figures = np.hstack([np.median(own[:, :1] / own[:, 1:], axis=0) for own in times])
    row = [workloads.label(name), *(f"{figure:.2f}×" for figure in figures)]
    print(*row, sep="\t", flush=True)
    return row


def own_and_system(name: str) -> str:
    """The system's time goes to clearing fresh pages for the results."""
    batches, seconds = once_and_tenfold(name), np.zeros((2, 2))
    for at in [0, 1] * 20:
        before = os.times()
        gs.solve(batches[at], "cpu", threads=1)
        seconds[at] += np.subtract(os.times()[:2], before[:2])
    own, system = seconds[1] / seconds[0]
    return (
        f"Ten times the batch of {name} took {own:.1f} times the process's own time, "
        f"and {system:.0f} times the system's."
    )


def main() -> None:
    rows = [measure(name) for name in (*workloads.NAMES, OBJECTIVE_ONLY)]
    text = f"{table(HEAD, rows)}\n\n{own_and_system('lands')}\n{machine()}"
    print(text)


if __name__ == "__main__":
    main()
