"""How much of each kind of power plant to build, for 10,000 scenarios of demand.

Benders decomposition: a batch dispatches the plants in every scenario, and its duals give the
master problem one more cut.
"""

import numpy as np

import gpusimplex as gs

rng = np.random.default_rng(0)
investment, fuel = np.array([16.0, 10.0, 7.0, 6.0]), np.array([3.2, 4.0, 4.5, 5.5])
hours, shortage = np.array([10.0, 6.0, 1.0]), 30.0  # of base, medium and peak load
demand = rng.gamma(4.0, 0.5, (10_000, len(hours)))
plants, loads = len(fuel), len(hours)

# Each plant serves each load, within its capacity. What no plant serves is bought in.
within_capacity = np.kron(np.eye(plants, plants + 1), np.ones(loads))
dispatch = gs.Problem(
    np.outer(np.append(fuel, shortage), hours).ravel(),
    np.vstack([within_capacity, np.tile(np.eye(loads), plants + 1)]),
    row_lower=np.hstack([np.full((len(demand), plants), -np.inf), demand]),
)
# The master chooses the capacities, and an estimate of the running cost that the cuts hold up.
master = gs.Solver(gs.Problem(np.append(investment, 1.0), np.zeros((0, plants + 1)), upper=1e3))

cuts, best = 0, np.inf
while best - (plan := master.solve()).objective > 1e-6 * plan.objective:
    capacity = plan.x[:plants]
    limits = np.append(capacity, np.full(loads, np.inf))
    runs = gs.solve(dispatch.replace(row_upper=limits), outputs=("objective", "row_duals"))
    running, slope = runs.objective.mean(), runs.row_duals[:, :plants].mean(axis=0)
    if (total := investment @ capacity + running) < best:
        best, built = total, capacity
    master.add_rows(np.append(-slope, 1.0), row_lower=running - slope @ capacity)
    cuts += 1

print(f"build {built.round(2)} at an expected cost of {best:.2f}, after {cuts} cuts")
