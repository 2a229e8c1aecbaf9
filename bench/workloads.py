"""The reference batches, as keyword arguments of `Problem`: nine of small LPs, and six of models.

Those that rest on real data read it from the folder that GPUSIMPLEX_DATA names. Without it they
are generated stand-ins of the same kind, and `label` says so.
"""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from numpy.random import Generator

import gpusimplex as gs

Batch = dict[str, np.ndarray]
REAL_FILES = {
    "battery": "dayahead_de_lu_2024.csv",
    "knockouts": "ecoli_core.npz",
    "dea": "dea_ricefarms.csv",
    "power-118": "grid_118.npz",
    "power-300": "grid_300.npz",
    "battery-week": "dayahead_de_lu_2024.csv",
    "genome-knockouts": "ecoli_ijo1366.npz",
    "genome-variability": "ecoli_ijo1366.npz",
    "one-genome": "ecoli_ijo1366.npz",
    "variability-at-best": "ecoli_ijo1366.npz",
    "bounds-as-rows": "grid_300.npz",
    "storage-grid": "grid_118.npz",
    "losses": "dayahead_de_lu_2024.csv",
    "battery-year": "dayahead_de_lu_2024.csv",
    "trend-filter": "dayahead_de_lu_2024.csv",
    "contingencies": "grid_300.npz",
    "backtest": "returns_hangseng_weekly.csv",
    "rebalancing": "returns_hangseng_weekly.csv",
    "20term": "stochastic_20term.npz",
    "ssn": "stochastic_ssn.npz",
}


def real_file(name: str) -> Path | None:
    path = Path(os.environ.get("GPUSIMPLEX_DATA", ""), "real", REAL_FILES[name])
    return path if "GPUSIMPLEX_DATA" in os.environ and path.exists() else None


def label(name: str) -> str:
    return f"{name} (generated stand-in)" if name in REAL_FILES and not real_file(name) else name


def spelled_out(c: np.ndarray, A: np.ndarray, **bounds: np.ndarray | float) -> Batch:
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
    return spelled_out(c, A, row_upper=activity + rng.random((count, m)), upper=10.0)


def polytope(rng: Generator) -> Batch:
    """The extent of one 4-dimensional polytope of 200 facets, in 20,000 directions."""
    normals = rng.standard_normal((200, 4))
    normals /= np.sqrt(np.square(normals).sum(axis=1))[:, None]
    directions = rng.standard_normal((20_000, 4))
    return spelled_out(directions, normals, row_upper=1 + 0.2 * rng.random(200), lower=-np.inf)


def lands(rng: Generator) -> Batch:
    """The demo's million scenarios in random order, without the investment."""
    from gpusimplex._cli.demo import lands

    problem = lands()
    shuffled = problem.row_lower[rng.permutation(len(problem.row_lower))]
    return spelled_out(problem.c, problem.A, row_lower=shuffled, row_upper=problem.row_upper)


def hourly_prices(rng: Generator) -> np.ndarray:
    """Of electricity, for a year."""
    if path := real_file("battery"):
        return np.loadtxt(path, delimiter=",", skiprows=1, usecols=2)
    swing = np.sin(np.linspace(0, 4 * np.pi, 24) + rng.normal(0, 0.5, (366, 1)))
    return (rng.normal(80, 25, (366, 1)) + rng.uniform(10, 60, (366, 1)) * swing).ravel()


