"""Jobs in users' own tools: COBRApy's analyses, and sweeps from a file to a file.

python -m bench.tools [--docs] [cobra | sweeps]
"""

import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any

import numpy as np

import gpusimplex as gs

from . import workloads
from .report import machine, publish, table

ROUNDS = 3
# Its own peak, since a child's ru_maxrss starts from its parent's.
_PEAK = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"


def seconds(call: Callable[..., Any], *arguments: Any, **keywords: Any) -> float:
    began = perf_counter()
    call(*arguments, **keywords)
    return perf_counter() - began


def in_new_process(code: str) -> tuple[float, float]:
    """Its seconds, and its peak memory in MB."""
    began = perf_counter()
    printed = subprocess.check_output([sys.executable, "-c", f"{code}\n{_PEAK}"], text=True)
    return perf_counter() - began, 1024 * int(printed.split()[-1]) / 1e6


def cobra_rows() -> Iterator[list[str]]:
    import cobra

    import gpusimplex.cobra

    for name in "iJO1366", "salmonella":
        model = cobra.io.load_model(name)
        for function in "single_gene_deletion", "flux_variability_analysis":
            modules = gpusimplex.cobra, cobra.flux_analysis
            turns = [
                [seconds(getattr(m, function), model, processes=1) for m in modules]
                for _ in range(2)
            ]
            ours, theirs = np.min(turns, axis=0)
            yield [name, f"`{function}`", f"{ours:.1f}", f"{theirs:.1f}", f"{theirs / ours:.0f}×"]


def all_gene_pairs() -> str:
    load = "import cobra, gpusimplex.cobra as ours; model = cobra.io.load_model('iJO1366')"
    before, after = map(
        in_new_process, (load, f"{load}; ours.double_gene_deletion(model, processes=1)")
    )
    return (
        f"All gene pairs of iJO1366 take {after[0] - before[0]:.0f} s. The process peaks at "
        f"{after[1]:.0f} MB, of which {before[1]:.0f} are COBRApy and its model."
    )


def sweep_rows(folder: Path) -> Iterator[list[str]]:
    import pandas as pd

    rng = np.random.default_rng(0)
    day = workloads.battery(rng, 1)
    models = {
        "24 × 72, 12 costs": (gs.Problem(**day | {"c": day["c"][0]}), "c", 12),
        "20 × 20, 5 right-hand sides": (
            gs.Problem(**workloads.dense(rng, 20, 20, 1))[0],
            "row_upper",
            5,
        ),
    }
    for label, (model, field, varied) in models.items():
        gs.write(model, folder / "model.mps")
        header = "cost:x{}" if field == "c" else "rhs:r{}"
        for count, ending in (10**6, "parquet"), (10**7, "parquet"), (10**6, "csv"):
            values = getattr(model, field)[:varied, None] * rng.uniform(0.5, 1.5, (varied, count))
            frame = pd.DataFrame({header.format(at): own for at, own in enumerate(values)})
            getattr(frame, f"to_{ending}")(source := folder / f"in.{ending}", index=False)
            command = ["solve", folder / "model.mps", "--scenarios", source, "--threads", 1]
            command += ["--only", "objective", "-o", folder / f"out.{ending}"]
            code = f"from gpusimplex._cli import main; assert main({[*map(str, command)]}) == 0"
            batch, turns = model.replace(**{field: dict(enumerate(values))}), []
            for _ in range(ROUNDS if count < 10**7 else 1):
                alone = seconds(gs.solve, batch, threads=1, outputs=("objective",))
                turns.append([alone, *in_new_process(code)])
            alone, whole, peak = np.min(turns, axis=0)
            figures = f"{alone:.1f}", f"{whole:.1f}", f"{whole / alone:.1f}×", f"{peak:.0f}"
            yield [label, f"{count:,}", ending, *figures]


def main() -> None:
    if "sweeps" not in sys.argv:
        rows = table(["model", "function", "gpusimplex s", "COBRApy s", "ratio"], cobra_rows())
        publish("performance.md", "cobra", f"{rows}\n\n{all_gene_pairs()} {machine()}")
    if "cobra" not in sys.argv:
        head = [
            "model, and what varies",
            "scenarios",
            "format",
            "`solve` s",
            "command s",
            "ratio",
            "MB",
        ]
        with TemporaryDirectory() as folder:
            rows = table(head, sweep_rows(Path(folder)))
        print(f"{rows}\n\n{machine()}")


if __name__ == "__main__":
    main()
