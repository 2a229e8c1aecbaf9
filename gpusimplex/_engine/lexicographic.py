"""The objectives of `Problem.then`, each on the optimal face of those before.

By complementary slackness that face is where every variable with a multiplier stays at its bound.
So a later stage needs no added row, and the last basis is a feasible start for it.
"""

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from gpusimplex_kernels.codes import AT_LOWER, AT_UPPER, BASIC, SINGLE, TIED

from .._core.data.arrays import Array, take_members, to_host
from .._core.data.entries import joined
from .._core.data.sparse import sums
from .._core.options import OUTPUTS, Options, with_time_left
from .._core.plan import Step
from .._core.problem import Problem
from .._core.result import OF_OPTIMUM, Result, Status, arrays_of, assemble, labelled, left_at
from . import subsets
from .subsets import Solve

_OF_FACE = "row_duals", "reduced_costs", "basis"
_OF_LATER = "status", "objective", "iterations", "x", "ray", "basis"
# A member is looked into if a multiplier is within so many times its rounding, by 1 or its largest.
_SLIGHT = 100.0


def for_first(problem: Problem, options: Options, has_factors: bool = False) -> Options:
    """Return the options for the first objective, with the outputs that the later ones need.

    Multipliers can be found again, for a slice of the members at a time. So they are left out of a
    large batch, and of one in which a check on known factors will leave few members to go on.
    """
    if options.trace:
        raise ValueError("trace takes one objective, but this problem has more, from `then`")
    is_small = math.prod(problem.batch_shape) <= subsets.at_once(problem, shares_A=True)
    is_checked = has_factors and shared_costs(problem) is not None
    return _with_outputs(options, *(_OF_FACE if is_small and not is_checked else ("basis",)))


def _with_outputs(options: Options, *names: str) -> Options:
    return replace(options, outputs=tuple(k for k in OUTPUTS if k in options.outputs + names))


def shared_costs(problem: Problem) -> np.ndarray | None:
    """Return the costs of the later objectives as minimisations, in the form of `Batch.later`.

    Return None unless there are some, all members share them, and neither they nor c or A were
    given in float32.
    """
    is_plain = all(own.c.ndim == 1 and not own.is_float32 for own in problem._later)
    if not (problem._later and is_plain) or _is_rounded(problem):
        return None
    return np.array([to_host(own.c) * (-1.0 if own.maximize else 1.0) for own in problem._later])


def _is_rounded(problem: Problem) -> bool:
    """Return whether c or A was given in float32, which limits the accuracy of the multipliers."""
    return not problem._in_float32.isdisjoint(("c", "A"))


def _has_multiplier(problem: Problem, result: Result) -> np.ndarray:
    """Return a mask of the variables whose multiplier exceeds the rounding error in c = Aᵀy + d."""
    sizes = np.abs(np.concatenate([to_host(result.reduced_costs), to_host(result.row_duals)], -1))
    marks, n = sizes > 0.0, problem._size[1]
    cancelled = SINGLE if _is_rounded(problem) else TIED
    largest = sizes.max(axis=-1, keepdims=True, initial=1.0)
    is_slight = marks & (sizes < _SLIGHT * cancelled * largest)
    if not is_slight.any():
        return marks
    flat, flat_marks = (array.reshape(-1, sizes.shape[-1]) for array in (sizes, marks))
    batch = subsets.with_batch_shape(problem, result.batch_shape)
    for members, part in subsets.slices(batch, is_slight.any(axis=-1)):
        A, values, c, *_ = subsets.as_lps(part)
        terms = np.abs(values) * flat[members, n:][:, A.rows]
        least = cancelled * (np.abs(c) + sums(A.columns, terms, n))
        flat_marks[members, :n] = flat[members, :n] > least
        flat_marks[members, n:] = sums(A.rows, terms > least[:, A.columns], A.shape[0]) > 0
    return marks


def _held_sides(problem: Problem, result: Result) -> np.ndarray:
    """Return the basis arrays, with BASIC for each variable that no multiplier holds."""
    return np.where(_has_multiplier(problem, result), to_host(result.basis), np.int8(BASIC))


