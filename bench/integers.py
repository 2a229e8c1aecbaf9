"""Batches with a few dozen integer columns, beside the MIP solvers of HiGHS and GLPK.

python -m bench.integers [--docs]
"""

from collections.abc import Iterable
from time import perf_counter

import numpy as np
from numpy.random import Generator

import gpusimplex as gs

from . import peers, workloads
from .peers import glpk, highspy
from .report import machine, publish, table
from .workloads import Batch, spelled_out

COUNT, SAMPLE, ROUNDS, GAP = 2000, 40, 3, 1e-6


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


JOBS = {"one-way-battery": one_way_battery, "commitment": commitment, "knapsack": knapsack}


def _relaxed(job: Batch) -> Batch:
    return {name: field for name, field in job.items() if name != "integer"} | {"c": job["c"][0]}


def highs(job: Batch, members: Iterable[int], gap: float, presolve: bool = True) -> peers.Timing:
    """One live model, whose costs are changed. Only `run` is timed."""
    live, model, found = peers.highs_solver(), peers.highs_model(_relaxed(job)), []
    model.integrality_ = [highspy.HighsVarType(int(is_set)) for is_set in job["integer"]]
    options = {"mip_rel_gap": gap, "mip_abs_gap": 0.0, "presolve": "on" if presolve else "off"}
    for name, value in (options | {"solver": "choose"}).items():
        live.setOptionValue(name, value)
    live.passModel(model)
    columns = np.arange(len(job["integer"]), dtype=np.int32)
    for member in members:
        live.changeColsCost(len(columns), columns, job["c"][member])
        began = perf_counter()
        live.run()
        found.append((perf_counter() - began, live.getObjectiveValue()))
    return tuple(np.transpose(found))


def glpk_intopt(job: Batch, members: Iterable[int], gap: float, presolve: bool) -> peers.Timing:
    """Likewise. Without presolve, each relaxation starts from the last basis."""
    live, found = peers.glpk_model(_relaxed(job)), []
    for column in np.flatnonzero(job["integer"]).tolist():
        glpk.glp_set_col_kind(live, column + 1, glpk.GLP_IV)
    glpk.glp_init_smcp(simplex := glpk.glp_smcp())
    glpk.glp_init_iocp(search := glpk.glp_iocp())
    search.mip_gap, search.presolve = gap, int(presolve)
    for member in members:
        for column, cost in enumerate(job["c"][member].tolist(), start=1):
            glpk.glp_set_obj_coef(live, column, cost)
        began = perf_counter()
        if not presolve:
            glpk.glp_simplex(live, simplex)
        glpk.glp_intopt(live, search)
        found.append((perf_counter() - began, glpk.glp_mip_obj_val(live)))
    glpk.glp_delete_prob(live)
    return tuple(np.transpose(found))


def main() -> None:
    rows, sample = [], np.arange(SAMPLE) * (COUNT // SAMPLE)
    for name, make in JOBS.items():
        job, best = make(np.random.default_rng(0), COUNT), np.full(3, np.inf)
        for _ in range(ROUNDS):
            began = perf_counter()
            result = gs.solve(gs.Problem(**job), "cpu", threads=1, gap=GAP)
            times = [(perf_counter() - began) / COUNT]
            for peer in highs, glpk_intopt:
                ways = [peer(job, sample, GAP, presolve) for presolve in (True, False)]
                for _, objectives in ways:
                    np.testing.assert_allclose(objectives, result.objective[sample], 2 * GAP, 1e-6)
                times.append(min(seconds.mean() for seconds, _ in ways))
            best = np.minimum(best, times)
        numbers = (f"{float(f'{1e6 * seconds:.3g}'):,g}" for seconds in best)
        rows.append(
            [name, f"{result.nodes.mean():.1f}", *numbers, f"{best[1:].min() / best[0]:.1f}×"]
        )
    head = ["job", "nodes", "gpusimplex µs", "HiGHS µs", "GLPK µs", "ratio"]
    publish("performance.md", "integers", f"{table(head, rows)}\n\n{machine()}")


if __name__ == "__main__":
    main()
