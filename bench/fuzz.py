"""Judge a million random small LPs of each family, and a million with far bounds.

python -m bench.fuzz [--docs] [--far]
"""

import sys
from collections import Counter

import numpy as np

import gpusimplex as gs
from gpusimplex._engine.reductions.presolve import STEPS
from tests import far_bounds, presolvable
from tests.certificates import is_right
from tests.generators import rescaled, small_integers

from .report import publish, table

COUNT, BATCH = 1_000_000, 2000
FAMILIES = "small integers", "units to 1e±6", "units to 1e±12"
OUTCOMES = "OPTIMAL", "INFEASIBLE", "UNBOUNDED", "NUMERICAL", "LIMIT"


def in_other_units() -> None:
    rng, other = np.random.default_rng(0), np.random.default_rng(1)
    tallies: dict[str, Counter[str]] = {name: Counter() for name in FAMILIES}
    for batch in range(COUNT // BATCH):
        m, n = rng.integers(1, 13, 2)
        problem = small_integers(rng, BATCH, m, n, shared=batch % 4 == 0)
        plain = gs.solve(problem)
        forms = problem, rescaled(rng, problem, 6), rescaled(other, problem, 12)
        for family, tally in zip(forms, tallies.values(), strict=True):
            result = gs.solve(family)
            gave_up = result.status == gs.Status.NUMERICAL
            differs = ~np.isclose(plain.objective, result.objective, 1e-6, 1e-9, equal_nan=True)
            differs |= plain.status != result.status
            tally.update(gs.Status(status).name for status in result.status.tolist())
            tally.update(result.passes)
            tally["unproven"] += int((~is_right(family, result, gs.solve) & ~gave_up).sum())
            tally["unlike the original"] += int((differs & ~gave_up).sum())
    head = [*OUTCOMES, "unproven", "unlike the original", "careful", "exact", "unsettled"]
    rows = [[name, *(f"{tally[key]:,}" for key in head)] for name, tally in tallies.items()]
    text = table(["family", *head], rows)
    publish("correctness.md", "fuzz", text)


def with_far_bounds() -> None:
    rng, rows = np.random.default_rng(0), []
    head = ["LPs", "exactly solved", *far_bounds.FAULTS, "fit", "careful", "exact", "unsettled"]
    for name, family in far_bounds.FAMILIES.items():
        tally = Counter[str]()
        while tally["LPs"] < (COUNT // 2 if name == "bunched" else COUNT // 10):
            tally.update(
                far_bounds.tally(
                    rng, family(rng), 3 if name in ("sifted", "screened_by_rows") else 20
                )
            )
        rows.append([name.replace("_", " "), *(f"{tally[key]:,}" for key in head)])
    publish("correctness.md", "far", table(["family", *head], rows))


def through_presolve() -> None:
    rng, rows = np.random.default_rng(0), []
    head = ["LPs", *STEPS, *OUTCOMES[:3], *presolvable.FAULTS]
    for family, count, times in (
        (presolvable.short_rows, 1, 5000),
        (presolvable.chains, 1, 5000),
        (presolvable.penalties, 100, 1000),
    ):
        tally = Counter[str]()
        for _ in range(times):
            tally.update(presolvable.tally(family(rng, count)))
        rows.append(
            [f"{family.__name__.replace('_', ' ')}, {count}", *(f"{tally[key]:,}" for key in head)]
        )
    publish("correctness.md", "presolve", table(["family, and members in a batch", *head], rows))


if __name__ == "__main__":
    through_presolve()
    with_far_bounds()
    if "--far" not in sys.argv:
        in_other_units()
