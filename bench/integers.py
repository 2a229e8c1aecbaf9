"""Batches with a few dozen integer columns, beside the MIP solvers of HiGHS and GLPK.

python -m bench.integers [--docs]
"""

from functools import partial
from itertools import pairwise, product
from time import perf_counter

import numpy as np
from numpy.random import Generator

import gpusimplex as gs

from . import jobs, peers, workloads
from .peers import glpk, highspy
from .report import machine, publish, table
from .workloads import Batch, spelled_out

SAMPLE, ROUNDS, GAP = 100, 3, 1e-6


def one_way_battery(rng: Generator, count: int) -> Batch:
    """A binary for each hour says whether it may charge or discharge."""
    day, hour = workloads.battery(rng, count), np.identity(24)
    switches = np.kron([[1, 0, 0, -1], [0, 1, 0, 1]], hour)
    A, c = (
        np.vstack([np.pad(day["A"], [(0, 0), (0, 24)]), switches]),
        np.pad(day["c"], [(0, 0), (0, 24)]),
    )
    more = dict(row_lower=np.full(48, -np.inf), row_upper=np.repeat([0, 1], 24), lower=np.zeros(24))
    bounds = {k: np.append(day[k], v) for k, v in (more | {"upper": np.ones(24)}).items()}
    return spelled_out(c, A, **bounds) | {"integer": np.arange(96) >= 72}


