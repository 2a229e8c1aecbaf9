"""When should a plant run? Commit it for each day of a year of prices, with a binary per hour."""

import numpy as np

import gpusimplex as gs

rng, hours = np.random.default_rng(0), np.arange(24)
shape = 35 * np.cos((hours - 19) * np.pi / 6) - 25 * np.exp(-((hours - 13) ** 2) / 8)
price = rng.normal(80, 15, (365, 1)) + shape + rng.normal(0, 10, (365, 24))

# Columns: the output, whether it is on, and whether it starts, for each hour.
now, none = np.eye(24), np.zeros((24, 24))
change = now - np.eye(24, k=-1)
rows = [
    ([now, -100 * now, none], -np.inf, 0),  # at most 100 MW while on
    ([now, -40 * now, none], 0, np.inf),  # and at least 40
    ([none, change, -now], -np.inf, 0),  # going on is a start
    ([change, none, none], -40, 40),  # the ramp
]
blocks, low, high = zip(*rows, strict=True)
days = gs.Problem(
    c=np.hstack([price - 70, np.full((365, 24), -800), np.full((365, 24), -3000)]),
    A=np.block([*blocks]),
    row_lower=np.repeat(low, 24),
    row_upper=np.repeat(high, 24),
    upper=np.repeat([100, 1, 1], 24),
    maximize=True,
    integer=np.repeat([False, True, False], 24),
)

result, relaxed = gs.solve(days), gs.solve(days.replace(integer=None))
print(f"it earns {result.objective.sum():,.0f} in {result.x[:, 24:48].sum():,.0f} hours")
too_high = relaxed.objective > result.objective + 1
print(f"the relaxation promises too much on {too_high.sum()} days of 365")
print(f"a day takes {result.nodes.mean():.0f} nodes, and the hardest {result.nodes.max()}")
