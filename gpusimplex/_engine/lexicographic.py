"""The objectives of `Problem.then`, each on the optimal face of those before.

By complementary slackness that face is where every variable with a multiplier stays at its bound.
So a later stage needs no added row, and the last basis is a feasible start for it.
"""

import time
from dataclasses import replace

import numpy as np

from gpusimplex_kernels.codes import AT_LOWER, AT_UPPER, BASIC

from .._core.call.answers import Outputs
from .._core.data.arrays import to_host
from .._core.data.entries import joined
from .._core.data.sparse import sums
from .._core.options import OUTPUTS, Options, with_time_left
from .._core.plan import Plan, Step
from .._core.problem import Problem
from .._core.result import OF_OPTIMUM, Result, Status, arrays_of, assemble, labelled, left_at
from . import subsets
from .subsets import Solve

_OF_FACE = "row_duals", "reduced_costs", "basis"
_OF_LAST = "status", "x", "ray", "basis"
_SLIGHT = 1e-8  # a member with no smaller multiplier, beside 1 or its largest, is not looked into
_CANCELLED = 1e-10  # of the sum of the sizes of a column's terms


def for_face(options: Options) -> Options:
    """With the outputs that the next stage needs."""
    if options.trace:
        raise ValueError("trace takes one objective, but this problem has more, from `then`")
    return replace(options, outputs=tuple(k for k in OUTPUTS if k in options.outputs + _OF_FACE))


def _has_multiplier(problem: Problem, result: Result) -> np.ndarray:
    """Mark the variables that have one, other than a trace of the rounding in c = Aᵀy + d."""
    sizes = np.abs(np.concatenate([to_host(result.reduced_costs), to_host(result.row_duals)], -1))
    marks, n = sizes > 0.0, problem._size[1]
    is_slight = marks & (sizes < _SLIGHT * sizes.max(axis=-1, keepdims=True, initial=1.0))
    if not is_slight.any():
        return marks
    flat, flat_marks = (array.reshape(-1, sizes.shape[-1]) for array in (sizes, marks))
    batch = subsets.with_batch_shape(problem, result.batch_shape)
    for members, part in subsets.slices(batch, is_slight.any(axis=-1)):
        A, values, c, *_ = subsets.as_lps(part)
        terms = np.abs(values) * flat[members, n:][:, A.rows]
        least = _CANCELLED * (np.abs(c) + sums(A.columns, terms, n))
        flat_marks[members, :n] = flat[members, :n] > least
        flat_marks[members, n:] = sums(A.rows, terms > least[:, A.columns], A.shape[0]) > 0
    return marks


def optimal_face(problem: Problem, result: Result) -> tuple[Problem, np.ndarray]:
    """Return it for a problem on the host, with the variables that it holds at their bounds.

    A member that has no optimum stays as it is.
    """
    side = np.where(is_held := _has_multiplier(problem, result), to_host(result.basis), BASIC)
    lower: np.ndarray = joined([problem.lower, problem.row_lower])
    upper: np.ndarray = joined([problem.upper, problem.row_upper])
    held = np.where(side == AT_UPPER, upper, lower), np.where(side == AT_LOWER, lower, upper)
    return subsets.with_bounds(problem, *held), is_held


def go_on(problem: Problem, first: Result, options: Options, solve: Solve, began: float) -> Result:
    """From the result of the first stage, which has the outputs `for_face`."""
    later, shape, last = problem._later, problem.batch_shape, first
    arrays = {name: to_host(array) for name, array in arrays_of(first).items()}
    objectives, passed, steps = [arrays.get("objective", np.nan)], left_at(first), list[Step]()
    stage, is_held = subsets.on_host(problem._with(_later=())), np.zeros(1, bool)
    # A face has a point, but only within the rounding that the stage before has allowed for.
    options = replace(options, feasibility_tolerance=max(options.feasibility, options.tolerance))
    for number, (c, maximize, is_float32) in enumerate(later, start=1):
        stage, has_multiplier = optimal_face(stage, last)
        is_held = is_held | has_multiplier
        narrow = stage._in_float32 - {"c"} | ({"c"} if is_float32 else set())
        stage = stage.replace(c=c, maximize=maximize)._with(_in_float32=narrow)
        offset = np.broadcast_to(0.0, np.broadcast_shapes(stage.batch_shape, last.batch_shape))
        stage, start = subsets.on_host(stage.replace(offset=offset)), time.perf_counter()
        own = for_face(options) if number < len(later) else _for_last(options)
        last = solve(stage, replace(with_time_left(own, began), basis=to_host(last.basis)))
        found = {name: to_host(array) for name, array in arrays_of(last).items()}
        is_reached = arrays["status"] == Status.OPTIMAL
        _take(arrays, found, is_reached, is_held)
        objectives.append(np.where(is_reached, found.get("objective", np.nan), np.nan))
        passed = np.maximum(passed, left_at(last) * is_reached)
        assert last.plan is not None
        pivots = sum(step.pivots or 0 for step in last.plan.steps)
        note = f"objective {number + 1}, from the last one's basis"
        steps.append(Step("then", note, None, pivots, time.perf_counter() - start))
    kept = {k: _finished(k, arrays, shape) for k in options.outputs}
    kept["status"] = kept["status"].astype(np.int8)
    if "objective" in kept:
        kept["_objectives"] = np.stack([np.broadcast_to(own, shape) for own in objectives], -1)
    kept = subsets.delivered(kept, problem)
    assert first.plan is not None
    plan = Plan(first.plan.backend, first.plan.reason, (*first.plan.steps, *steps))
    passed = np.broadcast_to(passed, shape)
    return labelled(assemble(kept, first.backend, None, passed, plan), problem)


def _for_last(options: Options) -> Options:
    wanted = (*_OF_LAST, "objective", "iterations")
    return replace(options, outputs=tuple(name for name in options.outputs if name in wanted))


def _take(arrays: Outputs, found: Outputs, where: np.ndarray, is_held: np.ndarray) -> None:
    """A later stage's answers, for those members. Its LPs have a feasible point."""
    is_refuted = found["status"] == Status.INFEASIBLE
    found["status"] = np.where(is_refuted, Status.NUMERICAL, found["status"])
    if "iterations" in found:
        arrays["iterations"] = arrays["iterations"] + found["iterations"] * where
    if "basis" in found:  # the code of a variable that was held says nothing of its side
        keeps_side = is_held & (found["basis"] != BASIC)
        found["basis"] = np.where(keeps_side, arrays["basis"], found["basis"])
    for name in found.keys() & _OF_LAST:
        mask = where if name == "status" else where[..., None]
        arrays[name] = found[name] if where.all() else np.where(mask, found[name], arrays[name])


def _finished(name: str, arrays: Outputs, shape: tuple[int, ...]) -> np.ndarray:
    array, is_vector = arrays[name], name not in ("status", "objective", "iterations")
    if array.shape != (whole := shape + array.shape[array.ndim - is_vector :]):
        array = np.broadcast_to(array, whole).copy()
    if name not in OF_OPTIMUM or (is_optimal := arrays["status"] == Status.OPTIMAL).all():
        return array
    return np.where(is_optimal[..., None] if is_vector else is_optimal, array, np.nan)
