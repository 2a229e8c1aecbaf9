"""COBRApy's own LP, in which each reaction has a forward and a reverse column."""

from collections.abc import Iterable
from typing import Any

import cobra
import numpy as np

from ... import Entries, Problem, Result, Solver, Status, solve
from ..live.cobra import split_form

# optlang's words, by `Status`.
STATUSES = np.array(
    ["optimal", "iteration_limit", "infeasible", "unbounded", "numeric", "undefined"], object
)


class Network:
    def __init__(self, model: Any, objective: Any = None, **options: Any) -> None:
        """Convert the model, under `objective` if given, in any form of `model.objective`."""
        if not isinstance(model, cobra.Model):
            raise TypeError(f"expected a cobra.Model, not {type(model).__name__}")
        with model:
            if objective is not None:
                model.objective = objective
            self.problem = Problem(**split_form(model).arguments())
            self.objective_reactions = list(cobra.util.linear_reaction_coefficients(model))
        self.model, self.options = model, options
        self._column = {name: j for j, name in enumerate(self.problem.column_names or ())}

    def columns(self, reactions: Iterable[Any]) -> np.ndarray:
        """Return each reaction's forward and reverse column, as an array (reactions, 2)."""
        pairs = [(self._column[r.id], self._column[r.reverse_id]) for r in reactions]
        return np.array(pairs, int).reshape(-1, 2)

    def net(self, values: np.ndarray, reactions: Iterable[Any]) -> np.ndarray:
        """Return each reaction's forward value less its reverse one, from values by column."""
        forward, reverse = self.columns(reactions).T
        return values[..., forward] - values[..., reverse]

    def solve(self, problem: Problem, *outputs: Any) -> Result:
        return solve(problem, outputs=("objective", *outputs), **self.options)

    def optimum(self, problem: Problem, *outputs: Any) -> Result:
        return checked(self.solve(problem, *outputs))

    def near_optimum(self, problem: Problem, fraction: float) -> Problem:
        """Return the problem plus a row that holds its objective to a fraction of the optimum.

        The objective may be better than that, but no worse.
        """
        limit = fraction * self.optimum(problem).objective - problem.offset
        grown = Solver(problem)
        grown.add_rows(problem.c, **{"row_lower" if problem.maximize else "row_upper": limit})
        return grown.problem

    def least_flux(self, problem: Problem) -> Problem:
        total = Entries(self.columns(self.model.reactions).ravel(), 1.0)
        return problem.replace(c=0.0, offset=0.0, maximize=False).replace(c=total)


def checked(result: Result) -> Result:
    """Raise COBRApy's error if some member has no optimum."""
    for status in np.setdiff1d(result.status, [Status.OPTIMAL]):
        errors, word = cobra.exceptions, STATUSES[status]
        kind = errors.OPTLANG_TO_EXCEPTIONS_DICT.get(word, errors.OptimizationError)
        raise kind(f"There is no optimal solution for the chosen objective ({word}).")
    return result


def refusal(what: str) -> NotImplementedError:
    return NotImplementedError(f"gpusimplex.cobra does not do {what}: use cobra.flux_analysis")


def cutoff(model: Any, given: float | None) -> float:
    """Return the size below which a flux counts as zero, by default the model's tolerance."""
    if given is not None and given < model.tolerance:
        raise ValueError(f"a cutoff of {given} is below the model's tolerance, {model.tolerance}")
    return model.tolerance if given is None else given
