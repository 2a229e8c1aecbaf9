"""Why is there no diet for some people? Find each one's conflict, and the least that must give."""

from collections import Counter

import numpy as np

import gpusimplex as gs

# Illustrative figures, per portion.
foods = ["oats", "beans", "milk", "chicken", "spinach", "cheese"]
nutrients = ["energy", "protein", "calcium", "iron", "sodium", "price"]
content: list[list[float]] = [
    [150, 130, 120, 190, 25, 115],
    [5, 9, 8, 29, 3, 7],
    [20, 30, 300, 15, 100, 200],
    [1.7, 2.1, 0.1, 1.0, 2.7, 0.2],
    [2, 240, 105, 75, 80, 180],
    [0.15, 0.30, 0.25, 1.10, 0.60, 0.45],
]
diet = gs.Problem(content[-1], content, upper=5, row_names=nutrients, column_names=foods)

rng, people = np.random.default_rng(0), 10_000
energy = rng.uniform(1600, 2600, people)
diets = diet.replace(
    row_lower={"energy": energy, "protein": rng.uniform(50, 170, people), "iron": 18},
    row_upper={"energy": 1.1 * energy, "sodium": 1500, "price": rng.uniform(4, 9, people)},
)

found = gs.conflict(diets)
stuck = np.flatnonzero(found.rows.any(axis=1))
print(
    f"{len(stuck):,} of {people:,} people have no diet. For the first of them:\n{found[stuck[0]]}\n"
)
causes = Counter(" and ".join(np.compress(found.rows[who], nutrients)) for who in stuck)
for rows, count in causes.most_common(3):
    print(f"{count:,} are caught between {rows}")

# Hold everything but the budget.
relaxed, result = gs.relax(diets, weights=np.where(np.equal(nutrients, "price"), 1, np.inf))
helped = stuck[result.status[stuck] == gs.Status.OPTIMAL]
extra = relaxed.row_upper[helped, -1] - diets.row_upper[helped, -1]
print(f"\nA larger budget helps {len(helped):,} of them, who need {extra.mean():.2f} more a day.")
