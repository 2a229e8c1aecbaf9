"""A concrete Pyomo model, or a block of one. Parameters and fixed variables count as numbers."""

from typing import Any

from .parts import Parts, refusal, variable


def read(model: Any) -> Parts:
    import pyomo.environ as pyo

    _check_components(model)
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        names = " and ".join(repr(objective.name) for objective in objectives[:2])
        raise ValueError(f"the objectives {names} are both active: keep one, and use `then`")
    parts = Parts(maximize=any(objective.sense == pyo.maximize for objective in objectives))
    used: dict[int, Any] = {}
    for objective in objectives:
        parts.costs, parts.offset = _linear(objective.expr, f"objective {objective.name!r}", used)
    for row in model.component_data_objects(pyo.Constraint, active=True):
        terms, constant = _linear(row.body, f"constraint {row.name!r}", used)
        lower, upper = (None if bound is None else bound - constant for bound in (row.lb, row.ub))
        parts.add_row(row.name, lower, upper, terms)
    declared = [id(column) for column in model.component_data_objects(pyo.Var)]
    for key in dict.fromkeys([*filter(used.__contains__, declared), *used]):
        if not ((column := used[key]).is_continuous() or column.is_integer()):
            raise refusal(f"the domain of {column.name!r}, {column.domain},")
        parts.columns[key] = variable(column.name, column.lb, column.ub, column.is_integer())
    return parts


def _check_components(model: Any) -> None:
    import pyomo.environ as pyo
    from pyomo.core.base.component import ActiveComponent

    if not model.parent_component().is_constructed():
        raise ValueError("the Pyomo model is abstract: give it its data, by create_instance")
    for kind in model.collect_ctypes(active=True):
        is_known = kind in (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix)
        if not is_known and issubclass(kind, ActiveComponent):
            for component in model.component_data_objects(kind, active=True):
                raise refusal(f"the {kind.__name__} {component.name!r}")


def _linear(expression: Any, what: str, used: dict[int, Any]) -> tuple[list[Any], float]:
    """Return a linear expression's terms and its constant, and add its variables to `used`."""
    from pyomo.repn import generate_standard_repn

    form = generate_standard_repn(expression, quadratic=False)
    if not form.is_linear():
        raise refusal(f"the nonlinear {what}")
    used.update((id(column), column) for column in form.linear_vars)
    return list(zip(map(id, form.linear_vars), form.linear_coefs, strict=True)), form.constant
