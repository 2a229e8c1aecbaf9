"""Products with a condensed LP's matrix, by the LU factors of the whole LP's first basis.

That matrix is the live variables' part of the basis's tableau. The products are worked out in
whole.nodes, where each variable of the whole has its slot in that basis.
"""

from .. import slots
from ..targets import team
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
    """Add T z[nonbasic] to the basic variables in whole.nodes, by one FTRAN."""
    lu.add_columns(whole, whole.nodes[whole.first_basic :], None, whole.nodes, None)
    lu.ftran(whole, whole.nodes[whole.first_basic :], None, noise)


def values(lp: LP, x: Floats, has_values: bool) -> None:
    """Compute the whole LP's basic variables in whole.nodes, with the live columns at x."""
    whole = team.whole_of(lp)
    hold(lp, has_values)
    for j in team.each(0, lp.n):
        whole.nodes[lp.live_slot[j]] = x[j]
    team.sync()
    solve(whole, 0.0)


def prices(lp: LP, y: Floats, cost_share: float) -> None:
    """Compute the reduced costs in whole.nodes, for multipliers y on the live rows.

    The slot of a basic slack is left with -y.
    """
    whole, rows = team.whole_of(lp), lp.live_slot[lp.n :]
    for s in slots.every(whole):
        whole.nodes[s] = cost_share * team.gather(whole.cost, lp.first_slot_variable, s)
    team.sync()
    for i in team.each(0, lp.m):
        whole.nodes[rows[i]] -= y[lp.first_basic + i]
    team.sync()
    lu.btran(whole, whole.nodes, None, 0.0)
    lu.add_rows(whole, whole.nodes, None, whole.nodes[whole.first_basic :], None, 0.0)


def gather_rows(lp: LP, out: Floats) -> None:
    """Copy the live rows' values from whole.nodes into `out`, indexed by live variable."""
    nodes, rows = team.whole_of(lp).nodes, lp.live_slot[lp.n :]
    slots.fill(out, 0, lp.slots, 0.0)
    for i in team.each(0, lp.m):
        out[lp.first_basic + i] = nodes[rows[i]]
    team.sync()


def gather_columns(lp: LP, out: Floats) -> None:
    """Copy the live columns' reduced costs from whole.nodes into `out`, by live variable."""
    slots.fill(out, 0, lp.slots, 0.0)
    for j in team.each(0, lp.n):
        out[j] = team.whole_of(lp).nodes[lp.live_slot[j]]
    team.sync()
