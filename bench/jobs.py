"""Twelve ordinary jobs on sparse models, written as people write them, and one larger one.

A job is a batch as in workloads.py. Its A may be a SciPy matrix, and "entries" may give the rows,
the columns and each member's values of the places that vary.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import Generator
from scipy import linalg, sparse

import gpusimplex as gs

from . import fields, peers, workloads
from .workloads import Batch, real_file, spelled_out


def problem(job: Batch) -> gs.Problem:
    base = gs.Problem(**{name: field for name, field in job.items() if name != "entries"})
    if "entries" in job:
        *places, values = job["entries"]
        return base.replace(A=gs.Entries(tuple(places), values))
    return base


def one_genome(rng: Generator) -> Batch:
    cell, _ = workloads.genome(rng)
    return cell | {"A": sparse.csr_array(cell["A"])}


def variability_at_best(rng: Generator) -> Batch:
    """Every fifth of the flux ranges, with growth held at the optimum that HiGHS has found."""
    cell = one_genome(rng)
    (growth,), each = -peers.highs(cell, 1)[1], np.identity(len(cell["c"]))
    held = np.where(cell["c"] != 0, growth, cell["lower"])
    return cell | {"c": np.vstack([each, -each])[::5].copy(), "lower": held}


def bounds_as_rows(rng: Generator, buses: int = 300, count: int = 200) -> Batch:
    """Dispatch with a column for each line's flow. All columns are free, and limits are rows."""
    grid = workloads.power(rng, buses, count)
    m, n = grid["A"].shape
    A = sparse.hstack([grid["A"], -sparse.eye_array(m, m - buses, k=-buses)])
    low, high = (np.append(grid[s], grid[f"row_{s}"][0, buses:]) for s in ("lower", "upper"))
    limits = sparse.eye_array(len(low), format="csr")[(is_limited := np.isfinite(low))]
    loads = np.where(np.arange(m) < buses, grid["row_lower"], 0.0)
    unlimited = np.full(is_limited.sum(), np.inf)
    sides = np.append(low[is_limited], -unlimited), np.append(unlimited, high[is_limited])
    row_lower, row_upper = (np.hstack([loads, np.tile(side, (count, 1))]) for side in sides)
    c, A = np.pad(grid["c"], (0, len(low) - n)), sparse.vstack([A, limits, limits], format="csr")
    return spelled_out(c, A, row_lower=row_lower, row_upper=row_upper, lower=-np.inf)


def _levels(hours: int, stores: int = 1) -> sparse.csr_array:
    """The balances of stores, by hourly charge, discharge and level."""
    each, before = (sparse.eye_array(hours * stores, k=k) for k in (0, -stores))
    return sparse.hstack([-0.95 * each, each / 0.95, each - before], format="csr")


def storage_grid(rng: Generator, buses: int = 118, hours: int = 24, count: int = 32) -> Batch:
    """A day's dispatch, with a store at every tenth bus."""
    grid, day = workloads.power(rng, buses, 1), sparse.eye_array(hours)
    m, stores = len(grid["A"]), len(range(0, buses, 10))
    sites = sparse.kron(day, sparse.csr_array(np.identity(m)[:, :buses:10]))
    feeds = sparse.hstack([-sites, sites, sparse.csr_array(sites.shape)])
    hourly = sparse.kron(day, sparse.csr_array(grid["A"]))
    A = sparse.block_array([[hourly, feeds], [None, _levels(hours, stores)]], format="csr")
    swing = 0.8 - 0.15 * np.cos(np.arange(hours)[:, None] * np.pi / 12)
    factors = np.ones((count, hours, m))
    factors[..., :buses] = swing * rng.uniform(0.95, 1.05, (count, hours, buses))
    rows = {
        side: np.pad((factors * grid[side]).reshape(count, -1), [(0, 0), (0, hours * stores)])
        for side in ("row_lower", "row_upper")
    }
    c, lower = (np.pad(np.tile(grid[k], hours), (0, 3 * hours * stores)) for k in ("c", "lower"))
    upper = np.append(np.tile(grid["upper"], hours), np.repeat([30.0, 30, 120], hours * stores))
    return spelled_out(c, A, lower=lower, upper=upper, **rows)


def losses(rng: Generator, hours: int = 168, count: int = 1000) -> Batch:
    """A battery's week at one set of prices, for many efficiencies of charging."""
    week, diagonal = workloads.battery(rng, 1, hours), np.arange(hours)
    efficiencies = rng.uniform(0.9, 0.98, (count, 1)) * np.ones(hours)
    return week | {"c": week["c"][0], "entries": (diagonal, diagonal, -efficiencies)}


def battery_year(rng: Generator, count: int = 4) -> Batch:
    c = workloads.battery_costs(rng, count, 366 * 24)
    upper = np.repeat([1.0, 1, 4], 366 * 24)
    return spelled_out(c, _levels(366 * 24), row_lower=0.0, row_upper=0.0, upper=upper)


def weekly_returns(rng: Generator) -> np.ndarray:
    if path := real_file("backtest"):
        return np.loadtxt(path, delimiter=",", skiprows=1)[:, 2:]
    return rng.normal(0.003, 0.03, (290, 1)) + rng.normal(0.0, 0.03, (290, 31))


