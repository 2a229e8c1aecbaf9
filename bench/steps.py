"""Ensembles that are stepped through time: a `Solver`, beside fresh solves and warm peers.

python -m bench.steps [--docs] [NAME ...]

The changes are worked out beforehand, so that every solver is given the same ones.
"""

import sys
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import sparse

import gpusimplex as gs

from . import peers, workloads
from .report import machine, publish, table

ROUNDS = 5
PEER_MEMBERS, PEER_STEPS = 4, 4  # that a peer follows through all steps, or solves for all members
PEER_RUN = 100  # the most members of such a step
_FIELDS = "c", "A", "row_lower", "row_upper", "lower", "upper"


class Steps(NamedTuple):
    problem: gs.Problem
    changes: list[dict[str, Any]]  # for `Solver.solve`
    outputs: tuple[str, ...]
    later: tuple[int, ...] = ()  # columns to maximise in turn, after the problem's own objective

    def staged(self) -> gs.Problem:
        problem = self.problem
        for column in self.later:
            problem = problem.then({column: -1.0})
        return problem


def cultures(rng: Generator, model: str, count: int, steps: int, is_staged: bool) -> Steps:
    """Dynamic flux balance of E. coli, whose uptake of glucose falls until it starves."""
    if model == "core":
        cell = gs.Problem(**workloads.core_metabolism(rng))
    else:
        lp, _ = workloads.genome(rng)
        cell = gs.Problem(**lp | {"A": sparse.csr_array(lp["A"])})
    flux, exchanges = gs.solve(cell).x, np.flatnonzero((cell.A != 0).sum(axis=0) == 1)
    uptakes = sorted(exchanges.tolist(), key=flux.__getitem__)[:3]
    glucose = next(j for j in uptakes if np.isclose(flux[j], cell.lower[j]))
    oxygen = next(j for j in uptakes if j != glucose)
    appetite, air = rng.lognormal(0, 0.15, (2, count))
    lifetime, changes = steps * rng.uniform(0.6, 1.6, count), []
    for step in range(steps):
        left = 15 * np.clip(1 - step / lifetime, 0, None) ** 2
        limits = appetite * flux[glucose] * left / (0.5 + left), 0.7 * air * flux[oxygen]
        changes.append({"lower": dict(zip((glucose, oxygen), limits, strict=True))})
    if is_staged:
        return Steps(cell, changes, ("objective",), (glucose, oxygen))
    return Steps(cell, changes, ("objective", "x"))


def dispatch(rng: Generator, buses: int = 300, count: int = 200, steps: int = 48) -> Steps:
    """Power flow every five minutes, under forecasts whose loads drift."""
    grid = workloads.power(rng, buses, 1 + count)
    is_load = np.arange(len(grid["A"])) < buses
    drift = rng.normal(-0.001, 0.002, (steps, count, 1)).cumsum(axis=0)
    changes = [
        {side: grid[side][1:] * np.exp(level * is_load) for side in ("row_lower", "row_upper")}
        for level in drift
    ]
    base = gs.Problem(**grid | {"A": sparse.csr_array(grid["A"])})[0]
    return Steps(base, changes, ("objective", "x", "row_duals"))


def value_iteration(rng: Generator, moves: int = 6, count: int = 5000, steps: int = 30) -> Steps:
    """A matrix game for each state of a stochastic game, whose payoffs converge."""
    limit, error = rng.standard_normal((2, count, moves, moves))
    frame = np.zeros((count, moves + 1, moves + 1))
    frame[:, :-1, -1], frame[:, -1, :-1] = -1.0, 1.0
    corner = [(0, 0), (0, 1), (0, 1)]
    changes = [{"A": frame + np.pad(limit + 0.3 * 0.8**t * error, corner)} for t in range(steps)]
    is_value = np.arange(moves + 1) == moves
    bounds = np.where(is_value, 1.0, -np.inf), 1.0 * is_value, np.where(is_value, -np.inf, 0.0)
    return Steps(gs.Problem(1.0 * is_value, changes[0]["A"], *bounds), changes, ("objective",))


_CULTURES = {
    "cultures": ("core", 2000, 100, False),
    "cultures-staged": ("core", 2000, 100, True),
    "genome-cultures": ("genome", 100, 100, False),
    "genome-cultures-staged": ("genome", 100, 40, True),
}
JOBS: dict[str, Callable[[Generator], Steps]] = {
    **{name: lambda rng, how=how: cultures(rng, *how) for name, how in _CULTURES.items()},
    "dispatch": dispatch,
    "value-iteration": value_iteration,
}


