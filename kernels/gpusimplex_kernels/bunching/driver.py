"""Bunching over one block: load, propose an answer, check it as any other, and write it.

A member whose answer is not SURE gets the status RUNNING, and is left to the simplex.
"""

from .. import codes
from ..codes import AT_LOWER, AT_UPPER, BASIC, OPTIMAL, RUNNING, SURE
from ..proof import optimality
from ..targets import lanes as team
from . import given, members, pool
from .block import Block


def settle(lp: Block, first: int) -> None:
    """Try to settle the block of members from `first` on, one in each lane, without pivots."""
    members.load(lp, first)
    if lp.pool_size > 0:
        pool.propose(lp)
    else:
        members.apply_sense(lp, lp.first_basic, lp.m)
    given.list_used(lp)
    team.fill(lp.dual, lp.n, 0.0)  # the check works out the reduced costs
    grade = team.larger(optimality.grade_duals(lp), members.grade_data(lp))
    if lp.points_vary:
        grade = team.larger(optimality.grade_point(lp), grade)
    lp.out_status[team.members(first)] = team.where(grade == SURE, OPTIMAL, RUNNING)
    if team.anywhere(grade == SURE):
        for lane in range(team.WIDTH if lp.wanted & codes.WANTS_BASIS else 0):
            _write_basis(lp, first + lane, lane, lp.chosen[lane])
        members.write(lp, first, team.spread(0.0))


def _write_basis(lp: Block, member: int, lane: int, basis: int) -> None:
    length = lp.n + lp.m
    source, states = lp.states[basis * length :], lp.out_basis[member * length :]
    team.copy_bytes(states, source, length)
    for t in range(lp.fixed_count):
        v = lp.fixed[t]
        d = team.entry(lp.dual[v if v < lp.n else v - lp.n + lp.first_basic], lane)
        states[v] = team.where(source[v] == BASIC, BASIC, team.where(d < 0.0, AT_UPPER, AT_LOWER))
