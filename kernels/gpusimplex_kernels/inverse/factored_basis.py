"""Products with T by sparse LU factors. It stands in for artificial_basis.py."""

from .. import slots
from ..codes import SPARSE_VECTORS
from ..sparse import lu
from ..targets import team
from ..workspace import LP, Bytes, Floats

_NOISE = 1e-14  # smaller entries of T's rows and columns are dropped, to keep them sparse


def _noise() -> float:
    return _NOISE if SPARSE_VECTORS else 0.0


def _marks_of(lp: LP, t: int) -> Bytes:
    return team.marks_from(lp.C_marks, t * lp.m_stride)


def basic_marks(lp: LP, marks: Bytes) -> Bytes:
    """Return the marks of the basic slots, indexed from the first of those slots."""
    return team.marks_from(marks, lp.first_basic)


def cache_column(lp: LP, t: int, j: int) -> None:
    column, marks = lp.C[t * lp.m_stride :], _marks_of(lp, t)
    team.clear(column, marks, 0, lp.m)
    lu.add_column(lp, column, marks, j)
    lu.ftran(lp, column, marks, _noise())


def move_cached_column(lp: LP, target: int, source: int) -> None:
    if target == source:
        return
    to, origin = lp.C[target * lp.m_stride :], lp.C[source * lp.m_stride :]
    team.clear(to, _marks_of(lp, target), 0, lp.m)
    for i in team.marked_packs(lp, _marks_of(lp, source), 0, lp.m):
        to[i] = origin[i]
        team.mark_pack(_marks_of(lp, target), i)


def combine_cached(lp: LP, y: Floats, w: Floats, count: int) -> None:
    """Set y = T[:, S] w, with its marks. y must be the basic part of lp.column."""
    team.clear(y, basic_marks(lp, lp.marks), 0, lp.m)
    team.add_cached(lp, y, basic_marks(lp, lp.marks), w, count)


def multiply(lp: LP, out: Floats, v: Floats) -> None:
    slots.fill(out, 0, lp.slots - lp.first_basic, 0.0)
    lu.add_columns(lp, out, None, v, None)
    lu.ftran(lp, out, None, 0.0)


def subtract_rows(lp: LP, out: Floats, rho: Floats, count: int) -> None:
    """Set out = -rho T[R, :] by one BTRAN, with its marks. `out` must be lp.row."""
    u, of_u = lp.sums[lp.first_basic :], basic_marks(lp, lp.sums_marks)
    team.clear(u, of_u, 0, lp.m)
    for t in team.each(0, min(count, lp.k)):
        u[lp.R[t]] = -rho[t]
        team.mark(of_u, lp.R[t], rho[t] != 0.0)
    if count > lp.k and rho[lp.k] != 0.0 and team.is_leader():  # or else it repeats one of them
        u[lp.R[lp.k]] = -rho[lp.k]
        team.mark(of_u, lp.R[lp.k], True)
    team.clear(out, lp.marks, 0, lp.first_basic)
    lu.btran(lp, lp.sums, lp.sums_marks, _noise())
    lu.add_rows(lp, out, lp.marks, u, of_u, _noise())
