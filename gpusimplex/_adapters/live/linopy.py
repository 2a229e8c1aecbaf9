"""A linopy `Model`, from its tables of terms: unlike its matrices, they have the user's units."""

from collections.abc import Iterator
from itertools import product
from typing import Any

from .parts import Parts, refusal, variable

_MASKED = -1  # the label


def read(model: Any) -> Parts:
    _check_is_linear(model)
    parts = Parts(maximize=model.objective.sense == "max")
    for name, block in model.variables.items():
        is_integer = name in model.integers or name in model.binaries
        for own, label, *bounds in _members(name, block.labels, block.lower, block.upper):
            parts.columns[label] = variable(own, bounds[0], bounds[1], is_integer)
    parts.costs = _terms(model.objective.expression)
    for name, block in model.constraints.items():
        numbers, has_variable = {}, (block.vars != _MASKED).any(block.term_dim)
        labels = block.labels.where(has_variable, _MASKED)  # as linopy drops such a row
        for own, label, sign, rhs in _members(name, labels, block.sign, block.rhs):
            numbers[label] = len(parts.rows)
            parts.add_row(own, None if "<" in sign else rhs, None if ">" in sign else rhs)
        parts.entries += [(numbers[i], j, factor) for i, j, factor in _terms(block, "labels")]
    return parts


def _terms(owner: Any, *leading: str) -> list[Any]:
    terms = owner.to_polars().select(*leading, "vars", "coeffs").drop_nulls().rows()
    return [term for term in terms if _MASKED not in term[:-1]]


def _check_is_linear(model: Any) -> None:
    if model.is_quadratic:
        raise refusal("a quadratic objective")
    for what, owner, group in (
        ("the special ordered set (SOS)", model.variables, "sos"),
        ("the semi-continuous variable", model.variables, "semi_continuous"),
        ("the indicator constraint", model.constraints, "indicator"),
    ):
        for name in getattr(owner, group) if hasattr(type(owner), group) else ():
            raise refusal(f"{what} {name!r}")


def _members(name: str, labels: Any, *data: Any) -> Iterator[tuple[Any, ...]]:
    """Yield the name as linopy prints it, the label and the data of each unmasked entry."""
    coordinates = product(*(labels.get_index(dimension) for dimension in labels.dims))
    arrays = (array.broadcast_like(labels).transpose(*labels.dims) for array in (labels, *data))
    for at, *own in zip(coordinates, *(a.values.ravel().tolist() for a in arrays), strict=True):
        if own[0] != _MASKED:
            yield f"{name}[{', '.join(map(_text, at))}]" if at else name, *own


def _text(coordinate: Any) -> str:
    is_multiple = isinstance(coordinate, tuple)
    return f"({', '.join(map(str, coordinate))})" if is_multiple else str(coordinate)
