"""Fifty batteries each plan a week ahead, carry out the first hour, and plan again.

An hour later the LP is nearly the same, but each variable has moved one place up. So the last basis
is a poor start as it stands, and a very good one once it is shifted too.
"""

import numpy as np
from scipy import sparse

import gpusimplex as gs

rng = np.random.default_rng(0)
sites, week, hours = 50, 168, 24
clock = np.arange(week + hours)
prices = 80 + 35 * np.cos((clock - 19) * np.pi / 6) + rng.normal(0, 15, (sites, len(clock)))

# The columns are charge, discharge and level by the hour. Each row balances one hour.
now, before = sparse.eye_array(week), sparse.eye_array(week, k=-1)
balance = sparse.hstack([-0.95 * now, now / 0.95, now - before])
battery = gs.Problem(np.zeros(3 * week), balance, 0, 0, upper=np.repeat([1, 1, 4], week))


def shifted(basis: np.ndarray) -> np.ndarray:
    """Drop the first hour of each kind of variable, the rows too, and repeat the last."""
    by_hour = basis.reshape(sites, 4, week)
    return np.concatenate([by_hour[..., 1:], by_hour[..., -1:]], axis=-1).reshape(sites, -1)


for shifts in False, True:
    solver, level, basis = gs.Solver(battery), np.zeros(sites), None
    earned, pivots = np.zeros(sites), []
    for hour in range(hours):
        ahead = prices[:, hour : hour + week]
        costs = np.hstack([ahead, -ahead, np.zeros_like(ahead)])
        plan = solver.solve(c=costs, row_lower={0: level}, row_upper={0: level}, basis=basis)
        charge, discharge, level = plan.x[:, ::week].T
        earned += prices[:, hour] * (discharge - charge)
        basis = shifted(plan.basis) if shifts else None
        pivots.append(plan.iterations.mean())
    start = "shifted bases" if shifts else "bases as they were"
    print(f"from {start}: {np.mean(pivots[1:]):.0f} pivots a plan, {earned.mean():.2f} earned")
