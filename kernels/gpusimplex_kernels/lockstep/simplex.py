"""The dual simplex on shifted costs, and then the primal on the true ones, as in simplex/phases.py.

Both price by steepest edge. Their ratio test is the first pass of Harris's: the least ratio with
each bound relaxed, which among ties is that of the largest pivot. Nothing is done about stalling.
"""

from typing import Any

from .. import slots
from ..codes import INF, INFEASIBLE, NONE, NUMERICAL, OPTIMAL, RUNNING, UNBOUNDED
from ..simplex.limits import AIM, least_pivot
from ..targets import inlined
from ..targets import lanes as team
from ..targets.team import Pack
from . import tableau

_PIVOTS_PER_VARIABLE = 3  # in each phase; a lane that needs more is left to the next stage


def dual_simplex(lp: Any) -> None:
    first, last, tolerance = lp.n, lp.n + lp.m, AIM * lp.tolerance
    least = least_pivot(lp)
    for _ in range(_PIVOTS_PER_VARIABLE * last):
        best, leaving = team.spread(0.0), team.spread(NONE)
        for s in range(first, last):
            best, leaving = _priced(lp, s, slots.violation(lp, s), lp.weight[s], best, leaving)
        leaving = team.where(lp.verdict == RUNNING, leaving, NONE)
        if not team.anywhere(leaving >= 0.0):
            return
        tableau.fetch_row(lp, leaving)
        number, value, lower, upper = tableau.variable_in(lp, leaving, first, last)
        direction, bound = (
            team.where(value < lower, 1.0, -1.0),
            team.where(value < lower, lower, upper),
        )
        best, entering, pivot = team.spread(0.0), team.spread(NONE), team.spread(INF)
        for j in range(first):
            rate = direction * lp.line[j]
            margin = team.larger(team.where(rate > 0.0, lp.shifted_d[j], -lp.shifted_d[j]), 0.0)
            helps = (abs(rate) > least) & (slots.room(lp, j, rate > 0.0) > 0.0)
            score = team.where(helps, abs(rate) / (margin + tolerance), 0.0)
            pivot = team.where(score > best, lp.line[j], pivot)
            best, entering = _better(lp, j, score, best, entering)
        _end_where(lp, (leaving >= 0.0) & (entering < 0.0), INFEASIBLE, leaving, direction)
        tableau.fetch_column(lp, entering)
        leaving, step = team.where(entering < 0.0, NONE, leaving), (bound - value) / pivot
        tableau.exchange(lp, entering, leaving, (number, bound, lower, upper), step)
        lp.iterations += team.count(entering >= 0.0)
    for s in range(first, last):
        lp.verdict = team.where(slots.violation(lp, s) > tolerance, NUMERICAL, lp.verdict)


def primal_simplex(lp: Any) -> None:
    first, last, tolerance = lp.n, lp.n + lp.m, AIM * lp.tolerance
    least = least_pivot(lp)
    for _ in range(_PIVOTS_PER_VARIABLE * last):
        entering = team.where(lp.verdict == RUNNING, _most_attractive_column(lp), NONE)
        lp.verdict = team.where((lp.verdict == RUNNING) & (entering < 0.0), OPTIMAL, lp.verdict)
        if not team.anywhere(entering >= 0.0):
            return
        tableau.fetch_column(lp, entering)
        _, value, lower, upper = tableau.variable_in(lp, entering, 0, first)
        rises = tableau.entry_in(lp, lp.d, entering, 0, first) < 0.0
        direction, target = team.where(rises, 1.0, -1.0), team.where(rises, upper, lower)
        length, leaving = abs(target - value), team.spread(NONE)
        best = 1.0 / length
        for s in range(first, last):
            rate = direction * lp.line[s]
            room = team.larger(slots.room(lp, s, rate > 0.0), 0.0)
            score = team.where(abs(rate) > least, abs(rate) / (room + tolerance), 0.0)
            length = team.where(score > best, room / abs(rate), length)
            best, leaving = _better(lp, s, score, best, leaving)
        _end_where(lp, length == INF, UNBOUNDED, entering, direction)
        moves = (entering >= 0.0) & (length < INF)
        for j in range(first):
            flips = moves & (leaving < 0.0) & (lp.number[j] == entering)
            lp.value[j] = team.where(flips, target, lp.value[j])
        tableau.fetch_row(lp, leaving)
        number, _, lower, upper = tableau.variable_in(lp, leaving, first, last)
        rate = direction * tableau.entry_in(lp, lp.line, leaving, first, last)
        went = number, team.where(rate > 0.0, upper, lower), lower, upper
        step = team.where(moves, direction * length, 0.0)
        tableau.exchange(lp, team.where(leaving < 0.0, NONE, entering), leaving, went, step)
        lp.iterations += team.count(moves)


def _most_attractive_column(lp: Any) -> Pack:
    best, entering = team.spread(0.0), team.spread(NONE)
    for j in range(lp.n):
        gain = slots.gain(lp, j, lp.d[j])
        if team.anywhere(gain > AIM * lp.tolerance):
            weight = team.spread(1.0)
            for i in range(lp.m):
                weight += lp.tableau[i * lp.n + j] * lp.tableau[i * lp.n + j]
            best, entering = _priced(lp, j, gain, weight, best, entering)
    return entering


@inlined
def _priced(lp: Any, s: int, slope: Pack, weight: Pack, best: Pack, at: Pack) -> tuple[Pack, Pack]:
    score = slope * slope * team.rough_inverse(weight)
    return _better(lp, s, team.where(slope > AIM * lp.tolerance, score, 0.0), best, at)


@inlined
def _better(lp: Any, s: int, score: Pack, best: Pack, at: Pack) -> tuple[Pack, Pack]:
    return team.larger(score, best), team.where(score > best, lp.number[s], at)


@inlined
def _end_where(lp: Any, is_blocked: Pack, verdict: int, slot: Pack, direction: Pack) -> None:
    if team.anywhere(is_blocked):
        lp.verdict = team.where(is_blocked, verdict, lp.verdict)
        lp.blocked = team.where(is_blocked, slot, lp.blocked)
        lp.direction = team.where(is_blocked, direction, lp.direction)
