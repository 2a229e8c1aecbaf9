"""A thousand cultures of E. coli grow on glucose, and then on the acetate that they have made.

This is dynamic flux balance: at each step every culture's uptake is limited by what is left in its
flask, and an LP gives its growth. Nearly all cultures keep their bases, so a step costs little more
than checking them. Needs COBRApy, which brings the model (Orth, Fleming and Palsson).
"""

import cobra
import numpy as np
from matplotlib.figure import Figure

import gpusimplex as gs

GLUCOSE, ACETATE, OXYGEN = "EX_glc__D_e", "EX_ac_e", "EX_o2_e"
cultures, steps, hours_per_step = 1000, 500, 0.02

rng = np.random.default_rng(0)
cell = gs.Problem.from_model(cobra.io.load_model("textbook"))
assert cell.column_names  # the reactions' ids
foods = [cell.column_names.index(name) for name in (GLUCOSE, ACETATE)]
aerated = cell.replace(lower={OXYGEN: -rng.uniform(9, 19, cultures)})
# Many fluxes give the best growth. Two further objectives make the exchanges unique.
solver = gs.Solver(aerated.then({GLUCOSE: 1}).then({ACETATE: 1}), outputs=("objective", "x"))

biomass = rng.uniform(0.01, 0.03, cultures)  # g/l
food = np.column_stack([rng.uniform(8, 12, cultures), np.zeros(cultures)])  # mmol/l
alive, history, unpivoted, solved = np.arange(cultures), [], 0, 0
for _ in range(steps):
    mass, left = biomass[alive, None] * hours_per_step, food[alive]
    uptake = np.minimum([10, 8] * left / (0.05 + left), left / mass)
    result = solver.solve(lower={GLUCOSE: -uptake[:, 0], ACETATE: -uptake[:, 1]})
    unpivoted, solved = unpivoted + result.passes["fit"], solved + len(alive)

    grows = result.status == gs.Status.OPTIMAL  # the others cannot even maintain themselves
    if not grows.all():
        solver, alive = solver[grows], alive[grows]
    biomass[alive] *= 1 + result.objective[grows] * hours_per_step
    food[alive] = np.maximum(left + mass * result.x[:, foods], 0)[grows]
    history.append([biomass.copy(), *food.T.copy()])

print(f"{cultures - len(alive)} of {cultures} cultures starved within ten hours")
print(f"biomass: {biomass.mean():.2f} g/l; {unpivoted / solved:.0%} of the LPs took only a check")

figure = Figure(figsize=(9, 2.8), layout="constrained")
labels = "biomass, g/l", "glucose, mmol/l", "acetate, mmol/l"
for axes, label, curves in zip(figure.subplots(1, 3), labels, np.stack(history, 1), strict=True):
    axes.plot(hours_per_step * np.arange(steps), curves[:, :150], color="C0", alpha=0.15, lw=0.8)
    axes.set(xlabel="hours", title=label)
figure.savefig("growing_cultures.png")
print("wrote growing_cultures.png")
