"""Fit a trend to each pixel of a stack of cloudy images, by least absolute deviations."""

import numpy as np
from matplotlib.figure import Figure

import gpusimplex as gs

rng = np.random.default_rng(0)
rows, columns = np.mgrid[-1:1:120j, -1:1:160j]
trend = np.sin(4 * columns) * np.exp(-2 * rows**2)
design = np.column_stack([np.ones(25), np.linspace(-1, 1, 25)])
images = 2 + trend[..., None] * design[:, 1] + rng.normal(0, 0.05, (*trend.shape, 25))
images[rng.random(images.shape) < 0.15] = 9  # clouds

# The dual of min |y - X β|₁ is max y·u with Xᵀu = 0 and |u| <= 1: two rows, whose duals are β.
result = gs.solve(gs.Problem(images, design.T, 0, 0, lower=-1, upper=1, maximize=True))
fits = {
    "least squares": images @ np.linalg.pinv(design)[1],
    "least deviations": result.row_duals[..., 1],
}

figure = Figure(figsize=(10, 2.9), layout="constrained")
for axes, (name, slope) in zip(
    figure.subplots(1, 3), ({"truth": trend} | fits).items(), strict=True
):
    axes.imshow(slope, vmin=-1, vmax=1, cmap="RdBu")
    axes.set(title=name, xticks=[], yticks=[])
figure.savefig("pixel_regression.png")
for name, slope in fits.items():
    print(f"{name}: median error {np.median(abs(slope - trend)):.3f}")
print("wrote pixel_regression.png")
