"""The tableaux of a block, one in each lane.

Each lane has a pivot of its own. A lane whose slot is NONE is left exactly as it was.
"""

from .. import slots
from ..bunching.block import Block, Packs
from ..codes import FAR_BOUND, INF, NUMERICAL, RUNNING
from ..targets import inlined
from ..targets import lanes as team
from ..targets.team import Pack
from . import given

Variable = tuple[Pack, Pack, Pack, Pack]  # its number, its value and its bounds


def start(lp: Block) -> None:
    """Start each lane on the slack basis, made dual feasible as in simplex/dual.py."""
    is_valid = abs(lp.given_offset) < INF
    for j in range(lp.n):
        lower, upper = given.bound(lp.given_lower[j]), given.bound(lp.given_upper[j])
        lp.d[j] = d = lp.sense * lp.given_c[j]
        near, wanted = slots.near_bound(lower, upper), team.where(d < 0.0, upper, lower)
        flips = (d != 0.0) & (abs(wanted - near) < FAR_BOUND)
        _put(lp, j, (lp.number[j], team.where(flips, wanted, near), lower, upper))
        repelling = team.where((near == lower) | (near == upper), -d, 0.0)
        lp.shifted_d[j] = team.where(flips, d, repelling)
        is_valid = is_valid & _admits_some(lower, upper) & (abs(d) < INF)
    for i in range(lp.m):
        lower, upper = given.bound(lp.given_row_lower[i]), given.bound(lp.given_row_upper[i])
        value, weight = team.spread(0.0), team.spread(1.0)
        for j in range(lp.n):
            lp.tableau[i * lp.n + j] = entry = lp.given_A[i * lp.n + j]
            value, weight = value + entry * lp.value[j], weight + entry * entry
        _put(lp, lp.n + i, (lp.number[i] + lp.first_basic, value, lower, upper))
        lp.weight[lp.n + i], is_valid = weight, is_valid & _admits_some(lower, upper)
    lp.verdict = team.where(is_valid, 1.0 * RUNNING, 1.0 * NUMERICAL)
    lp.iterations = team.spread(0.0)


def _admits_some(lower: Pack, upper: Pack) -> Pack:
    return upper - lower >= 0.0


@inlined
def _put(lp: Block, s: int, variable: Variable) -> None:
    lp.variable[s], lp.value[s], lp.lower[s], lp.upper[s] = variable


@inlined
def _either(lp: Block, s: int, is_other: Pack, other: Variable) -> Variable:
    """Return `other` in the lanes where `is_other` holds, and elsewhere the variable in slot s."""
    return (
        team.where(is_other, other[0], lp.variable[s]),
        team.where(is_other, other[1], lp.value[s]),
        team.where(is_other, other[2], lp.lower[s]),
        team.where(is_other, other[3], lp.upper[s]),
    )


@inlined
def variable_in(lp: Block, slot: Pack, first: int, last: int) -> Variable:
    zero = team.spread(0.0)
    found = zero, zero, zero, zero
    for s in range(first, last):
        found = _either(lp, s, lp.number[s] != slot, found)
    return found


@inlined
def entry_in(lp: Block, vector: Packs, slot: Pack, first: int, last: int) -> Pack:
    found = team.spread(0.0)
    for s in range(first, last):
        found = team.where(lp.number[s] == slot, vector[s], found)
    return found


@inlined
def fetch_row(lp: Block, slot: Pack) -> None:
    _fetch(lp.line, lp.n, 1, lp.tableau, lp.m, lp.n, lp.number[lp.n :], slot)


@inlined
def fetch_column(lp: Block, slot: Pack) -> None:
    _fetch(lp.line[lp.n :], lp.m, lp.n, lp.tableau, lp.n, 1, lp.number, slot)


@inlined
def _fetch(
    out: Packs,
    length: int,
    along: int,
    matrix: Packs,
    count: int,
    apart: int,
    numbers: Packs,
    slot: Pack,
) -> None:
    """Copy into `out` the row or column of the tableau that each lane's `slot` names.

    It takes two entries at a time, so an odd last one is fetched twice.
    """
    for t in team.walk(0, length, 2):
        u = min(t + 1, length - 1)
        one = other = team.spread(0.0)
        for s in range(count):
            is_it = numbers[s] == slot
            one = team.where(is_it, matrix[t * along + s * apart], one)
            other = team.where(is_it, matrix[u * along + s * apart], other)
        out[t], out[u] = one, other


@inlined
def exchange(lp: Block, entering: Pack, leaving: Pack, went: Variable, step: Pack) -> None:
    """Pivot each lane's tableau, as inverse/tableau.py does.

    `went` is the leaving variable, already on its bound. The entering variable moves by `step`.
    """
    n, zero = lp.n, team.spread(0.0)
    came, pivot, d, shifted_d = (zero, zero, zero, zero), zero, zero, zero
    for j in range(n):
        is_other = lp.number[j] != entering
        came, pivot = _either(lp, j, is_other, came), team.where(is_other, pivot, lp.line[j])
        d = team.where(is_other, d, lp.d[j])
        shifted_d = team.where(is_other, shifted_d, lp.shifted_d[j])
    factor = team.where(entering >= 0.0, 1.0 / pivot, 0.0)
    for j in range(n):
        is_it = lp.number[j] == entering
        lp.line[j] = entry = factor * team.where(is_it, -1.0, lp.line[j])
        lp.weight[j] = kept = team.where(is_it, 0.0, 1.0)
        lp.d[j] = kept * lp.d[j] - d * entry
        lp.shifted_d[j] = kept * lp.shifted_d[j] - shifted_d * entry
        _put(lp, j, _either(lp, j, is_it, went))
    came = came[0], came[1] + step, came[2], came[3]
    for i in range(lp.m):
        is_it, rate, row = lp.number[n + i] == leaving, lp.line[n + i], lp.tableau[i * n :]
        lp.value[n + i] += step * rate
        _put(lp, n + i, _either(lp, n + i, is_it, came))
        rate, kept, weight = team.where(is_it, 1.0, rate), team.count(~is_it), team.spread(1.0)
        for j in range(n):
            row[j] = entry = kept * lp.weight[j] * row[j] - rate * lp.line[j]
            weight += entry * entry
        lp.weight[n + i] = weight
