"""The nine reference batches, as keyword arguments of `Problem`.

Three rest on real data, read from the folder that GPUSIMPLEX_DATA names. Without it they are
generated stand-ins of the same shape and kind, and `label` says so.
"""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from numpy.random import Generator

Batch = dict[str, np.ndarray]
REAL_FILES = {
    "battery": "dayahead_de_lu_2024.csv",
    "knockouts": "ecoli_core.npz",
    "dea": "dea_ricefarms.csv",
}


def _real_file(name: str) -> Path | None:
    path = Path(os.environ.get("GPUSIMPLEX_DATA", ""), "real", REAL_FILES[name])
    return path if "GPUSIMPLEX_DATA" in os.environ and path.exists() else None


def label(name: str) -> str:
    return f"{name} (generated stand-in)" if name in REAL_FILES and not _real_file(name) else name


def _batch(c: np.ndarray, A: np.ndarray, **bounds: np.ndarray | float) -> Batch:
    """The peers want every bound spelled out for one LP."""
    m, n = A.shape[-2:]
    batch = {"c": c, "A": A}
    defaults = {"row_lower": -np.inf, "row_upper": np.inf, "lower": 0.0, "upper": np.inf}
    for name, value in (defaults | bounds).items():
        batch[name] = np.full(m if "row" in name else n, value) if np.ndim(value) == 0 else value
    return batch


def dense(rng: Generator, m: int, n: int, count: int) -> Batch:
    """Random boxed LPs with nothing in common, each built around a feasible point."""
    A = rng.standard_normal((count, m, n))
    activity = np.einsum("bij,bj->bi", A, rng.random((count, n)))
    c = rng.standard_normal((count, n))
    return _batch(c, A, row_upper=activity + rng.random((count, m)), upper=10.0)


def polytope(rng: Generator) -> Batch:
    """The extent of one 4-dimensional polytope of 200 facets, in 20,000 directions."""
    normals = rng.standard_normal((200, 4))
    normals /= np.sqrt(np.square(normals).sum(axis=1))[:, None]
    directions = rng.standard_normal((20_000, 4))
    return _batch(directions, normals, row_upper=1 + 0.2 * rng.random(200), lower=-np.inf)


def lands(rng: Generator) -> Batch:
    """The demo's million scenarios in random order, without the investment."""
    from gpusimplex._cli.demo import lands

    problem = lands()
    shuffled = problem.row_lower[rng.permutation(len(problem.row_lower))]
    return _batch(problem.c, problem.A, row_lower=shuffled, row_upper=problem.row_upper)


def battery(rng: Generator) -> Batch:
    """10,000 noisy days of prices for a battery: hourly charge, discharge and level."""
    if path := _real_file("battery"):
        days = np.loadtxt(path, delimiter=",", skiprows=1, usecols=2).reshape(366, 24)
    else:
        swing = np.sin(np.linspace(0, 4 * np.pi, 24) + rng.normal(0, 0.5, (366, 1)))
        days = rng.normal(80, 25, (366, 1)) + rng.uniform(10, 60, (366, 1)) * swing
    prices = days[rng.integers(366, size=10_000)] + rng.normal(0, 10, (10_000, 24))
    hour, efficiency = np.identity(24), 0.95
    balance = np.hstack([-efficiency * hour, hour / efficiency, hour - np.eye(24, k=-1)])
    half_full = np.zeros(72)
    half_full[-1] = 2.0
    c = np.hstack([prices, -prices, 0.0 * prices + 0.0])
    limits = np.repeat([1.0, 1.0, 4.0], 24)
    return _batch(
        c, balance, row_lower=2 * hour[0], row_upper=2 * hour[0], lower=half_full, upper=limits
    )


def knockouts(rng: Generator) -> Batch:
    """The growth of a metabolic network of 95 reactions, with each pair of them switched off."""
    if path := _real_file("knockouts"):
        growth, S, lower, upper = (np.load(path)[key] for key in ("c", "S", "lb", "ub"))
    else:  # a sparse network in which all reactions at rate 1 are a steady state
        S = rng.choice([-1.0, 0.0, 1.0], (72, 95), p=[0.025, 0.95, 0.025])
        S[:, -1] -= S.sum(axis=1)
        growth, upper = np.eye(95)[-1], np.full(95, 1000.0)
        lower = np.where(rng.random(95) < 0.5, -1000.0, 0.0)
        lower[-1] = 0.1
    pairs = np.column_stack(np.triu_indices(95, 1))
    bounds = {"lower": np.tile(lower, (len(pairs), 1)), "upper": np.tile(upper, (len(pairs), 1))}
    for bound in bounds.values():
        np.put_along_axis(bound, pairs, 0.0, axis=1)
    return _batch(-growth, S, row_lower=0.0, row_upper=0.0, **bounds)


def dea(rng: Generator) -> Batch:
    """How far each of 1,026 farms could shrink its six inputs and keep its output."""
    if path := _real_file("dea"):
        farms = np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(1, 8))
    else:
        size = rng.lognormal(0, 0.9, (1026, 1))
        farms = size * rng.lognormal(np.log([0.3, 12, 60, 20, 300, 280, 900]), 0.45, (1026, 7))
    count = len(farms)
    A = np.tile(np.vstack([np.pad(farms.T, [(0, 0), (1, 0)]), [0] + [1] * count]), (count, 1, 1))
    A[:, :6, 0] = -farms[:, :6]
    row_lower = np.tile([-np.inf] * 7 + [1.0], (count, 1))
    row_lower[:, 6] = farms[:, 6]
    row_upper = np.array([0.0] * 6 + [np.inf, 1.0])
    return _batch(np.array([1.0] + [0.0] * count), A, row_lower=row_lower, row_upper=row_upper)


_MAKERS: dict[str, Callable[[Generator], Batch]] = {
    **{
        f"dense-{size}": partial(dense, m=size, n=size, count=count)
        for size, count in {5: 100_000, 20: 10_000, 50: 2_000, 100: 400}.items()
    },
    **{maker.__name__: maker for maker in (polytope, lands, battery, knockouts, dea)},
}
NAMES = tuple(_MAKERS)


def make(name: str) -> Batch:
    return _MAKERS[name](np.random.default_rng(0))
