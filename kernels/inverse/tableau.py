"""The whole tableau M, kept in lp.W and pivoted in place."""

from .. import slots
from ..targets import team
from ..workspace import LP, Floats
from . import overlap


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
    team.dots(out[lp.first_basic :], lp.W, lp.n_stride, v, lp.m, lp.n)


def apply_transposed(lp: LP, out: Floats, u: Floats) -> None:
    team.combine(out, lp.W, lp.n_stride, u[lp.first_basic :], lp.m, lp.n)


def overlap_rows(lp: LP, leaving: int) -> float:
    weight = overlap.restrict_row(lp, leaving)
    apply(lp, lp.product, lp.move)
    return weight


def overlap_columns(lp: LP, entering: int) -> float:
    weight = overlap.restrict_column(lp, entering)
    apply_transposed(lp, lp.product, lp.move)
    return weight


def update(lp: LP, entering: int, leaving: int) -> None:
    """M -= column row / pivot; then the row is -row / pivot, the column is column / pivot."""
    column, factor = lp.column[lp.first_basic :], 1.0 / lp.column[leaving]
    team.rank_one(lp.W, lp.n_stride, -factor, column, lp.row, lp.m, lp.n)
    for i in team.each(0, lp.m):
        lp.W[i * lp.n_stride + entering] = factor * column[i]
    team.sync()
    target = lp.W[(leaving - lp.first_basic) * lp.n_stride :]
    for j in slots.nonbasic(lp):
        target[j] = team.where(team.position(j) == entering, factor, -factor * lp.row[j])
    if team.is_leader():
        slots.swap(lp, entering, leaving)
    team.sync()
