"""Flux analyses of COBRApy models, with their many LPs solved as one batch.

These functions stand in for those of the same names in `cobra.flux_analysis`. They have the same
signatures and return the same tables, so only the import has to change. They need the extra
`cobra`.

- They honour the variables, constraints and knockouts that you have added to the model, and leave
  the model unchanged.
- `processes` is the number of threads. The deletions also take the options of `gpusimplex.solve`.
- MOMA, ROOM and loopless analyses raise `NotImplementedError`.
- Where the optimum is not unique, pFBA's fluxes and duals and an envelope's yields may be those of
  another optimum than COBRApy's.

For any other batch of LPs over a model, convert it with `gpusimplex.Problem.from_model`.
"""

try:
    import cobra as _cobrapy  # noqa: F401
except ImportError as _error:
    raise ImportError("gpusimplex.cobra needs COBRApy: install the extra `cobra`") from _error

from ._adapters.cobra.deletions import (
    double_gene_deletion,
    double_reaction_deletion,
    find_essential_genes,
    find_essential_reactions,
    single_gene_deletion,
    single_reaction_deletion,
)
from ._adapters.cobra.envelope import production_envelope
from ._adapters.cobra.fluxes import find_blocked_reactions, flux_variability_analysis, pfba

__all__ = [
    "double_gene_deletion",
    "double_reaction_deletion",
    "find_blocked_reactions",
    "find_essential_genes",
    "find_essential_reactions",
    "flux_variability_analysis",
    "pfba",
    "production_envelope",
    "single_gene_deletion",
    "single_reaction_deletion",
]
