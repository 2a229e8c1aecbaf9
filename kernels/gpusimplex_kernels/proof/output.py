"""Writing those of one LP's results that are wanted. The host has zeroed `farkas` and `ray`."""

from .. import codes, slots
from ..codes import (
    AT_LOWER,
    BASIC,
    CONDENSED,
    IN_DOUBT,
    INFEASIBLE,
    INVALID,
    INVALID_COUNT,
    NAN,
    NUMERICAL,
    ON_HOST,
    OPTIMAL,
    UNBOUNDED,
    UNLOADED,
    UNSETTLED_COUNT,
)
from ..start import basis, condensed
from ..targets import team
from ..workspace import LP, Floats


def write(lp: LP, verdict: int) -> None:
    """Write the verdict, which may be IN_DOUBT, and the outputs that are wanted.

    With integer columns the vectors are left to the search, which writes those of the nodes that it
    keeps.
    """
    if team.is_leader():
        _write_numbers(slots.whole(lp), verdict, lp.iterations)
    if not (ON_HOST and lp.integer_count > 0):
        write_vectors(lp, verdict & (IN_DOUBT - 1))


def write_vectors(lp: LP, status: int) -> None:
    whole = slots.whole(lp)
    m, n, y = whole.m, whole.n, whole.dual[whole.first_basic :]
    is_optimal = status == OPTIMAL
    if lp.wanted & codes.WANTS_X:
        _copy(lp.out_x[whole.index * n :], whole.primal, n, 1.0, is_optimal, NAN)
    if lp.wanted & codes.WANTS_REDUCED_COSTS:
        _copy(lp.out_reduced_costs[whole.index * n :], whole.dual, n, lp.sense, is_optimal, NAN)
    if lp.wanted & codes.WANTS_ROW_DUALS:
        _copy(lp.out_row_duals[whole.index * m :], y, m, lp.sense, is_optimal, NAN)
    if not is_optimal or whole.has_answer:
        _write_proofs(lp, status)
    if lp.wanted & codes.WANTS_BASIS:
        _write_basis(lp, is_optimal)
    team.sync()


def _write_proofs(lp: LP, status: int) -> None:
    """Write the Farkas vector or the ray, and erase any that an earlier answer has left.

    An LP that its data settle by themselves has neither.
    """
    whole = slots.whole(lp)
    m, n, y = whole.m, whole.n, whole.dual[whole.first_basic :]
    has_farkas, has_ray = status == INFEASIBLE and lp.stage != UNLOADED, status == UNBOUNDED
    if lp.wanted & codes.WANTS_FARKAS and (has_farkas or whole.has_answer):
        _copy(lp.out_farkas[whole.index * m :], y, m, 1.0, has_farkas, 0.0)
    if lp.wanted & codes.WANTS_RAY and (has_ray or whole.has_answer):
        _copy(lp.out_ray[whole.index * n :], whole.primal, n, 1.0, has_ray, 0.0)


def _write_numbers(lp: LP, verdict: int, iterations: int) -> None:
    lp.out_status[lp.index] = verdict
    if lp.wanted & codes.WANTS_OBJECTIVE:
        lp.out_objective[lp.index] = lp.objective if verdict & (IN_DOUBT - 1) == OPTIMAL else NAN
    if lp.wanted & codes.WANTS_ITERATIONS:
        lp.out_iterations[lp.index] = iterations
    if verdict == INVALID:
        team.increment(lp.control[INVALID_COUNT:])
    elif verdict >= NUMERICAL:
        team.increment(lp.control[UNSETTLED_COUNT:])


def _copy(
    out: Floats, vector: Floats, count: int, factor: float, is_meant: bool, blank: float
) -> None:
    if is_meant:
        for v in team.packs(0, count):
            out[v] = factor * vector[team.padded(v)] + 0.0  # no negative zeros
    else:
        for v in team.packs(0, count):
            out[v] = blank


def _write_basis(lp: LP, has_duals: bool) -> None:
    whole = slots.whole(lp)
    states = lp.out_basis[whole.index * (whole.n + whole.m) :]
    if lp.stage == UNLOADED:  # settled or stopped before it had a basis
        for v in team.each(0, whole.n + whole.m):
            states[v] = team.where(v < whole.n, AT_LOWER, BASIC)
    elif CONDENSED:
        basis.write(lp, lp.states)
        condensed.write_basis(lp, states, has_duals)
    else:
        basis.write(lp, states)
