"""Six further jobs, from fields whose LPs take many pivots. Their form is that of jobs.py."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy import sparse

from . import workloads
from .workloads import Batch, spelled_out

_DISCOUNT = 0.95


def sampled_mdp(rng: Generator, states: int = 20, actions: int = 4, count: int = 4000) -> Batch:
    """A constrained MDP's occupation measures, for posterior samples of its transitions."""
    pairs = states * actions
    visits = 0.1 + rng.poisson(8, (pairs, states)) * (rng.random((pairs, states)) < 0.2)
    odds = rng.gamma(visits, size=(count, pairs, states))
    arriving = (odds / odds.sum(axis=-1, keepdims=True)).mT
    flow = np.repeat(np.identity(states), actions, axis=1) - _DISCOUNT * arriving
    A = np.concatenate([flow, np.tile(rng.random(pairs), (count, 1, 1))], axis=1)
    c, start = -rng.random(pairs) + rng.normal(0, 0.05, (count, pairs)), (1 - _DISCOUNT) / states
    lower, upper = (np.append(np.full(states, start), budget) for budget in (-np.inf, 0.4))
    return spelled_out(c, A, row_lower=lower, row_upper=upper)


def river_basin(rng: Generator, nodes: int = 50, months: int = 24, count: int = 400) -> Batch:
    """Water is allocated by priority along a river with reservoirs, for each trace of inflows."""
    here, below = np.identity(nodes), np.arange(nodes) + rng.integers(1, 5, nodes)
    downstream = 1.0 * (np.arange(nodes)[:, None] == below)
    users, usual = rng.integers(nodes, size=60), rng.lognormal(2.5, 0.7, nodes)
    dams, returned = here[:, 2::5], 0.3 * downstream[:, users]
    month = np.hstack([here - downstream, here[:, users] - returned, dams])
    stored = np.pad(0.99 * dams, [(0, 0), (nodes + len(users), 0)])
    now, before = (sparse.eye_array(months, k=k) for k in (0, -1))
    A = sparse.kron(now, sparse.csr_array(month)) - sparse.kron(before, sparse.csr_array(stored))
    wet, volumes = np.cos(np.arange(months) * np.pi / 6)[:, None], rng.uniform(80, 400, len(dams.T))
    shapes = {(count, 1, 1): 0.3, (count, months, 1): 0.3, (count, months, nodes): 0.15}
    inflow = usual * (1 + 0.7 * wet) * np.exp(sum(rng.normal(0, s, at) for at, s in shapes.items()))
    inflow[:, 0] += dams @ volumes / 2
    demands = rng.lognormal(2.6, 0.6, len(users)) * (1 - 0.5 * wet)
    upper = np.hstack([np.full((months, nodes), np.inf), demands, np.tile(volumes, (months, 1))])
    worth = rng.choice([1000.0, 300, 100, 30], len(users)) * rng.uniform(0.9, 1.1, len(users))
    c = -np.tile(np.concatenate([np.zeros(nodes), worth, np.ones_like(volumes)]), months)
    rows = dict.fromkeys(("row_lower", "row_upper"), inflow.reshape(count, -1))
    return spelled_out(c, sparse.csr_array(A), upper=upper.ravel(), **rows)


def gridworld(rng: Generator, side: int = 20, count: int = 100) -> Batch:
    """The values of the cells of a slippery grid, for each sampled reward."""
    cells, stay = np.argwhere(np.ones((side, side))), sparse.eye_array(side**2, format="csr")
    steps = (0, 1), (1, 0), (0, -1), (-1, 0)
    go = [stay[np.clip(cells + step, 0, side - 1) @ (side, 1)] for step in steps]
    slips = (0.8 * go[way] + 0.1 * (go[way - 1] + go[way - 3]) for way in range(len(steps)))
    A = sparse.vstack([stay - _DISCOUNT * moves for moves in slips], format="csr")
    bumps = np.exp(-np.square(cells - rng.uniform(0, side, (12, 1, 2))).sum(axis=-1) / 12)
    rewards = (rng.standard_normal(12) + rng.normal(0, 0.3, (count, 12))) @ bumps - 0.04
    c = np.full(side**2, 1 / side**2)
    return spelled_out(c, A, row_lower=np.tile(rewards, len(steps)), lower=-np.inf)


