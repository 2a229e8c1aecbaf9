"""The basic values and the reduced costs, computed afresh rather than updated."""

from .. import slots
from ..codes import CAREFUL, CONDENSED, INF, INFEASIBLE, ON_HOST, REINVERTS, SPARSE, UNBOUNDED
from ..inverse import representation as inverse
from ..sparse import live, matrix
from ..targets import rarely, team
from ..workspace import LP, Floats

_ROW_ROUNDING = 5e-16  # of its size


def refines(lp: LP) -> bool:
    return CAREFUL or ((REINVERTS or ON_HOST) and lp.attempt > 0)


def compute_values(lp: LP) -> None:
    """Compute the basic values: z[basic] = M z[nonbasic]."""
    inverse.apply(lp, lp.value, lp.value)
    if refines(lp):
        _refine_values(lp, lp.value)


def compute_reduced_costs(lp: LP) -> None:
    slots.gather(lp, lp.d, lp.cost)
    price_out(lp, lp.d)
    if refines(lp):
        _refine_multipliers(lp, lp.d, 1.0)
    lp.costs_altered = 0


def refine_answer(lp: LP, verdict: int) -> None:
    """Take out the rounding error that the pivots have left in what proves this verdict."""
    if verdict == INFEASIBLE:
        _refine_multipliers(lp, lp.proof, 0.0)
        return
    _refine_values(lp, lp.value)
    if verdict == UNBOUNDED:
        _refine_values(lp, lp.proof)
    else:
        _refine_multipliers(lp, lp.d, 1.0)


def price_out(lp: LP, costs: Floats) -> None:
    """Turn costs by slot into reduced costs: c[nonbasic] += Mᵀ c[basic], and c[basic] = 0."""
    inverse.apply_transposed(lp, lp.product, costs)
    for j in slots.nonbasic(lp):
        costs[j] += lp.product[j]
    slots.fill(costs, lp.first_basic, lp.slots, 0.0)


def restore_bounds(lp: LP) -> None:
    """Undo any change to the bounds. Nonbasic variables keep their sides."""
    for j in slots.nonbasic(lp):
        lp.side[j] = slots.side(lp, j)
    team.sync()
    slots.gather(lp, lp.lower, lp.true_lower)
    slots.gather(lp, lp.upper, lp.true_upper)
    slots.rest(lp, lp.side, INF, False)
    lp.bounds_altered = 0


@rarely
def residual(lp: LP, z: Floats) -> float:
    """Compute A x - y for a vector z by slot, and return its largest magnitude.

    The residuals are left in the slacks' slots of lp.residual.
    """
    team.sync()
    slots.scatter(lp, lp.by_variable, z)
    if CONDENSED:
        live.values(lp, lp.by_variable, False)
        live.gather_rows(lp, lp.product)
    elif SPARSE:
        matrix.multiply(lp, lp.A, lp.by_variable, lp.product, lp.nodes)
    else:
        team.global_dots(
            lp.product[lp.first_basic :], lp.A, lp.n_stride, lp.by_variable, lp.m, lp.n
        )
    largest = team.spread(0.0)
    for v in slots.basic(lp):
        error = lp.product[v] - lp.by_variable[v]
        # Mending a large row's rounding may upset the small ones, so that is tried only once.
        if SPARSE and not (CAREFUL and lp.attempt == 0):
            error = team.where(abs(error) > _ROW_ROUNDING * lp.nodes[v], error, 0.0)
        lp.product[v] = error
        largest = team.larger(abs(lp.product[v]), largest)
    slots.fill(lp.product, 0, lp.first_basic, 0.0)
    slots.gather(lp, lp.residual, lp.product)
    return team.largest(largest)


@rarely
def _refine_values(lp: LP, z: Floats) -> None:
    """Improve the basic entries of z by two rounds of iterative refinement.

    z + residual satisfies y = A x; its nonbasic variables are then moved back to their values in z.
    """
    for _ in range(2):
        residual(lp, z)
        inverse.apply(lp, lp.product, lp.residual)
        for s in slots.basic(lp):
            z[s] += lp.residual[s] - lp.product[s]
        team.sync()


@rarely
def _refine_multipliers(lp: LP, d: Floats, cost_share: float) -> None:
    """Make d = (share × c - Aᵀy, y) hold more exactly, leaving its basic entries as they are."""
    slots.scatter(lp, lp.by_variable, d)
    if CONDENSED:
        live.prices(lp, lp.by_variable, cost_share)
        live.gather_columns(lp, lp.product)
    else:
        y = lp.by_variable[lp.first_basic :]
        if SPARSE:
            matrix.multiply_transposed(lp, lp.A, y, lp.product, lp.nodes)
        else:
            team.combine(lp.product, lp.A, lp.n_stride, y, lp.m, lp.n)
        for v in slots.nonbasic(lp):
            lp.product[v] = cost_share * lp.cost[v] - lp.product[v]
    for v in slots.nonbasic(lp):
        lp.product[v] -= lp.by_variable[v]
    slots.fill(lp.product, lp.first_basic, lp.slots, 0.0)
    slots.gather(lp, lp.residual, lp.product)
    price_out(lp, lp.residual)
    for j in slots.nonbasic(lp):
        d[j] += lp.residual[j]
    team.sync()


def objective(lp: LP) -> float:
    """Return the caller's objective at the current values."""
    total = team.spread(0.0)
    for s in slots.every(lp):
        total += team.gather(lp.cost, lp.variable, s) * lp.value[s]
    return lp.sense * team.total(total) + slots.whole(lp).given_offset
