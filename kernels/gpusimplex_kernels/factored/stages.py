"""One check for all the objectives of `Problem.then`.

A variable's *pull* is the first of its multipliers, by objective, that is not zero. A feasible
point is optimal for each objective in turn if every variable that has a pull lies on the bound
against which that pushes. The pulls depend on the basis and the costs alone.
"""

from ..bunching import given
from ..bunching.block import Block
from ..codes import NAN, TIED
from ..targets import lanes as team
from ..targets import rarely
from ..targets.team import Pack
from . import solves


@rarely
def find_pulls(lp: Block, basis: int) -> None:
    """Set lp.pull to each variable's first nonzero multiplier, taking the objectives in turn.

    The reduced costs come from A itself, so nothing here trusts the factors.
    """
    team.fill(lp.pull, lp.first_basic + lp.m, 0.0)
    for stage in range(lp.later_count + 1):
        solves.price(lp, basis, stage, TIED)
        for v in range(lp.first_basic, lp.first_basic + lp.m):
            lp.pull[v] = team.where(lp.pull[v] == 0.0, lp.dual[v], lp.pull[v])
        given.multiply_transposed(lp)
        for j in range(lp.n):
            c = solves.cost(lp, stage, j)
            d = c - lp.product[j]
            is_first = (lp.pull[j] == 0.0) & ~(abs(d) <= TIED * (lp.size[j] + abs(c)))
            lp.pull[j] = team.where(is_first, d, lp.pull[j])


def _heeds_pulls(lp: Block) -> Pack:
    """Return whether every variable with a pull lies on the bound that the pull pushes against.

    The check must have computed A x.
    """
    faults = team.spread(0.0)
    for j in range(lp.n):
        bound = team.where(lp.pull[j] > 0.0, lp.given_lower[j], lp.given_upper[j])
        faults += team.count(~((lp.pull[j] == 0.0) | (lp.primal[j] == bound)))
    for v in range(lp.first_basic, lp.first_basic + lp.m):
        bound = team.where(lp.pull[v] > 0.0, lp.given_lower[v], lp.given_upper[v])
        is_there = abs(lp.product[v] - bound) <= lp.tolerance * lp.size[v]
        faults += team.count(~((lp.pull[v] == 0.0) | is_there))
    return faults == 0.0


def write_objectives(lp: Block, first: int, is_optimal: Pack) -> None:
    """Write the further objectives' values, or NaN for a member that is not optimal for all."""
    blank = team.where(is_optimal & _heeds_pulls(lp), 0.0, NAN)
    for stage in range(lp.later_count):
        costs, total = lp.later_costs[stage * lp.n :], blank
        for j in given.used_columns(lp):
            total += costs[j] * lp.primal[j]
        for lane in range(team.WIDTH):
            own = lp.out_later[lp.member_at[first + lane] * lp.later_count :]
            own[stage] = team.entry(total, lane)
