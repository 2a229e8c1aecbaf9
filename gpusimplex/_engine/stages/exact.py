"""The exact pass: rational pivots on the host for one LP that doubles could not settle.

The LP is solved with its data blurred by their rounding, so that no verdict hangs on a last digit.
An optimum is then made exact for the data as they stand, unless that changes it by more than
rounding could. What comes out is checked like any other answer.
"""

from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from gpusimplex_kernels import codes
from gpusimplex_kernels.compilers.specialise import specialise
from gpusimplex_kernels.proof import verification
from gpusimplex_kernels.workspace import LP

from ..._backends.launch import CAREFUL
from ..._core.call.monitor import Monitor
from . import residues
from .exact_simplex import Blur, ExactSimplex, LimitError, OutOfBudgetError
from .units import Units

MOST_ENTRIES = 1_000_000  # of A; beyond these, merely making the integers would spend the budget
_BLUR = 1e-15  # a few roundings
_SAME = 16.0  # two optima agree within so many times what the blur could do


class Answer(NamedTuple):
    """A verdict of the exact simplex method, with vectors by variable for a minimisation."""

    verdict: int
    values: np.ndarray
    proof: np.ndarray  # the multipliers, or the ray
    basis: np.ndarray
    uncertainty: float  # of the objective


@cache
def kernel() -> Any:
    """Return the careful kernel's check of answers, to be run by Python."""
    return specialise(verification, CAREFUL)


def settle(
    lp: LP,
    matrix: np.ndarray,
    bounds: np.ndarray,
    units: Units,
    outputs: dict[str, np.ndarray],
    monitor: Monitor,
) -> None:
    """Solve one member exactly and rewrite its outputs, if the budget allows.

    `lp` is the workspace in which the answer is checked.
    """
    if monitor.is_late():
        outputs["status"][...] = codes.LIMIT
        return
    # The careful pass may have cleared a residue, and a proof that hangs on it overturns nothing.
    lp.nudges, lp.is_cleared, lp.allowance = 0, 0, lp.feasibility
    lp.is_cleared = int(not (residues.kernel().may_be(lp) and residues.kernel().clear(lp)))
    kernel().optimality.given.locate(lp, lp.index)
    lp.has_answer = int(outputs["status"]) >= codes.IN_DOUBT
    most_iterations = lp.max_iterations - int(outputs["iterations"])
    lp.scale = np.ldexp(1.0, units.bits)
    simplex = ExactSimplex(matrix, bounds, units.bits, monitor, most_iterations)
    try:
        for answer, grade in _answers(simplex, lp, matrix, bounds, units):
            if lp.has_answer and answer.verdict != codes.OPTIMAL and grade != codes.SURE:
                outputs["status"] %= codes.IN_DOUBT  # the margin may be rounded data's: it stands
            else:
                _write(lp, answer, outputs)
    except LimitError:
        if outputs["status"] >= codes.NUMERICAL:
            outputs["status"][...] = codes.LIMIT
    except (OutOfBudgetError, OverflowError):  # or a number is beyond the range of doubles
        pass
    outputs["iterations"] += simplex.iterations


def _answers(
    simplex: ExactSimplex,
    lp: LP,
    matrix: np.ndarray,
    bounds: np.ndarray,
    units: Units,
) -> Iterator[tuple[Answer, int]]:
    """Yield the exact answers that pass the check, with their grades, each better than the last."""
    of_bounds = np.where(units.is_dust_bound, 2.0 * np.abs(bounds), 0.0).max(axis=0)
    blur = Blur(np.abs(matrix) * np.where(units.is_dust, 2.0, _BLUR), of_bounds)
    simplex.blur = blur
    simplex.adopt(lp.given_basis[: lp.n + lp.m])
    blurred = _solve(simplex, blur, blur)
    # Beside far values the blur covers more than rounding did.
    is_swamped = blurred.verdict != codes.INFEASIBLE and _is_swamped(lp, blurred)
    if passes := (grade := _grade(lp, blurred)) < codes.REFUTED:
        yield blurred, grade
        if blurred.verdict != codes.OPTIMAL and not is_swamped:
            return
    sharp = _solve(simplex, Blur(0.0 * blur.matrix, 0.0 * blur.bounds), blur)
    is_better = not passes or is_swamped or _agree(blurred, sharp)
    if is_better and (grade := _grade(lp, sharp)) < codes.REFUTED:
        yield sharp, grade


def _is_swamped(lp: LP, answer: Answer) -> bool:
    lp.primal[: lp.n] = answer.values[: lp.n]
    kernel().optimality.given.multiply(lp)
    return bool(kernel().optimality.is_swamped(lp))


def _solve(simplex: ExactSimplex, blur: Blur, for_uncertainty: Blur) -> Answer:
    simplex.blur = blur
    verdict, values = simplex.optimise(), simplex.point()
    simplex.blur = for_uncertainty
    return Answer(verdict, values, simplex.proof, simplex.basis(), simplex.objective_uncertainty())


def _agree(blurred: Answer, sharp: Answer) -> bool:
    change = max(abs(sharp.values[-1] - blurred.values[-1]), sharp.uncertainty)
    return sharp.verdict == codes.OPTIMAL and change <= _SAME * blurred.uncertainty


def _grade(lp: LP, answer: Answer) -> int:
    """Grade an answer by the kernel's own check, which leaves it in `lp`.

    The blur has already ruled out that a proof's margin is only due to rounding in A.
    """
    n, end, optimality, certificates = lp.n, lp.n + lp.m, kernel().optimality, kernel().certificates
    lp.primal[:end], lp.dual[:end] = answer.values[:end], answer.proof[:end]
    if answer.verdict == codes.OPTIMAL:
        return int(max(optimality.grade_point(lp), optimality.grade_duals(lp)))
    if answer.verdict == codes.INFEASIBLE:
        lp.dual[n:end], lp.primal[:n] = _near_one(answer.proof[n:end]), 0.0
        return int(certificates.grade_farkas(lp))
    if optimality.grade_point(lp) == codes.REFUTED:
        return codes.REFUTED
    lp.primal[:n], lp.dual[n:end] = _near_one(answer.proof[:n]), 0.0
    return int(certificates.grade_ray(lp))


def _near_one(proof: np.ndarray) -> np.ndarray:
    return np.ldexp(proof, 1 - np.frexp(np.abs(proof).max(initial=0.0))[1])


def _write(lp: LP, answer: Answer, outputs: dict[str, np.ndarray]) -> None:
    x, y, d = lp.primal[: lp.n], lp.dual[lp.n : lp.n + lp.m], lp.dual[: lp.n]
    objective = lp.sense * answer.values[-1] + lp.given_offset
    written = dict(x=x, row_duals=lp.sense * y, reduced_costs=lp.sense * d, farkas=y, ray=x)
    for name, value in (written | dict(status=answer.verdict, objective=objective)).items():
        outputs[name][...] = value + 0
    outputs["basis"][...] = answer.basis