def available() -> list[str]:
    """Return the jobs' names. The cultures have no generated stand-in."""
    return [name for name in JOBS if name not in _CULTURES or workloads.real_file("knockouts")]


def make(name: str, seed: int = 0) -> Steps:
    return JOBS[name](np.random.default_rng(seed))


def stepped(job: Steps) -> np.ndarray:
    """Return the objectives by step, member and stage."""
    solver = gs.Solver(job.staged(), "cpu", threads=1, outputs=job.outputs)
    return np.array([solver.solve(**changes).objectives for changes in job.changes])


def afresh(job: Steps) -> np.ndarray:
    problem, solve = job.staged(), partial(gs.solve, threads=1, outputs=job.outputs)
    return np.array([solve(problem.replace(**own), "cpu").objectives for own in job.changes])


def _stages(job: Steps, step: int, member: int, optima: np.ndarray) -> Iterator[peers.Batch]:
    """Yield the LPs that a peer solves: each objective is one column, which a bound then holds."""
    whole = job.problem.replace(**job.changes[step])[member]
    lp = {name: getattr(whole, name) for name in _FIELDS}
    yield lp
    for column, optimum in zip(job.later, optima[step, member], strict=False):
        if np.isnan(optimum):
            return
        (held,), lower = np.flatnonzero(lp["c"]), lp["lower"].copy()
        lower[held] = min(optimum / lp["c"][held] - 1e-9, lp["upper"][held])
        yield (lp := lp | {"lower": lower, "c": -np.eye(1, len(lower), column)[0]})


def _sequence(job: Steps, pairs: list[tuple[int, int]], optima: np.ndarray) -> peers.Batch:
    lps = [lp for pair in pairs for lp in _stages(job, *pair, optima)]
    batch = {name: np.array([lp[name] for lp in lps]) for name in _FIELDS if name != "A"}
    is_own = "A" in job.changes[0]
    return batch | {"A": np.array([lp["A"] for lp in lps]) if is_own else lps[0]["A"]}


def peer_microseconds(job: Steps, optima: np.ndarray) -> dict[str, float]:
    """Per member and step, in the best of each peer's ways. The first, cold solve is left out."""
    steps, count, _ = optima.shape
    members, times = range(0, count, count // PEER_MEMBERS), range(0, steps, steps // PEER_STEPS)
    orders = (
        [[(t, k) for t in range(steps)] for k in members],
        [[(t, k) for k in range(min(count, PEER_RUN))] for t in times],
    )
    best = {"HiGHS": np.inf, "GLPK": np.inf}
    for runs in orders:
        batches = [_sequence(job, pairs, optima) for pairs in runs]
        expected = np.concatenate([optima[*np.transpose(pairs)].ravel() for pairs in runs])
        ways = product(zip(best, (peers.highs, peers.glpk_simplex), strict=True), (True, False))
        for ((peer, solver), dual), is_warm in product(ways, {False, "A" in job.changes[0]}):
            found = [solver(b, peers.size(b), dual=dual, always_warm=is_warm) for b in batches]
            objectives = np.concatenate([own for _, own in found])
            if (is_optimal := ~np.isnan(objectives)).sum() == (~np.isnan(expected)).sum():
                known = expected[~np.isnan(expected)]
                np.testing.assert_allclose(objectives[is_optimal], known, 1e-5, 1e-4)
            seconds = sum(own[1:].sum() for own, _ in found)
            best[peer] = min(best[peer], 1e6 * seconds / sum(len(pairs) - 1 for pairs in runs))
    return best


def measure(name: str) -> list[str]:
    job, times = make(name), []
    optima = stepped(job)
    np.testing.assert_allclose(optima, afresh(job), 1e-6, 1e-6)
    for _ in range(ROUNDS):
        times.append([])
        for run in stepped, afresh:
            began = perf_counter()
            run(job)
            times[-1].append(1e6 * (perf_counter() - began) / optima[..., 0].size)
    rivals = peer_microseconds(job, optima)
    numbers = *np.min(times, axis=0), *rivals.values()
    shape, ratio = "{1:,} × {0}".format(*optima.shape), min(rivals.values()) / numbers[0]
    row = [name, shape, *(f"{float(f'{number:.3g}'):,g}" for number in numbers), f"{ratio:.1f}×"]
    print(*row, sep="\t", flush=True)
    return row


if __name__ == "__main__":
    names = [name for name in sys.argv[1:] if name[0] != "-"] or available()
    head = ["job", "members × steps", "`Solver` µs", "`solve` µs", "HiGHS µs", "GLPK µs", "ratio"]
    publish("performance.md", "steps", f"{table(head, [*map(measure, names)])}\n\n{machine()}")
