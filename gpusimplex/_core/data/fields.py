"""The numeric fields of a problem: their shapes, and what they may hold."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np

from gpusimplex_kernels.codes import INFINITE_BOUND

from .arrays import (
    Array,
    as_array,
    as_floats,
    compact,
    device_of,
    is_lazy,
    is_on_device,
    namespace,
    take_members,
    to_host,
)
from .entries import Patched, common_shape, patch
from .ragged import Ragged
from .sparse import Sparse
from .warn import warn_caller

# Each field's number of axes within one LP, in the order of the kernel's inputs.
CORE_AXES = {"c": 1, "A": 2, "row_lower": 1, "row_upper": 1, "lower": 1, "upper": 1, "offset": 0}
BOUNDS = ("row_lower", "row_upper", "lower", "upper")
DEFAULTS = {"row_lower": -math.inf, "row_upper": math.inf, "lower": 0.0, "upper": math.inf}
FLOAT = np.dtype(np.float64)

Field: TypeAlias = Any  # an array, `Sparse` or `Patched`


@lru_cache(maxsize=1024)
def core_shapes(m: int, n: int) -> dict[str, tuple[int, ...]]:
    sides = {"A": (m, n), "row_lower": (m,), "row_upper": (m,), "offset": ()}
    return {name: sides.get(name, (n,)) for name in CORE_AXES}


def axes_of(name: str, rows: Any, columns: Any) -> list[Any]:
    """Return `rows` or `columns` for each axis that the field has within one LP."""
    if name == "A":
        return [rows, columns]
    return [rows if name.startswith("row") else columns] * CORE_AXES[name]


def batch_axes(name: str, array: Array) -> tuple[int, ...]:
    return tuple(array.shape[: array.ndim - CORE_AXES[name]])


def as_bounds(numbers: np.ndarray) -> np.ndarray:
    """Return the bounds with infinities in place of the numbers that stand for no bound."""
    return np.where(np.abs(numbers) >= INFINITE_BOUND, np.copysign(np.inf, numbers), numbers)


def dense(field: Any) -> Array:
    return field.dense() if isinstance(field, Patched | Sparse) else field


def members_of(name: str, field: Any, batch_shape: tuple[int, ...], flat: np.ndarray) -> np.ndarray:
    """Return the members of any kind of field on the host, as `take_members` does for arrays."""
    if isinstance(field, Patched):
        return field.members(batch_shape, flat)
    return to_host(take_members(field, CORE_AXES[name], batch_shape, flat))


def resized(name: str, field: Any) -> Any:
    """Prepare a field that is kept while A changes its size.

    A vector of default bounds becomes the scalar default, which fits any size. Others are
    unchanged.
    """
    is_vector = name in DEFAULTS and type(field) is np.ndarray and field.ndim == 1
    return DEFAULTS[name] if is_vector and (field == DEFAULTS[name]).all() else field


def fit(name: str, value: Any, m: int, n: int) -> Array:
    """Convert a field to a read-only float array whose last axes are those of the LP."""
    core = core_shapes(m, n)[name]
    if isinstance(value, Patched | Sparse) and value.shape[-len(core) :] == core:
        return value
    array = as_floats(name, dense(value))
    if name != "A" and core and array.shape[-1:] != core:
        if array.ndim > 0 and array.shape[-1] != 1:
            what = "rows" if name.startswith("row") else "columns"
            raise ValueError(
                f"{name} has shape {array.shape}, but A has {core[0]} {what}: "
                f"expected (..., {core[0]}) or a scalar"
            )
        if array.shape == (*core, 1):
            warn_caller(
                f"{name} has shape {array.shape}, and so makes a batch of {core[0]} LPs, each "
                f"with one number throughout. For one LP, give it the shape {core}"
            )
        array = namespace(array).broadcast_to(array, array.shape[:-1] + core)
    if isinstance(array, np.ndarray):
        # One LP's data is small enough to own. A batch is only viewed.
        array = array.copy() if array.ndim == len(core) else array.view()
        array.flags.writeable = False
    elif is_on_device(array) and array.ndim == len(core):
        with array.device:
            array = array.copy()
            namespace(array).cuda.get_current_stream().synchronize()  # so any stream may read it
    return array


def broadcast_batch(fields: Mapping[str, Array]) -> tuple[int, ...]:
    shapes = {k: batch_axes(k, array) for k, array in fields.items() if array.ndim > CORE_AXES[k]}
    try:
        return common_shape(shapes.values())
    except ValueError:
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
        raise ValueError(f"the batch axes do not broadcast together: {listed}") from None


def broadcasts_to(own: tuple[int, ...], batch_shape: tuple[int, ...]) -> bool:
    pairs = zip(own[::-1], batch_shape[::-1], strict=False)
    return len(own) <= len(batch_shape) and all(extent in (1, wanted) for extent, wanted in pairs)


def check_if_shared(name: str, array: Array, batch_shape: tuple[int, ...]) -> None:
    """Refuse bad numbers in data that all LPs share. The kernel judges each LP's own."""
    if type(array) is not np.ndarray and (isinstance(array, Patched) or is_lazy(array)):
        return
    if array.ndim > CORE_AXES[name]:
        array = compact(array, array.ndim - CORE_AXES[name])
        if math.prod(batch_axes(name, array)) != 1 or math.prod(batch_shape) == 1:
            return
    numbers = array.values if isinstance(array, Sparse) else to_host(array).ravel()
    is_bad = np.isnan(numbers) if name in BOUNDS else ~np.isfinite(numbers)
    if is_bad.any():
        first = is_bad.argmax()
        at = array.places[first] if isinstance(array, Sparse) else first
        index = np.unravel_index(at, array.shape)
        place = f"{name}[{', '.join(map(str, index))}]" if index else name
        value = "NaN" if np.isnan(numbers[first]) else numbers[first]
        rule = "a bound must be a number or ±inf" if name in BOUNDS else "it must be finite"
        raise ValueError(f"{place} is {value}: {rule}")


def select(array: Array, core: int, batch_shape: tuple[int, ...], index: Any) -> Array:
    """Index the batch axes of an array."""
    if isinstance(array, Patched):
        parts = (select(a, k, batch_shape, index) if a.ndim > k else a for a, k in array.parts())
        own = array.with_parts(*parts)
        return own if isinstance(own, Ragged) else patch(own.base, core, own.index, own.values)
    index = index if isinstance(index, tuple) else (index,)
    shape = batch_shape + tuple(array.shape[array.ndim - core :])
    if array.shape != shape:
        array = namespace(array).broadcast_to(array, shape)
    with device_of(array):
        return array[index + (slice(None),) * core]


def checked_index(batch_shape: tuple[int, ...], index: Any) -> tuple[Any, ...]:
    """Check an index into a batch, and return it on the host, to index host or device arrays."""
    if not batch_shape:
        raise IndexError("a single LP has no batch axes to index")
    parts = index if isinstance(index, tuple) else (index,)
    parts = tuple(to_host(as_array("index", p)) if is_on_device(p) else p for p in parts)
    np.broadcast_to(0, batch_shape)[parts]
    return parts
