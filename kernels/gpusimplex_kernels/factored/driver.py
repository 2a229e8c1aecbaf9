"""One block whose members have the same basis: load, solve, check as any other, and write.

A member whose answer is not SURE gets the status RUNNING, and is left to the simplex.
"""

from .. import codes
from ..bunching import members, pool
from ..bunching.block import Block
from ..codes import AT_LOWER, AT_UPPER, INFEASIBLE, NAN, NONE, OPTIMAL, RUNNING, SURE
from ..proof import certificates, optimality
from ..proof.answer import NOISE
from ..targets import inlined, rarely
from ..targets import lanes as team
from ..targets.team import Pack
from ..workspace import Bytes, Floats, Longs
from . import solves, stages


def settle(lp: Block, first: int) -> None:
    """Try to settle the members at the positions from `first` on, one in each lane."""
    if lp.positions == 0:  # this launch only finds the basis that each member is to try
        members.load(lp, first)
        pool.choose(lp)
        for lane in range(team.WIDTH):
            lp.out_choice[first + lane] = lp.chosen[lane]
        return
    members.load_listed(lp, first)
    for lane in range(team.WIDTH if lp.wanted & codes.WANTS_X else 0):
        team.prefetch(lp.out_x[lp.member_at[first + lane] * lp.n :], lp.n)
    basis = lp.basis_at[first]
    states = lp.states[basis * (lp.n + lp.m) :]
    if lp.later_count > 0 and (lp.costs_vary or lp.pulled[0] != basis + 1):
        stages.find_pulls(lp, basis)
        lp.pulled[0], lp.priced[0] = basis + 1, 0
    if first % lp.stretch == 0:
        lp.priced[0] = 0
    solves.find_point(lp, basis, states)
    is_feasible = team.larger(optimality.grade_point(lp), members.grade_data(lp)) == SURE
    is_optimal = is_feasible
    if team.anywhere(is_feasible):
        is_optimal = is_feasible & _has_multipliers(lp, basis, states, is_feasible)
    if lp.later_count > 0:
        stages.write_objectives(lp, first, is_optimal)
    status = team.where(is_optimal, 1.0 * OPTIMAL, 1.0 * RUNNING)
    if team.anywhere(is_optimal):
        _write_optima(lp, first, states)
    if lp.proof_of[basis] != NONE and team.anywhere(~is_optimal):
        status = _try_proof(lp, first, lp.proof_of[basis], states, status)
    for lane in range(team.WIDTH):
        lp.out_status[lp.member_at[first + lane]] = int(team.entry(status, lane))


def _has_multipliers(lp: Block, basis: int, states: Bytes, is_feasible: Pack) -> Pack:
    """Return whether multipliers prove each lane's point optimal.

    Under shared costs, those that have passed c = Aᵀy + d for one block do for the next. What is
    left to check on its own data is that they hold its columns at their bounds, and the gap.
    """
    if lp.priced[0] == basis + 1:
        is_proven = optimality.grade_gap(lp, team.spread(0.0)) == SURE
        for j in team.listed(lp.held, lp.held_count[0]):
            bound = team.where(lp.dual[j] > 0.0, lp.given_lower[j], lp.given_upper[j])
            is_proven = is_proven & ((lp.primal[j] == bound) | (lp.dual[j] == 0.0))
        if not team.anywhere(is_feasible & ~is_proven):
            return is_proven
    solves.price(lp, basis, 0, NOISE)
    solves.drop_wrong_signs(lp)
    worst, unseen = optimality.grade_costs(lp)
    is_lasting = not (lp.costs_vary or team.anywhere((worst != SURE) | (unseen != 0.0)))
    lp.priced[0] = basis + 1 if is_lasting else 0
    lp.held_count[0] = team.list_nonzeros(lp.held, lp.dual, lp.n)
    if lp.wanted & codes.WANTS_BASIS:
        _list_turned(lp, states)
    return team.larger(worst, optimality.grade_gap(lp, unseen)) == SURE


def _list_turned(lp: Block, states: Bytes) -> None:
    """List the variables that, if fixed, may need the other bound than the shared basis names."""
    count = 0
    for v in range(lp.n + lp.m):
        is_negative = lp.dual[_padded(lp, v)] < 0.0
        lp.turned[count] = v
        count += (states[v] == AT_LOWER) & team.anywhere(is_negative)
        count += (states[v] == AT_UPPER) & team.anywhere(~is_negative)
    lp.held_count[1] = count


