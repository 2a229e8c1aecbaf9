"""How many rolls does each of 200 order books need? Column generation on all of them at once."""

import numpy as np

import gpusimplex as gs

roll, widths = 100, np.array([45, 38, 31, 23, 17, 11])
orders = np.random.default_rng(0).integers(10, 200, (200, len(widths)))


def most_valuable_pattern(duals: np.ndarray) -> tuple[np.ndarray, float]:
    """A knapsack per order book: best[w] is its most valuable pattern within a width of w."""
    books, piece = np.arange(len(duals)), np.eye(len(widths))
    best = [np.zeros(duals.shape)]
    for room in range(1, roll + 1):
        grown = [best[room - width] + piece[i] for i, width in enumerate(widths) if width <= room]
        choices = np.array([best[-1], *grown])
        best.append(choices[(choices * duals).sum(axis=2).argmax(axis=0), books])
    return best[-1], 1.0  # each pattern costs one roll


one_width_per_roll = gs.Problem(1.0, np.diag(roll // widths), row_lower=orders)
grown, result = gs.generate_columns(one_width_per_roll, most_valuable_pattern)

print(f"one width per roll: {gs.solve(one_width_per_roll).objective.mean():.1f} rolls on average")
print(f"mixed patterns:     {result.objective.mean():.1f}")
for pattern, rolls in zip(grown.A[0].T, result.x[0], strict=True):
    if rolls > 1e-9:
        print(f"  first book: {rolls:5.1f} rolls cut as {np.repeat(widths, pattern.astype(int))}")
