"""Writing one LP's results. The host zeroes `farkas` and `ray` where they prove nothing."""

from ..codes import (
    AT_LOWER,
    BASIC,
    IN_DOUBT,
    INFEASIBLE,
    INVALID,
    INVALID_COUNT,
    NAN,
    NUMERICAL,
    OPTIMAL,
    UNBOUNDED,
    UNLOADED,
    UNSETTLED_COUNT,
)
from ..start import basis
from ..targets import team
from ..workspace import LP, Floats


def write(lp: LP, verdict: int) -> None:
    """The verdict may be IN_DOUBT."""
    m, n, index, status = lp.m, lp.n, lp.index, verdict & (IN_DOUBT - 1)
    if team.is_leader():
        lp.out_status[index] = verdict
        lp.out_objective[index] = lp.objective if status == OPTIMAL else NAN
        lp.out_iterations[index] = lp.iterations
        if status == INVALID:
            team.increment(lp.control[INVALID_COUNT:])
        elif verdict >= NUMERICAL:
            team.increment(lp.control[UNSETTLED_COUNT:])
    x, reduced_costs = lp.out_x[index * n :], lp.out_reduced_costs[index * n :]
    row_duals = lp.out_row_duals[index * m :]
    if status == OPTIMAL:
        _copy(x, lp.primal, n, 1.0)
        _copy(reduced_costs, lp.dual, n, lp.sense)
        _copy(row_duals, lp.dual[lp.first_basic :], m, lp.sense)
    else:
        for j in team.packs(0, n):
            x[j] = reduced_costs[j] = NAN
        for i in team.packs(0, m):
            row_duals[i] = NAN
    states = lp.out_basis[index * (n + m) :]
    if lp.stage == UNLOADED:  # settled or stopped before it had a basis
        for v in team.each(0, n + m):
            states[v] = team.where(v < n, AT_LOWER, BASIC)
        team.sync()
        return
    if status == INFEASIBLE:
        _copy(lp.out_farkas[index * m :], lp.dual[lp.first_basic :], m, 1.0)
    elif status == UNBOUNDED:
        _copy(lp.out_ray[index * n :], lp.primal, n, 1.0)
    basis.write(lp, states)


def _copy(out: Floats, vector: Floats, count: int, factor: float) -> None:
    for v in team.packs(0, count):
        out[v] = factor * vector[v] + 0.0  # no negative zeros