@inlined
def _padded(lp: Block, v: int) -> int:
    return v if v < lp.n else v - lp.n + lp.first_basic


def _write_optima(lp: Block, first: int, states: Bytes) -> None:
    """Write every lane's answer. A later stage overwrites those of the lanes that have failed."""
    at = lp.member_at[first:]
    for lane in range(team.WIDTH):
        _write_numbers(lp, at[lane], team.entry(lp.objective, lane), states)
    for t in range(lp.held_count[1] if lp.wanted & codes.WANTS_BASIS else 0):
        v, own = lp.turned[t], _padded(lp, lp.turned[t])
        side = team.where(lp.dual[own] < 0.0, 1.0 * AT_UPPER, 1.0 * AT_LOWER)  # as `slots.code`
        side = team.where(lp.given_lower[own] == lp.given_upper[own], side, 1.0 * states[v])
        for lane in range(team.WIDTH):
            lp.out_basis[at[lane] * (lp.n + lp.m) :][v] = int(team.entry(side, lane))
    if lp.wanted & codes.WANTS_X:
        team.write_listed(lp.out_x, at, lp.primal, lp.n)
    if lp.wanted & codes.WANTS_REDUCED_COSTS:
        _write_multipliers(lp, lp.out_reduced_costs, at, 0, lp.n)
    if lp.wanted & codes.WANTS_ROW_DUALS:
        _write_multipliers(lp, lp.out_row_duals, at, lp.first_basic, lp.m)


def _write_multipliers(lp: Block, out: Floats, at: Longs, first: int, count: int) -> None:
    """Write multipliers in the caller's sense, and leave lp.dual as it was for the next block."""
    if lp.sense < 0.0:
        members.apply_sense(lp, first, count)
    team.write_listed(out, at, lp.dual[first:], count)
    if lp.sense < 0.0:
        members.apply_sense(lp, first, count)


def _write_numbers(lp: Block, member: int, objective: float, states: Bytes) -> None:
    if lp.wanted & codes.WANTS_OBJECTIVE:
        lp.out_objective[member] = objective
    if lp.wanted & codes.WANTS_ITERATIONS:
        lp.out_iterations[member] = 0
    if lp.wanted & codes.WANTS_BASIS:
        team.copy_bytes(lp.out_basis[member * (lp.n + lp.m) :], states, lp.n + lp.m)


@rarely
def _try_proof(lp: Block, first: int, proof: int, states: Bytes, status: Pack) -> Pack:
    """Return the statuses, with INFEASIBLE where that Farkas vector passes the check."""
    farkas = lp.proofs[proof * lp.m :]
    for i in range(lp.m):
        lp.dual[lp.first_basic + i] = team.spread(farkas[i])
    solves.list_used_rows(lp)
    lp.priced[0] = 0
    grade = team.larger(certificates.grade_farkas(lp), members.grade_data(lp))
    is_proven = (status == RUNNING) & (grade == SURE) & _are_valid(lp)
    status = team.where(is_proven, 1.0 * INFEASIBLE, status)
    for lane in range(team.WIDTH):
        if team.entry(status, lane) == INFEASIBLE:
            member = lp.member_at[first + lane]
            _write_numbers(lp, member, NAN, states)
            _write_blanks(lp, member)
            for i in range(lp.m if lp.wanted & codes.WANTS_FARKAS else 0):
                lp.out_farkas[member * lp.m :][i] = farkas[i]
    return status


def _are_valid(lp: Block) -> Pack:
    """Return whether each member's costs are finite, and its columns' bounds in order.

    A proof reads only some of the data, and a NaN among the others makes a member INVALID.
    """
    zero = team.spread(0.0)
    for j in range(lp.n):
        zero += 0.0 * lp.given_c[j] + team.count(~(lp.given_lower[j] <= lp.given_upper[j]))
    return zero == 0.0


def _write_blanks(lp: Block, member: int) -> None:
    for j in range(lp.n if lp.wanted & codes.WANTS_X else 0):
        lp.out_x[member * lp.n :][j] = NAN
    for j in range(lp.n if lp.wanted & codes.WANTS_REDUCED_COSTS else 0):
        lp.out_reduced_costs[member * lp.n :][j] = NAN
    for i in range(lp.m if lp.wanted & codes.WANTS_ROW_DUALS else 0):
        lp.out_row_duals[member * lp.m :][i] = NAN
