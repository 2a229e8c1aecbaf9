"""Products with T, the tableau of the artificial basis."""

from ..codes import INF
from ..targets import team
from ..workspace import LP, Floats

_GATHERING = 10  # gathering a column of T costs about as much as using this many in dot products


def copy_column(lp: LP, out: Floats, j: int) -> None:
    """Set out = T[:, j]."""
    if lp.has_transpose:
        column = lp.Tt[j * lp.m_stride :]
        for i in team.whole_packs(0, lp.slots - lp.first_basic):
            out[i] = column[i]
    else:
        for i in team.each(0, lp.m):
            out[i] = lp.T[i * lp.n_stride + j]
    team.sync()


def cache_column(lp: LP, t: int, j: int) -> None:
    copy_column(lp, lp.C[t * lp.m_stride :], j)


def move_cached_column(lp: LP, target: int, source: int) -> None:
    to, origin = lp.C[target * lp.m_stride :], lp.C[source * lp.m_stride :]
    for i in team.packs(0, lp.m):
        to[i] = origin[i]


def combine_cached(lp: LP, y: Floats, w: Floats, count: int) -> None:
    """Set y = T[:, S] w, from the cached columns."""
    team.combine(y, lp.C, lp.m_stride, w, count, lp.m)


def multiply(lp: LP, out: Floats, v: Floats) -> None:
    """Set out = T v."""
    if lp.has_transpose:
        team.combine(out, lp.Tt, lp.m_stride, v, lp.n, lp.m)
    else:
        multiply_by_rows(lp, out, lp.T, v)


def multiply_transposed(lp: LP, out: Floats, u: Floats) -> None:
    """Set out = uᵀT."""
    team.combine(out, lp.T, lp.n_stride, u, lp.m, lp.n)


def subtract_rows(lp: LP, out: Floats, rho: Floats, count: int) -> None:
    """Set out = -rho T[R, :], over the first `count` rows of R."""
    team.subtract_rows(out, lp.T, lp.n_stride, lp.R, rho, count, lp.n)


def multiply_by_rows(lp: LP, out: Floats, matrix: Floats, v: Floats) -> None:
    """Set out = matrix v, for any m×n matrix stored by rows. Often v has few nonzeros."""
    nonzeros = team.spread(0.0)
    for j in team.whole_packs(0, lp.first_basic):
        nonzeros += team.count(v[j] != 0.0)
    count = int(team.total(nonzeros))
    if count * _GATHERING > lp.n:
        team.global_dots(out, matrix, lp.n_stride, v, lp.m, lp.n)
        return
    for i in team.whole_packs(0, lp.slots - lp.first_basic):
        out[i] = 0.0
    column = -1
    for _ in range(count):
        column = _next_nonzero(lp, v, column)
        for i in team.each(0, lp.m):
            out[i] += v[column] * matrix[i * lp.n_stride + column]
    team.sync()


def _next_nonzero(lp: LP, v: Floats, after: int) -> int:
    first = team.spread(INF)
    for j in team.whole_packs(0, lp.first_basic):
        is_next = (v[j] != 0.0) & (team.position(j) > after)
        first = team.smaller(team.where(is_next, team.position(j), INF), first)
    return int(team.smallest(first))
