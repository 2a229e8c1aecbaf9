"""What the range of a row's activity allows: to drop it, to fix its columns, or to refute it."""

from ..codes import AT_LOWER, AT_UPPER, INF, INFEASIBLE, NONE
from ..targets import team
from . import matrix, steps
from .state import FIXED, FORCING_ROW, REDUNDANT_ROW, VERDICT, Presolve, at, entry

# What may hold for a row's lower bound; and shifted by _OF_UPPER, for its upper one.
_IS_IDLE, _FORCES, _REFUTES = 1, 2, 4
_OF_UPPER = 4
_ALL = 0x77

_EQUAL = 1e-14  # a difference this small relative to the size of its terms is zero
_CLEAR = 1e-5  # a violation that the check will not take for rounding


def examine(p: Presolve, row: int) -> None:
    facts = _ALL
    for k in range(p.count):
        if facts != 0:
            facts &= _facts(p, k, row)
    of_lower, of_upper = facts & _ALL >> _OF_UPPER, facts >> _OF_UPPER
    either, length = of_lower | of_upper, p.length[row]
    if either & _REFUTES:
        p.report[VERDICT], p.refuted_row = INFEASIBLE, row
        p.refuting_side = AT_LOWER if of_lower & _REFUTES else AT_UPPER
    elif length == 0 or (of_lower & of_upper & _IS_IDLE and not either & _FORCES):
        steps.drop_row(p, REDUNDANT_ROW, row, NONE)
    elif length == 1 and _has_no_zero(p, row):
        steps.make_bounds_of(p, row)
    elif either & _FORCES and p.value_step == 0:
        _force(p, row, AT_LOWER if of_lower & _FORCES else AT_UPPER)
    elif either & _IS_IDLE:
        _open(p, row, AT_LOWER if of_lower & _IS_IDLE else AT_UPPER)


def extreme(p: Presolve, member: int, row: int, sign: float, without: int) -> tuple[float, float]:
    """Return the maximum of sign × the row's activity, and the size of that sum.

    The term of node `without` is left out.
    """
    most = size = 0.0
    for node in matrix.line(p, row):
        a, j = sign * entry(p, member, node), at(p, member, p.across[node])
        if node != without and a != 0.0:
            term = a * team.where(a > 0.0, p.upper[j], p.lower[j])
            if term == INF:
                return INF, 0.0
            most, size = most + term, size + abs(term)
    return most, size


def _facts(p: Presolve, member: int, row: int) -> int:
    rising, falling = extreme(p, member, row, 1.0, NONE), extreme(p, member, row, -1.0, NONE)
    of_lower = _facts_of_side(p.lower[at(p, member, row)], rising, falling)
    return of_lower | _facts_of_side(-p.upper[at(p, member, row)], falling, rising) << _OF_UPPER


def _facts_of_side(lower: float, rising: tuple[float, float], falling: tuple[float, float]) -> int:
    if lower == -INF:
        return _IS_IDLE
    shortfall, size = lower - rising[0], rising[1]
    facts = _IS_IDLE * (lower + falling[0] <= _EQUAL * falling[1])
    facts |= _FORCES * (abs(shortfall) <= _EQUAL * size)
    return facts | _REFUTES * (shortfall > _CLEAR * (1.0 + size))


def _has_no_zero(p: Presolve, row: int) -> bool:
    zeros = 0
    for k in range(p.count):
        zeros += entry(p, k, p.first[row]) == 0.0
    return zeros == 0


def _force(p: Presolve, row: int, side: int) -> None:
    """Drop a forcing row, and fix each of its columns on the bound that the row forces."""
    steps.drop_row(p, FORCING_ROW, row, side)
    for node in matrix.line(p, row):
        rises = (entry(p, 0, node) > 0.0) == (side == AT_LOWER)
        steps.fix_column(p, FIXED, p.across[node], AT_UPPER if rises else AT_LOWER)


def _open(p: Presolve, row: int, side: int) -> None:
    """Drop a bound that cannot bind, which may leave its columns free to move that way."""
    bounds, none = (p.lower, -INF) if side == AT_LOWER else (p.upper, INF)
    was_finite = False
    for k in range(p.count):
        was_finite |= bounds[at(p, k, row)] != none
        bounds[at(p, k, row)] = none
    if was_finite:
        matrix.revisit_line(p, row)
