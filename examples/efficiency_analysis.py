"""Score 500 firms by data envelopment analysis: one LP per firm."""

import numpy as np

import gpusimplex as gs

rng = np.random.default_rng(0)
firms = 500
inputs = rng.lognormal(0, 0.5, (firms, 3))  # labour, capital and energy
skill = rng.uniform(0.5, 1.0, firms)
output = skill * inputs.prod(axis=1) ** (1 / 3)

# The least θ such that some mix λ of all firms makes this firm's output from θ × its inputs.
# Only θ's column and one bound differ from firm to firm.
A = np.column_stack([np.zeros(4), np.vstack([inputs.T, -output])])
model = gs.Problem(np.eye(1 + firms)[0], A, row_upper=0)
scores = model.replace(A=gs.Entries(([0, 1, 2], 0), -inputs), row_upper={3: -output})
# Then, at that θ, the mix that leaves the most slack: the one with the least sum of the rows.
result = gs.solve(scores.then(A.sum(axis=0)))
slack = result.x[:, :1] * inputs - result.x[:, 1:] @ inputs

score, worst = result.objective, result.objective.argmin()
print(f"{(score > 1 - 1e-9).sum()} of {firms} firms are efficient")
print(f"the scores follow the hidden skill with correlation {np.corrcoef(score, skill)[0, 1]:.2f}")
print(f"{(slack > 1e-9).any(axis=1).sum()} could cut some input by more than their score says")
models = result.x[worst, 1:].nonzero()[0]
print(f"firm {worst} scores {score[worst]:.2f}; its models are firms {models}")
