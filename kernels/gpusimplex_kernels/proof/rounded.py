"""Rounded data: a proof that hangs on their last digits is undone by changing those digits.

Masses that should balance do so only to seven digits, which makes the LP infeasible. Each row of
that proof then has its bounds *nudged* by the same small part of its size, just enough to void the
proof, and the simplex goes on. The costs along a ray are treated alike. From then on the member is
solved and checked with its nudged data. Beyond their rounding, rows may use up `lp.feasibility`.

A later proof has to hold for the caller's data too. So a bound moves inwards only within its own
last digits, which a sure margin exceeds. An equality that has to go further is widened, and where
that cannot be done it takes no such share.
"""

from .. import slots
from ..codes import CONDENSED, COST, INF, INFEASIBLE, MATRIX, ON_HOST, ROW_LOWER, UNBOUNDED
from ..start import given
from ..targets import rarely, team
from ..workspace import LP, Floats
from .certificates import CANCELLED, is_in_float32, precision
from .optimality import SUM_ERROR, least_term

_MORE_NUDGES = 4  # than rows
_OVERSHOOT = 1.0 + 1e-9  # so that the rounding of a bound that was moved leaves no margin


@rarely
def nudge(lp: LP, verdict: int) -> bool:
    """Move the data within their rounding, so as to void a proof that the check has doubted.

    Return False if rounding cannot account for the proof.
    """
    most = (lp.m + _MORE_NUDGES) * (32 if lp.feasibility > 0.0 else 1)
    if (verdict != INFEASIBLE and verdict != UNBOUNDED) or lp.nudges > most:
        return False
    copy_data(lp)
    if verdict == INFEASIBLE:  # on a GPU the two proofs may lie in different kinds of memory
        has_moved = _nudge_rows(lp)
    else:
        gain = _gain(lp)
        has_moved = gain > 0.0 and _share_out(lp, COST, lp.primal, 0, lp.n, lp.sense * gain)
    if has_moved:
        adopt_copy(lp)
    return has_moved


def _nudge_rows(lp: LP) -> bool:
    y = lp.dual[lp.first_basic :]
    margin, allowed = _infeasibility(lp)
    if 0.0 < margin <= allowed and _share_out(lp, ROW_LOWER, y, lp.first_basic, lp.m, -margin):
        return True
    return _may_widen() and lp.allowance > 0.0 and margin > 0.0 and _widen(lp, margin)


def _may_widen() -> bool:
    """A GPU leaves that to the host, and a condensed LP has no equalities."""
    return ON_HOST and not CONDENSED


def _widen(lp: LP, margin: float) -> bool:
    """Widen the rows in proportion to what each has left of `feasibility`, if that is enough.

    Equalities become ranges, so that no proof comes twice. If it is not enough, the proof is to be
    checked again with no allowance.
    """
    first, y, left = lp.first_basic, lp.dual[lp.first_basic :], lp.size[lp.first_basic :]
    lower, upper = lp.nudged[first:], lp.nudged[lp.slots + first :]
    given_lower, given_upper = lower[3 * lp.slots :], upper[3 * lp.slots :]
    for i in team.packs(0, lp.m):
        used = team.where(y[i] > 0.0, given_lower[i] - lower[i], upper[i] - given_upper[i])
        left[i] = team.where(y[i] != 0.0, team.larger(lp.feasibility - used, 0.0), 0.0)
    part = _OVERSHOOT * margin / _weight(y, left, lp.m)
    if not part <= 1.0:
        lp.allowance = 0.0
        return True
    for i in team.packs(0, lp.m):
        lower[i] -= team.where(y[i] > 0.0, part * left[i], 0.0)
        upper[i] += team.where(y[i] < 0.0, part * left[i], 0.0)
    lp.movable_end = first
    team.sync()
    return True


def adopt_copy(lp: LP) -> None:
    lp.given_c, lp.given_row_lower = lp.nudged, lp.nudged[lp.first_basic :]
    lp.given_row_upper = lp.nudged[lp.slots + lp.first_basic :]
    lp.nudges += 1


def copy_data(lp: LP) -> None:
    """Copy the costs and the rows' bounds into lp.nudged, unless the member has its copy."""
    if lp.nudges > 0:
        return
    lower, upper, moved = lp.nudged, lp.nudged[lp.slots :], lp.nudged[2 * lp.slots :]
    for j in team.packs(0, lp.n):
        lower[j] = upper[j] = lp.given_c[j]
    for i in team.packs(0, lp.m):
        lower[lp.first_basic :][i] = lp.given_row_lower[i]
        upper[lp.first_basic :][i] = lp.given_row_upper[i]
        if ON_HOST:
            lower[3 * lp.slots + lp.first_basic :][i] = lp.given_row_lower[i]
            upper[3 * lp.slots + lp.first_basic :][i] = lp.given_row_upper[i]
    slots.fill(moved, 0, lp.slots, 0.0)