def battery_costs(rng: Generator, count: int, hours: int) -> np.ndarray:
    """Of hourly charge, discharge and level, under noisy spans of a year's prices."""
    year = hourly_prices(rng)
    spans = np.resize(year, (len(year) // hours, hours))
    prices = spans[rng.integers(len(spans), size=count)] + rng.normal(0, 10, (count, hours))
    return np.hstack([prices, -prices, np.zeros_like(prices)])


def battery(rng: Generator, count: int = 10_000, hours: int = 24) -> Batch:
    c = battery_costs(rng, count, hours)
    hour, efficiency = np.identity(hours), 0.95
    balance = np.hstack([-efficiency * hour, hour / efficiency, hour - np.eye(hours, k=-1)])
    half_full = np.zeros(3 * hours)
    half_full[-1] = 2.0
    limits = np.repeat([1.0, 1.0, 4.0], hours)
    return spelled_out(
        c, balance, row_lower=2 * hour[0], row_upper=2 * hour[0], lower=half_full, upper=limits
    )


def _network(rng: Generator, m: int, n: int, density: float) -> Batch:
    """A stand-in for a metabolism, in which all reactions at rate 1 are a steady state."""
    S = rng.choice([-1.0, 0.0, 1.0], (m, n), p=[density / 2, 1 - density, density / 2])
    S[:, -1] -= S.sum(axis=1)
    lower = np.where(rng.random(n) < 0.5, -1000.0, 0.0)
    lower[-1] = 0.1
    return spelled_out(-np.eye(n)[-1], S, row_lower=0.0, row_upper=0.0, lower=lower, upper=1000.0)


def core_metabolism(rng: Generator) -> Batch:
    """One LP, the greatest growth of a metabolic network of 95 reactions."""
    if path := real_file("knockouts"):
        growth, S, lower, upper = (np.load(path)[key] for key in ("c", "S", "lb", "ub"))
        return spelled_out(-growth, S, row_lower=0.0, row_upper=0.0, lower=lower, upper=upper)
    return _network(rng, 72, 95, 0.05)


def knockouts(rng: Generator) -> Batch:
    """That network with each pair of its reactions switched off."""
    return switched_off(core_metabolism(rng), np.column_stack(np.triu_indices(95, 1)))


def switched_off(cell: Batch, reactions: np.ndarray) -> Batch:
    bounds = {side: np.tile(cell[side], (len(reactions), 1)) for side in ("lower", "upper")}
    for bound in bounds.values():
        np.put_along_axis(bound, reactions, 0.0, axis=1)
    return cell | bounds


def _generated_farms(rng: Generator, count: int) -> np.ndarray:
    size = rng.lognormal(0, 0.9, (count, 1))
    return size * rng.lognormal(np.log([0.3, 12, 60, 20, 300, 280, 900]), 0.45, (count, 7))


def dea(rng: Generator) -> Batch:
    """How far each of 1,026 farms could shrink its six inputs and keep its output."""
    path = real_file("dea")
    if path:
        farms = np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(1, 8))
    else:
        farms = _generated_farms(rng, 1026)
    count = len(farms)
    A = np.tile(np.vstack([np.pad(farms.T, [(0, 0), (1, 0)]), [0] + [1] * count]), (count, 1, 1))
    A[:, :6, 0] = -farms[:, :6]
    row_lower = np.tile([-np.inf] * 7 + [1.0], (count, 1))
    row_lower[:, 6] = farms[:, 6]
    row_upper = np.array([0.0] * 6 + [np.inf, 1.0])
    return spelled_out(np.array([1.0] + [0.0] * count), A, row_lower=row_lower, row_upper=row_upper)


def power(rng: Generator, buses: int, count: int) -> Batch:
    """The cheapest dispatch on a DC grid, in outputs and angles. Member 0 has the nominal loads."""
    grid = grid_of(rng, buses)
    lines, plants = len(grid["rating"]), len(grid["price"])
    ends = np.zeros((lines, buses))
    ends[np.arange(lines), grid["line_from"]], ends[np.arange(lines), grid["line_to"]] = 1.0, -1.0
    A = np.zeros((buses + lines, plants + buses))
    A[grid["generator_bus"], np.arange(plants)] = 1.0
    A[buses:, plants:] = flows = ends * grid["susceptance"][:, None]
    A[:buses, plants:] = -ends.T @ flows
    level, local = rng.uniform(0.7, 1.0, (count, 1)), rng.uniform(0.9, 1.1, (count, buses))
    loads = np.vstack([grid["load"], (grid["load"] * level * local)[1:]])
    ratings, swing = np.tile(grid["rating"], (count, 1)), np.full(buses, np.inf)
    swing[grid["reference"]] = 0.0
    return spelled_out(
        np.pad(grid["price"], (0, buses)),
        A,
        row_lower=np.hstack([loads, -ratings]),
        row_upper=np.hstack([loads, ratings]),
        lower=np.append(grid["least_output"], -swing),
        upper=np.append(grid["most_output"], swing),
    )


def grid_of(rng: Generator, buses: int) -> Batch:
    path = real_file(f"power-{buses}")
    return dict(np.load(path)) if path else _ring_grid(rng, buses)


def _ring_grid(rng: Generator, buses: int) -> Batch:
    starts = np.append(np.arange(buses), rng.integers(buses, size=buses // 2))
    hops = np.append(np.ones(buses, int), rng.integers(2, 9, buses // 2))
    plants = np.arange(0, buses, 5)
    return {
        "line_from": starts,
        "line_to": (starts + hops) % buses,
        "susceptance": rng.uniform(300, 3000, len(starts)),
        "rating": rng.uniform(100, 200, len(starts)),
        "generator_bus": plants,
        "price": rng.uniform(10, 40, len(plants)),
        "least_output": np.zeros(len(plants)),
        "most_output": np.full(len(plants), 300.0),
        "load": rng.uniform(10, 50, buses),
        "reference": np.array(0),
    }


def paths(rng: Generator, side: int = 12, count: int = 4_000) -> Batch:
    """The cheapest way across a grid, going right or down, under random tolls."""
    nodes = np.arange(side * side)
    rightwards, downwards = nodes[nodes % side < side - 1], nodes[:-side]
    tails, heads = np.append(rightwards, downwards), np.append(rightwards + 1, downwards + side)
    A = (nodes[:, None] == tails) * 1.0 - (nodes[:, None] == heads)
    supply = (nodes == 0) * 1.0 - (nodes == nodes[-1])
    tolls = rng.uniform(0.1, 1.0, (count, len(tails)))
    return spelled_out(tolls, A, row_lower=supply, row_upper=supply, upper=1.0)


def genome(rng: Generator) -> tuple[Batch, float]:
    """One LP, the greatest growth of a genome-scale metabolism, and that growth."""
    if path := real_file("genome-knockouts"):
        model = np.load(path)
        S = np.zeros((model["row"].max() + 1, len(model["c"])))
        S[model["row"], model["column"]] = model["entry"]
        bounds = {"lower": model["lb"], "upper": model["ub"]}
        return spelled_out(-model["c"], S, row_lower=0.0, row_upper=0.0, **bounds), model[
            "ref_growth"
        ]
    return _network(rng, 300, 430, 0.008), 1.0  # or more


def genome_knockouts(rng: Generator) -> Batch:
    cell, _ = genome(rng)
    return switched_off(cell, np.arange(len(cell["c"]))[:, None])


def genome_variability(rng: Generator) -> Batch:
    """The least and the greatest flux of each reaction, at 90% of the best growth."""
    cell, growth = genome(rng)
    each = np.identity(len(cell["c"]))
    lower = np.where(cell["c"] != 0, 0.9 * growth, cell["lower"])
    return cell | {"c": np.vstack([each, -each]), "lower": lower}


def double_knockouts(rng: Generator, count: int) -> gs.Problem:
    """Random pairs of the genome model's reactions, as entries."""
    cell = gs.Problem(**genome(rng)[0])
    off = gs.Entries(rng.integers(len(cell.c), size=(count, 2)), 0.0)
    return cell.replace(lower=off, upper=off)


def efficiencies(rng: Generator, count: int) -> gs.Problem:
    """As `dea`, for generated farms, as entries."""
    farms = _generated_farms(rng, count)
    A = np.pad(np.vstack([farms.T, np.ones(count)]), [(0, 0), (1, 0)])
    lower, upper = [-np.inf] * 7 + [1], [0] * 6 + [np.inf, 1]
    return gs.Problem(np.eye(1, count + 1)[0], A, lower, upper).replace(
        A=gs.Entries((np.arange(6), 0), -farms[:, :6]), row_lower={6: farms[:, 6]}
    )


_MAKERS: dict[str, Callable[[Generator], Batch]] = {
    "dense-3x2": partial(dense, m=3, n=2, count=200_000),
    "dense-20x3": partial(dense, m=20, n=3, count=40_000),
    **{
        f"dense-{size}": partial(dense, m=size, n=size, count=count)
        for size, count in {5: 100_000, 10: 30_000, 20: 10_000, 50: 2_000, 100: 400}.items()
    },
    **{maker.__name__: maker for maker in (polytope, lands, battery, knockouts, dea)},
}
_MODELS: dict[str, Callable[[Generator], Batch]] = {
    "power-118": partial(power, buses=118, count=10_000),
    "power-300": partial(power, buses=300, count=4_000),
    "paths": paths,
    "battery-week": partial(battery, count=2_000, hours=168),
    "genome-knockouts": genome_knockouts,
    "genome-variability": genome_variability,
}
NAMES, MODELS = tuple(_MAKERS), tuple(_MODELS)


def make(name: str, seed: int = 0) -> Batch:
    return (_MAKERS | _MODELS)[name](np.random.default_rng(seed))