def _face(problem: Problem, sides: np.ndarray) -> Problem:
    lower: np.ndarray = joined([problem.lower, problem.row_lower])
    upper: np.ndarray = joined([problem.upper, problem.row_upper])
    held = np.where(sides == AT_UPPER, upper, lower), np.where(sides == AT_LOWER, lower, upper)
    return subsets.with_bounds(problem, *held)


def optimal_face(problem: Problem, result: Result) -> Problem:
    """Return a host problem with its bounds tightened to the optimal face of each member.

    A member that has no optimum stays as it is.
    """
    return _face(problem, _held_sides(problem, result))


def go_on(
    problem: Problem, first: Result, options: Options, solve: Solve, began: float
) -> tuple[Result, Array]:
    """Optimise the later objectives, given the result of the first with the options of `for_first`.

    Also return the last stage's bases, which are optimal for the earlier ones too.
    """
    stages = _Stages(problem, first, options, solve, began)
    for number in range(1, 1 + len(problem._later)):
        if stages.is_open.any():
            stages.solve(number)
    return stages.result(), stages.arrays["basis"].reshape(*problem.batch_shape, sum(problem._size))


class _Stages:
    """The answers so far, by flat position. The *open* members have a further stage to solve."""

    def __init__(
        self, problem: Problem, first: Result, options: Options, solve: Solve, began: float
    ) -> None:
        self._problem, self._first, self._solve, self._began = problem, first, solve, began
        # A face has a point, but only within the rounding that the stage before has allowed for.
        allowed = max(options.feasibility, options.tolerance)
        self._options = replace(options, feasibility_tolerance=allowed)
        self._first_options, self._steps = options, list[Step]()
        found = arrays_of(first)
        self.arrays = {k: self._flat(found[k]) for k in {*options.outputs, "basis"}}
        self.arrays["status"] = self.arrays["status"].astype(np.int8, copy=False)
        self._left_at = self._flat(left_at(first))
        self._objectives = np.full((len(self._left_at), 1 + len(problem._later)), np.nan)
        self._objectives[:, 0] = self.arrays.get("objective", np.nan)
        if first._objectives is not None:  # which one check has proven, where they are not NaN
            signs = [-1.0 if own.maximize else 1.0 for own in problem._later]
            self._objectives[:, 1:] = self._flat(first._objectives) * signs + 0.0
        self.is_open = (self.arrays["status"] == Status.OPTIMAL) & np.isnan(self._objectives[:, 1])
        self._sides: Array = None  # as `_held_sides` gives them, for all the stages so far

    def _flat(self, array: Array) -> np.ndarray:
        """Return an output of the first stage with a row for each member of the whole."""
        array, shape = to_host(array), self._problem.batch_shape
        core = array.shape[len(self._first.batch_shape) :]
        if array.shape != shape + core or not array.flags.writeable:
            array = np.broadcast_to(array, shape + core).copy()
        return array.reshape(math.prod(shape), *core)

    def _slices(self, is_whole: bool = False) -> Iterator[tuple[np.ndarray, Problem]]:
        if is_whole:
            return iter([(np.arange(len(self.is_open)), self._host)])
        return subsets.slices(self._host, self.is_open, shares_A=True)

    @cached_property
    def _host(self) -> Problem:
        host = subsets.on_host(self._problem)
        return subsets.with_batch_shape(host, host.batch_shape)

    def _find_first_sides(self) -> np.ndarray:
        """Return the bounds at which the first objective's multipliers hold the variables.

        There is a row for each member, or one for all if they share the first stage.
        """
        first, shape = self._first, self._problem.batch_shape
        if not first.batch_shape:
            return _held_sides(subsets.on_host(self._problem._with(_later=())), first)
        sides = np.empty(self.arrays["basis"].shape, np.int8)
        for members, part in self._slices():
            lps = subsets.first_stage(part)
            if first.row_duals is None or first.reduced_costs is None:
                options = replace(self._first_options, outputs=("status", *_OF_FACE))
                own = self._solve_from(lps, options, self.arrays["basis"][members])
                self._take(members, own, ("status", "basis"))
            else:
                found = {k: take_members(getattr(first, k), 1, shape, members) for k in _OF_FACE}
                own = assemble(found | {"status": members}, first.backend, None, None, None)
            sides[members] = _held_sides(lps, own)
        return sides

    def _solve_from(self, lps: Problem, options: Options, basis: np.ndarray) -> Result:
        return self._solve(lps, replace(with_time_left(options, self._began), basis=basis))

    def solve(self, number: int) -> None:
        """Optimise the later objective of that number for the open members, a slice at a time."""
        start, pivots, is_last = time.perf_counter(), 0, number == len(self._problem._later)
        sides = self._find_first_sides() if self._sides is None else self._sides
        wanted = tuple(k for k in self._options.outputs if k in _OF_LATER)
        options = _with_outputs(replace(self._options, outputs=wanted), *_OF_FACE[2 * is_last :])
        is_shared = sides.ndim == 1
        if not is_last:
            self._sides = np.tile(sides, (len(self.is_open), 1)) if is_shared else sides
        for members, part in self._slices(is_whole=is_shared and is_last):
            held = sides if is_shared else sides[members]
            before = to_host(self._first.basis) if is_shared else self.arrays["basis"][members]
            stage = _stage(_face(part, held), number)
            found = self._solve_from(stage, options, before)
            self._take(members, found, _OF_LATER)
            # The code of a variable that was held says nothing of its side.
            after = self.arrays["basis"][members]
            self.arrays["basis"][members] = np.where(
                (held != BASIC) & (after != BASIC), held, after
            )
            self._objectives[members, number] = np.ravel(
                np.nan if found.objective is None else found.objective
            )
            if not is_last:
                self._sides[members] = np.where(held == BASIC, _held_sides(stage, found), held)
            assert found.plan is not None
            pivots += sum(step.pivots or 0 for step in found.plan.steps)
        note = f"Objective {number + 1} was optimised from the basis of the previous one."
        self._steps.append(Step("then", note, None, pivots, time.perf_counter() - start))

    def _take(self, members: np.ndarray, result: Result, names: tuple[str, ...]) -> None:
        """Take those outputs of a further solve, whose LPs are known to have a feasible point."""
        found = subsets.flattened(result)
        is_refuted = found["status"] == Status.INFEASIBLE
        found["status"] = np.where(is_refuted, Status.NUMERICAL, found["status"])
        if "iterations" in found:
            found["iterations"] = found["iterations"] + self.arrays["iterations"][members]
        for name in found.keys() & self.arrays.keys() & {*names} - {"objective"}:
            self.arrays[name][members] = found[name]
        self._left_at[members] = np.maximum(self._left_at[members], left_at(result).ravel())
        self.is_open[members] = found["status"] == Status.OPTIMAL
        for name in self.arrays.keys() & OF_OPTIMUM:
            self.arrays[name][members[~self.is_open[members]]] = np.nan

    def result(self) -> Result:
        problem, first, shape = self._problem, self._first, self._problem.batch_shape
        kept = {name: self.arrays[name] for name in self._options.outputs}
        if "objective" in kept:
            kept["_objectives"] = self._objectives
        kept = {name: array.reshape(shape + array.shape[1:]) for name, array in kept.items()}
        assert first.plan is not None
        plan = replace(first.plan, steps=(*first.plan.steps, *self._steps))
        passed, kept = self._left_at.reshape(shape), subsets.delivered(kept, problem)
        return labelled(assemble(kept, first.backend, None, passed, plan), problem)


def _stage(face: Problem, number: int) -> Problem:
    """Return the LPs of that further objective, which has no offset."""
    c, maximize, is_float32 = face._later[number - 1]
    narrow = face._in_float32 - {"c"} | ({"c"} if is_float32 else set())
    fields = dict(c=c, maximize=maximize, offset=np.broadcast_to(0.0, face.batch_shape))
    return face._with(_later=())._revised(**fields)._with(_in_float32=narrow)
