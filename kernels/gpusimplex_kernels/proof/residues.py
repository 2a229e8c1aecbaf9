"""Bounds that are only the rounding of what their rows can hold, as an emptied store's -2e-13 is.

Such a *residue* has no size of its own to be nudged by. It is slight, and below a part in 1e12 of
what its row can *hold*: the sum of |A[i, j]| × the larger finite bound of column j. For a column
with no such bound, the value at which it alone would fill one of its rows is a guess, which counts
only for a smaller residue. A column's bound is a residue if its term is one in each of its rows.

Residues become zero only in a member that is infeasible with them, or still in doubt at the
tightest tolerances, so a small bound that the pivots can meet stands.
"""

from ..codes import INF
from ..start import given
from ..targets import rarely, team
from ..targets.team import Pack
from ..workspace import LP, Floats
from . import rounded
from .certificates import is_slight

_PART = 1e-12
_IF_GUESSED = 1e-3  # the largest residue then, as a part of the tolerance


@rarely
def may_be(lp: LP) -> bool:
    """Return whether the member has a tiny bound that excludes zero, and is not yet cleared."""
    count = _count_slight(lp, lp.given_lower, lp.given_upper, lp.n)
    count += _count_slight(lp, lp.given_row_lower, lp.given_row_upper, lp.m)
    return count > 0.0 and not lp.is_cleared


def _count_slight(lp: LP, lower: Floats, upper: Floats, length: int) -> float:
    count = team.spread(0.0)
    for v in team.packs(0, length):
        count += team.count(is_slight(lp, team.larger(lower[v], -upper[v])))
    return team.total(count)


@rarely
def clear(lp: LP) -> bool:
    """Set the residues to zero, and close the bounds that cross within `feasibility`.

    Return False if no bound has changed. This overwrites the answer under test.
    """
    lp.is_cleared = 1
    rounded.copy_data(lp)
    lower, upper = lp.nudged[3 * lp.slots :], lp.nudged[4 * lp.slots :]
    for j in team.packs(0, lp.n):
        lower[j], upper[j] = lp.given_lower[j], lp.given_upper[j]
    row_lower, row_upper = lp.nudged[lp.first_basic :], lp.nudged[lp.slots + lp.first_basic :]
    count = 0.0
    for guesses in range(2):
        _weigh(lp, guesses)
        most = (_IF_GUESSED if guesses else 0.5) * lp.tolerance
        count += _clear(lp, row_lower, row_upper, lp.dual[lp.first_basic :], lp.m, most)
        count += _clear(lp, lower, upper, lp.size, lp.n, most)
    if count == 0.0:
        return False
    rounded.adopt_copy(lp)
    lp.given_lower, lp.given_upper = lower, upper
    return True


def _weigh(lp: LP, guesses: int) -> None:
    """Compute the fraction of its rows' capacity that one unit of each variable fills.

    The results are in lp.dual[rows] for the rows, and in lp.size for the columns.
    """
    y = lp.dual[lp.first_basic :]
    for i in team.packs(0, lp.m):
        y[i] = _inverse(_extent(lp, lp.given_row_lower[i], lp.given_row_upper[i]))
    team.sync()
    given.multiply_transposed(lp)
    for j in team.packs(0, lp.n):
        own = _extent(lp, lp.given_lower[j], lp.given_upper[j])
        lp.primal[j] = team.where(own > 0.0, own, guesses * _inverse(lp.size[j]))
    team.sync()
    given.multiply(lp)
    for i in team.packs(0, lp.m):
        own = _extent(lp, lp.given_row_lower[i], lp.given_row_upper[i])
        y[i] = _inverse(team.larger(lp.size[lp.first_basic :][i], own))
    team.sync()
    given.multiply_transposed(lp)


def _extent(lp: LP, lower: Pack, upper: Pack) -> Pack:
    """Return the larger magnitude of the finite bounds, or 0 if that could be a residue."""
    low, high = abs(given.bound(lower)), abs(given.bound(upper))
    size = team.larger(team.where(low < INF, low, 0.0), team.where(high < INF, high, 0.0))
    return team.where(is_slight(lp, size), 0.0, size)


def _inverse(size: Pack) -> Pack:
    return team.where(size > 0.0, 1.0 / size, 0.0)


def _clear(lp: LP, lower: Floats, upper: Floats, weight: Floats, length: int, most: float) -> float:
    """Zero the residues and close the crossed pairs in these bounds; return how many changed."""
    count = team.spread(0.0)
    for v in team.packs(0, length):
        low, high = lower[v] + 0.0, upper[v] + 0.0
        excess = team.larger(low, -high)  # by which zero is out of bounds
        part = excess * weight[v]
        is_residue = (excess <= most) & (excess > 0.0) & (part > 0.0) & (part <= _PART)
        is_closed = (low > high) & (low - high <= lp.feasibility)
        new_low = team.where(is_closed, 0.5 * (low + high), low)
        new_high = team.where(is_closed, new_low, high)
        lower[v] = team.where(
            is_residue, team.where((low > 0.0) | (low == high), 0.0, low), new_low
        )
        upper[v] = team.where(
            is_residue, team.where((high < 0.0) | (low == high), 0.0, high), new_high
        )
        count += team.count(is_residue | is_closed)
    team.sync()
    return team.total(count)
