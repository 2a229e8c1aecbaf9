"""The functions of `cobra.flux_analysis` that solve many LPs, with their signatures and tables.

They honour what the user has added to the model, and leave it unchanged. `processes` is the number
of threads.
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
