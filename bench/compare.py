"""Time the nine reference batches beside HiGHS, GLPK and SciPy, and check the answers.

python -m bench.compare [--backend cuda] [--docs] [NAME ...]
"""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path
from time import perf_counter

import numpy as np

import gpusimplex as gs

from . import peers, workloads
from .report import DOCS, machine, replace_section, table

ROUNDS = 5
PEER_SECONDS = 0.3  # per round; a peer solves as many members as fit

PEERS: dict[str, Callable[..., peers.Timing]] = {
    "HiGHS": peers.highs,
    "GLPK primal": partial(peers.glpk_simplex, dual=False),
    "GLPK dual": partial(peers.glpk_simplex, dual=True),
    "SciPy": peers.scipy_loop,
}


def measure(name: str, backend: str) -> dict[str, float]:
    """Each solver's best microseconds per LP over rounds in which they take turns."""
    batch = workloads.make(name)
    total = peers.size(batch)
    gs.solve(gs.Problem(**batch), backend)  # compiles
    counts = {
        peer: int(np.clip(PEER_SECONDS * 10 / run(batch, 10)[0], 20, min(total, 5000)))
        for peer, run in PEERS.items()
    }
    best = dict.fromkeys(["gpusimplex", *PEERS], np.inf)
    for _ in range(ROUNDS):
        began = perf_counter()
        result = gs.solve(gs.Problem(**batch), backend, threads=1)
        best["gpusimplex"] = min(best["gpusimplex"], (perf_counter() - began) / total * 1e6)
        for peer, run in PEERS.items():
            best[peer] = min(best[peer], run(batch, counts[peer])[0] / counts[peer] * 1e6)
    checked = min(total, 500)
    reference = peers.highs(batch, checked, cold=True)[1]
    np.testing.assert_allclose(result.objective[:checked], reference, rtol=1e-7, atol=1e-9)
    return best | {"pivots": result.iterations.mean()}


def draw(ratios: dict[str, float], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.5, 3.6), layout="constrained")
    axes = figure.subplots()
    axes.bar_label(axes.barh(list(ratios), list(ratios.values()), color="#2b6cb0"), fmt=" %.0f×")
    axes.invert_yaxis()
    axes.margins(x=0.08)
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_xlabel("times as fast as the faster of HiGHS and GLPK, one CPU thread each")
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(workloads.NAMES))
    parser.add_argument("--backend", default="cpu", choices=["cpu", "cuda"])
    parser.add_argument("--docs", action="store_true", help="rewrite the table and the chart")
    arguments = parser.parse_args()
    rows, ratios = [], {}
    for name in arguments.names or workloads.NAMES:
        times = measure(name, arguments.backend)
        own, glpk = times["gpusimplex"], min(times["GLPK primal"], times["GLPK dual"])
        ratio = ratios[workloads.label(name)] = min(times["HiGHS"], glpk) / own
        others = (f"{value:,.0f}" for value in (times["HiGHS"], glpk, times["SciPy"]))
        rows.append(
            [
                workloads.label(name),
                f"{times['pivots']:.1f}",
                f"{own:.3g}",
                *others,
                f"{ratio:.1f}×",
            ]
        )
        print(*rows[-1], sep="\t", flush=True)
    head = [
        "batch",
        "pivots",
        f"gpusimplex {arguments.backend} µs",
        "HiGHS µs",
        "GLPK µs",
        "SciPy µs",
        "ratio",
    ]
    text = f"{table(head, rows)}\n\n{machine()}"
    print(f"\n{text}")
    if arguments.docs and arguments.backend == "cpu":
        replace_section(DOCS / "performance.md", "batches", text)
        draw(ratios, DOCS / "benchmark.png")
    elif arguments.docs:
        replace_section(DOCS / "gpu.md", "timings", text)


if __name__ == "__main__":
    main()
