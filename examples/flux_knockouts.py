"""Which pairs of genes can E. coli not do without? One LP per pair, all on one matrix.

Needs COBRApy, which brings the model (Orth, Fleming and Palsson's core metabolism).
`gpusimplex.cobra.double_gene_deletion` does this in one call; here it is spelled out, as a pattern
for knockouts of your own.
"""

from itertools import combinations_with_replacement

import cobra

import gpusimplex as gs

model = cobra.io.load_model("textbook")  # ships with the package, as does "iJO1366"
cell, genes = gs.Problem.from_model(model), model.genes


def disabled(pair: tuple[cobra.Gene, ...]) -> list[str]:
    """The reactions whose rules, such as "b0116 and (b0726 or b0727)", fail without these genes."""
    at_stake = {reaction for gene in pair for reaction in gene.reactions}
    gone = {gene.id for gene in pair}
    return [reaction.id for reaction in at_stake if not reaction.gpr.eval(gone)]


pairs = list(combinations_with_replacement(genes, 2))  # a gene with itself is a single knockout
off = gs.Entries([disabled(pair) for pair in pairs], 0.0)
mutants = cell.replace(lower=off, upper=off)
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
