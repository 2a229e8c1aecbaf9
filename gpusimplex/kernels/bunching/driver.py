"""Bunching over one block: load, propose an answer, check it as any other, and write it.

A member whose answer is not SURE gets the status RUNNING, and is left to the simplex.
"""

from .. import codes
from ..codes import AT_LOWER, AT_UPPER, BASIC, INF, OPTIMAL, REFUTED, RUNNING, SURE
from ..proof import optimality
from ..targets import lanes as team
from ..targets.team import Pack
from ..workspace import Floats, Ints
from . import given, pool
from .block import Block, Packs

_SPARSE = 4  # with at most one place in so many used, those are written one by one


def settle(lp: Block, first: int) -> None:
    """The members from `first` on, one in each lane."""
    _load(lp, first)
    if lp.pool_size > 0:
        pool.propose(lp)
    else:
        _apply_sense(lp, lp.first_basic, lp.m)
    given.list_used(lp)
    team.fill(lp.dual, lp.n, 0.0)  # the check works out the reduced costs
    grade = team.larger(optimality.grade_duals(lp), _grade_data(lp))
    if lp.points_vary:
        grade = team.larger(optimality.grade_point(lp), grade)
    lp.out_status[team.members(first)] = team.where(grade == SURE, OPTIMAL, RUNNING)
    if team.anywhere(grade == SURE):
        _write(lp, first)


def _load(lp: Block, first: int) -> None:
    lp.first[0] = first
    for s in range(lp.source_count):
        length, source = lp.source_length[s], team.floats_at(lp.source_address[s])
        team.read_members(lp.data[lp.source_place[s] :], source[first * length :], length)
        team.prefetch(source[(first + 2 * team.WIDTH) * length :], team.WIDTH * length)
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


def _write(lp: Block, first: int) -> None:
    if lp.wanted & codes.WANTS_OBJECTIVE:
        lp.out_objective[team.members(first)] = lp.objective
    if lp.wanted & codes.WANTS_ITERATIONS:
        lp.out_iterations[team.members(first)] = 0.0
    if lp.wanted & codes.WANTS_BASIS:
        for lane in range(team.WIDTH):
            _write_basis(lp, first + lane, lane, lp.chosen[lane])
    if lp.sense < 0.0:
        _apply_sense(lp, 0, lp.first_basic + lp.m)
    if lp.wanted & codes.WANTS_X:
        _write_used(lp.out_x[first * lp.n :], lp.primal, lp.n, lp.used, lp.used_count[0])
    if lp.wanted & codes.WANTS_REDUCED_COSTS:
        team.write_members(lp.out_reduced_costs[first * lp.n :], lp.dual, lp.n)
    if lp.wanted & codes.WANTS_ROW_DUALS:
        y, rows = lp.dual[lp.first_basic :], lp.used[lp.first_basic :]
        _write_used(lp.out_row_duals[first * lp.m :], y, lp.m, rows, lp.used_count[1])


def _write_used(out: Floats, vector: Packs, length: int, used: Ints, count: int) -> None:
    if _SPARSE * count > length:
        team.write_members(out, vector, length)
        return
    for t in team.whole_packs(0, team.WIDTH * length):
        out[t] = 0.0
    for v in team.listed(used, count):
        for lane in range(team.WIDTH):
            out[lane * length + v] = team.lane_of(vector, lane)[v * team.WIDTH]


def _write_basis(lp: Block, member: int, lane: int, basis: int) -> None:
    length = lp.n + lp.m
    source, states = lp.states[basis * length :], lp.out_basis[member * length :]
    team.copy_bytes(states, source, length)
    for t in range(lp.fixed_count):
        v = lp.fixed[t]
        d = team.entry(lp.dual[v if v < lp.n else v - lp.n + lp.first_basic], lane)
        states[v] = team.where(source[v] == BASIC, BASIC, team.where(d < 0.0, AT_UPPER, AT_LOWER))
