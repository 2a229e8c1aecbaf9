"""Small calls, whose time is mostly fixed costs. They use only what every release has."""

from collections.abc import Callable
from itertools import cycle

import numpy as np

import gpusimplex as gs

from . import workloads

Call = tuple[Callable[[], object], int]  # and how many to time at once


def _first(batch: workloads.Batch) -> workloads.Batch:
    return {k: v[0] if v.ndim > 1 + (k == "A") else v for k, v in batch.items()}


def construct(rng: np.random.Generator) -> Call:
    lp = _first(workloads.dense(rng, 10, 10, 1))
    return lambda: gs.Problem(lp["c"], lp["A"], row_upper=lp["row_upper"], upper=10.0), 200


def solve_one(rng: np.random.Generator) -> Call:
    problem = gs.Problem(**_first(workloads.dense(rng, 10, 10, 1)))
    return lambda: gs.solve(problem, "cpu", threads=1), 100


def solve_again(rng: np.random.Generator) -> Call:
    lp = _first(workloads.dense(rng, 10, 10, 1))
    solver = gs.Solver(gs.Problem(**lp), "cpu")
    costs = cycle(lp["c"] + 0.1 * rng.standard_normal((100, 10)))
    return lambda: solver.solve(c=next(costs)), 300


def solve_32(rng: np.random.Generator) -> Call:
    """As in a training step: new costs for the ways across a 5 × 5 grid."""
    batch = workloads.paths(rng, 5, 32)
    grid = gs.Problem(**_first(batch))
    return lambda: gs.solve(grid.replace(c=batch["c"]), "cpu", threads=1), 30


def _mixed(rng: np.random.Generator) -> list[workloads.Batch]:
    sizes = rng.integers(3, 21, (4000, 2))
    return [_first(workloads.dense(rng, m, n, 1)) for m, n in sizes]


def solve_list(rng: np.random.Generator) -> Call:
    lps = [(lp["c"], lp["A"], -np.inf, lp["row_upper"], 0.0, 10.0) for lp in _mixed(rng)]
    return lambda: gs.solve([gs.Problem(*lp) for lp in lps], "cpu", threads=1), 1


def solve_padded(rng: np.random.Generator) -> Call:
    lps = _mixed(rng)
    c, A, b = np.zeros((len(lps), 20)), np.zeros((len(lps), 20, 20)), np.ones((len(lps), 20))
    for at, lp in enumerate(lps):
        m, n = lp["A"].shape
        c[at, :n], A[at, :m, :n], b[at, :m] = lp["c"], lp["A"], lp["row_upper"]
    return lambda: gs.solve(gs.Problem(c, A, row_upper=b, upper=10.0), "cpu", threads=1), 1


def _polytopes(rng: np.random.Generator) -> list[np.ndarray]:
    """The normals of each one's facets, in three dimensions."""
    return [rng.standard_normal((m, 3)) for m in rng.integers(10, 31, 500)]


_AXES = np.vstack([np.identity(3), -np.identity(3)])


def solve_boxes(rng: np.random.Generator) -> Call:
    """The bounding boxes of ragged polytopes, as a list of batches."""
    facets = _polytopes(rng)

    def call() -> object:
        batches = [gs.Problem(_AXES, A, row_upper=1.0, lower=-np.inf) for A in facets]
        return gs.solve(batches, "cpu", threads=1)

    return call, 1


def solve_padded_boxes(rng: np.random.Generator) -> Call:
    facets = _polytopes(rng)

    def call() -> object:
        padded = np.zeros((len(facets), 1, 30, 3))
        for own, A in zip(padded, facets, strict=True):
            own[0, : len(A)] = A
        return gs.solve(gs.Problem(_AXES, padded, row_upper=1.0, lower=-np.inf), "cpu", threads=1)

    return call, 1


def linprog(rng: np.random.Generator) -> Call:
    lp = _first(workloads.dense(rng, 10, 10, 1))
    return lambda: gs.linprog(lp["c"], lp["A"], lp["row_upper"], bounds=(0, 10)), 100


CALLS: dict[str, Callable[[np.random.Generator], Call]] = {
    "problem": construct,
    "one": solve_one,
    "again": solve_again,
    "shared-32": solve_32,
    "list": solve_list,
    "padded": solve_padded,
    "boxes": solve_boxes,
    "padded-boxes": solve_padded_boxes,
    "linprog": linprog,
}
