"""Scaling of A by powers of two, which is exact: lp.A[i, j] = A[i, j] scale[j] / scale[row i].

Most matrices need none or only equilibration. Geometric passes are for those whose entries
still spread widely after that.
"""

from .. import slots
from ..codes import CAREFUL, DUST, INF, NATURAL, UNSCALED
from ..targets import rarely, team
from ..targets.team import Pack
from ..workspace import LP

NEAR_ONE = 16.0  # a row or column whose largest entry is within this factor of 1 is left alone
WIDE_SPREAD = 1e-5  # an equilibrated entry below this calls for geometric scaling
TINY = 1e-7  # and one below this does so even if no row or column was out of range
GEOMETRIC_PASSES = 4


def scale_matrix(lp: LP, kind: int) -> bool:
    """Scale A, and set lp.A and lp.scale. Return False if A holds a NaN or an infinity."""
    lp.A, lp.scale = lp.own_A, lp.own_scale
    if not _copy_and_measure_rows(lp):
        return False
    if kind == UNSCALED:
        slots.fill(lp.scale, 0, lp.slots, 1.0)
    elif CAREFUL and kind == NATURAL:
        take_units(lp)
        _apply(lp)
    elif _equilibrate(lp):
        _apply(lp)
    return True


def take_units(lp: LP) -> None:
    units = lp.units[lp.index * (lp.n + lp.m) :]
    slots.fill(lp.scale, 0, lp.first_basic, 1.0)
    for j in team.each(0, lp.n):
        lp.scale[j] = units[j]
    for i in team.each(0, lp.m):
        lp.scale[lp.first_basic + i] = units[lp.n + i]
    team.sync()


def _equilibrate(lp: LP) -> bool:
    """Choose the scale factors, and return whether A has to be multiplied by them."""
    smallest = _equilibrate_columns(lp)
    distance = team.spread(0.0)
    for v in slots.every(lp):
        distance += abs(lp.scale[v] - 1.0)
    changed = team.largest(distance) > 0.0
    if smallest >= (WIDE_SPREAD if changed else TINY):
        return changed
    _scale_geometrically(lp)
    return True


def _apply(lp: LP) -> None:
    for i in team.rows(lp.m):
        row, factor = lp.A[i * lp.n_stride :], team.reciprocal(lp.scale[lp.first_basic + i])
        for j in team.across(lp.n):
            at = team.padded(j)
            row[at] *= lp.scale[at] * factor
    team.sync()


def unit(size: Pack, slack: float, dust: float) -> Pack:
    """Return the power of two just below `size`, as a scale factor.

    Return 1 instead if `size` is at most `dust`, is extreme, or is within a factor `slack` of 1.
    """
    is_off = (size > slack) | (size * slack < 1.0)
    is_sane = (size > team.larger(dust, 1e-150)) & (size < 1e150)
    return team.where(is_off & is_sane, team.power_of_two(size), 1.0)


def _copy_and_measure_rows(lp: LP) -> bool:
    zero = team.spread(0.0)  # stays zero unless it meets a NaN or an infinity
    overall = team.spread(0.0)
    slots.fill(lp.scale, lp.first_basic, lp.slots, 1.0)
    for i in team.rows(lp.m):
        source, row, largest = lp.given_A[i * lp.n :], lp.A[i * lp.n_stride :], team.spread(0.0)
        poison = team.spread(0.0)  # a sum of the row's own keeps the rows from waiting in line
        for j in team.across(lp.n):
            row[team.padded(j)] = entry = source[j]
            poison += entry * 0.0
            largest = team.larger(abs(entry), largest)
        zero, overall = zero + poison, team.larger(largest, overall)
        team.set_once(lp.scale, lp.first_basic + i, team.row_largest(largest))
    dust = DUST * team.smaller(team.largest(overall), 1.0)
    for s in slots.basic(lp):
        lp.scale[s] = unit(lp.scale[s], NEAR_ONE, dust)
        lp.row_factor[s] = team.reciprocal(lp.scale[s])
    return team.total(zero) == 0.0


def _equilibrate_columns(lp: LP) -> float:
    """Set the columns' scales, given the rows'. Return the smallest nonzero scaled magnitude."""
    smallest = team.spread(INF)
    for j in slots.nonbasic(lp):
        low, high, row = team.spread(INF), team.spread(0.0), lp.A
        for i in range(lp.m):
            size, row = abs(row[j]) * lp.row_factor[lp.first_basic + i], row[lp.n_stride :]
            low = team.smaller(team.where(size > 0.0, size, INF), low)
            high = team.larger(size, high)
        factor = team.reciprocal(unit(high, NEAR_ONE, DUST))
        lp.scale[j] = factor
        smallest = team.smaller(low * factor, smallest)
    return team.smallest(smallest)


@rarely
def _scale_geometrically(lp: LP) -> None:
    """Bring sqrt(largest × smallest) to 1 in each row and column, then the rows' largest to 1."""
    for _ in range(GEOMETRIC_PASSES):
        _rescale_rows(lp, True)
        for j in team.packs(0, lp.n):
            low, high = team.spread(INF), team.spread(0.0)
            for i in range(lp.m):
                size = abs(lp.A[i * lp.n_stride :][j]) * lp.scale[j]
                size *= lp.row_factor[lp.first_basic + i]
                low = team.smaller(team.where(size > DUST, size, INF), low)
                high = team.larger(size, high)
            lp.scale[j] *= team.reciprocal(unit(team.sqrt(low * high), 2.0, DUST))
        team.sync()
    _rescale_rows(lp, False)


def _rescale_rows(lp: LP, geometric: bool) -> None:
    for i in team.rows(lp.m):
        row, factor = lp.A[i * lp.n_stride :], lp.row_factor[lp.first_basic + i]
        low, high = team.spread(INF), team.spread(0.0)
        for j in team.across(lp.n):
            size = abs(row[j]) * lp.scale[j] * factor
            low = team.smaller(team.where(size > DUST, size, INF), low)
            high = team.larger(size, high)
        typical = team.row_largest(high)
        if geometric:
            typical = team.sqrt(typical * -team.row_largest(-low))
        team.set_once(lp.row_size, lp.first_basic + i, typical)
    team.sync()
    for s in team.packs(lp.first_basic, lp.first_basic + lp.m):
        lp.scale[s] *= unit(lp.row_size[s], 2.0, DUST)
        lp.row_factor[s] = team.reciprocal(lp.scale[s])
    team.sync()
