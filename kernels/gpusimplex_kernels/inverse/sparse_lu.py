"""The auxiliary basis on top of a sparse LU, which is factored afresh when Q has grown.

The dual's steepest-edge weights begin anew with each factorisation, and so need no FTRAN. The
primal's outlast it, and their framework is that of lp.home.
The vectors of a pivot have marks, so that it visits only the packs in which they are not zero.
"""

from .. import slots
from ..codes import FACTORING_WORK, LEAST_ORDER, NONE, SPARSE_VECTORS
from ..sparse import lu
from ..targets import team
from ..workspace import LP, Floats
from . import edge_weights, q_matrix
from .auxiliary import (
    NOISE,
    apply,
    compute_column,
    compute_row,
    drop_noise,
    prepare_row,
    reset,
    update,
)
from .factored_basis import basic_marks

__all__ = ["apply", "compute_column", "compute_row", "prepare_row", "reset", "update"]

_UPDATES_PER_ORDER = 2
_ESTIMATED_PIVOTS = 50  # of the primal from a warm start, where exact weights do not repay a BTRAN


def is_full(lp: LP) -> bool:
    """Return whether Q has reached its limit, or has grown so costly that refactoring pays.

    The length of the last pivot column serves as an estimate for that of the cached columns.
    """
    order = max(lp.k, lp.updates // _UPDATES_PER_ORDER)
    length = team.end_of_pack(0) * lp.busy_in_column if SPARSE_VECTORS else lp.m
    work = FACTORING_WORK * (1.0 * lp.nonzeros + 2 * lp.m + lp.n)
    is_slow = order >= LEAST_ORDER and 1.0 * order * order * length > work
    return is_slow or order >= lp.auxiliary_limit


def reweigh_rows(lp: LP, leaving: int) -> None:
    """Update the dual's steepest-edge weights as auxiliary.py does, on vectors with marks."""
    own = edge_weights.squared_norm(lp.rho, lp.k) + (lp.pair[leaving] == NONE)
    team.clear(lp.sums, lp.sums_marks, lp.first_basic, lp.slots)
    _add_entered(lp, lp.rho, NOISE)
    edge_weights.update_rows(lp, lp.sums, leaving, own)


def reweigh_columns(lp: LP, entering: int) -> None:
    """Update the primal's steepest-edge weights for the coming pivot.

    The first pivots from a warm start only estimate them. Exact updates cannot go on from
    estimates, so they then begin in a new reference framework.
    """
    is_near = SPARSE_VECTORS and lp.warm and lp.rounds == 1
    if is_near and lp.iterations == _ESTIMATED_PIVOTS:
        begin_framework(lp)
    own = edge_weights.restrict_column(lp, entering)
    if is_near and lp.iterations < _ESTIMATED_PIVOTS:
        edge_weights.estimate_columns(lp, entering, own)
        return
    team.clear(lp.sums, lp.sums_marks, 0, lp.slots)
    for s in slots.of_column(lp):
        lp.sums[s] = lp.edge[s]
        team.mark_pack(lp.sums_marks, s)
    _transpose_sums(lp, NOISE)
    edge_weights.update_columns(lp, lp.sums, entering, own)


def begin_framework(lp: LP) -> None:
    """Make this basis the weights' framework, in which they are all 1."""
    team.sync()
    for s in slots.every(lp):
        lp.home[s], lp.weight[s] = team.position(s), 1.0
    team.sync()
    slots.mark_all(lp)


def move_basics(lp: LP) -> None:
    """Update the basic values for the nonbasic variables' moves, in lp.move on `slots.of_row`."""
    y, of_y = lp.sums[lp.first_basic :], basic_marks(lp, lp.sums_marks)
    team.clear(y, of_y, 0, lp.m)
    for t in team.each(0, lp.k):  # set y_R aside, which leaves x
        lp.rhs[t] = team.where(lp.row[lp.S[t]] != 0.0, lp.move[lp.S[t]], 0.0)
        lp.move[lp.S[t]] = 0.0
    team.sync()
    lu.add_columns(lp, y, of_y, lp.move, lp.marks)
    lu.ftran(lp, y, of_y, 0.0)
    for t in team.each(0, lp.k):
        lp.rhs[t] -= y[lp.R[t]]
    team.sync()
    _add_entered(lp, lp.rhs, NOISE * lp.primal_unit)
    for s in team.marked_packs(lp, lp.sums_marks, lp.first_basic, lp.slots):
        lp.value[s] += lp.sums[s]
        team.mark_pack(lp.marks, s)
    team.sync()


def _add_entered(lp: LP, rhs: Floats, noise: float) -> None:
    """Set x_S = W rhs in lp.sums, and add T[:, S] x_S to the other basic variables there."""
    y, of_y = lp.sums[lp.first_basic :], basic_marks(lp, lp.sums_marks)
    q_matrix.solve(lp, lp.solution, rhs)
    drop_noise(lp, lp.solution, noise)
    team.add_cached(lp, y, of_y, lp.solution, lp.k)
    for t in team.each(0, lp.k):
        y[lp.R[t]] = lp.solution[t]
        team.mark(of_y, lp.R[t], lp.solution[t] != 0.0)
    team.sync()


def apply_transposed(lp: LP, out: Floats, u: Floats) -> None:
    team.clear(lp.sums, lp.sums_marks, 0, lp.first_basic)
    team.copy(lp.sums[lp.first_basic :], u[lp.first_basic :], lp.slots - lp.first_basic)
    team.mark_all(lp.sums_marks, lp.first_basic, lp.slots)
    _transpose_sums(lp, 0.0)
    team.copy(out, lp.sums, lp.first_basic)


def _transpose_sums(lp: LP, noise: float) -> None:
    """Set sums[nonbasic] = Mᵀ sums[basic]. With T[:, S] cached, that takes only one BTRAN."""
    k, y, of_y = lp.k, lp.sums[lp.first_basic :], basic_marks(lp, lp.sums_marks)
    team.sync()
    for t in team.each(0, k):
        lp.rhs[t], y[lp.R[t]] = y[lp.R[t]], 0.0
    team.sync()
    team.cached_dots(lp, lp.solution, y, of_y)
    for t in team.each(0, k):
        lp.rhs[t] += lp.solution[t]
    team.sync()
    q_matrix.solve_transposed(lp, lp.solution, lp.rhs)
    drop_noise(lp, lp.solution, noise)
    for t in team.each(0, k):
        y[lp.R[t]] = -lp.solution[t]
        team.mark(of_y, lp.R[t], lp.solution[t] != 0.0)
    team.sync()
    lu.btran(lp, lp.sums, lp.sums_marks, 0.0)
    lu.add_rows(lp, lp.sums, lp.sums_marks, y, of_y, 0.0)
    for t in team.each(0, k):
        lp.sums[lp.S[t]] = lp.solution[t]
        team.mark(lp.sums_marks, lp.S[t], lp.solution[t] != 0.0)
    team.sync()
