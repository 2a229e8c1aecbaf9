"""The fit pass over one block: load, propose an answer, check it as any other, and write it.

A member whose answer is not SURE gets the status RUNNING, and is left to the lean pass.
"""

from .. import codes
from ..codes import AT_LOWER, AT_UPPER, BASIC, INF, OPTIMAL, REFUTED, RUNNING, SURE
from ..proof import optimality
from ..targets import lanes as team
from ..targets.team import Pack
from . import pool
from .block import Block


def settle(lp: Block, first: int) -> None:
    """The members from `first` on, one in each lane."""
    _load(lp, first)
    chosen = team.spread(0.0)
    if lp.pool_size > 0:
        chosen = pool.most_promising(lp)
        pool.propose(lp, chosen)
    else:
        _apply_sense(lp, lp.first_basic, lp.m)
    team.fill(lp.dual, lp.n, 0.0)  # the check works out the reduced costs
    grade = team.larger(optimality.grade_duals(lp), _grade_data(lp))
    if lp.points_vary:
        grade = team.larger(optimality.grade_point(lp), grade)
    lp.out_status[team.members(first)] = team.where(grade == SURE, OPTIMAL, RUNNING)
    if team.anywhere(grade == SURE):
        _write(lp, first, chosen)


def _load(lp: Block, first: int) -> None:
    for s in range(lp.source_count):
        length, source = lp.source_length[s], team.floats_at(lp.source_address[s])
        team.read_members(lp.data[lp.source_place[s] :], source[first * length :], length)
    for e in range(lp.entry_count):
        lp.data[lp.entry_place[e]] = lp.data[lp.entry_from[e]]


def _grade_data(lp: Block) -> Pack:
    """The check takes for granted what the lean pass finds out on loading."""
    is_valid = abs(lp.given_offset) < INF
    if lp.bounds_vary:
        for i in range(lp.m):
            is_valid = is_valid & (lp.given_row_lower[i] <= lp.given_row_upper[i])
    return team.where(is_valid, 1.0 * SURE, 1.0 * REFUTED)


def _apply_sense(lp: Block, first: int, count: int) -> None:
    for v in range(first, first + count):
        lp.dual[v] = lp.sense * lp.dual[v] + 0.0  # no negative zeros


def _write(lp: Block, first: int, chosen: Pack) -> None:
    if lp.wanted & codes.WANTS_OBJECTIVE:
        lp.out_objective[team.members(first)] = lp.objective
    if lp.wanted & codes.WANTS_ITERATIONS:
        lp.out_iterations[team.members(first)] = 0.0
    if lp.wanted & codes.WANTS_BASIS:
        for lane in range(team.WIDTH):
            _write_basis(lp, first + lane, lane, int(team.entry(chosen, lane)))
    if lp.sense < 0.0:
        _apply_sense(lp, 0, lp.first_basic + lp.m)
    if lp.wanted & codes.WANTS_X:
        team.write_members(lp.out_x[first * lp.n :], lp.primal, lp.n)
    if lp.wanted & codes.WANTS_REDUCED_COSTS:
        team.write_members(lp.out_reduced_costs[first * lp.n :], lp.dual, lp.n)
    if lp.wanted & codes.WANTS_ROW_DUALS:
        team.write_members(lp.out_row_duals[first * lp.m :], lp.dual[lp.first_basic :], lp.m)


def _write_basis(lp: Block, member: int, lane: int, basis: int) -> None:
    length = lp.n + lp.m
    source, states = lp.states[basis * length :], lp.out_basis[member * length :]
    team.copy_bytes(states, source, length)
    for t in range(lp.fixed_count):
        v = lp.fixed[t]
        d = team.entry(lp.dual[v if v < lp.n else v - lp.n + lp.first_basic], lane)
        states[v] = team.where(source[v] == BASIC, BASIC, team.where(d < 0.0, AT_UPPER, AT_LOWER))
