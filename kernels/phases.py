"""Which algorithm runs when.

Left to itself the solver runs the primal simplex on a feasible basis and the dual on any other.
Where flipping bounds cannot make that basis dual feasible, phase 1 is the dual simplex on shifted
costs: it ends on a feasible point or on a proof that there is none. Whatever was shifted or
perturbed is then put back, and the choice made again.
"""

from . import artificials, basis, dual, lexicographic, primal, slots, solution, trace
from .codes import (
    ALL_METHODS,
    AUTO,
    DUAL,
    DUAL_PHASE_ONE,
    INFEASIBLE,
    LIMIT,
    NONE,
    NUMERICAL,
    OPTIMAL,
    PRIMAL,
    STALE,
    STOP,
    UNBOUNDED,
)
from .targets import rarely
from .workspace import LP

MOST_ROUNDS = 50  # plus one per ten pivots


def optimise(lp: LP) -> int:
    """Pivot to a verdict on the true costs and bounds, still to be proven."""
    while True:
        if lp.stage == AUTO:
            if lp.control[STOP]:
                return LIMIT
            if lp.rounds > MOST_ROUNDS + lp.iterations // 10:
                return NUMERICAL
            _choose_algorithm(lp)
        verdict = primal.primal_simplex(lp) if lp.stage == PRIMAL else dual.dual_simplex(lp)
        if verdict == STALE or (verdict == INFEASIBLE and lp.stage == DUAL_PHASE_ONE):
            refresh(lp)
        elif (verdict == OPTIMAL or verdict == UNBOUNDED) and (
            lp.costs_altered or lp.bounds_altered
        ):
            lp.stage, lp.warm = AUTO, True
        else:
            if verdict == INFEASIBLE and lp.attempt > 0:
                solution.refine_multipliers(lp, lp.proof, 0.0)
            return verdict


@rarely
def refresh(lp: LP) -> None:
    """Reinvert, and have everything else computed afresh."""
    basis.reinvert(lp)
    lp.stage, lp.warm = AUTO, True
    lp.costs_altered = lp.bounds_altered = 1


def _choose_algorithm(lp: LP) -> None:
    if lp.bounds_altered:
        solution.restore_bounds(lp)
        lp.values_current = 0
    if lp.costs_altered:
        solution.compute_reduced_costs(lp)
    lp.costs_shifted = lp.artificials = lp.stalled = 0
    lp.rule, lp.pivot_weight = lp.pricing, 1.0
    previous = lp.last_stage if lp.rounds > 0 else AUTO
    lp.stage = lp.last_stage = _prepare_stage(lp)
    lp.rounds += 1
    if lp.stage != previous:
        slots.fill(lp.weight, 0, lp.slots, 1.0)
    if ALL_METHODS:
        if lp.lexicographic:
            lexicographic.restart(lp)
        if lp.trace_capacity > 0 and lp.iterations == 0:
            trace.record(lp, lp.artificials > 0, NONE, NONE)


def _prepare_stage(lp: LP) -> int:
    """Choose a stage, and make the basis feasible for it."""
    if ALL_METHODS and lp.algorithm == PRIMAL:
        _update_values(lp)
        artificials.introduce(lp)
        return PRIMAL
    grade = dual.dual_infeasibility(lp)
    insists_on_dual = ALL_METHODS and lp.algorithm == DUAL
    if grade > 1.0 and insists_on_dual and lp.rounds == 0:
        dual.substitute_bounds(lp)
        solution.compute_values(lp)
        return DUAL_PHASE_ONE
    if grade > 1.0 or (grade > 0.0 and lp.warm and not insists_on_dual):
        _update_values(lp)
        if primal.is_feasible(lp):
            return PRIMAL
    if grade > 0.0:
        dual.make_dual_feasible(lp)
        lp.costs_shifted = lp.costs_altered = grade > 1.0
        lp.values_current = 0
    _update_values(lp)
    return DUAL


def _update_values(lp: LP) -> None:
    if not lp.values_current:
        solution.compute_values(lp)
        lp.values_current = 1
