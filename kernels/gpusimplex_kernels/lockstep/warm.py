"""From the slack basis to the one that each lane's member had last, as in start/basis.py."""

from typing import Any

from .. import slots
from ..bunching.block import Block
from ..codes import AT_LOWER, AT_UPPER, BASIC, FAR_BOUND, NONE
from ..targets import lanes as team
from ..targets.team import Pack
from . import tableau

_LEAST_PIVOT = 1e-6  # relative to its column's largest entry; a column without one stays nonbasic


def adopt_bases(lp: Block, first: int) -> None:
    for lane in range(team.WIDTH):
        given = lp.start_states[(first + lane) * (lp.n + lp.m) :]
        states = team.lane_of(lp.state, lane)
        for v in range(lp.n + lp.m):
            states[v * team.WIDTH] = given[v]
    for j in range(lp.n):  # a column is in its own slot until it enters
        if team.anywhere(lp.state[j] == BASIC):
            _pivot_in(lp, j)
    for j in range(lp.n):
        _rest(lp, j)


def _pivot_in(lp: Block, j: int) -> None:
    """Pivot column j in for a slack that is to be nonbasic, in the lanes where j is to be basic.

    The two trade their entries of lp.state, and no value changes.
    """
    best, size, leaving, state = team.spread(0.0), team.spread(0.0), team.spread(NONE), lp.state[j]
    for s in range(lp.n, lp.n + lp.m):
        lp.line[s] = entry = lp.tableau[(s - lp.n) * lp.n + j]
        is_better = (lp.state[s] != BASIC) & (abs(entry) > best)
        best, size = team.where(is_better, abs(entry), best), team.larger(abs(entry), size)
        leaving = team.where(is_better, lp.number[s], leaving)
        state = team.where(is_better, lp.state[s], state)
    enters = (lp.state[j] == BASIC) & (best > _LEAST_PIVOT * size)
    leaving, lp.state[j] = team.where(enters, leaving, NONE), team.where(enters, state, lp.state[j])
    for s in range(lp.n, lp.n + lp.m):
        lp.state[s] = team.where(lp.number[s] == leaving, BASIC, lp.state[s])
    tableau.fetch_row(lp, leaving)
    went = tableau.variable_in(lp, leaving, lp.n, lp.n + lp.m)
    tableau.exchange(lp, team.where(enters, lp.number[j], NONE), leaving, went, team.spread(0.0))


def _rest(lp: Any, j: int) -> None:
    """Move a nonbasic variable to its bound, and shift its cost if it is dual infeasible there."""
    lower, upper, d = lp.lower[j], lp.upper[j], lp.d[j]
    side: Pack = team.where(lp.state[j] == AT_UPPER, upper, lower)
    has_side = (lp.state[j] == AT_UPPER) | (lp.state[j] == AT_LOWER)
    value = team.where(has_side & (abs(side) < FAR_BOUND), side, slots.near_bound(lower, upper))
    step, lp.value[j] = value - lp.value[j], value
    for i in range(lp.m):
        lp.value[lp.n + i] += step * lp.tableau[i * lp.n + j]
    repelling = team.where((value == lower) | (value == upper), -d, 0.0)
    lp.shifted_d[j] = team.where(slots.gain(lp, j, d) > 0.0, repelling, d)