def trend_filter(rng: Generator, hours: int = 336, count: int = 100) -> Batch:
    """A piecewise linear trend through fortnights of prices, by the 1-norms of errors and kinks."""
    year = workloads.hourly_prices(rng)
    prices = year[rng.integers(len(year) - hours, size=(count, 1)) + np.arange(hours)]
    level, kink = sparse.eye_array(hours), sparse.eye_array(hours - 2)
    bends = sparse.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(hours - 2, hours))
    blocks = [level, level, -level, None, None], [bends, None, None, kink, -kink]
    c = np.repeat([0.0, 1.0, 10.0], [hours, 2 * hours, 2 * (hours - 2)])
    rows = dict.fromkeys(("row_lower", "row_upper"), np.pad(prices, [(0, 0), (0, hours - 2)]))
    A = sparse.block_array(blocks, format="csr")
    return spelled_out(c, A, lower=np.where(c == 0.0, -np.inf, 0.0), **rows)


def contingencies(rng: Generator, buses: int = 300) -> Batch:
    """Redispatch with shedding of load, for each line out in turn at three levels of load."""
    grid, each = workloads.grid_of(rng, buses), sparse.eye_array(buses, format="csr")
    ends, lines = each[grid["line_from"]] - each[grid["line_to"]], len(grid["rating"])
    balances = [each[grid["generator_bus"]].T, each, None, -ends.T]
    flows = [None, None, -sparse.diags_array(grid["susceptance"]) @ ends, sparse.eye_array(lines)]
    loads = np.repeat(np.outer([0.8, 0.9, 1.0], grid["load"]), lines, axis=0)
    is_out = np.arange(len(loads))[:, None] % lines == np.arange(lines)
    swing, broken = np.full(loads.shape, np.inf), np.where(is_out, np.inf, 0.0)
    swing[:, grid["reference"]] = 0.0
    limits = np.hstack([swing, np.where(is_out, 0.0, grid["rating"])])
    supply = np.hstack([np.tile(grid["most_output"], (len(loads), 1)), loads.clip(0.0)])
    return spelled_out(
        np.concatenate([grid["price"], np.full(buses, 1e3), np.zeros(buses + lines)]),
        sparse.block_array([balances, flows], format="csr"),
        row_lower=np.hstack([loads, -broken]),
        row_upper=np.hstack([loads, broken]),
        lower=np.hstack([0.0 * supply, -limits]),
        upper=np.hstack([supply, limits]),
    )


def crew_cover(rng: Generator, flights: int = 200, pairings: int = 3000, count: int = 100) -> Batch:
    """Crew pairings are to cover all flights, for each scenario of the costs of delays."""
    legs, first = rng.integers(3, 9, pairings), rng.integers(flights, size=(pairings, 1))
    flown = (first + rng.integers(1, 15, (pairings, 8)).cumsum(axis=1)) % flights
    pairing, leg = np.nonzero(np.arange(8) < legs[:, None])
    A = sparse.csr_array((np.ones(len(leg)), (flown[pairing, leg], pairing)), (flights, pairings))
    usual = (600 + 250 * legs) * rng.uniform(0.9, 1.4, pairings)
    c = usual * rng.lognormal(0, 0.05, (count, pairings))
    return spelled_out(c, A, row_lower=1.0, upper=1.0)


_MAKERS = sampled_mdp, river_basin, gridworld, trend_filter, contingencies, crew_cover
JOBS: dict[str, Callable[[Generator], Batch]] = {
    maker.__name__.replace("_", "-"): maker for maker in _MAKERS
}
