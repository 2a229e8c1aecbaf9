"""The whole tableau M, kept by columns in lp.W and pivoted in place.

The pass that pivots also multiplies M by the pivot row, which gives the dual simplex its true edge
lengths at no further cost.
"""

from .. import slots
from ..codes import DELAYED_PIVOTS, DUAL, DUAL_PHASE_ONE, STEEPEST_EDGE
from ..targets import team
from ..workspace import LP, Floats
from . import delayed, edge_weights


def reset(lp: LP) -> None:
    """Start from the tableau T of the artificial basis.

    A shared tableau is copied only when a pivot needs it, as many LPs take none.
    """
    lp.k, lp.delayed, lp.is_borrowed = 0, 0, lp.has_transpose
    if not lp.has_transpose:
        team.transpose(lp.W, lp.m_stride, lp.T, lp.n_stride, lp.m, lp.n)


def _own(lp: LP) -> None:
    if lp.is_borrowed:
        team.copy(lp.W, lp.Tt, lp.n * lp.m_stride)
        lp.is_borrowed = 0


def is_full(lp: LP) -> bool:
    return False


def compute_row(lp: LP, leaving: int) -> None:
    _own(lp)
    source = lp.W[leaving - lp.first_basic :]
    for j in slots.nonbasic(lp):
        lp.row[j] = team.strided(source, lp.m_stride, j)
    delayed.add_to_row(lp, leaving - lp.first_basic)
    team.sync()


def prepare_row(lp: LP, leaving: int) -> None:
    compute_row(lp, leaving)


def compute_column(lp: LP, entering: int) -> None:
    _own(lp)
    column, source = lp.column[lp.first_basic :], lp.W[entering * lp.m_stride :]
    for i in team.whole_packs(0, lp.slots - lp.first_basic):
        column[i] = source[i]
    delayed.add_to_column(lp, column, entering)
    team.sync()


def apply(lp: LP, out: Floats, v: Floats) -> None:
    if lp.is_borrowed:
        team.combine(out[lp.first_basic :], lp.Tt, lp.m_stride, v, lp.n, lp.m)
        return
    team.combine(out[lp.first_basic :], lp.W, lp.m_stride, v, lp.n, lp.m)
    delayed.add_to_product(lp, out[lp.first_basic :], v, False)


def apply_transposed(lp: LP, out: Floats, u: Floats) -> None:
    if lp.k == 0:
        team.combine(out, lp.T, lp.n_stride, u[lp.first_basic :], lp.m, lp.n)
    else:
        team.dots(out, lp.W, lp.m_stride, u[lp.first_basic :], lp.n, lp.m)
        delayed.add_to_product(lp, out, u[lp.first_basic :], True)


def weigh_rows(lp: LP) -> None:
    if lp.rebased and lp.k == 0:
        for s in slots.basic(lp):
            lp.weight[s] = lp.T_weight[s]
        team.sync()
    elif delayed.is_large(lp) and lp.delayed > 0:
        delayed.catch_up(lp, lp.weight)
    else:
        edge_weights.measure_rows(lp, lp.weight, lp.W)


def reweigh_rows(lp: LP, leaving: int) -> None:
    """Do nothing, as `update` also updates the dual's weights."""


def reweigh_columns(lp: LP, entering: int) -> None:
    own = edge_weights.restrict_column(lp, entering)
    apply_transposed(lp, lp.product, lp.edge)
    edge_weights.update_columns(lp, lp.product, entering, own)


def update(lp: LP, entering: int, leaving: int) -> None:
    """Pivot the tableau, and update the dual's steepest-edge weights.

    M -= column row / pivot; then the row is -row / pivot, and the column is column / pivot.
    """
    first, pivot = lp.first_basic, lp.column[leaving]
    factor, column, products = 1.0 / pivot, lp.column[first:], lp.product[first:]
    has_weights = lp.pricing == STEEPEST_EDGE and (lp.stage == DUAL or lp.stage == DUAL_PHASE_ONE)
    team.sync()  # every lane has read the pivot
    if team.is_leader():
        slots.swap(lp, entering, leaving)
    # With 1 / pivot in its place, the leaving row needs only to be taken for zero.
    for s in slots.basic(lp):
        lp.column[s] = factor * team.where(team.position(s) == leaving, 1.0, lp.column[s])
    team.sync()
    if delayed.takes_pivot(lp):
        delayed.pivot(lp, entering, leaving - first, column)
        own = edge_weights.squared_norm(lp.row, lp.n)
        for s in slots.basic(lp):  # of the other products, only the entering column's term is known
            term = lp.column[s] * pivot * pivot
            lp.product[s] = team.where(team.position(s) == leaving, own, term)
        team.sync()
    else:
        is_odd = lp.k & 1 == 1
        team.eliminate(
            lp.W, lp.m_stride, lp.row, column, products, lp.n, lp.m, leaving - first, is_odd
        )
        target = lp.W[entering * lp.m_stride :]
        for i in team.whole_packs(0, lp.slots - first):
            target[i] = column[i]
    if delayed.is_large(lp) and lp.delayed == DELAYED_PIVOTS:
        delayed.catch_up(lp, lp.weight if has_weights else lp.product)
    elif has_weights:
        _reweigh(lp, leaving)
    lp.k += 1
    team.sync()


def _reweigh(lp: LP, leaving: int) -> None:
    """Update the dual's weights as edge_weights.py does, in the framework of all variables."""
    own = 1.0 + lp.product[leaving]
    for s in slots.basic(lp):
        ratio = lp.column[s]
        rest = team.where(
            team.position(s) == leaving, 0.0, lp.weight[s] - 2.0 * ratio * lp.product[s]
        )
        lp.weight[s] = team.larger(rest + ratio * ratio * own, 1.0 + ratio * ratio)
