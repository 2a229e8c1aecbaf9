"""Score 500 firms by data envelopment analysis: one LP per firm."""

import numpy as np

import gpusimplex as gs

rng = np.random.default_rng(0)
firms = 500
inputs = rng.lognormal(0, 0.5, (firms, 3))  # labour, capital and energy
skill = rng.uniform(0.5, 1.0, firms)
output = skill * inputs.prod(axis=1) ** (1 / 3)

# The least θ such that some mix λ of all firms makes this firm's output from θ × its inputs.
A = np.zeros((firms, 4, 1 + firms))
A[:, :3, 0] = -inputs
A[:, :, 1:] = np.vstack([inputs.T, -output])
row_upper = np.column_stack([np.zeros((firms, 3)), -output])
result = gs.solve(gs.Problem(np.eye(1 + firms)[0], A, row_upper=row_upper))

score, worst = result.objective, result.objective.argmin()
print(f"{(score > 1 - 1e-9).sum()} of {firms} firms are efficient")
print(f"the scores follow the hidden skill with correlation {np.corrcoef(score, skill)[0, 1]:.2f}")
models = result.x[worst, 1:].nonzero()[0]
print(f"firm {worst} scores {score[worst]:.2f}; its models are firms {models}")
