"""A PuLP `LpProblem`."""

import warnings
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
    for name, row in _named_rows(model.constraints):
        parts.add_row(name, row.getLb(), row.getUb(), _terms(row))
    return parts


def _named_rows(rows: Any) -> list[tuple[str, Any]]:
    """Return each constraint with its name, under any version of PuLP.

    Before PuLP 4, only its deprecated mapping knows a name such as `_C2`.
    """
    if not hasattr(rows, "items"):
        return [(row.name, row) for row in rows()]
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        return list(rows.items())


def _terms(expression: Any) -> list[Any]:
    return [(column.name, factor) for column, factor in expression.items()]
