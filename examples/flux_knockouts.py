"""Which pairs of reactions can a cell not do without? One LP per pair, all sharing one matrix."""

from itertools import combinations

import numpy as np

import gpusimplex as gs

# A toy metabolism: what each reaction uses (-) and makes (+).
reactions = {
    "uptake": {"glucose": 1},
    "glycolysis": {"glucose": -1, "pyruvate": 2, "ATP": 2, "NADH": 2},
    "pentose_path": {"glucose": -1, "ribose": 1, "NADH": 1},
    "transketolase": {"glucose": -1, "ATP": -1, "ribose": 1.2},
    "citric_cycle": {"pyruvate": -1, "ATP": 1, "NADH": 4},
    "breathing": {"oxygen": 1},
    "respiration": {"NADH": -1, "oxygen": -0.5, "ATP": 2},
    "fermentation": {"pyruvate": -1, "NADH": -1},
    "maintenance": {"ATP": -1},
    "growth": {"pyruvate": -2, "ribose": -1, "ATP": -12, "NADH": -1},
}
names = list(reactions)
metabolites = sorted({metabolite for terms in reactions.values() for metabolite in terms})
S = [[terms.get(metabolite, 0) for terms in reactions.values()] for metabolite in metabolites]
upper = np.array([{"uptake": 10, "breathing": 15}.get(name, 1000) for name in names])
cell = gs.Problem(np.equal(names, "growth"), S, 0, 0, upper=upper, maximize=True)

pairs = list(combinations(names[1:-1], 2))
is_off = np.array([np.isin(names, pair) for pair in pairs])
single = gs.solve(cell.replace(upper=np.where(np.eye(len(names)), 0, upper))).objective
double = gs.solve(cell.replace(upper=np.where(is_off, 0, upper))).objective

print(f"wild type grows at {gs.solve(cell).objective:.3f}")
for pair, off, growth in zip(pairs, is_off, double, strict=True):
    if growth < 1e-9 < single[off].min():
        print("lethal only together:", " and ".join(pair))
