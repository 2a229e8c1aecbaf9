"""The three kinds of array that a problem can hold: NumPy's, CuPy's and Dask's."""

import math
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from importlib.util import find_spec
from types import ModuleType
from typing import Any, TypeAlias

import numpy as np

from .size import check_dense_size
from .tables import is_table, numbers_of
from .warn import warn_caller

Array: TypeAlias = Any

_DLPACK_CUDA, _DLPACK_CUDA_MANAGED = 2, 13
_PLAIN_ITEMS = frozenset((float, int, bool, np.float64, np.ndarray))
_NO_BOUND = {"lower": -np.inf, "row_lower": -np.inf, "upper": np.inf, "row_upper": np.inf}


def is_lazy(array: Array) -> bool:
    return hasattr(array, "__dask_graph__") and hasattr(array, "chunks")


def is_xarray(value: Any) -> bool:
    return hasattr(value, "dims") and hasattr(value, "data")


def is_on_device(array: Array) -> bool:
    if type(array) is np.ndarray:
        return False
    if hasattr(array, "__dlpack_device__"):
        return array.__dlpack_device__()[0] in (_DLPACK_CUDA, _DLPACK_CUDA_MANAGED)
    return hasattr(array, "__cuda_array_interface__")


def namespace(array: Array) -> ModuleType:
    """Return CuPy for a device array, and otherwise NumPy, which also serves Dask's arrays."""
    if not is_on_device(array):
        return np
    import cupy

    return cupy


def has_cupy() -> bool:
    return sys.modules["cupy"] is not None if "cupy" in sys.modules else bool(find_spec("cupy"))


def to_host(array: Array) -> np.ndarray:
    if type(array) is np.ndarray or not is_on_device(array):
        return np.asarray(array)
    with array.device:
        return array.get()


def to_device(cupy: Any, array: np.ndarray) -> Array:
    """Return a copy on the current device, which any stream may read.

    `cupy.asarray` does not wait for a scalar, and keeps a pinned copy of anything else.
    """
    copy = cupy.empty(array.shape, array.dtype)
    copy.set(array)
    cupy.cuda.get_current_stream().synchronize()
    return copy


def _as_cupy(value: Any) -> Array:
    """Return a CuPy view of the array, on the device where it is."""
    cupy = namespace(value)
    if isinstance(value, cupy.ndarray):
        return value
    if hasattr(value, "__dlpack_device__"):
        with cupy.cuda.Device(value.__dlpack_device__()[1]):
            return cupy.from_dlpack(value)
    pointer = value.__cuda_array_interface__["data"][0]  # 0 if it is empty
    number = cupy.cuda.runtime.pointerGetAttributes(pointer).device if pointer else None
    with cupy.cuda.Device(number):
        return cupy.asarray(value)


def as_array(name: str, value: Any) -> Array:
    """Convert an array-like to an array, leaving it on the host, on a device or in Dask."""
    if type(value) is np.ndarray:
        return value
    if is_xarray(value):
        return as_array(name, value.data)
    if is_lazy(value):
        return value
    if hasattr(value, "detach"):  # PyTorch
        if getattr(value, "requires_grad", False) and sys.modules["torch"].is_grad_enabled():
            warn_caller(
                f"no gradient will reach {name}: use gpusimplex.torch, or detach the tensor"
            )
        value = value.detach()
        value = value.double() if value.is_floating_point() else value
    if is_on_device(value):
        if has_cupy():
            return _as_cupy(value)
        value = value.cpu() if hasattr(value, "cpu") else value  # the CPU can still solve it
    if hasattr(value, "toarray"):  # SciPy's sparse matrices
        check_dense_size(int(np.prod(value.shape[:-1])), value.shape[-1], name)
        return value.toarray()
    if isinstance(value, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(value), np.nan, np.asarray(value))
    if hasattr(value, "isna"):  # pandas, whose missing values need not be NaN
        array = value.to_numpy()
        return np.where(value.isna(), np.nan, array) if array.dtype == object else array
    if is_table(value):
        return numbers_of(value)
    if isinstance(value, dict):
        raise TypeError(f"{name} must be an array: only `replace` takes entries to change")
    try:
        return np.asarray(_unmasked(name, value) if isinstance(value, list | tuple) else value)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array: {error}") from None


