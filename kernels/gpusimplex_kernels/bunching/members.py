"""Reading a block of members into their lanes, and writing their answers."""

from .. import codes
from ..codes import INF, REFUTED, SURE
from ..targets import inlined
from ..targets import lanes as team
from ..targets.team import Pack
from ..workspace import Floats, Ints
from .block import Block, Packs

_SPARSE = 4  # with at most one place in so many used, those are written one by one


def load(lp: Block, first: int) -> None:
    lp.first[0] = first
    for s in range(lp.source_count):
        length, source = lp.source_length[s], team.floats_at(lp.source_address[s])
        team.read_members(lp.data[lp.source_place[s] :], source[first * length :], length)
        team.prefetch(source[(first + 2 * team.WIDTH) * length :], team.WIDTH * length)
    _place_entries(lp)


def load_listed(lp: Block, first: int) -> None:
    """Load the members at the positions from `first` on, in the order of lp.source_row."""
    for s in range(lp.source_count):
        length, source = lp.source_length[s], team.floats_at(lp.source_address[s])
        rows = lp.source_row[s * lp.positions + first :]
        team.read_listed(lp.data[lp.source_place[s] :], source, rows, length)
        for lane in range(team.WIDTH, min(2 * team.WIDTH, lp.positions - first)):
            team.prefetch(source[rows[lane] * length :], length)
    _place_entries(lp)


@inlined
def _place_entries(lp: Block) -> None:
    for e in range(lp.entry_count):
        lp.data[lp.entry_place[e]] = lp.data[lp.entry_from[e]]


def grade_data(lp: Block) -> Pack:
    """Grade each member REFUTED if its offset is not finite or its row bounds cross, else SURE.

    The check takes these for granted, because the lean pass finds them out on loading.
    """
    is_valid = abs(lp.given_offset) < INF
    if lp.bounds_vary:
        for i in range(lp.m):
            is_valid = is_valid & (lp.given_row_lower[i] <= lp.given_row_upper[i])
    return team.where(is_valid, 1.0 * SURE, 1.0 * REFUTED)


def apply_sense(lp: Block, first: int, count: int) -> None:
    for v in range(first, first + count):
        lp.dual[v] = lp.sense * lp.dual[v] + 0.0  # no negative zeros


def write(lp: Block, first: int, iterations: Pack) -> None:
    if lp.wanted & codes.WANTS_OBJECTIVE:
        lp.out_objective[team.members(first)] = lp.objective
    if lp.wanted & codes.WANTS_ITERATIONS:
        lp.out_iterations[team.members(first)] = iterations
    if lp.sense < 0.0:
        apply_sense(lp, 0, lp.first_basic + lp.m)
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
