"""From a member of a condensed model to its condensed LP, which is an LP of its own.

In the model's first basis, z[basic] = T z[live] + shift, where the shift comes from the *held*
variables: those that are nonbasic and fixed. So the live columns keep their bounds and have their
reduced costs, and the live rows have their bounds less the shift. The condensed LP's A is that T.
"""

from .. import slots
from ..codes import AT_LOWER, AT_UPPER, BASIC
from ..sparse import live
from ..targets import rarely, team
from ..workspace import LP, Bytes


def load(lp: LP) -> None:
    """Load the condensed LP from the whole LP, whose vectors must already be loaded."""
    whole = team.whole_of(lp)
    lp.scale, lp.primal_unit, lp.dual_unit = lp.shared_scale, whole.primal_unit, whole.dual_unit
    load_vectors(lp)
    if lp.has_basis:
        _load_basis(lp)


def load_vectors(lp: LP) -> None:
    _load_costs(lp)
    _load_bounds(lp)


def _load_costs(lp: LP) -> None:
    slots.fill(lp.cost, 0, lp.slots, 0.0)
    if lp.shares_costs:
        for j in team.packs(0, lp.n):
            lp.cost[team.padded(j)] = lp.shared_cost[j]
        team.sync()
    else:
        live.prices(lp, lp.cost, 1.0)
        live.gather_columns(lp, lp.cost)


def _load_bounds(lp: LP) -> None:
    whole = team.whole_of(lp)
    for t in team.each(0, lp.n + lp.m):
        v, own = lp.live_variable[t], lp.whole_variable[t]
        lp.true_lower[v], lp.true_upper[v] = whole.true_lower[own], whole.true_upper[own]
    slots.fill(lp.shift, 0, lp.slots, 0.0)
    if slots.has_offsets(lp):
        live.hold(lp, True)
        live.solve(whole, 0.0)
        live.gather_rows(lp, lp.shift)
        for s in slots.basic(lp):
            lp.true_lower[s] -= lp.shift[s]
            lp.true_upper[s] -= lp.shift[s]
        team.sync()


@rarely
def _load_basis(lp: LP) -> None:
    whole, lp.given_basis = team.whole_of(lp), lp.states
    for t in team.each(0, lp.n + lp.m):
        lp.states[t] = whole.given_basis[slots.public_number(whole, lp.whole_variable[t])]
    team.sync()


def write_basis(lp: LP, states: Bytes, has_duals: bool) -> None:
    """Write the whole LP's basis array, from the condensed LP's in lp.states.

    A held variable is put on the bound that the sign of its multiplier calls for.
    """
    whole = team.whole_of(lp)
    _write_others(whole, states, 0, whole.n, has_duals)
    _write_others(whole, states[whole.n :], whole.first_basic, whole.m, has_duals)
    team.sync()
    for t in team.each(0, lp.n + lp.m):
        states[slots.public_number(whole, lp.whole_variable[t])] = lp.states[t]
    team.sync()


def _write_others(whole: LP, states: Bytes, first: int, count: int, has_duals: bool) -> None:
    is_held, dual = whole.is_held[first:], whole.dual[first:]
    for v in team.packs(0, count):
        side = team.spread(AT_LOWER)
        if has_duals:
            side = team.where(dual[v] < 0.0, 1.0 * AT_UPPER, side)
        states[v] = team.where(is_held[v] > 0.0, side, BASIC)
