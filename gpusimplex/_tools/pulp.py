"""A PuLP `LpProblem`."""

from itertools import count
from typing import Any

from .parts import Parts, refusal, variable


def read(model: Any) -> Parts:
    if model.has_sos() if hasattr(model, "has_sos") else model.sos1 or model.sos2:  # PuLP 4, or 3
        raise refusal("a special ordered set (SOS)")
    parts = Parts(maximize=model.sense < 0)
    for column in model.variables():
        if column.name in parts.columns:
            raise ValueError(f"two variables are named {column.name!r}")
        bounds = column.lowBound, column.upBound
        parts.columns[column.name] = variable(column.name, *bounds, column.cat == "Integer")
    if model.objective is not None:
        parts.costs, parts.offset = _terms(model.objective), model.objective.constant
    unnamed = (f"_C{number}" for number in count(1))  # as PuLP calls them
    rows = model.constraints  # a dict, before PuLP 3.3
    for name, row in ((own.name, own) for own in rows()) if callable(rows) else rows.items():
        parts.add_row(name or next(unnamed), row.getLb(), row.getUb(), _terms(row))
    return parts


def _terms(expression: Any) -> list[Any]:
    return [(column.name, factor) for column, factor in expression.items()]