def commitment(rng: Generator, count: int) -> Batch:
    """A plant's output, state and starts. It runs at 40 to 100 MW, and ramps by 40 an hour."""
    price, hour = workloads.battery(rng, count)["c"][:, :24], np.identity(24)
    levels = np.kron([[1, -100, 0], [-1, 40, 0], [0, 0, -1], [0, 0, 0]], hour)
    A = levels + np.kron([[0, 0, 0], [0, 0, 0], [0, 1, 0], [1, 0, 0]], hour - np.eye(24, k=-1))
    c = np.hstack([70 - price, np.tile(np.repeat([800.0, 3000.0], 24), (count, 1))])
    ramp = np.arange(96) >= 72
    rows = dict(row_lower=np.where(ramp, -40.0, -np.inf), row_upper=40.0 * ramp)
    job = spelled_out(c, A, **rows, upper=np.repeat([100.0, 1, 1], 24))
    return job | {"integer": np.arange(72) // 24 == 1}


def knapsack(rng: Generator, count: int) -> Batch:
    """Twenty items, with two kinds of weight."""
    A = rng.uniform(3, 8, (2, 20))
    job = spelled_out(-rng.uniform(1, 10, (count, 20)), A, row_upper=0.4 * A.sum(axis=1), upper=1.0)
    return job | {"integer": np.ones(20, bool)}


def sequencing(rng: Generator, count: int, tasks: int = 7) -> Batch:
    """Least weighted tardiness on one machine: starts, delays, and a binary for each pair."""
    first, second = np.triu_indices(tasks, 1)
    task, big = np.identity(tasks), 150.0
    took = rng.uniform(3, 15, tasks) * rng.lognormal(0, 0.2, (count, tasks))
    c = np.concatenate([np.zeros(tasks), rng.integers(1, 6, tasks), np.zeros(len(first))])
    starts = task[second] - task[first]
    orders = np.hstack([starts, np.zeros_like(starts), -big * np.identity(len(first))])
    A = np.vstack([orders, -orders, np.pad(np.hstack([-task, task]), [(0, 0), (0, len(first))])])
    due = rng.uniform(15, 55, (count, tasks))
    least = np.hstack([took[:, first] - big, took[:, second], took - due])
    is_order = np.arange(len(c)) >= 2 * tasks
    job = spelled_out(c, A, row_lower=least, upper=np.where(is_order, 1.0, np.inf))
    return job | {"integer": is_order}


def rebalancing(rng: Generator, count: int, factors: int = 5, trades: int = 6) -> Batch:
    """Each client tracks an index's main factors by a few trades, each of which costs a fee."""
    weeks = jobs.weekly_returns(np.random.default_rng(0))
    _, strengths, loadings = np.linalg.svd(weeks - weeks.mean(axis=0), full_matrices=False)
    exposure, stocks = (strengths[:, None] * loadings)[:factors], weeks.shape[1]
    index = rng.dirichlet(np.full(stocks, 5))
    held = index * rng.lognormal(0, 0.5, (count, stocks))
    held /= held.sum(axis=1, keepdims=True)
    net, errors = np.vstack([exposure, np.ones(stocks)]), np.eye(factors + 1, factors)
    tracking = np.hstack([net, -net, errors, -errors, np.zeros_like(net)])
    stock, none = np.identity(stocks), np.zeros((stocks, 2 * factors))
    is_trade = np.arange(tracking.shape[1]) >= 2 * (stocks + factors)
    A = np.vstack([tracking, np.hstack([stock, stock, none, -0.1 * stock]), is_trade])
    row_upper = np.pad((index - held) @ exposure.T, [(0, 0), (0, stocks + 2)])
    row_upper[:, -1] = trades
    upper = np.tile(np.repeat([0.1, np.inf, 1], [2 * stocks, 2 * factors, stocks]), (count, 1))
    upper[:, stocks : 2 * stocks] = held
    c = np.repeat([0.002, 0.2, 2e-4], [2 * stocks, 2 * factors, stocks])
    row_lower = np.where(np.arange(len(A)) <= factors, row_upper, -np.inf)
    job = spelled_out(c, A, row_lower=row_lower, row_upper=row_upper, upper=upper)
    return job | {"integer": is_trade}


def lot_sizing(rng: Generator, count: int, periods: int) -> Batch:
    """Production, stock and set-ups, under big-M rows that make a weak relaxation."""
    one = np.identity(periods)
    A = np.block([[one, np.eye(periods, k=-1) - one, 0 * one], [one, 0 * one, -200 * one]])
    c = np.concatenate(
        [rng.uniform(1, 2, periods), np.ones(periods), rng.uniform(80, 200, periods)]
    )
    row_upper = np.pad(rng.uniform(10, 70, (count, periods)), [(0, 0), (0, periods)])
    row_lower, is_set_up = np.where(row_upper > 0, row_upper, -np.inf), np.arange(len(c)) >= len(A)
    upper = np.where(is_set_up, 1.0, np.inf)
    job = spelled_out(c, A, row_lower=row_lower, row_upper=row_upper, upper=upper)
    return job | {"integer": is_set_up}


# Each with its number of members.
JOBS = {
    "one-way-battery": (one_way_battery, 2000),
    "commitment": (commitment, 2000),
    "knapsack": (knapsack, 2000),
    "sequencing": (sequencing, 100),
    "rebalancing": (rebalancing, 20),
    "lot-sizing-12": (partial(lot_sizing, periods=12), 100),
    "lot-sizing-18": (partial(lot_sizing, periods=18), 10),
    "lot-sizing-24": (partial(lot_sizing, periods=24), 2),
}


def highs(job: Batch, members: np.ndarray, gap: float, presolve: bool = True) -> peers.Timing:
    """Only `run` is timed."""
    live, found = peers.highs_solver(), []
    options = {"mip_rel_gap": gap, "mip_abs_gap": 0.0, "presolve": "on" if presolve else "off"}
    options |= {} if gap else {"mip_feasibility_tolerance": 1e-10}  # as an oracle
    for name, value in (options | {"solver": "choose"}).items():
        live.setOptionValue(name, value)
    for lp in peers.members(job, members):
        model = peers.highs_model(lp)
        model.integrality_ = [highspy.HighsVarType(int(is_set)) for is_set in job["integer"]]
        live.passModel(model)
        began = perf_counter()
        live.run()
        found.append((perf_counter() - began, live.getObjectiveValue()))
    return tuple(np.transpose(found))


def glpk_intopt(job: Batch, members: np.ndarray, gap: float, presolve: bool) -> peers.Timing:
    """One live model. Without presolve, each relaxation starts from the last basis."""
    lps = list(peers.members({k: v for k, v in job.items() if k != "integer"}, members))
    live, found = peers.glpk_model(lps[0]), []
    for column in np.flatnonzero(job["integer"]).tolist():
        glpk.glp_set_col_kind(live, column + 1, glpk.GLP_IV)
    glpk.glp_init_smcp(simplex := glpk.glp_smcp())
    glpk.glp_init_iocp(search := glpk.glp_iocp())
    search.mip_gap, search.presolve = gap, int(presolve)
    for old, lp in pairwise([lps[0], *lps]):
        peers.glpk_edit(live, old, lp)
        began = perf_counter()
        if not presolve:
            glpk.glp_simplex(live, simplex)
        glpk.glp_intopt(live, search)
        found.append((perf_counter() - began, glpk.glp_mip_obj_val(live)))
    glpk.glp_delete_prob(live)
    return tuple(np.transpose(found))


def measure(name: str) -> list[str]:
    make, count = JOBS[name]
    job, best = make(np.random.default_rng(0), count), np.full(5, np.inf)
    sample = np.arange(0, count, max(count // SAMPLE, 1))
    for _ in range(ROUNDS):
        began = perf_counter()
        result = gs.solve(gs.Problem(**job), "cpu", threads=1, gap=GAP, max_nodes=10**7)
        best[0] = min(best[0], (perf_counter() - began) / count)
        is_close = best <= 2 * best[1:].min()  # a way that is far behind is timed only once
        for at, (peer, presolve) in enumerate(product((highs, glpk_intopt), (True, False)), 1):
            if is_close[at]:
                seconds, objectives = peer(job, sample, GAP, presolve)
                np.testing.assert_allclose(objectives, result.objective[sample], 2 * GAP, 1e-6)
                best[at] = min(best[at], seconds.mean())
    best = np.minimum.reduceat(best, [0, 1, 3])
    numbers = (f"{float(f'{x:.3g}'):,.10g}" for x in (result.nodes.mean(), *1e6 * best))
    row = [workloads.label(name), *numbers, f"{best[1:].min() / best[0]:.2g}×"]
    print(*row, sep="\t", flush=True)
    return row


def main() -> None:
    rows = [measure(name) for name in JOBS]
    head = ["job", "nodes", "gpusimplex µs", "HiGHS µs", "GLPK µs", "ratio"]
    publish("performance.md", "integers", f"{table(head, rows)}\n\n{machine()}")


if __name__ == "__main__":
    main()
