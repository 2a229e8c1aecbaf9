"""Judge a million random small LPs of each family by their certificates.

python -m bench.fuzz [--docs]
"""

import sys
from collections import Counter

import numpy as np

import gpusimplex as gs
from tests.certificates import is_right
from tests.generators import rescaled, small_integers

from .report import DOCS, replace_section, table

COUNT, BATCH = 1_000_000, 2000
OUTCOMES = "OPTIMAL", "INFEASIBLE", "UNBOUNDED", "NUMERICAL", "LIMIT"


def main() -> None:
    rng = np.random.default_rng(0)
    tallies: dict[str, Counter[str]] = {"small integers": Counter(), "rescaled": Counter()}
    for batch in range(COUNT // BATCH):
        m, n = rng.integers(1, 13, 2)
        problem = small_integers(rng, BATCH, m, n, shared=batch % 4 == 0)
        results = []
        for family, tally in zip(
            (problem, rescaled(rng, problem, 6)), tallies.values(), strict=True
        ):
            results.append(result := gs.solve(family))
            gave_up = result.status == gs.Status.NUMERICAL
            tally.update(gs.Status(status).name for status in result.status.tolist())
            tally["unproven"] += int((~is_right(family, result, gs.solve) & ~gave_up).sum())
        plain, scaled = results
        differs = ~np.isclose(plain.objective, scaled.objective, 1e-6, 1e-6, equal_nan=True)
        differs |= plain.status != scaled.status
        tallies["rescaled"]["unlike the original"] += int((differs & ~gave_up).sum())
    head = [*OUTCOMES, "unproven", "unlike the original"]
    rows = [[name, *(f"{tally[key]:,}" for key in head)] for name, tally in tallies.items()]
    print(text := table(["family", *head], rows))
    if "--docs" in sys.argv:
        replace_section(DOCS / "netlib.md", "fuzz", text)


if __name__ == "__main__":
    main()
