"""Products with a condensed LP's matrix, by the LU factors of the whole LP's first basis.

That matrix is the live variables' part of the basis's tableau. The products are worked out in
whole.nodes, where each variable of the whole has its slot in that basis.
"""

from .. import slots
from ..codes import NONE
from ..targets import team
from ..targets.team import Index, Pack
from ..workspace import LP, Floats
from . import lu


def hold(lp: LP, has_values: bool) -> None:
    """Set all variables to zero, except the held ones if they are to have their values."""
    whole = team.whole_of(lp)
    slots.fill(whole.nodes, 0, whole.slots, 0.0)
    if has_values and slots.has_offsets(lp):
        for t in team.each(0, lp.held_count):
            v = lp.held_variable[t]
            whole.nodes[lp.first_slot[v]] = whole.true_lower[v]
        team.sync()


def solve(whole: LP, noise: float) -> None:
    """Add to the basic variables what the nonbasic ones give them."""
    lu.add_columns(whole, whole.nodes[whole.first_basic :], whole.nodes)
    lu.ftran(whole, whole.nodes[whole.first_basic :], noise)


def values(lp: LP, x: Floats, has_values: bool) -> None:
    """Find the basic variables, with the live columns at x."""
    whole, first_extra = team.whole_of(lp), slots.first_extra(lp)
    hold(lp, has_values)
    for j in team.each(0, first_extra):
        whole.nodes[lp.live_slot[j]] = x[j]
    team.sync()
    for e in range(lp.extra_count):
        add_extra_column(whole, e, x[first_extra + e])
    solve(whole, 0.0)


def prices(lp: LP, y: Floats, cost_share: float) -> None:
    """Find the reduced costs, for multipliers y on the live rows. A basic slack is left with -y."""
    whole, rows = team.whole_of(lp), lp.live_slot[slots.first_extra(lp) :]
    for s in slots.every(whole):
        whole.nodes[s] = cost_share * team.gather(whole.cost, lp.first_slot_variable, s)
    team.sync()
    for i in team.each(0, lp.m):
        whole.nodes[rows[i]] -= y[lp.first_basic + i]
    team.sync()
    lu.btran(whole, whole.nodes, 0.0)


def multiplier(whole: LP, row: Index) -> Pack:
    """Return a row's multiplier after `prices`. Its slack is held just if it is nonbasic."""
    return (2.0 * whole.is_held[row] - 1.0) * team.gather(whole.nodes, whole.first_slot, row)


def touched_column(whole: LP, e: int) -> int:
    """Return the column of the whole that extra column e stands in for, or NONE."""
    touched = whole.given_touched[e]
    return NONE if touched == NONE else whole.whole_variable[touched]


def add_extra_column(whole: LP, e: int, amount: float) -> None:
    """Add the member's own column to the rows; for an equality, take it from the other side."""
    j = touched_column(whole, e)
    if j != NONE:
        for t in team.each(whole.column_start[j], whole.column_start[j + 1]):
            row = whole.first_basic + whole.column_row[t]
            whole.nodes[whole.first_slot[row]] += amount * _entry(whole, t, j)
    team.sync()


def _entry(whole: LP, t: Index, j: int) -> Pack:
    row = whole.first_basic + whole.column_row[t]
    entry = whole.given_A[whole.column_term[t]] * whole.scale[j] / whole.scale[row]
    return (1.0 - 2.0 * whole.is_held[row]) * entry


def gather_rows(lp: LP, out: Floats) -> None:
    """Put the live rows' values in their places by live variable."""
    nodes, rows = team.whole_of(lp).nodes, lp.live_slot[slots.first_extra(lp) :]
    slots.fill(out, 0, lp.slots, 0.0)
    for i in team.each(0, lp.m):
        out[lp.first_basic + i] = nodes[rows[i]]
    team.sync()


def gather_columns(lp: LP, out: Floats, cost_share: float) -> None:
    """Put the live columns' reduced costs in their places by live variable."""
    slots.fill(out, 0, lp.slots, 0.0)
    for j in team.each(0, slots.first_extra(lp)):
        out[j] = team.whole_of(lp).nodes[lp.live_slot[j]]
    price_extra_columns(lp, out, cost_share)


def price_extra_columns(lp: LP, out: Floats, cost_share: float) -> None:
    whole = team.whole_of(lp)
    for e in range(lp.extra_count):
        j, price = touched_column(whole, e), 0.0
        if j != NONE:
            price = cost_share * whole.cost[j]
            for t in range(whole.column_start[j], whole.column_start[j + 1]):
                row = whole.first_basic + whole.column_row[t]
                price += whole.nodes[whole.first_slot[row]] * _entry(whole, t, j)
        slots.put(out, slots.first_extra(lp) + e, price)
    team.sync()
