"""Which pairs of genes can E. coli not do without? One LP per pair, all on one matrix.

Needs COBRApy, which brings the model (Orth, Fleming and Palsson's core metabolism).
"""

from itertools import combinations_with_replacement

import cobra
import numpy as np

import gpusimplex as gs

model = cobra.io.load_model("textbook")  # ships with the package, as does "iJO1366"
reactions, genes = model.reactions, model.genes
lower, upper = np.array([reaction.bounds for reaction in reactions]).T
cell = gs.Problem(
    [reaction.objective_coefficient for reaction in reactions],
    cobra.util.create_stoichiometric_matrix(model),
    row_lower=0,
    row_upper=0,
    lower=lower,
    upper=upper,
    maximize=True,
)


def disabled(pair: tuple[cobra.Gene, ...]) -> list[int]:
    """The reactions whose rules, such as "b0116 and (b0726 or b0727)", fail without these genes."""
    at_stake = {reaction for gene in pair for reaction in gene.reactions}
    gone = {gene.id for gene in pair}
    return [reactions.index(reaction) for reaction in at_stake if not reaction.gpr.eval(gone)]


# A gene paired with itself is a single knockout. Shorter lists are filled up with an entry that
# changes nothing; it comes first, since of repeated places the last wins.
pairs = list(combinations_with_replacement(genes, 2))
lists = [disabled(pair) for pair in pairs]
width = max(map(len, lists))
index = np.array([[0] * (width - len(off)) + off for off in lists])
is_off = np.arange(width) >= width - np.array([len(off) for off in lists])[:, None]
mutants = cell.replace(
    lower=gs.Entries(index, np.where(is_off, 0.0, lower[0])),
    upper=gs.Entries(index, np.where(is_off, 0.0, upper[0])),
)
rates = gs.solve(mutants, outputs=("objective",)).objective  # NaN where no steady state is left
growth = {
    frozenset(gene.id for gene in pair): rate for pair, rate in zip(pairs, rates, strict=True)
}

lethal = {ids for ids, rate in growth.items() if not rate > 1e-6}
essential = {gene for ids in lethal if len(ids) == 1 for gene in ids}
together = sorted(
    sorted(genes.get_by_id(g).name for g in ids) for ids in lethal if not ids & essential
)
print(f"wild type grows at {gs.solve(cell).objective:.4f}")
print(f"{len(essential)} of {len(genes)} genes are essential")
print(f"{len(together)} of the other pairs are lethal only together, such as", *together[0])