def backtest(rng: Generator, window: int = 1000, count: int = 16) -> Batch:
    """The portfolio of least CVaR at 95%, on a window of returns that moves by a week at a time."""
    weeks = weekly_returns(rng)
    assets = weeks.shape[1]
    returns = rng.choice(weeks, window + count) + rng.normal(0, 0.01, (window + count, assets))
    shortfalls = np.hstack([np.zeros((window, assets)), np.ones((window, 1)), np.identity(window)])
    A = np.tile(np.vstack([shortfalls, np.arange(assets + 1 + window) < assets]), (count, 1, 1))
    for first, member in enumerate(A):
        member[:window, :assets] = returns[first : first + window]
    c = np.repeat([0.0, 1.0, 1 / (0.05 * window)], [assets, 1, window])
    row_lower, row_upper = (np.append(np.full(window, side), 1.0) for side in (0.0, np.inf))
    lower = np.repeat([0.0, -np.inf, 0.0], [assets, 1, window])
    return spelled_out(c, A, row_lower=row_lower, row_upper=row_upper, lower=lower)


def quantile(rng: Generator, points: int = 2000, terms: int = 5, count: int = 30) -> Batch:
    """Median regression under bootstrap weights, with a column for each part of a residual."""
    X = np.hstack([np.ones((points, 1)), rng.standard_normal((points, terms - 1))])
    y, each = X @ rng.standard_normal(terms) + rng.standard_t(3, points), sparse.eye_array(points)
    weights = 0.5 * rng.multinomial(points, np.ones(points) / points, count)
    c = np.hstack([np.zeros((count, terms)), weights, weights])
    lower = np.repeat([-np.inf, 0.0], [terms, 2 * points])
    A = sparse.hstack([X, each, -each], format="csr")
    return spelled_out(c, A, row_lower=y, row_upper=y, lower=lower)


def control(rng: Generator, masses: int = 6, steps: int = 30, count: int = 16) -> Batch:
    """Bringing a chain of springs to rest from many states, by the 1-norm of states and forces."""
    n, each = 2 * masses, np.identity(masses)
    springs = np.eye(masses, k=1) + np.eye(masses, k=-1) - 2 * each
    flow = np.zeros((3 * masses, 3 * masses))  # of positions, speeds and forces
    flow[:masses, masses:n], flow[masses:n, :masses], flow[masses:n, n:] = each, springs, each
    free, forced = np.hsplit(linalg.expm(flow / 2)[:n], [n])
    states = np.identity(steps * n) - np.kron(np.eye(steps, k=-1), free)
    forces = np.kron(np.identity(steps), -forced[:, ::2])
    start = np.zeros((count, steps * n))
    start[:, :n] = rng.uniform(-1, 1, (count, n)) @ free.T
    A = np.hstack([states, -states, forces, -forces])
    upper = np.repeat([4.0, 0.5], [2 * steps * n, 2 * forces.shape[1]])
    return spelled_out(np.ones(len(upper)), A, row_lower=start, row_upper=start, upper=upper)


def _margins(size: int) -> np.ndarray:
    """The sums of the rows and of the columns of a square matrix."""
    cells = np.divmod(np.arange(size * size), size)
    return 1.0 * np.vstack([np.arange(size)[:, None] == line for line in cells])


def earth_mover(rng: Generator, bins: int = 64, count: int = 100) -> Batch:
    places, masses = rng.random((bins, 2)), rng.dirichlet(np.ones(bins), (count, 2))
    c, masses = np.square(places[:, None] - places).sum(axis=2).ravel(), masses.reshape(count, -1)
    return spelled_out(c, _margins(bins), row_lower=masses, row_upper=masses)


def assignment(rng: Generator, size: int = 80, count: int = 16) -> Batch:
    return spelled_out(rng.random((count, size**2)), _margins(size), row_lower=1.0, row_upper=1.0)


def recourse(rng: Generator, name: str, count: int = 4000) -> Batch:
    """The second stage of a classic stochastic programme, at its optimal first stage."""
    if not (path := real_file(name)):  # plants of fixed sizes, under random demands
        demands = np.hstack([np.full((count, 25), -np.inf), rng.uniform(0.5, 1.2, (count, 25))])
        sizes = np.repeat([1.5, np.inf], 25)
        return spelled_out(rng.random(625), _margins(25), row_lower=demands, row_upper=sizes)
    model = dict(np.load(path))
    size, decision = (len(model["row_lower"]), len(model["c"])), model["decision"]
    A = sparse.csr_array((model["entry"], (model["row"], model["column"])), size)
    first_rows, first_columns, uncertain = (
        int(model["first_rows"]),
        len(decision),
        model["random_rows"],
    )
    draws = zip(model["outcomes"], model["odds"], strict=True)
    outcomes, rows = np.column_stack([rng.choice(v, count, p=odds) for v, odds in draws]), {}
    for side in "row_lower", "row_upper":
        bounds, is_finite = np.tile(model[side], (count, 1)), np.isfinite(model[side][uncertain])
        bounds[:, uncertain[is_finite]] = outcomes[:, is_finite]
        rows[side] = (bounds - A[:, :first_columns] @ decision)[:, first_rows:].copy()
    c, lower, upper = (model[field][first_columns:] for field in ("c", "lower", "upper"))
    return spelled_out(c, A[first_rows:, first_columns:], lower=lower, upper=upper, **rows)


_MAKERS = one_genome, variability_at_best, bounds_as_rows, storage_grid, losses, backtest
_MAKERS += quantile, control, earth_mover, assignment
JOBS: dict[str, Callable[[Generator], Batch]] = {
    **{maker.__name__.replace("_", "-"): maker for maker in _MAKERS},
    **{name: partial(recourse, name=name) for name in ("20term", "ssn")},
}


def make(name: str, seed: int = 0) -> Batch:
    """A job, or one of the reference batches."""
    makers = JOBS | fields.JOBS | {"battery-year": battery_year}
    return (
        makers[name](np.random.default_rng(seed)) if name in makers else workloads.make(name, seed)
    )
