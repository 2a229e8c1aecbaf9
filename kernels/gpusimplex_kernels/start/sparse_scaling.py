"""Scaling of a sparse A by powers of two. It stands in for scaling.py, whose notation it has."""

from .. import slots
from ..codes import CAREFUL, DUST, INF, NATURAL, UNSCALED
from ..targets import rarely, team
from ..workspace import LP
from .scaling import take_units, unit

_NEAR_ONE = 4.0  # a matrix whose entries all lie within this factor of 1 is left alone
_GEOMETRIC_PASSES = 2


def scale_matrix(lp: LP, kind: int) -> bool:
    """Scale A, and set lp.A and lp.scale. Return False if A holds a NaN or an infinity."""
    lp.A, lp.scale = lp.own_A, lp.own_scale
    zero, low, high = team.spread(0.0), team.spread(1.0), team.spread(0.0)
    for t in team.packs(0, lp.nonzeros):
        lp.A[t] = entry = lp.given_A[t]
        zero, high = zero + 0.0 * entry, team.larger(abs(entry), high)
        low = team.smaller(team.where(entry != 0.0, abs(entry), 1.0), low)
    slots.fill(lp.scale, 0, lp.slots, 1.0)
    if team.total(zero) != 0.0:
        return False
    smallest, largest = team.smallest(low), team.largest(high)
    if CAREFUL and kind == NATURAL:
        take_units(lp)
    elif kind == UNSCALED or (largest <= _NEAR_ONE and smallest * _NEAR_ONE >= 1.0):
        return True
    else:
        _choose_scale(lp, DUST * team.smaller(largest, 1.0))
    for i in team.lines(lp.m):
        factor = team.reciprocal(lp.scale[lp.first_basic + i])
        for t in range(lp.row_start[i], lp.row_start[i + 1]):
            lp.A[t] *= lp.scale[lp.entry_column[t]] * factor
    team.sync()
    return True


@rarely
def _choose_scale(lp: LP, dust: float) -> None:
    """Bring sqrt(largest × smallest) to 1 in each row and column, and then their largest entry."""
    for done in range(_GEOMETRIC_PASSES + 1):
        _scale_rows(lp, dust, done < _GEOMETRIC_PASSES)
        _scale_columns(lp, dust, done < _GEOMETRIC_PASSES)


def _scale_rows(lp: LP, dust: float, is_geometric: bool) -> None:
    for i in team.lines(lp.m):
        low, high = INF, 0.0
        for t in range(lp.row_start[i], lp.row_start[i + 1]):
            low, high = _range_with(low, high, lp.A[t], lp.scale[lp.entry_column[t]], dust)
        lp.scale[lp.first_basic + i] = _unit(low, high, is_geometric)
    team.sync()


def _scale_columns(lp: LP, dust: float, is_geometric: bool) -> None:
    for j in team.lines(lp.n):
        low, high = INF, 0.0
        for t in range(lp.column_start[j], lp.column_start[j + 1]):
            factor = team.reciprocal(lp.scale[lp.first_basic + lp.column_row[t]])
            low, high = _range_with(low, high, lp.A[lp.column_term[t]], factor, dust)
        lp.scale[j] = team.reciprocal(_unit(low, high, is_geometric))
    team.sync()


def _range_with(
    low: float, high: float, entry: float, factor: float, dust: float
) -> tuple[float, float]:
    size, counts = abs(entry) * factor, abs(entry) > dust
    low = team.smaller(team.where(counts, size, INF), low)
    return low, team.larger(team.where(counts, size, 0.0), high)


def _unit(low: float, high: float, is_geometric: bool) -> float:
    """Return the power of two nearest to sqrt(low × high) if `is_geometric`, or else to `high`."""
    return unit(1.4 * (team.sqrt(low * high) if is_geometric else high), 1.0, 0.0)
