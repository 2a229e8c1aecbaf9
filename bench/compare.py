"""Time the reference batches beside HiGHS, GLPK, DAQP and SciPy, and check the answers.

python -m bench.compare [--seed N] [--docs] [NAME ...]
"""

import argparse
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path
from time import perf_counter

import numpy as np

import gpusimplex as gs

from . import fields, jobs, peers, workloads
from .report import DOCS, machine, replace_section, table

ROUNDS = 5
RUNS = 10
ALL = (*workloads.NAMES, *workloads.MODELS, *jobs.JOBS, *fields.JOBS)
PEER_SECONDS = 0.3  # per round; a peer solves as many members as fit
FAR_BEHIND = 3e4  # microseconds per LP, beyond which a peer has only one round
KEPT_WAYS = 2  # of each of HiGHS and GLPK, after all its ways have been tried on a job

PEERS: dict[str, Callable[..., peers.Timing]] = {
    "HiGHS primal": partial(peers.highs, dual=False),
    "HiGHS dual": partial(peers.highs, dual=True),
    "GLPK primal": partial(peers.glpk_simplex, dual=False),
    "GLPK dual": partial(peers.glpk_simplex, dual=True),
    "DAQP cold": partial(peers.daqp_loop, warm=False),
    "DAQP warm": partial(peers.daqp_loop, warm=True),
    "SciPy": peers.scipy_loop,
}
RANKED = "HiGHS", "GLPK", "DAQP"  # each by the best of its ways
SMALL_ONLY = "DAQP", "SciPy"  # on a model they take ten to a thousand times as long as the others


def peers_for(is_small: bool) -> dict[str, Callable[..., peers.Timing]]:
    return {k: run for k, run in PEERS.items() if is_small or not k.startswith(SMALL_ONLY)}


def best_ways(job: workloads.Batch) -> dict[str, Callable[..., peers.Timing]]:
    """Of primal or dual; warm, warm after a presolved start, or presolved each time."""
    kept, total = {}, peers.size(job)
    for peer, solver in ("HiGHS", peers.highs), ("GLPK", peers.glpk_simplex):
        ways, times = {}, {}
        for dual, (cold, presolve) in product((True, False), ((0, 0), (0, 1), (1, 1))):
            run = partial(solver, dual=dual, cold=bool(cold), presolve=bool(presolve))
            ways[name := f"{peer} {dual, cold, presolve}"] = run
            with peers.time_limit(min(0.1 + 2e-6 * total * min(times.values(), default=1e7), 60.0)):
                times[name] = peer_microseconds(run, job, 0)
        kept |= {name: ways[name] for name in sorted(times, key=times.__getitem__)[:KEPT_WAYS]}
    return kept


def runs_of(total: int, count: int) -> np.ndarray:
    """Runs of neighbours from all over a batch, each after one member that only sets the scene."""
    length = min(max(count // RUNS, 2), total // RUNS - 1) + 1
    return np.arange(RUNS)[:, None] * (total // RUNS) + np.arange(length)


def peer_microseconds(
    run: Callable[..., peers.Timing], batch: workloads.Batch, count: int
) -> float:
    """Per LP, if it went through the whole batch: its first, cold solve counts once."""
    if (total := peers.size(batch)) < 20 * RUNS:
        seconds = run(batch, min(max(count, 3), total))[0]
        further = (total - 1) * seconds[1:].mean() if total > 1 else 0.0
        return (seconds[0] + further) / total * 1e6
    runs = runs_of(total, count)
    seconds = run(batch, runs.ravel())[0].reshape(runs.shape)
    return (seconds[0, 0] / total + seconds[:, 1:].mean()) * 1e6


def measure(name: str, seed: int) -> dict[str, float]:
    """Each solver's best microseconds per LP over rounds in which they take turns."""
    batch = jobs.make(name, seed)
    total, is_small = peers.size(batch), name in workloads.NAMES
    gs.solve(jobs.problem(batch), "cpu")  # compiles
    is_reference = is_small or name in workloads.MODELS
    rivals = peers_for(is_small) if is_reference else best_ways(batch)
    first = {peer: peer_microseconds(run, batch, 0) for peer, run in rivals.items()}
    best = dict.fromkeys(["gpusimplex", *rivals], np.inf)
    for turn in range(ROUNDS):
        began = perf_counter()
        result = gs.solve(jobs.problem(batch), "cpu", threads=1)
        best["gpusimplex"] = min(best["gpusimplex"], (perf_counter() - began) / total * 1e6)
        for peer, run in rivals.items():
            if turn > 0 and best[peer] > FAR_BEHIND and best[peer] > min(map(best.get, rivals)):
                continue
            count = int(np.clip(PEER_SECONDS * 1e6 / first[peer], 20 * is_reference, 5000))
            best[peer] = min(best[peer], peer_microseconds(run, batch, count))
    checked = np.unique(np.linspace(0, total - 1, 500 if is_small else 10).astype(int))
    reference = peers.highs(batch, checked, cold=True)[1]
    np.testing.assert_allclose(np.ravel(result.objective)[checked], reference, 1e-7, 1e-9)
    return best | {"pivots": np.mean(result.iterations)}


def draw(ratios: dict[str, float], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.5, 8.4), layout="constrained")
    axes = figure.subplots()
    for kind, color, names in (
        ("small LPs", "#2b6cb0", workloads.NAMES),
        ("scenarios of a model", "#c05621", workloads.MODELS),
        ("ordinary jobs", "#2f855a", [*jobs.JOBS, *fields.JOBS]),
    ):
        shown = [label for label in map(workloads.label, names) if label in ratios]
        found = np.array([ratios[label] for label in shown])
        bars = axes.barh(shown, found - 1, left=1, color=color, label=kind)
        axes.bar_label(bars, [f" {ratio:.1f}×" for ratio in found])
    axes.set_xscale("log")
    axes.set_xticks(ticks := [1, 2, 5, 10, 20, 50], [f"{tick}×" for tick in ticks])
    axes.legend(frameon=False, loc="lower right")
    axes.invert_yaxis()
    axes.margins(x=0.08)
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_xlabel("times as fast as the fastest of HiGHS, GLPK and DAQP, one CPU thread each")
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(ALL))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--docs", action="store_true", help="rewrite the table and the chart")
    arguments = parser.parse_args()
    rows, ratios = [], {}
    for name in arguments.names or ALL:
        times = measure(name, arguments.seed)
        own, best = times["gpusimplex"], {}
        for peer in *RANKED, "SciPy":
            best[peer] = min(
                (t for way, t in times.items() if way.startswith(peer)), default=np.inf
            )
        ratio = ratios[workloads.label(name)] = min(best[peer] for peer in RANKED) / own
        figures = (f"{float(f'{t:.3g}'):,g}" if t < np.inf else "" for t in (own, *best.values()))
        rows.append([workloads.label(name), f"{times['pivots']:.1f}", *figures, f"{ratio:.1f}×"])
        print(*rows[-1], sep="\t", flush=True)
    solvers = "gpusimplex", *RANKED, "SciPy"
    head = ["batch", "pivots", *(f"{solver} µs" for solver in solvers), "ratio"]
    text = f"{table(head, rows)}\n\n{machine()}"
    print(f"\n{text}")
    if arguments.docs:
        replace_section(DOCS / "performance.md", "batches", text)
        draw(ratios, DOCS / "benchmark.png")


if __name__ == "__main__":
    main()
