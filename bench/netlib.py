"""Solve the Netlib problems, as given and disguised, and write the table for docs/.

python -m bench.netlib [--most-rows N] [--seed N] [--docs] [NAME ...]
"""

import argparse
import os
from pathlib import Path
from time import perf_counter

import numpy as np

import gpusimplex as gs
from tests.cases import index
from tests.certificates import is_proven
from tests.generators import disguised

from .report import machine, publish, table


def judge(problem: gs.Problem, entry: dict[str, str]) -> tuple[str, int, float]:
    began = perf_counter()
    result = gs.solve(problem, "cpu", time_limit=900)
    seconds = perf_counter() - began
    if result.status in (gs.Status.LIMIT, gs.Status.NUMERICAL):
        verdict = result.status.name
    elif not is_proven(problem, result):
        verdict = "WRONG"
    elif entry["status"] == "Infeasible":
        verdict = "proven" if result.status == gs.Status.INFEASIBLE else "feasible"
    else:
        error = abs(result.objective / float(entry["objective"]) - 1)
        verdict = f"{error:.0e}" if error <= 1e-7 else "WRONG"
    return verdict, result.iterations, seconds


def _totals(runs: list[list]) -> list[object]:
    errors = [float(verdict) for verdict, _, _ in runs if verdict[0].isdigit()]
    right = len(errors) + sum(verdict == "proven" for verdict, _, _ in runs)
    pivots, seconds = (sum(float(run[at]) for run in runs) for at in (1, 2))
    return [
        len(runs),
        right,
        f"{max(errors):.0e}" if errors else "",
        f"{pivots:,.0f}",
        f"{seconds:.1f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--most-rows", type=int, default=10_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--docs", action="store_true")
    arguments = parser.parse_args()
    summary = []
    for folder in "netlib", "infeasible":
        place, rows = Path(os.environ["GPUSIMPLEX_DATA"], folder), []
        for entry in index(place):
            name = entry["name"]
            if int(entry["rows"]) > arguments.most_rows or name not in (arguments.names or [name]):
                continue
            problem = gs.read(place / f"{name}.mps.gz")
            verdict, pivots, seconds = judge(problem, entry)
            other = judge(disguised(np.random.default_rng(arguments.seed), problem), entry)
            size = f"{entry['rows']} × {entry['cols']}"
            rows.append(
                [name, size, verdict, pivots, f"{seconds:.3f}", *other[:2], f"{other[2]:.3f}"]
            )
            print(*rows[-1], sep="\t", flush=True)
        for form, first in ("as given", 2), ("disguised", 5):
            summary.append(
                [f"{folder}, {form}", *_totals([row[first : first + 3] for row in rows])]
            )
    head = ["problems", "count", "right", "largest difference", "pivots", "seconds"]
    publish("correctness.md", "netlib", f"{table(head, summary)}\n\n{machine()}")


if __name__ == "__main__":
    main()
