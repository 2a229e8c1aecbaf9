"""Which algorithm runs when.

Left to itself the solver runs the primal simplex on a feasible basis and the dual on any other,
and also on a feasible one if flipping many bounds at once makes it dual feasible.
Where flipping bounds cannot make that basis dual feasible, phase 1 is the dual simplex on shifted
costs: it ends on a feasible point or on a proof that there is none. Whatever was shifted or
perturbed is then put back, and the choice made again.
"""

from ..codes import (
    ALL_METHODS,
    AUTO,
    CAREFUL,
    CHOOSING,
    DUAL,
    DUAL_PHASE_ONE,
    FULL,
    INFEASIBLE,
    LIMIT,
    NONE,
    NUMERICAL,
    ON_HOST,
    OPTIMAL,
    PAUSED,
    PRIMAL,
    REINVERTING,
    REINVERTS,
    RUNNING,
    SPARSE,
    SPARSE_VECTORS,
    STALE,
    STOP,
    UNBOUNDED,
    UNLOADED,
)
from ..start import basis, factored, loading
from ..targets import rarely
from ..textbook import artificials, lexicographic, trace
from ..workspace import LP
from . import dual, first_solution, limits, pricing, primal, solution

FEW_FLIPS = 4  # the primal spends a pivot on each; beyond these, the dual's one sweep is quicker
MODEL_FLIPS = 8  # in a model, where a flip upsets many rows, one column in so many is few
PROGRESS = 1e-12  # relative
MOST_ROUNDS = 50  # plus one per ten pivots


def begin(lp: LP, scaling: int, cold: bool) -> int:
    """Load the LP and put it on its first basis.

    Return RUNNING, or NUMERICAL if it will not load, or LIMIT if the host has asked to stop.
    """
    lp.stage, lp.attempt = UNLOADED, 0
    if lp.control[STOP]:
        return LIMIT
    if not loading.load(lp, scaling):
        return NUMERICAL
    loading.choose_first_basis(lp, cold)
    if SPARSE:
        first_solution.take(lp)
    limits.begin_attempt(lp)
    lp.stage = CHOOSING
    return RUNNING


def try_again(lp: LP, attempt: int, reinvert: bool) -> None:
    """Prepare to go on from the current basis with the tolerances of the given attempt."""
    lp.attempt = attempt
    limits.begin_attempt(lp)
    _start_afresh(lp)
    if reinvert:
        lp.stage = REINVERTING


def optimise(lp: LP) -> int:
    """Pivot to a verdict on the true costs and bounds, still to be proven.

    The lean build for small LPs cannot reinvert, and gives up where it would have to.
    """
    verdict = RUNNING
    while True:
        if verdict == FULL or lp.stage == REINVERTING:
            if not (REINVERTS or ALL_METHODS):
                return NUMERICAL
            is_intact = factored.refactor(lp) if SPARSE else basis.reinvert(lp)
            if not is_intact or lp.stage == REINVERTING:
                _start_afresh(lp)
            elif SPARSE:  # the reduced costs may be perturbed, and are computed afresh at the end
                solution.compute_values(lp)
                lp.costs_altered = 1
            if SPARSE and lp.last_stage != PRIMAL:
                pricing.start_weights(lp)
        if lp.stage == CHOOSING:
            if lp.control[STOP]:
                return LIMIT
            if 10 * (lp.rounds - MOST_ROUNDS) > lp.iterations:
                return NUMERICAL
            _choose_algorithm(lp)
        verdict = primal.primal_simplex(lp) if lp.stage == PRIMAL else dual.dual_simplex(lp)
        is_altered = lp.costs_altered or lp.bounds_altered
        if verdict == STALE or (verdict == INFEASIBLE and lp.stage == DUAL_PHASE_ONE):
            lp.stage = REINVERTING
        elif (verdict == OPTIMAL or verdict == UNBOUNDED) and is_altered:
            lp.stage, lp.warm = CHOOSING, True
        elif (CAREFUL or ALL_METHODS) and verdict == NUMERICAL and _has_progressed(lp):
            limits.allow_more_pivots(lp)
            lp.stage = REINVERTING  # so that rounding error cannot pile up and pass for progress
        elif verdict != FULL:
            if solution.refines(lp) and verdict != PAUSED:
                solution.refine_answer(lp, verdict)
            return verdict


def _start_afresh(lp: LP) -> None:
    """Have the values and the reduced costs computed anew."""
    lp.stage, lp.warm = CHOOSING, True
    lp.costs_altered = lp.bounds_altered = 1


@rarely
def _has_progressed(lp: LP) -> bool:
    """Return whether the objective, or phase 1's infeasibility, has improved since last time.

    Dantzig's rule can take exponentially many pivots without cycling, but then it keeps improving.
    """
    if limits.is_extra(lp):
        return False
    if ALL_METHODS and lp.artificials > 0:
        record, lp.least_infeasibility = lp.least_infeasibility, artificials.total(lp, False)
        return lp.least_infeasibility < record * (1.0 - PROGRESS)
    cost = lp.sense * solution.objective(lp) * (1.0 if lp.stage == PRIMAL else -1.0)
    record, lp.least_cost = lp.least_cost, cost
    return cost + PROGRESS * abs(cost) < record


def _choose_algorithm(lp: LP) -> None:
    if lp.bounds_altered:
        solution.restore_bounds(lp)
        lp.values_current = 0
    if lp.costs_altered:
        solution.compute_reduced_costs(lp)
    lp.costs_shifted = lp.artificials = lp.stalled = 0
    if ON_HOST:
        lp.is_cut_off = 0
    lp.rule, lp.pivot_weight = lp.pricing, 1.0
    previous = lp.last_stage if lp.rounds > 0 else AUTO
    lp.stage = lp.last_stage = _prepare_stage(lp)
    lp.rounds += 1
    if lp.stage != previous:
        pricing.start_weights(lp)
    if ALL_METHODS:
        if lp.lexicographic:
            lexicographic.restart(lp)
        if lp.trace_capacity > 0 and lp.iterations == 0:
            trace.record(lp, lp.artificials > 0, NONE, NONE)


def _prepare_stage(lp: LP) -> int:
    """Choose a stage, and make the basis feasible for it."""
    attractive, unboxed = dual.count_attractive(lp)
    wants_primal = ALL_METHODS and lp.algorithm == PRIMAL
    wants_dual = ALL_METHODS and lp.algorithm == DUAL
    stage = DUAL_PHASE_ONE if wants_dual and unboxed > 0.0 and lp.rounds == 0 else DUAL
    few = max(FEW_FLIPS, lp.n // MODEL_FLIPS) if SPARSE_VECTORS else FEW_FLIPS
    lp.has_flipped_many = SPARSE_VECTORS and attractive > few and unboxed == 0.0
    is_near = lp.warm and not wants_dual and 0.0 < attractive <= few
    if wants_primal or is_near or (stage == DUAL and unboxed > 0.0):
        _update_values(lp)
        if ALL_METHODS and wants_primal:
            artificials.introduce(lp)
        if wants_primal or primal.is_feasible(lp):
            return PRIMAL
    if ALL_METHODS and stage == DUAL_PHASE_ONE:
        dual.substitute_bounds(lp)
    elif attractive > 0.0:
        dual.make_dual_feasible(lp)
        lp.costs_shifted = lp.costs_altered = unboxed > 0.0
    _update_values(lp)
    return stage


def _update_values(lp: LP) -> None:
    if not lp.values_current:
        solution.compute_values(lp)
        lp.values_current = 1