def _infeasibility(lp: LP) -> tuple[float, float]:
    """Return the Farkas vector's margin, and how much may be rounding. Set the rows' lp.size.

    Where rounding has made dependent rows independent, yᵀA has *leftovers* in place of zeros. In
    doubles only equalities are taken for dependent: two inequalities may be meant as a thin wedge.
    """
    y, sizes = lp.dual[lp.first_basic :], lp.size[lp.first_basic :]
    margin, data, inequalities = team.spread(0.0), team.spread(0.0), team.spread(0.0)
    for i in team.packs(0, lp.m):
        term = least_term(y[i], lp.given_row_lower[i], lp.given_row_upper[i])
        margin, data = margin + team.tally(term), data + team.tally(abs(term))
        inequalities += team.count((y[i] != 0.0) & (lp.given_row_lower[i] < lp.given_row_upper[i]))
        sizes[i] = team.larger(team.where(y[i] != 0.0, abs(term / y[i]), 0.0), sizes[i])
        if not _may_widen():
            low = lp.given_row_lower[i]
            sizes[i] = team.where(low == lp.given_row_upper[i], abs(low), sizes[i])
    may_depend = team.total(inequalities) == 0.0 or is_in_float32(lp, MATRIX)
    limit = precision(lp, MATRIX) if may_depend else CANCELLED
    bend, leftovers = team.spread(0.0), team.spread(0.0)
    for j in team.packs(0, lp.n):
        factor, x, size = -lp.product[j], lp.primal[j], lp.size[j]
        is_zero = abs(factor) <= limit * size
        term = least_term(factor, lp.given_lower[j], lp.given_upper[j])
        margin += team.tally(team.where(is_zero, factor * x, term))
        data += team.tally(team.where(is_zero, 0.0, abs(term)))
        bend += size * abs(x)
        leftovers += team.count(is_zero & (abs(factor) > CANCELLED * size))
    total, allowed = team.total(margin), precision(lp, ROW_LOWER) * team.total(data)
    if team.total(leftovers) > 0.0:
        allowed += limit * team.total(bend)
    return total, allowed


def _gain(lp: LP) -> float:
    """Return the rate at which the cost falls along the ray. Set the columns' lp.size to |c|."""
    gain = team.spread(0.0)
    for j in team.packs(0, lp.n):
        gain -= lp.sense * lp.given_c[j] * lp.primal[j]
        lp.size[j] = abs(lp.given_c[j])
    return team.total(gain)


def _share_out(lp: LP, vector: int, proof: Floats, first: int, count: int, amount: float) -> bool:
    """Move the data in proportion to lp.size, so that proof · data changes by `amount`.

    Return False, with nothing moved, if some number would move by more than its precision. An
    equality that has moved before is widened, or else two proofs could move it to and fro.
    """
    sizes, lower, upper = lp.size[first:], lp.nudged[first:], lp.nudged[lp.slots + first :]
    moved, too_far = lp.nudged[2 * lp.slots + first :], team.spread(0.0)
    for v in team.packs(0, count):  # a row that has shrunk since it moved takes no further share
        sizes[v] = team.where(moved[v] < precision(lp, vector) * sizes[v], sizes[v], 0.0)
    part = amount / _weight(proof, sizes, count)
    most = INF if is_in_float32(lp, vector) else 0.5 * lp.tolerance
    for v in team.packs(0, count):
        share = abs(part) * sizes[v]
        is_near = moved[v] + share <= team.smaller(precision(lp, vector) * sizes[v], most)
        too_far += team.count((proof[v] != 0.0) & ~(is_near | (share == 0.0)))
    if team.total(too_far) > 0.0:
        return False
    most_shifted = INF
    if _may_widen() and vector == ROW_LOWER:
        most_shifted, lp.movable_end = 0.0, lp.first_basic
    for v in team.packs(0, count):
        low, high, entry = lower[v], upper[v], proof[v]
        step = team.where(entry == 0.0, 0.0, team.where(entry > 0.0, part, -part) * sizes[v])
        is_shifted = (low == high) & (moved[v] <= most_shifted)
        is_shifted = is_shifted & (abs(step) <= precision(lp, vector) * abs(low))
        lower[v] = team.where(is_shifted | (step < 0.0), low + step, low)
        upper[v] = team.where(is_shifted | (step > 0.0), high + step, high)
        moved[v] += abs(step)
    team.sync()
    return True


def _weight(proof: Floats, sizes: Floats, count: int) -> float:
    weight = team.spread(0.0)
    for v in team.packs(0, count):
        weight += abs(proof[v]) * sizes[v]
    return team.total(weight)


@rarely
def grain(lp: LP) -> float:
    """Return how far a row may miss its bound, however small that bound is.

    With only 0 and ±1 in A, as in a network, all rows are in one unit and a value is a sum of
    bounds. The tail of a distribution is then lost in the rounding of its bulk, to no effect.
    """
    others, largest = team.spread(0.0), team.spread(0.0)
    for t in team.packs(0, given.length_of_A(lp)):
        size = abs(lp.given_A[t])
        others += team.count((size != 0.0) & (size != 1.0))
    for i in team.packs(0, lp.m):
        low, high = abs(given.bound(lp.given_row_lower[i])), abs(given.bound(lp.given_row_upper[i]))
        largest = team.larger(team.where(low < INF, low, 0.0), largest)
        largest = team.larger(team.where(high < INF, high, 0.0), largest)
    top = team.smaller(team.largest(largest), 1.0)
    return SUM_ERROR * top if team.total(others) == 0.0 else 0.0
