"""The values of a problem's parameters: given, kept, or from a callback."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Any

import cvxpy as cp
import numpy as np

from ..._core.data.arrays import as_array, as_floats, to_host

_SIGNS = {"nonneg": np.greater_equal, "nonpos": np.less_equal, "pos": np.greater, "neg": np.less}


def values_of(parameters: Sequence[Any], batches: Mapping[Any, Any]) -> dict[Any, np.ndarray]:
    """Return each parameter's values, flattened to (..., size) in CVXPY's column-major order."""
    callbacks = [p for p in parameters if is_callback(p) and p not in batches]
    arrays = {parameter: _checked(parameter, given) for parameter, given in batches.items()}
    if len(arrays) > 1 or callbacks:
        arrays |= _called_back(callbacks, arrays, _batch_shape(arrays))
    values = {}
    for parameter in parameters:
        array = arrays[parameter] if parameter in arrays else _checked(parameter, parameter.value)
        axes = array.ndim - parameter.ndim
        backwards = (*range(axes), *range(array.ndim - 1, axes - 1, -1))
        values[parameter] = array.transpose(backwards).reshape(*array.shape[:axes], parameter.size)
    return values


def is_callback(parameter: Any) -> bool:
    return isinstance(parameter, cp.CallbackParam)


def _checked(parameter: Any, given: Any) -> np.ndarray:
    name, shape = f"parameter {parameter.name()}", parameter.shape
    if given is None:
        raise ValueError(f"{name} has no value and no batch")
    array = to_host(as_floats(name, given))
    if array.ndim < len(shape) or array.shape[array.ndim - len(shape) :] != shape:
        raise ValueError(f"{name} has shape {shape}, so its batch cannot have {array.shape}")
    _check_attributes(name, parameter, array)
    return array


def _called_back(
    callbacks: list[Any], batches: dict[Any, np.ndarray], shape: tuple[int, ...]
) -> dict[Any, np.ndarray]:
    """Evaluate each callback for each member, with the batched parameters set to its values."""
    whole = {p: np.broadcast_to(array, shape + p.shape) for p, array in batches.items()}
    found = {parameter: np.empty(shape + parameter.shape) for parameter in callbacks}
    for member in np.ndindex(shape) if callbacks else ():
        with _assigned({parameter: array[member] for parameter, array in whole.items()}):
            for parameter, array in found.items():
                array[member] = _checked(parameter, parameter.value)
    return found


def _batch_shape(arrays: dict[Any, np.ndarray]) -> tuple[int, ...]:
    shapes = {p: array.shape[: array.ndim - p.ndim] for p, array in arrays.items()}
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = ", ".join(f"{parameter.name()} {shape}" for parameter, shape in shapes.items())
        raise ValueError(f"the batch axes do not broadcast together: {listed}") from None


def _check_attributes(name: str, parameter: Any, array: np.ndarray) -> None:
    """Raise an error if some value breaks what the parameter declares, such as its sign.

    The canonical form relies on those attributes: a weight of the wrong sign is no longer convex.
    """
    declared = [key for key, value in parameter.attributes.items() if value not in (None, False)]
    for attribute in declared:
        if attribute in _SIGNS:
            holds = (_SIGNS[attribute](array, 0.0) | np.isnan(array)).all()
        else:
            members = array.reshape(-1, *parameter.shape)
            projections = (as_array(name, parameter.project(member)) for member in members)
            pairs = zip(projections, members, strict=True)
            holds = all(np.allclose(*pair, equal_nan=True) for pair in pairs)
        if not holds:
            raise ValueError(f"{name} is declared {attribute}, and not all of its values are")


@contextmanager
def _assigned(values: dict[Any, Any]) -> Iterator[None]:
    """Give the parameters or variables those values until the context ends."""
    before = {parameter: dict(vars(parameter)) for parameter in values}
    try:
        for parameter, value in values.items():
            if is_callback(parameter):
                parameter._callback = lambda value=value: value
            else:
                parameter.save_value(value)
        yield
    finally:
        for parameter, attributes in before.items():
            vars(parameter).update(attributes)


def any_values(problem: Any) -> AbstractContextManager[None]:
    """Return a context in which every parameter has some value, and no variable has one.

    CVXPY will not canonicalise a problem whose parameters have no values. It also reads the
    variables' values from an earlier solve, on which some of its atoms fail.
    """
    unset = (p for p in problem.parameters() if is_callback(p) or p.value is None)
    values = {p: p.project(np.ones(p.shape)) for p in unset}
    return _assigned(values | dict.fromkeys(problem.variables()))
