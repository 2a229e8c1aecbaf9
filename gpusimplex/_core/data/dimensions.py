"""The batch axes of xarray inputs, which are paired by their names."""

from collections.abc import Callable, Mapping
from typing import Any

from .arrays import is_xarray
from .entries import Entries
from .fields import CORE_AXES
from .warn import warn_caller

Dimensions = tuple[Any, ...]


def pair_by_name(given: dict[str, Any], known: Dimensions) -> dict[str, Dimensions]:
    """Transpose the given fields to one order, which ends with the `known` dimensions if it can.

    Returns each one's batch dimensions.
    """
    found: list[tuple[str, Any, Dimensions]] = []
    for name, value in given.items():
        _map_arrays(name, value, lambda a, core, name=name: found.append((name, a, _own(a, core))))
    order = max([known, *(own for *_, own in found)], key=len)
    if set(known) <= set(order):
        order = (*(each for each in order if each not in known), *known)
    else:
        order = known
    _warn_of_mismatches(found, order)

    def transposed(array: Any, core: int) -> Any:
        own = _own(array, core)
        if not own or not set(own) <= set(order):
            return array
        wanted = (*order[min(map(order.index, own)) :], *array.dims[len(own) :])
        if len(set(wanted)) < len(wanted):
            return array
        if not hasattr(array, "expand_dims"):  # an xarray.Variable
            return array.set_dims(wanted)
        return array.expand_dims([d for d in wanted if d not in array.dims]).transpose(*wanted)

    dimensions = {name: order for name, _, own in found if own and set(own) <= set(order)}
    given |= {name: _map_arrays(name, given[name], transposed) for name in dimensions}
    return dimensions


def _own(array: Any, core: int) -> Dimensions:
    return tuple(array.dims[: max(array.ndim - core, 0)])


def _map_arrays(name: str, value: Any, change: Callable[..., Any]) -> Any:
    """Apply `change` to each xarray in a field and to the number of its axes within one LP."""

    def changed(part: Any, core: int) -> Any:
        if isinstance(part, tuple) and any(map(is_xarray, part)):  # the rows and the columns
            return tuple(changed(each, core) for each in part)
        return change(part, core) if is_xarray(part) else part

    if isinstance(value, Mapping):
        return {key: changed(part, 0) for key, part in value.items()}
    if isinstance(value, Entries):
        return Entries(changed(value.index, 1), changed(value.values, 1))
    return change(value, CORE_AXES[name]) if name in CORE_AXES and is_xarray(value) else value


def _warn_of_mismatches(found: list[tuple[str, Any, Dimensions]], order: Dimensions) -> None:
    coordinates: dict[Any, Any] = {}
    for name, array, own in found:
        if not set(own) <= set(order):
            warn_caller(
                f"{name} has the batch dimensions {own}, and another input {order}; they are "
                "paired by position. To cross them, pass the inputs through xarray.broadcast"
            )
        indexes = getattr(array, "indexes", {})
        for each in (each for each in own if each in indexes and len(order) > 1):
            if not coordinates.setdefault(each, indexes[each]).equals(indexes[each]):
                warn_caller(
                    f"{name} has other coordinates along {each!r} than another input, and their "
                    "members are paired by position: pass the inputs through xarray.align"
                )
