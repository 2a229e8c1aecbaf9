"""FTRAN and BTRAN for a block of members, on the factors of the basis that they share.

The factors are a list of terms z[target] += factor × z[source], by variable. From the nonbasic
variables' values that list gives the basic columns'. Run backwards, with source and target swapped,
it takes the costs to the reduced costs. The indices are the same in all lanes, so nothing branches.
"""

from ..bunching import given
from ..bunching.block import Block, Packs
from ..codes import AT_LOWER, AT_UPPER, AT_ZERO, BASIC, FAR_BOUND, NAN
from ..proof.answer import NOISE
from ..simplex.limits import AIM
from ..targets import inlined
from ..targets import lanes as team
from ..workspace import Bytes


def _ftran(lp: Block, basis: int, z: Packs) -> None:
    count, address = lp.term_count[basis], lp.term_address[basis]
    factors, variables = team.floats_at(address), team.ints_at(address + 8 * count)
    for t in range(count):
        z[variables[2 * t]] += factors[t] * z[variables[2 * t + 1]]


def _btran(lp: Block, basis: int, w: Packs) -> None:
    count, address = lp.term_count[basis], lp.term_address[basis]
    factors, variables = team.floats_at(address), team.ints_at(address + 8 * count)
    for done in range(count):
        t = count - 1 - done
        w[variables[2 * t + 1]] += factors[t] * w[variables[2 * t]]


def find_point(lp: Block, basis: int, states: Bytes) -> None:
    """Set lp.primal: the basic solution, and for a nonbasic row the bound on which it rests."""
    _rest(lp, 0, lp.n, states)
    _rest(lp, lp.first_basic, lp.m, states[lp.n :])
    _ftran(lp, basis, lp.primal)
    largest = team.spread(0.0)
    for j in range(lp.n):
        size = abs(lp.primal[j]) * team.where(states[j] == BASIC, lp.inverse_scale[j], 0.0)
        largest = team.larger(size, largest)
    lp.value_size = size = 10.0 * team.smaller(largest, 1.0) + 0.1 * largest
    for j in range(lp.n):  # as proof/answer.py, but a true violation stays for the check to find
        x, unit = lp.primal[j], team.where(states[j] == BASIC, lp.scale[j], 0.0)
        x = team.where(abs(x) < NOISE * size * unit, 0.0, x)
        inside = team.smaller(lp.given_upper[j], team.larger(lp.given_lower[j], x))
        is_near = abs(inside - x) <= AIM * lp.tolerance * unit * team.smaller(size, 1.0)
        lp.primal[j] = team.where(is_near, inside, x)
    lp.used_count[0] = team.list_nonzeros(lp.used, lp.primal, lp.n)


@inlined
def _rest(lp: Block, first: int, count: int, states: Bytes) -> None:
    """Put each nonbasic variable on its bound. Only one without a near bound may rest at zero."""
    lower, upper, z = lp.given_lower[first:], lp.given_upper[first:], lp.primal[first:]
    for v in range(count):
        state = team.spread(1.0 * states[v])
        bound = team.where(state == AT_LOWER, lower[v], 0.0)
        z[v] = given.bound(team.where(state == AT_UPPER, upper[v], bound))
        if states[v] == AT_ZERO:
            z[v] = team.where((lower[v] <= -FAR_BOUND) & (upper[v] >= FAR_BOUND), 0.0, NAN)


@inlined
def cost(lp: Block, stage: int, j: int) -> Packs:
    """Return a column's cost in that objective, as it is to be minimised."""
    if stage == 0:
        return lp.sense * lp.given_c[j]
    return team.spread(lp.later_costs[(stage - 1) * lp.n + j])


def price(lp: Block, basis: int, stage: int, noise: float) -> None:
    """Put the rows' multipliers for that objective into lp.dual, without those that are noise."""
    y, scale, largest = lp.dual[lp.first_basic :], lp.scale[lp.first_basic :], team.spread(0.0)
    for j in range(lp.n):
        lp.dual[j] = cost(lp, stage, j)
    team.fill(y, lp.m, 0.0)
    _btran(lp, basis, lp.dual)
    team.fill(lp.dual, lp.n, 0.0)  # the check works out the reduced costs
    for i in range(lp.m):
        largest = team.larger(abs(y[i]) * scale[i], largest)
    lp.multiplier_size = size = 10.0 * team.smaller(largest, 1.0) + 0.1 * largest
    for i in range(lp.m):
        y[i] = team.where(abs(y[i]) * scale[i] < noise * size, 0.0, y[i])
    list_used_rows(lp)


def list_used_rows(lp: Block) -> None:
    y, rows = lp.dual[lp.first_basic :], lp.used[lp.first_basic :]
    lp.used_count[1] = team.list_nonzeros(rows, y, lp.m)


def drop_wrong_signs(lp: Block) -> None:
    """Keep each row's multiplier if it pushes against the bound on which the row rests."""
    for i in given.used_rows(lp):
        v = lp.first_basic + i
        bound = team.where(lp.dual[v] > 0.0, lp.given_lower[v], lp.given_upper[v])
        lp.dual[v] = team.where(bound == lp.primal[v], lp.dual[v], 0.0) + 0.0
