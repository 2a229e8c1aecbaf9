"""Netlib models of 50 to 1,100 rows, with costs or right-hand sides moved by up to 5%.

python -m bench.perturbed [NAME ...]
"""

import argparse
import os
from itertools import product
from pathlib import Path
from time import perf_counter

import numpy as np
from scipy import sparse

import gpusimplex as gs
from tests.cases import index

from . import peers
from .report import machine, table
from .workloads import Batch

COUNTS = 1, 16, 512
SAMPLE = 15  # members that a peer solves after the first
ROUNDS = 5
LONGEST = 2.0  # seconds; a batch that would take more is timed on its first members


def moved(problem: gs.Problem, fields: tuple[str, ...]) -> Batch:
    names = "c", "row_lower", "row_upper", "lower", "upper"
    batch = {name: getattr(problem, name) for name in names} | {"A": sparse.csr_array(problem.A)}
    batch["c"] = -batch["c"] if problem.maximize else batch["c"]
    factors = np.random.default_rng(0).uniform(0.95, 1.05, (max(COUNTS), len(batch[fields[0]])))
    return batch | {name: factors * batch[name] for name in fields}


def peer_seconds(batch: Batch) -> tuple[float, float]:
    """The least time for the first member by any way, and for each further one by any way."""
    first = further = np.inf
    for solver, dual, presolve in product((peers.highs, peers.glpk_simplex), (1, 0), (1, 0)):
        with peers.time_limit(min(0.05 + 4 * first, 60.0)):
            seconds, _ = solver(batch, 1 + SAMPLE * (1 - presolve), dual=dual, presolve=presolve)
        first = min(first, seconds[0])
        further = further if presolve else min(further, seconds[1:].mean())
    return first, min(first, further)


def own_seconds(batch: Batch, count: int) -> float:
    first = {k: v[:count] if k != "A" and v.ndim > 1 else v for k, v in batch.items()}
    fields, times = next(peers.members(batch, 1)) if count == 1 else first, []
    while len(times) < 3 and sum(times[1:]) < 0.1:
        began = perf_counter()
        gs.solve(gs.Problem(**fields), "cpu", threads=1)
        times.append(perf_counter() - began)
    return min(times)


def one_round(batch: Batch) -> list[np.ndarray]:
    """The peer's seconds for each member at each count, and ours."""
    (first, further), own = peer_seconds(batch), [own_seconds(batch, n) for n in COUNTS[:2]]
    count = int(np.clip(LONGEST * COUNTS[1] / own[1], 64, COUNTS[2]))
    own.append(own_seconds(batch, count))
    counts = np.array([*COUNTS[:2], count])
    return [(first + (counts - 1) * further) / counts, own / counts]


def ratios(batch: Batch) -> np.ndarray:
    """One burst of noise outlasts a short round, so those are repeated."""
    began, rounds = perf_counter(), [one_round(batch)]
    while len(rounds) < ROUNDS and perf_counter() - began < LONGEST:
        rounds.append(one_round(batch))
    peer, own = np.min(rounds, axis=0)
    return peer / own


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    names, place, found = (
        parser.parse_args().names,
        Path(os.environ["GPUSIMPLEX_DATA"], "netlib"),
        {},
    )
    for entry in index(place):
        if 50 <= int(entry["rows"]) <= 1100 and entry["name"] in (names or [entry["name"]]):
            problem = gs.read(place / f"{entry['name']}.mps.gz")
            for kind, fields in ("costs", ("c",)), ("rhs", ("row_lower", "row_upper")):
                batch = moved(problem, fields)
                has_optimum = not np.isnan(peers.highs(batch, 1, presolve=True)[1][0])
                found[label := f"{entry['name']} {kind}", has_optimum] = own = ratios(batch)
                print(label, has_optimum, *(f"{ratio:.2f}" for ratio in own), flush=True)
    rows = []
    for has_optimum, title in (True, "has an optimum"), (False, "has none"):
        chosen = {label: own for (label, kind), own in found.items() if kind == has_optimum}
        for count, column in zip(COUNTS, np.transpose([*chosen.values()]), strict=False):
            mean, worst = np.exp(np.log(column).mean()), [*chosen][column.argmin()]
            rows.append(
                [title, len(column), count, f"{mean:.2f}×", f"{column.min():.2f}× ({worst})"]
            )
    head = ["the first member", "batches", "members", "geometric mean", "worst"]
    print(f"{table(head, rows)}\n\n{machine()}")


if __name__ == "__main__":
    main()
