"""A COBRApy `Model`, with the variables and constraints that its user has added.

COBRApy's own LP splits each flux into a forward and a reverse part: v = f - r, with f, r >= 0.
"""

from collections import defaultdict
from math import inf
from typing import Any

from .parts import Parts, Variable, refusal, variable

_OBJECTIVE = -1  # as a row's number


def split_form(model: Any) -> Parts:
    """Return COBRApy's own LP, with a forward and a reverse column for each reaction.

    A reaction's id names its forward column.
    """
    parts = Parts(maximize=model.objective.direction == "max")
    for column in model.variables:
        is_integer = column.type != "continuous"
        parts.columns[column.name] = variable(column.name, column.lb, column.ub, is_integer)
    parts.costs, parts.offset = _linear(model.objective.expression, "objective")
    for row in model.constraints:
        if row.indicator_variable is not None:
            raise refusal(f"the indicator constraint {row.name!r}")
        parts.add_row(row.name, row.lb, row.ub, _linear(row.expression, repr(row.name))[0])
    return parts


def _linear(expression: Any, what: str) -> tuple[list[Any], float]:
    """Return a linear expression's terms and its constant.

    optlang moves a constraint's constant into its bounds.
    """
    terms, constant = [], 0.0
    for term, factor in expression.as_coefficients_dict().items():
        if getattr(term, "is_Symbol", False):
            terms.append((term.name, float(factor)))
        elif getattr(term, "is_Number", True):
            constant += float(term) * float(factor)
        else:
            raise refusal(f"the nonlinear term {term} of {what}")
    return terms, constant


def net_form(model: Any) -> Parts:
    """Return the LP with one column for each reaction's net flux v.

    A term a f + b r is a v + (a + b) r. Where a + b is not zero, as in a limit on |v|, r stays,
    and a row holds the bounds of f = v + r.
    """
    parts = split_form(model)
    reverse_of = {reaction.id: reaction.reverse_id for reaction in model.reactions}
    reverses, split = set(reverse_of.values()), dict(parts.columns)
    terms = [(_OBJECTIVE, *cost) for cost in parts.costs] + parts.entries
    sums: dict[Any, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    for row, name, factor in terms:
        if (reverse := reverse_of.get(name, name)) in reverses:
            sums[reverse][row] += factor
    terms = [term for term in terms if term[1] not in reverses]
    for name, reverse in reverse_of.items():
        f, r = split[name], parts.columns.pop(reverse)
        parts.columns[name] = Variable(name, f.lower - r.upper, f.upper - r.lower, f.is_integer)
        if left := {row: factor for row, factor in sums[reverse].items() if factor}:
            if not any(_gains(parts, *term) for term in left.items()):
                # Then the bounds of v say all, and a sweep may widen them.
                f, r = (part._replace(lower=0.0, upper=inf) for part in (f, r))
            parts.columns[reverse] = r
            terms += [(row, reverse, factor) for row, factor in left.items()]
            terms += [(len(parts.rows), name, 1.0), (len(parts.rows), reverse, 1.0)]
            parts.add_row(f"{name}_forward", f.lower, f.upper)
    parts.costs = [term[1:] for term in terms if term[0] == _OBJECTIVE]
    parts.entries = [term for term in terms if term[0] != _OBJECTIVE]
    return parts


def _gains(parts: Parts, row: int, factor: float) -> bool:
    """Return whether a row or the objective may gain if a column with this factor in it grows."""
    if row == _OBJECTIVE:
        return (factor > 0) == parts.maximize
    return parts.rows[row].lower > -inf if factor > 0 else parts.rows[row].upper < inf
