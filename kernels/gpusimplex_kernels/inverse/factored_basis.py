"""Products with T by sparse LU factors. It stands in for artificial_basis.py."""

from .. import slots
from ..codes import SPARSE_VECTORS
from ..sparse import lu
from ..targets import team
from ..workspace import LP, Floats

_NOISE = 1e-14  # in a row or column of T; it would soon fill their zeros


def _noise() -> float:
    return _NOISE if SPARSE_VECTORS else 0.0


def copy_column(lp: LP, out: Floats, j: int) -> None:
    slots.fill(out, 0, lp.slots - lp.first_basic, 0.0)
    lu.add_column(lp, out, j)
    lu.ftran(lp, out, _noise())


def multiply(lp: LP, out: Floats, v: Floats) -> None:
    slots.fill(out, 0, lp.slots - lp.first_basic, 0.0)
    lu.add_columns(lp, out, v)
    lu.ftran(lp, out, 0.0)


def subtract_rows(lp: LP, out: Floats, rho: Floats, count: int) -> None:
    slots.fill(lp.nodes, lp.first_basic, lp.slots, 0.0)
    for t in team.each(0, min(count, lp.k)):
        lp.nodes[lp.first_basic + lp.R[t]] = -rho[t]
    if count > lp.k and rho[lp.k] != 0.0 and team.is_leader():  # or else it repeats one of them
        lp.nodes[lp.first_basic + lp.R[lp.k]] = -rho[lp.k]
    slots.fill(out, 0, lp.first_basic, 0.0)
    lu.btran(lp, out, _noise())
