"""Changing the whole basis: the slack basis, a given one, and reinversion.

Any basis is reached from an artificial one by pivoting its missing variables in. That is
Gauss-Jordan elimination with partial pivoting, whatever represents the inverse. A column that
finds no pivot stays nonbasic and a slack stays in its place, which repairs a singular basis.
"""

from typing import Any

from .. import slots
from ..codes import AT_LOWER, AT_UPPER, BASIC, CONDENSED, INF, NONE, STOP
from ..inverse import representation as inverse
from ..targets import rarely, team
from ..workspace import LP, Bytes, Floats, Ints

SINGULAR = 1e-11  # a column with no pivot above this, relative to its size, is dependent


def adopt_slack_basis(lp: LP) -> None:
    for s in slots.every(lp):
        lp.lower[s], lp.upper[s] = lp.true_lower[s], lp.true_upper[s]
        lp.value[s] = lp.side[s] = lp.weight[s] = 0.0
        lp.d[s] = lp.cost[s]
    _use_slack_tableau(lp)
    slots.rest(lp, lp.side, INF, False)
    lp.costs_altered = lp.values_current = 0


def _use_slack_tableau(lp: LP) -> None:
    for s in slots.every(lp):
        lp.variable[s] = lp.home[s] = team.position(s)
    team.sync()
    lp.T = lp.Tt = lp.A
    lp.has_transpose = lp.rebased = lp.updates = 0
    lp.movable_end = lp.first_basic
    inverse.reset(lp)


@rarely
def adopt_given_basis(lp: LP) -> None:
    states = lp.given_basis
    slots.fill(lp.misplaced, 0, lp.slots, 0.0)
    for j in team.each(0, lp.n):
        lp.misplaced[j] = team.where(
            states[slots.public_number(lp, lp.variable[j])] == BASIC, 1.0, 0.0
        )
    for s in team.each(lp.first_basic, lp.first_basic + lp.m):
        lp.misplaced[s] = team.where(
            states[slots.public_number(lp, lp.variable[s])] == BASIC, 0.0, 1.0
        )
    team.sync()
    _pivot_in(lp)
    slots.fill(lp.side, 0, lp.first_basic, 0.0)
    read_sides(lp, lp.side, lp.variable)
    slots.rest(lp, lp.side, lp.farthest_start, False)


def read_sides(lp: LP, sides: Floats, variables: Ints) -> None:
    """Set `sides` to the bound that the given basis names for each nonbasic slot: -1, +1 or 0."""
    for j in team.each(0, lp.n):
        state = lp.given_basis[slots.public_number(lp, variables[j])]
        sides[j] = team.where(state == AT_LOWER, -1.0, team.where(state == AT_UPPER, 1.0, 0.0))
    team.sync()


def write(lp: LP, states: Bytes) -> None:
    for v in team.packs(0, lp.n + lp.m):
        states[v] = 1.0 * BASIC
    for j in slots.nonbasic(lp):
        lp.code[j] = slots.code(lp, j)
    team.sync()
    for j in team.each(0, lp.n):
        states[slots.public_number(lp, lp.variable[j])] = lp.code[j]
    team.sync()


@rarely
def reinvert(lp: LP) -> bool:
    """Rebuild the inverse. Return False if the basis had to be repaired, or time ran out.

    A condensed LP starts again from its shared basis, and any other LP from A.
    """
    homes = lp.home if CONDENSED else lp.variable
    for s in team.each(0, lp.slots):
        is_basic, was_basic = s >= lp.first_basic, homes[s] >= lp.first_basic
        lp.misplaced[homes[s]] = team.where(is_basic != was_basic, 1.0, 0.0)
    send_all_home(lp, homes)
    if CONDENSED:
        for s in slots.every(lp):
            lp.variable[s], lp.home[s] = lp.T_variable[s], team.position(s)
        team.sync()
        lp.updates = 0
        inverse.reset(lp)
    else:
        if lp.rebased:  # the weights were measured in another artificial basis
            slots.fill(lp.weight, 0, lp.slots, 1.0)
        _use_slack_tableau(lp)
    return _pivot_in(lp)


def send_all_home(lp: LP, homes: Ints) -> None:
    send_home(lp, lp.value, homes)
    send_home(lp, lp.lower, homes)
    send_home(lp, lp.upper, homes)
    send_home(lp, lp.d, homes)
    send_home(lp, lp.weight, homes)


def send_home(lp: LP, vector: Floats, homes: Ints) -> None:
    permute(lp, vector, homes, lp.homeward)


def permute(lp: LP, vector: Any, places: Ints, scratch: Any) -> None:
    for s in team.each(0, lp.slots):
        scratch[places[s]] = vector[s]
    team.sync()
    for s in slots.every(lp):
        vector[s] = scratch[s]
    team.sync()


@rarely
def _pivot_in(lp: LP) -> bool:
    """Pivot the nonbasic variables flagged in lp.misplaced in, for the flagged basic ones.

    Return False if one of them found no pivot, or time ran out.
    """
    intact, lp.movable_end = True, lp.first_basic
    for entering in range(lp.n):
        if lp.misplaced[entering] == 0.0:
            continue
        if lp.control[STOP]:
            intact = False
            break
        inverse.compute_column(lp, entering)
        leaving = _largest_marked_pivot(lp)
        if leaving == NONE:
            intact = False
            continue
        inverse.prepare_row(lp, leaving)
        inverse.update(lp, entering, leaving)
        slots.put(lp.misplaced, leaving, 0.0)
        lp.iterations += lp.counts_start
    team.sync()  # every lane has read the marks
    return intact


def _largest_marked_pivot(lp: LP) -> int:
    best, at, size = team.spread(0.0), team.spread(NONE), team.spread(0.0)
    for s in slots.basic(lp):
        best, at = team.keep_larger(best, at, abs(lp.column[s]) * lp.misplaced[s], s)
        size = team.larger(abs(lp.column[s]), size)
    pivot, leaving = team.arg_largest(best, at)
    return leaving if pivot > SINGULAR * team.smaller(team.largest(size), 1.0) else NONE
