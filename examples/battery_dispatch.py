"""What is a battery worth? Dispatch it against 20,000 days of prices, then try other sizes."""

import numpy as np
from matplotlib.figure import Figure

import gpusimplex as gs

rng = np.random.default_rng(0)
days, hours = 20_000, np.arange(24)
shape = 35 * np.cos((hours - 19) * np.pi / 6) - 25 * np.exp(-((hours - 13) ** 2) / 8)
price = 80 + rng.uniform(0.3, 1.7, (days, 1)) * shape + rng.normal(0, 12, (days, 24))

# Variables: charge, discharge and level for each hour. The day ends at the level it began with.
now = np.eye(24)
balance = np.hstack([-0.95 * now, now / 0.95, now - np.roll(now, 1, axis=0)])
revenue = np.hstack([-price, price, np.zeros((days, 24))])
solver = gs.Solver(gs.Problem(revenue, balance, 0, 0, maximize=True))

figure = Figure(layout="constrained")
axes = figure.subplots()
for capacity in 1, 2, 4:  # MWh, at 1 MW; each solve starts from the last one's bases
    profit = solver.solve(upper=np.repeat([1, 1, capacity], 24)).objective
    poor = np.quantile(profit, 0.05)
    print(f"{capacity} MWh earns {profit.mean():.0f} a day, and under {poor:.0f} on 1 day in 20")
    axes.hist(profit, bins=80, alpha=0.6, label=f"{capacity} MWh")
axes.set(xlabel="profit per day", ylabel="days")
axes.legend()
figure.savefig("battery_dispatch.png")
print("wrote battery_dispatch.png")
