"""From a member of a condensed model to its condensed LP, which is an LP of its own.

In the model's first basis, z[basic] = T z[live] + shift, where the shift comes from the *held*
variables: those that are nonbasic and fixed. So the live columns keep their bounds and have their
reduced costs, and the live rows have their bounds less the shift. The condensed LP's A is that T.
"""

from .. import slots
from ..codes import AT_LOWER, AT_UPPER, BASIC, INF, NONE
from ..inverse import representation as inverse
from ..sparse import live
from ..targets import rarely, team
from ..workspace import LP, Bytes

_OWN_PIVOT = 1e-3  # a column's own stand-in replaces it unless its pivot is this much smaller
_SINGULAR = 1e-9


def load_condensed_lp(lp: LP) -> bool:
    """After the whole's vectors. False if an entry of A is not finite."""
    whole = team.whole_of(lp)
    lp.scale, lp.primal_unit, lp.dual_unit = lp.shared_scale, whole.primal_unit, whole.dual_unit
    load_vectors(lp)
    for e in range(lp.extra_count):
        if not abs(lp.cost[slots.first_extra(lp) + e]) < INF:
            return False
        _load_extra_column(lp, e)
    if lp.has_basis:
        _load_basis(lp)
    return True


def load_vectors(lp: LP) -> None:
    _load_costs(lp)
    _load_bounds(lp)
    for e in range(lp.extra_count):
        _load_extra_bounds(lp, e)


def _count(lp: LP) -> int:
    """Of the live variables that are the whole's own."""
    return slots.first_extra(lp) + lp.m


def _load_costs(lp: LP) -> None:
    slots.fill(lp.cost, 0, lp.slots, 0.0)
    if not lp.shares_costs or lp.extra_count > 0:
        live.prices(lp, lp.cost, 1.0)
    if lp.shares_costs:
        for j in team.packs(0, lp.n):
            lp.cost[team.padded(j)] = lp.shared_cost[j]
        live.price_extra_columns(lp, lp.cost, 1.0)
    else:
        live.gather_columns(lp, lp.cost, 1.0)


def _load_bounds(lp: LP) -> None:
    whole = team.whole_of(lp)
    for t in team.each(0, _count(lp)):
        v, own = lp.live_variable[t], lp.whole_variable[t]
        lp.true_lower[v], lp.true_upper[v] = whole.true_lower[own], whole.true_upper[own]
    for j in team.each(slots.first_extra(lp), lp.n):
        lp.true_lower[j] = lp.true_upper[j] = 0.0
    slots.fill(lp.shift, 0, lp.slots, 0.0)
    if slots.has_offsets(lp):
        live.hold(lp, True)
        live.solve(whole, 0.0)
        live.gather_rows(lp, lp.shift)
        for s in slots.basic(lp):
            lp.true_lower[s] -= lp.shift[s]
            lp.true_upper[s] -= lp.shift[s]
        team.sync()


def _load_extra_column(lp: LP, e: int) -> None:
    whole = team.whole_of(lp)
    live.hold(lp, False)
    live.add_extra_column(whole, e, 1.0)
    live.solve(whole, 0.0)
    live.gather_rows(lp, lp.extra[e * lp.slots :])


def _load_extra_bounds(lp: LP, e: int) -> None:
    """It has the bounds of the column that it stands in for, and that one is fixed at zero."""
    whole, touched = team.whole_of(lp), team.whole_of(lp).given_touched[e]
    team.sync()  # the live variables have their bounds
    if touched != NONE and team.is_leader():
        j, v, own = slots.first_extra(lp) + e, lp.live_variable[touched], lp.whole_variable[touched]
        lp.true_lower[j], lp.true_upper[j] = whole.true_lower[own], whole.true_upper[own]
        lp.true_lower[v] = lp.true_upper[v] = -lp.shift[v]
    team.sync()


