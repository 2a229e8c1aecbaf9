"""The whole tableau M, kept in lp.W and pivoted in place.

The pass that pivots also measures each row, so the dual simplex has its true edge lengths free.
"""

from .. import slots
from ..codes import STEEPEST_EDGE
from ..targets import team
from ..workspace import LP, Floats
from . import artificial_basis, edge_weights


def reset(lp: LP) -> None:
    for i in range(lp.m):
        target, source = lp.W[i * lp.n_stride :], lp.T[i * lp.n_stride :]
        for j in slots.nonbasic(lp):
            target[j] = team.where(team.position(j) < lp.n, source[j], 0.0)
    team.sync()


def is_full(lp: LP) -> bool:
    return False


def compute_row(lp: LP, leaving: int) -> None:
    source = lp.W[(leaving - lp.first_basic) * lp.n_stride :]
    for j in slots.nonbasic(lp):
        lp.row[j] = source[j]
    team.sync()


def prepare_row(lp: LP, leaving: int) -> None:
    compute_row(lp, leaving)


def compute_column(lp: LP, entering: int) -> None:
    column = lp.column[lp.first_basic :]
    for i in team.each(0, lp.m):
        column[i] = lp.W[i * lp.n_stride + entering]
    for i in team.each(lp.m, lp.slots - lp.first_basic):
        column[i] = 0.0
    team.sync()


def apply(lp: LP, out: Floats, v: Floats) -> None:
    artificial_basis.multiply_by_rows(lp, out[lp.first_basic :], lp.W, v)


def apply_transposed(lp: LP, out: Floats, u: Floats) -> None:
    team.combine(out, lp.W, lp.n_stride, u[lp.first_basic :], lp.m, lp.n)


def weigh_rows(lp: LP) -> None:
    if lp.rebased and lp.updates == 0 and not lp.has_basis:  # M is still a shared T
        for s in slots.basic(lp):
            lp.weight[s] = lp.T_weight[s]
        team.sync()
        return
    for i in team.rows(lp.m):
        row, total = lp.W[i * lp.n_stride :], team.spread(0.0)
        for j in team.across(lp.n):
            total += row[j] * row[j]
        team.set_once(lp.weight, lp.first_basic + i, 1.0 + team.row_total(total))
    team.sync()


def reweigh_rows(lp: LP, leaving: int) -> None:
    """`update` measures all the other rows."""
    lp.pivot_weight = lp.weight[leaving] / (lp.column[leaving] * lp.column[leaving])


def reweigh_columns(lp: LP, entering: int) -> None:
    own = edge_weights.restrict_column(lp, entering)
    apply_transposed(lp, lp.product, lp.edge)
    edge_weights.update_columns(lp, entering, own)


def update(lp: LP, entering: int, leaving: int) -> None:
    """M -= column row / pivot; then the row is -row / pivot, the column is column / pivot."""
    column, factor = lp.column[lp.first_basic :], 1.0 / lp.column[leaving]
    weights = (lp.weight if lp.pricing == STEEPEST_EDGE else lp.spare)[lp.first_basic :]
    team.sync()  # every lane has read the pivot
    # With zeros in that column, and -1 in the row, one formula serves for all.
    for i in team.each(0, lp.m):
        lp.W[i * lp.n_stride + entering] = 0.0
    for s in slots.basic(lp):
        lp.column[s] = team.where(team.position(s) == leaving, 0.0, factor * lp.column[s])
    target = lp.W[(leaving - lp.first_basic) * lp.n_stride :]
    team.sync()
    for j in slots.nonbasic(lp):
        lp.row[j] = team.where(team.position(j) == entering, -1.0, lp.row[j])
        target[j] = -factor * lp.row[j]
    if team.is_leader():
        slots.swap(lp, entering, leaving)
    team.sync()
    team.eliminate(lp.W, lp.n_stride, column, lp.row, weights, lp.m, lp.n, lp.updates & 1 == 1)
