"""Solve all 1,000,000 demand scenarios of the LandS power-planning model."""

import argparse
import sys
from time import perf_counter

import numpy as np

from .._core.call.batch import Batch
from .._core.options import CHOICES, parse
from .._core.problem import Problem
from .._core.result import Status, describe_passes
from .._engine import placement
from .._engine.solve import solve

INVESTMENT = 97.56  # the cost of the capacities below, which are the optimal first stage


def lands() -> Problem:
    """Return the second stage of LandS (Louveaux and Smeers), for every demand scenario.

    Four plants meet three modes of demand.
    """
    plants, modes = 4, 3
    capacity = [0.84, 3.40, 1.88, 5.88]
    cost = np.multiply.outer([4.0, 4.5, 3.2, 5.5], [10.0, 6.0, 1.0])
    by_plant, by_mode = np.repeat(np.eye(plants), modes, axis=1), np.tile(np.eye(modes), plants)
    levels = np.arange(100) * 0.04
    row_lower = np.full((100**modes, plants + modes), -np.inf)
    grid = np.stack(np.meshgrid(*[levels] * modes, indexing="ij"), axis=-1)
    row_lower[:, plants:] = grid.reshape(-1, modes)
    A, row_upper = np.vstack([by_plant, by_mode]), capacity + [np.inf] * modes
    return Problem(cost.ravel(), A, row_lower, row_upper, offset=INVESTMENT)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--backend", choices=CHOICES["backend"], default="auto")


def run(arguments: argparse.Namespace) -> int:
    problem, options = lands(), parse(backend=arguments.backend)
    # Have the kernels compiled and loaded before the clock starts.
    backend = placement.choose(options, [Batch.of(problem)])[0].name
    solve(problem[::25] if backend == "cpu" else problem[:100], backend)  # type: ignore[call-overload]
    began = perf_counter()
    result = solve(problem, arguments.backend, progress=sys.stderr.isatty())
    seconds, count = perf_counter() - began, len(result.status)
    print(f"LandS: {count:,} scenarios in {seconds:.2f} s")
    print(f"expected cost:  {result.objective.mean():.4f}")
    print(f"LPs per second: {count / seconds:,.0f}")
    print(f"backend:        {result.backend}")
    print(f"passes:         {describe_passes(result.passes)}")
    return int((result.status != Status.OPTIMAL).any())
