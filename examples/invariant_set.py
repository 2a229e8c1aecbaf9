"""The states from which a controller keeps within its limits for ever, for 400 tunings at once.

Under the feedback u = K x the state moves as x <- F x. The limits H x <= h then have to hold for
x, F x, F² x and so on. Once a further step adds nothing, the set is invariant.
"""

import matplotlib.pyplot as plt
import numpy as np

from gpusimplex import polytope

# A cart's position and speed. The gains range from sluggish to brisk.
A, B = np.array([[1.0, 0.5], [0.0, 1.0]]), np.array([[0.125], [0.5]])
stiffness = np.geomspace(0.05, 1.0, 400)
K = -np.stack([stiffness, 1.2 * np.sqrt(stiffness)], axis=-1)[:, None]
F = A + B @ K

# |position| <= 5, |speed| <= 2 and |force| <= 1.
limits = np.concatenate([np.broadcast_to(np.diag([1 / 5, 1 / 2]), (400, 2, 2)), K], axis=1)
H = later = np.concatenate([limits, -limits], axis=1)
while True:
    later = later @ F
    if polytope.contains(later, np.ones(6), H, np.ones(H.shape[1])).all():
        break
    H = np.concatenate([H, later], axis=1)

h = np.ones(H.shape[1])
is_facet = polytope.irredundant(H, h)
_, radius = polytope.chebyshev_ball(H, h)
facets = is_facet.sum(axis=1)
print(f"Of {len(h)} rows, the sets need {facets.min()} to {facets.max()}.")
print(f"Their largest balls have radii from {radius[0]:.2f} down to {radius[-1]:.2f}.")

figure, axes = plt.subplots(figsize=(6.4, 3.8), layout="constrained")
for member in 0, 250, 399:
    rows = H[member, is_facet[member]]
    rows = rows[np.argsort(np.arctan2(rows[:, 1], rows[:, 0]))]  # neighbours meet at a corner
    corners = np.linalg.solve(np.stack([rows, np.roll(rows, 1, axis=0)], axis=1), np.ones(2))
    axes.fill(*corners.T, alpha=0.35, label=f"stiffness {stiffness[member]:.2f}")
axes.set(xlabel="position", ylabel="speed", title="The states that stay within the limits")
axes.legend(loc="lower left")
figure.savefig("invariant_sets.png", dpi=110)
print("Drew invariant_sets.png")
