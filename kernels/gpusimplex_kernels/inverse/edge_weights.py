"""The steepest-edge weights: each edge's squared length in a reference framework.

For the dual simplex the framework is the basic variables of the artificial basis, and for the
primal its nonbasic ones. Weights start at 1, which is exact on the artificial basis itself.
A pivot turns edge s into e_s - ratio e_p. Given products[s] = e_s · e_p and own = e_p · e_p,
its new weight follows (Goldfarb and Reid).
"""

from collections.abc import Iterable

from .. import slots
from ..targets import team
from ..targets.team import Index
from ..workspace import LP, Floats

LEAST_WEIGHT = 1e-4  # guards against cancellation, and against weights that began inexact


def update_rows(lp: LP, products: Floats, leaving: int, own: float) -> None:
    _update(lp, lp.column, slots.of_column(lp), products, leaving, own)


def update_columns(lp: LP, products: Floats, entering: int, own: float) -> None:
    _update(lp, lp.row, slots.of_row(lp), products, entering, own)


def estimate_rows(lp: LP, leaving: int, own: float) -> None:
    _estimate(lp, lp.column, slots.of_column(lp), leaving, own)


def estimate_columns(lp: LP, entering: int, own: float) -> None:
    _estimate(lp, lp.row, slots.of_row(lp), entering, own)


def _estimate(lp: LP, line: Floats, places: Iterable[Index], at: int, own: float) -> None:
    """Update the weights approximately, as Devex does, without the products of edges."""
    weight = own / (line[at] * line[at])
    for s in places:
        lp.weight[s] = team.larger(line[s] * line[s] * weight, lp.weight[s])
    lp.pivot_weight = team.larger(weight, LEAST_WEIGHT)
    team.sync()


def _update(
    lp: LP, line: Floats, places: Iterable[Index], products: Floats, at: int, own: float
) -> None:
    inverse_pivot = 1.0 / line[at]
    for s in places:
        ratio = line[s] * inverse_pivot
        weight = lp.weight[s] + ratio * (ratio * own - 2.0 * products[s])
        lp.weight[s] = team.larger(weight, LEAST_WEIGHT)
    lp.pivot_weight = team.larger(own * inverse_pivot * inverse_pivot, LEAST_WEIGHT)
    team.sync()


def restrict_column(lp: LP, entering: int) -> float:
    """Set lp.edge to the part of lp.column in the primal's framework, and return its weight.

    Only the slots of `slots.of_column` are written.
    """
    total = team.spread(0.0)
    for s in slots.of_column(lp):
        lp.edge[s] = team.where(lp.home[s] < lp.first_basic, lp.column[s], 0.0)
        total += lp.edge[s] * lp.edge[s]
    return team.total(total) + (lp.home[entering] < lp.first_basic)


def squared_norm(vector: Floats, count: int) -> float:
    total = team.spread(0.0)
    for t in team.packs(0, count):
        total += vector[t] * vector[t]
    return team.total(total)


def measure_rows(lp: LP, weights: Floats, columns: Floats) -> None:
    """Set each basic slot's weight to 1 + |row|², for a tableau that is stored by columns."""
    for i in team.whole_packs(0, lp.slots - lp.first_basic):
        total = team.spread(1.0)
        for j in range(lp.n):
            entry = columns[j * lp.m_stride :][i]
            total += entry * entry
        weights[lp.first_basic :][i] = total
    team.sync()
