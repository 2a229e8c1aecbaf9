"""A condensed model's sparse solves with its first basis, which are products with its tableau.

The host has written them as *lines*, z[target] += Σ value × z[source], in *levels* within which no
line depends on another. A *slice* is a pack of lines.
They work on whole.nodes, by the whole's variables, scaled.
"""

from . import slots
from .codes import NONE
from .targets import team
from .targets.team import Index, Pack
from .workspace import LP, Floats


def run(whole: LP, first_level: int, last_level: int) -> None:
    for level in range(first_level, last_level):
        team.add_lines(whole, whole.nodes, whole.level_start[level], whole.level_start[level + 1])


def hold(whole: LP, share: float) -> None:
    """All variables are zero, but the held ones, which have `share` of their values."""
    for v in slots.every(whole):
        whole.nodes[v] = team.where(whole.is_held[v] > 0.0, share * whole.true_lower[v], 0.0)
    team.sync()


def ftran(lp: LP, x: Floats, share: float, last_level: int) -> None:
    """The basic variables, for the live columns at x."""
    whole, first_extra = team.whole_of(lp), slots.first_extra(lp)
    hold(whole, share)
    for j in team.each(0, first_extra):
        whole.nodes[lp.whole_variable[j]] = x[j]
    team.sync()
    for e in range(lp.extra_count):
        add_extra_column(whole, e, x[first_extra + e])
    run(whole, lp.level_from_live, last_level)


def btran(lp: LP, y: Floats, cost_share: float, last_level: int) -> None:
    """The nonbasic variables' reduced costs, for multipliers y (by live variable) on the rows."""
    whole, first_extra = team.whole_of(lp), slots.first_extra(lp)
    for v in slots.every(whole):
        whole.nodes[v] = cost_share * whole.cost[v]
    team.sync()
    for i in team.each(0, lp.m):
        whole.nodes[lp.whole_variable[first_extra + i]] -= y[lp.first_basic + i]
    team.sync()
    run(whole, lp.level_btran, last_level)


def touched_column(whole: LP, e: int) -> int:
    """The column of the whole that extra column e stands in for, or NONE."""
    touched = whole.given_touched[e]
    return NONE if touched == NONE else whole.whole_variable[touched]


def add_extra_column(whole: LP, e: int, amount: float) -> None:
    """Add the member's own column to the rows; for an equality, take it from the other side."""
    j = touched_column(whole, e)
    if j != NONE:
        for entry in team.each(whole.column_start[j], whole.column_start[j + 1]):
            t = whole.column_term[entry]
            whole.nodes[whole.term_source[t]] += amount * _entry(whole, t, j)
    team.sync()


def _price(whole: LP, e: int, cost_share: float) -> float:
    """Its reduced cost, after `btran`."""
    j = touched_column(whole, e)
    if j == NONE:
        return 0.0
    price = cost_share * whole.cost[j]
    for entry in range(whole.column_start[j], whole.column_start[j + 1]):
        t = whole.column_term[entry]
        price += whole.nodes[whole.term_source[t]] * _entry(whole, t, j)
    return price


def _entry(whole: LP, t: Index, j: int) -> Pack:
    i = whole.term_source[t]
    return whole.row_sign[i] * whole.given_A[t] * whole.scale[j] / whole.scale[i]


def gather_rows(lp: LP, out: Floats) -> None:
    """The live rows' nodes, in their places by live variable."""
    nodes, variables = team.whole_of(lp).nodes, lp.whole_variable[slots.first_extra(lp) :]
    slots.fill(out, 0, lp.slots, 0.0)
    for i in team.each(0, lp.m):
        out[lp.first_basic + i] = nodes[variables[i]]
    team.sync()


def gather_columns(lp: LP, out: Floats, cost_share: float) -> None:
    """Likewise the live columns', after `btran`."""
    whole, first_extra = team.whole_of(lp), slots.first_extra(lp)
    slots.fill(out, 0, lp.slots, 0.0)
    for j in team.each(0, first_extra):
        out[j] = whole.nodes[lp.whole_variable[j]]
    price_extra_columns(lp, out, cost_share)


def price_extra_columns(lp: LP, out: Floats, cost_share: float) -> None:
    for e in range(lp.extra_count):
        slots.put(out, slots.first_extra(lp) + e, _price(team.whole_of(lp), e, cost_share))
    team.sync()
