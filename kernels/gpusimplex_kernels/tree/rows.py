"""The rows as the search sees them, with the objective as row m.

*Side* 2 i says that a·x <= lp.limit[2 i], and side 2 i + 1 that -a·x <= lp.limit[2 i + 1]. A row is
*whole* if its coefficients and its columns all are, and such a row has no tolerance.
"""

from ..codes import CONDENSED, INF, NAN, NONE, ROW_LOWER, SPARSE, STEP
from ..proof.certificates import precision
from ..proof.optimality import EPSILON
from ..start import given
from ..targets import team
from ..workspace import LP

EXACT = 2.0**52  # below this, sums of whole numbers have no rounding
_MODULUS = 1 << 30


def load(lp: LP) -> bool:
    """Return False if a row's bounds admit no multiple of its coefficients' common divisor."""
    is_possible = True
    for i in range(lp.m):
        for t in range(lp.term_start[i], lp.term_start[i + 1]):
            place = t if SPARSE or CONDENSED else i * lp.n + lp.term_column[t]
            lp.coefficient[t] = lp.given_A[place]
        unit = 1.0 if _divisor(lp, i, 1.0) > 0.0 else _least(lp, i)
        divisor = _divisor(lp, i, unit)
        lp.row_error[i] = 0.0 if unit == 1.0 and divisor > 0.0 else 2.0 * precision(lp, ROW_LOWER)
        lp.limit[2 * i] = _limit(lp, lp.given_row_upper[i], unit, divisor)
        lp.limit[2 * i + 1] = _limit(lp, -lp.given_row_lower[i], unit, divisor)
        is_possible &= not lp.limit[2 * i] < -lp.limit[2 * i + 1]
    for t in range(lp.term_start[lp.m], lp.term_start[lp.m + 1]):
        lp.coefficient[t] = lp.sense * lp.given_c[lp.term_column[t]]
    least = _least(lp, lp.m)
    step = least if _divisor(lp, lp.m, least) > 0.0 else 1.0 * (_divisor(lp, lp.m, 1.0) > 0.0)
    lp.search[STEP], lp.row_error[lp.m] = step, lp.tolerance
    return is_possible


def _least(lp: LP, i: int) -> float:
    least = INF
    for t in range(lp.term_start[i], lp.term_start[i + 1]):
        least = team.smaller(abs(lp.coefficient[t]), least) if lp.coefficient[t] != 0.0 else least
    return least


def _divisor(lp: LP, i: int, unit: float) -> float:
    """Return the largest multiple of `unit` that divides every value of the row, or else 0."""
    divisor = 0
    for t in range(lp.term_start[i], lp.term_start[i + 1]):
        size = abs(lp.coefficient[t])
        if size == 0.0:
            continue
        if lp.integer_place[lp.term_column[t]] == NONE:
            return 0.0
        count = team.floor(size / unit + 0.5) if size < EXACT * unit else size / unit
        if not abs(size - unit * count) <= (0.0 if unit == 1.0 else 2.0 * EPSILON * size):
            return 0.0
        rest = int(count) if count < EXACT else 1
        while rest > 0 and divisor != 1:
            divisor, rest = rest, divisor % rest
    return unit * divisor if divisor > 0 else 0.0


def _limit(lp: LP, bound: float, unit: float, divisor: float) -> float:
    """Widen a bound by what the LP's own tolerances allow, and round it down to the divisor."""
    limit = given.bound(bound) + lp.feasibility
    slack = lp.tolerance + precision(lp, ROW_LOWER) * team.smaller(abs(limit), EXACT)
    if divisor == 0.0:
        return limit + slack
    if not abs(limit) < EXACT * unit:
        return limit
    return divisor * team.floor((limit + team.smaller(slack, 0.25 * unit)) / divisor)


def excess(lp: LP, side: int) -> float:
    """Return a number with the sign of a whole side's excess at the last node's integers, or NaN.

    A sum that is too near zero for its rounding is known by its remainder. Other sides give 0.
    """
    if lp.row_error[side >> 1] > 0.0 or lp.limit[side] == INF:
        return 0.0
    first, last = lp.term_start[side >> 1], lp.term_start[(side >> 1) + 1]
    total, size, rest = -lp.limit[side], abs(lp.limit[side]), _remainder(-lp.limit[side])
    for t in range(first, last):
        a = (1 - 2 * (side & 1)) * lp.coefficient[t]
        if a != 0.0:
            x = lp.tree[lp.integer_place[lp.term_column[t]]]
            total, size = total + a * x, size + abs(a * x)
            rest = (rest + _remainder(a) * _remainder(x)) & (_MODULUS - 1)
    error = EPSILON * (last - first + 1) * size
    if abs(total) > error:
        return total
    return 1.0 * (rest - _MODULUS * (2 * rest > _MODULUS)) if 4.0 * error < _MODULUS else NAN


def _remainder(whole: float) -> int:
    return int(whole - _MODULUS * team.floor(whole / _MODULUS))