@rarely
def evict_touched_columns(lp: LP) -> None:
    """Pivot them out of the basis, so that what is left is a basis of the member's own A."""
    lp.stuck, lp.stuck_count = NONE, 0
    for e in range(lp.extra_count):
        touched = team.whole_of(lp).given_touched[e]
        leaving = NONE if touched == NONE else slots.slot_of(lp, lp.live_variable[touched])
        if leaving < lp.first_basic:
            continue
        inverse.compute_row(lp, leaving)
        own = slots.slot_of(lp, slots.first_extra(lp) + e)
        best, at = team.spread(_SINGULAR), team.spread(NONE)
        for j in slots.nonbasic(lp):
            weight = team.where(lp.lower[j] < lp.upper[j], _OWN_PIVOT, 0.0)
            size = abs(lp.row[j]) * team.where(team.position(j) == own, 1.0, weight)
            best, at = team.keep_larger(best, at, size, j)
        entering = team.arg_largest(best, at)[1]
        if entering != NONE:
            slots.put(lp.value, leaving, lp.lower[leaving])
            inverse.compute_column(lp, entering)
            inverse.update(lp, entering, leaving)
        else:
            lp.stuck, lp.stuck_count = lp.live_variable[touched], lp.stuck_count + 1


@rarely
def _load_basis(lp: LP) -> None:
    whole, lp.given_basis = team.whole_of(lp), lp.states
    for t in team.each(0, _count(lp)):
        state = whole.given_basis[slots.public_number(whole, lp.whole_variable[t])]
        lp.states[slots.public_number(lp, lp.live_variable[t])] = state
    team.sync()
    if team.is_leader():
        for e in range(lp.extra_count):
            j, touched = slots.first_extra(lp) + e, whole.given_touched[e]
            lp.states[j] = AT_LOWER
            if touched != NONE:
                v = slots.public_number(lp, lp.live_variable[touched])
                lp.states[j], lp.states[v] = lp.states[v], AT_LOWER
    team.sync()


def write_basis(lp: LP, states: Bytes, has_duals: bool) -> None:
    """The whole's basis array, from lp.states. A held variable is on the side that holds it."""
    whole = team.whole_of(lp)
    _write_others(whole, states, 0, whole.n, has_duals)
    _write_others(whole, states[whole.n :], whole.first_basic, whole.m, has_duals)
    team.sync()
    for t in team.each(0, _count(lp)):
        state = lp.states[slots.public_number(lp, lp.live_variable[t])]
        states[slots.public_number(whole, lp.whole_variable[t])] = state
    team.sync()
    for e in range(lp.extra_count):
        j = live.touched_column(whole, e)
        if j != NONE:
            if states[j] == BASIC:
                row = redundant_row(lp, lp.live_variable[whole.given_touched[e]])
                if row != NONE and team.is_leader():
                    states[slots.public_number(whole, row)] = BASIC
            team.sync()
            if team.is_leader():
                states[j] = lp.states[slots.first_extra(lp) + e]
    team.sync()


@rarely
def redundant_row(lp: LP, stuck: int) -> int:
    """No column could evict this variable: the member's A has lost rank, so a slack is basic.

    Its row is an identity among fixed variables, and any slack in that will do. The identity is
    left in lp.by_variable, and its multipliers of the whole's rows in whole.nodes.
    """
    whole = team.whole_of(lp)
    inverse.compute_row(lp, slots.slot_of(lp, stuck))
    slots.fill(lp.by_variable, 0, lp.slots, 0.0)
    for j in team.each(0, lp.n):
        lp.by_variable[lp.variable[j]] = -lp.row[j]
    slots.put(lp.by_variable, stuck, 1.0)
    live.prices(lp, lp.by_variable, 0.0)
    best, at = team.spread(0.0), team.spread(NONE)
    for s in slots.basic(whole):
        best, at = team.keep_larger(best, at, abs(live.multiplier(whole, s)), s)
    return team.arg_largest(best, at)[1]


def _write_others(whole: LP, states: Bytes, first: int, count: int, has_duals: bool) -> None:
    is_held, dual = whole.is_held[first:], whole.dual[first:]
    for v in team.packs(0, count):
        side = team.spread(AT_LOWER)
        if has_duals:
            side = team.where(dual[v] < 0.0, 1.0 * AT_UPPER, side)
        states[v] = team.where(is_held[v] > 0.0, side, BASIC)
