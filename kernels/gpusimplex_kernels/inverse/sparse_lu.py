"""The auxiliary basis on top of a sparse LU, which is factored afresh when Q has grown.

The steepest-edge weights outlast a factorisation, so their framework is that of lp.home.
"""

from .. import slots
from ..codes import SPARSE_VECTORS
from ..sparse import lu
from ..targets import team
from ..workspace import LP, Floats
from . import edge_weights, q_matrix
from .auxiliary import (
    apply,
    compute_column,
    compute_row,
    prepare_row,
    reset,
    update,
    weigh_rows,
)

__all__ = ["compute_column", "compute_row", "prepare_row", "reset", "update", "weigh_rows"]

_UPDATES_PER_ORDER = 2
_ESTIMATED_PIVOTS = 200  # of the primal from a warm start, where exact weights do not repay a BTRAN


def is_full(lp: LP) -> bool:
    return lp.k >= lp.auxiliary_limit or lp.updates >= _UPDATES_PER_ORDER * lp.auxiliary_limit


def reweigh_rows(lp: LP, leaving: int) -> None:
    own = edge_weights.restrict_row(lp, leaving)
    apply(lp, lp.product, lp.edge)
    edge_weights.update_rows(lp, leaving, own)


def reweigh_columns(lp: LP, entering: int) -> None:
    own = edge_weights.restrict_column(lp, entering)
    if SPARSE_VECTORS and lp.warm and lp.rounds == 1 and lp.iterations < _ESTIMATED_PIVOTS:
        edge_weights.estimate_columns(lp, entering, own)
        return
    apply_transposed(lp, lp.product, lp.edge)
    edge_weights.update_columns(lp, entering, own)


def apply_transposed(lp: LP, out: Floats, u: Floats) -> None:
    """With uᵀT[:, S] from the cached columns, it takes one BTRAN and not two."""
    k, y = lp.k, lp.nodes[lp.first_basic :]
    team.copy(y, u[lp.first_basic :], lp.slots - lp.first_basic)
    slots.fill(out, 0, lp.first_basic, 0.0)
    for t in team.each(0, k):
        lp.rhs[t], y[lp.R[t]] = y[lp.R[t]], 0.0
    team.sync()
    team.global_dots(lp.solution, lp.C, lp.m_stride, y, k, lp.m)
    for t in team.each(0, k):
        lp.rhs[t] += lp.solution[t]
    team.sync()
    q_matrix.solve_transposed(lp, lp.solution, lp.rhs)
    for t in team.each(0, k):
        y[lp.R[t]] = -lp.solution[t]
    team.sync()
    lu.btran(lp, out, 0.0)
    for t in team.each(0, k):
        out[lp.S[t]] = lp.solution[t]
    team.sync()