def _unmasked(name: str, items: Sequence[Any]) -> Sequence[Any]:
    """Replace masked entries by NaN at any depth, since NumPy would drop the masks."""
    if _PLAIN_ITEMS.issuperset(map(type, items)):
        return items
    items = [_unmasked(name, own) if isinstance(own, list | tuple) else own for own in items]
    return [as_array(name, own) if isinstance(own, np.ma.MaskedArray) else own for own in items]


def as_floats(name: str, value: Any) -> Array:
    """Convert an array-like to float64, without expanding axes that only repeat their data.

    `name` may be a field's, or an entry's such as upper['x']. In a bound, None means no bound.
    """
    array = as_array(name, value)
    if array.dtype == np.float64:
        return array
    is_real = array.dtype.kind in "biuf" or "float" in array.dtype.name
    if not is_real and (array.dtype != object or any(isinstance(x, str) for x in array.flat)):
        raise TypeError(f"{name} must hold real numbers, not {array.dtype}")
    if is_lazy(array):
        return array.astype(np.float64)
    is_plain = value is None or isinstance(value, list | tuple | np.ndarray)  # a null is missing
    if array.dtype == object and is_plain and (infinity := _NO_BOUND.get(name.partition("[")[0])):
        array = np.where(np.equal(array, np.array(None)), infinity, array)
    try:
        with device_of(array):
            converted = compact(array, array.ndim).astype(np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise TypeError(f"{name} must hold real numbers: {error}") from None
    return namespace(array).broadcast_to(converted, array.shape)


def device_of(array: Array) -> Any:
    """Return a context in which CuPy can compute on the array."""
    return array.device if is_on_device(array) else nullcontext()


def compact(array: Array, axes: int) -> Array:
    """Return a view in which any of the first `axes` axes that repeats its data has length 1."""
    if not axes or 0 not in getattr(array, "strides", ())[:axes] or array.size == 0:
        return array
    return array[tuple(slice(None if stride else 1) for stride in array.strides[:axes])]


def copied(array: Array) -> Array:
    """Return a copy in C order, on the host or the device where the array is."""
    if type(array) is np.ndarray:
        return array.copy()
    with device_of(array):
        return array.copy()


def contiguous(array: Array) -> Array:
    """Return the array in C order, as a kernel reads it."""
    return array if is_contiguous(array) else copied(array)


def is_contiguous(array: Array) -> bool:
    return array.flags.c_contiguous and (not isinstance(array, np.ndarray) or array.flags.aligned)


def median(sample: np.ndarray) -> np.ndarray:
    """Return the median along the first axis, as one of the values: infinite bounds stay intact."""
    return np.sort(sample, axis=0)[len(sample) // 2]


def take_members(array: Array, core: int, batch_shape: tuple[int, ...], flat: Any) -> Array:
    """Gather the members at those flat positions into one batch axis. Shared data stay as is."""
    if not (own := array.shape[: array.ndim - core]):
        return array
    if len(own) == 1 and own == batch_shape and type(array) is np.ndarray:
        return array[flat]
    places = np.unravel_index(flat, batch_shape)[len(batch_shape) - len(own) :]
    with device_of(array):
        return array[tuple(place % extent for place, extent in zip(places, own, strict=True))]


def member_range(
    array: np.ndarray, core: int, batch_shape: tuple[int, ...], first: int, last: int
) -> np.ndarray:
    """Return the members first..last-1 of a batched host array, as a view if possible."""
    own, count = array.shape[: array.ndim - core], math.prod(batch_shape)
    if math.prod(own) == count and (len(own) == 1 or is_contiguous(array)):
        return array.reshape(count, *array.shape[len(own) :])[first:last]
    return take_members(array, core, batch_shape, np.arange(first, last))
