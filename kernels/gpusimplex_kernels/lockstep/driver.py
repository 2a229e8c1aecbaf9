"""Lockstep over one block: load, pivot, check each answer as any other, and write it.

A member whose answer is not SURE gets the status RUNNING, and is left to the simplex stage.
"""

from typing import Any

from .. import codes, slots
from ..bunching import members
from ..bunching.block import Packs
from ..codes import BASIC, INFEASIBLE, NAN, NONE, OPTIMAL, REFUTED, RUNNING, SURE, UNBOUNDED
from ..proof import certificates, optimality
from ..proof.answer import NOISE
from ..targets import lanes as team
from ..targets import rarely
from ..targets.team import Pack
from ..workspace import Floats
from . import simplex, tableau, warm


def settle(lp: Any, first: int) -> None:
    """Solve the block of members from `first` on, one in each lane, and write their answers."""
    members.load(lp, first)
    tableau.start(lp)
    if lp.has_start:
        warm.adopt_bases(lp, first)
    simplex.dual_simplex(lp)
    simplex.primal_simplex(lp)
    _take_solution(lp, first)
    of_point, is_optimal = optimality.grade_point(lp), lp.verdict == OPTIMAL
    grade = team.where(is_optimal, team.larger(optimality.grade_duals(lp), of_point), REFUTED)
    if team.anywhere(~is_optimal):
        grade = _prove_the_others(lp, first, grade, of_point)
    lp.out_status[team.members(first)] = team.where(grade == SURE, lp.verdict, RUNNING)
    lp.used_count[0], lp.used_count[1] = lp.n, lp.m
    members.write(lp, first, lp.iterations)


def _take_solution(lp: Any, first: int) -> None:
    """Read the point and the multipliers off the tableau, as proof/answer.py does.

    The basis is written at once, since it is in the same order.
    """
    values = multipliers = team.spread(0.0)
    for s in range(lp.n + lp.m):
        values = team.larger(abs(lp.value[s]), values)
    for j in range(lp.n):
        multipliers = team.larger(abs(lp.d[j]) + abs(lp.given_c[j]), multipliers)
    # Unscaled, a true number may look like noise. A proof needs them all, to gauge its rounding.
    values = team.where(lp.verdict == INFEASIBLE, 0.0, values)
    multipliers = team.where(lp.verdict == UNBOUNDED, 0.0, multipliers)
    for j in range(lp.n):
        is_dropped = (slots.gain(lp, j, lp.d[j]) > 0.0) | (abs(lp.d[j]) < 0.1 * NOISE * multipliers)
        lp.shifted_d[j], lp.weight[j] = team.where(is_dropped, 0.0, lp.d[j]), slots.code(lp, j)
    for s in range(lp.n, lp.n + lp.m):
        value = team.where(abs(lp.value[s]) < 0.1 * NOISE * values, 0.0, lp.value[s])
        lp.value[s] = team.smaller(lp.upper[s], team.larger(lp.lower[s], value))
        lp.shifted_d[s], lp.weight[s] = team.spread(0.0), team.spread(BASIC)
    for lane in range(team.WIDTH):
        _sort_lane(lp, lane, first + lane)


def _sort_lane(lp: Any, lane: int, member: int) -> None:
    """Reorder one lane's answer from slots to variables, and write its basis if that is wanted."""
    variable, code = team.lane_of(lp.variable, lane), team.lane_of(lp.weight, lane)
    value, d = team.lane_of(lp.value, lane), team.lane_of(lp.shifted_d, lane)
    primal, dual = team.lane_of(lp.primal, lane), team.lane_of(lp.dual, lane)
    length = lp.n + lp.m
    for s in team.walk(0, team.WIDTH * length, team.WIDTH):
        v = int(variable[s])
        primal[team.WIDTH * v], dual[team.WIDTH * v] = value[s], d[s]
        if lp.wanted & codes.WANTS_BASIS:
            lp.out_basis[member * length :][slots.public_number(lp, v)] = int(code[s])


@rarely
def _prove_the_others(lp: Any, first: int, grade: Pack, of_point: Pack) -> Pack:
    """Check and write the proofs of the infeasible and unbounded lanes, and return all grades.

    The points, multipliers and objectives of lanes that are not optimal become NaN.
    """
    is_infeasible, is_unbounded = lp.verdict == INFEASIBLE, lp.verdict == UNBOUNDED
    y = lp.dual[lp.first_basic :]
    if team.anywhere(is_infeasible):
        tableau.fetch_row(lp, team.where(is_infeasible, lp.blocked, NONE))
        _take_proof(lp, y, lp.first_basic, lp.m, is_infeasible, False)
        grade = team.where(is_infeasible, certificates.grade_farkas(lp), grade)
        if lp.wanted & codes.WANTS_FARKAS:
            _write_proof(
                lp, lp.out_farkas[first * lp.m :], y, lp.m, is_infeasible & (grade == SURE)
            )
    if team.anywhere(is_unbounded):
        tableau.fetch_column(lp, team.where(is_unbounded, lp.blocked, NONE))
        _take_proof(lp, lp.primal, 0, lp.n, is_unbounded, True)
        grade = team.where(is_unbounded, team.larger(certificates.grade_ray(lp), of_point), grade)
        if lp.wanted & codes.WANTS_RAY:
            _write_proof(
                lp, lp.out_ray[first * lp.n :], lp.primal, lp.n, is_unbounded & (grade == SURE)
            )
    blank = team.where(lp.verdict == OPTIMAL, 0.0, NAN)
    for j in range(lp.n):
        lp.primal[j], lp.dual[j] = lp.primal[j] + blank, lp.dual[j] + blank
    for i in range(lp.m):
        y[i] += blank
    lp.objective += blank
    return grade


def _take_proof(lp: Any, out: Packs, first: int, count: int, is_meant: Pack, is_ray: bool) -> None:
    """Build a Farkas vector or a ray in `out`, for `count` variables from `first` on.

    It is the tableau row or column that was fetched, with ±1 for that line's own variable.
    """
    own = tableau.entry_in(lp, lp.variable, lp.blocked, 0, lp.n + lp.m)
    line_first, line_last = (lp.n, lp.n + lp.m) if is_ray else (0, lp.n)
    largest, sign = team.spread(1.0), lp.direction * (1.0 if is_ray else -1.0)
    for s in range(line_first, line_last):
        largest = team.larger(abs(lp.line[s]), largest)
    least, largest = NOISE * largest, team.spread(0.0)
    for v in range(count):
        entry = team.where(own == first + v, lp.direction, 0.0)
        for s in range(line_first, line_last):
            entry = team.where(lp.variable[s] == first + v, sign * lp.line[s], entry)
        lp.product[v] = entry = team.where(abs(entry) > least, entry, 0.0)
        largest = team.larger(abs(entry), largest)
    factor = team.reciprocal(team.power_of_two(largest))
    for v in range(count):
        out[v] = team.where(is_meant, factor * lp.product[v] + 0.0, out[v])


def _write_proof(lp: Any, out: Floats, proof: Packs, count: int, is_sure: Pack) -> None:
    for v in range(count):
        lp.product[v] = team.where(is_sure, proof[v], 0.0)
    team.write_members(out, lp.product, count)
