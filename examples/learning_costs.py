"""Learn the tolls of a road grid from the weather, so that the predicted shortest path is short.

A linear model is trained with the SPO+ loss, and with least squares for comparison. The true tolls
are not linear in the features, so the closest fit does not make the best decisions.
"""

import numpy as np
import torch
from matplotlib.figure import Figure

import gpusimplex as gs
import gpusimplex.torch as gst

SIDE, FEATURES, EPOCHS = 5, 5, 12

nodes = np.arange(SIDE * SIDE)
rightwards, downwards = nodes[nodes % SIDE < SIDE - 1], nodes[:-SIDE]
tails, heads = np.append(rightwards, downwards), np.append(rightwards + 1, downwards + SIDE)
A = (nodes[:, None] == tails) * 1.0 - (nodes[:, None] == heads)
supply = (nodes == 0) * 1.0 - (nodes == nodes[-1])
grid = gs.Problem(0.0, A, supply, supply, upper=1.0)

torch.manual_seed(0)
weather = torch.randn(2000, FEATURES)
effects = torch.rand(FEATURES, len(tails)).round() / FEATURES**0.5
tolls = (((weather @ effects + 3) ** 6 + 1) / 3.5**6) * (0.75 + 0.5 * torch.rand(2000, len(tails)))
training, testing = torch.arange(2000).split(1000)
shortest = gst.solve(grid, c=tolls[testing]).objective.sum()


def regret(model: torch.nn.Module) -> float:
    """How much longer the chosen paths are than the shortest, in percent."""
    with torch.no_grad():
        paths = gst.solve(grid, c=model(weather[testing])).x
    return float(100 * ((tolls[testing] * paths).sum() / shortest - 1))


losses = {
    "SPO+": lambda predicted, true: gst.spo_plus(grid, predicted, true).mean(),
    "least squares": torch.nn.functional.mse_loss,
}
figure = Figure(layout="constrained")
axes = figure.subplots(subplot_kw=dict(xlabel="epoch", ylabel="regret, %"))
for name, loss in losses.items():
    model = torch.nn.Linear(FEATURES, len(tails))
    optimiser, regrets = torch.optim.Adam(model.parameters(), lr=0.01), [regret(model)]
    for _ in range(EPOCHS):
        for batch in training[torch.randperm(len(training))].split(32):
            optimiser.zero_grad()
            loss(model(weather[batch]), tolls[batch]).backward()
            optimiser.step()
        regrets.append(regret(model))
    axes.plot(regrets, label=name)
    print(f"{name}: the regret falls from {regrets[0]:.0f}% to {regrets[-1]:.1f}%")
axes.legend()
figure.savefig("regret.png")
print("The plot is in regret.png")
