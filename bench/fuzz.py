"""Judge a million random small LPs of each family by their certificates.

python -m bench.fuzz [COUNT]
"""

import sys
from collections import Counter

import numpy as np

import gpusimplex as gs
from tests.certificates import is_right
from tests.generators import rescaled, small_integers

BATCH = 2000


def main(count: int = 1_000_000) -> None:
    rng = np.random.default_rng(0)
    tallies: dict[str, Counter[str]] = {"small integers": Counter(), "rescaled": Counter()}
    for batch in range(count // BATCH):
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
    for name, tally in tallies.items():
        print(f"{name}: {dict(tally)}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
