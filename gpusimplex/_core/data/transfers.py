"""Several arrays in one copy over the bus, where a small copy costs as much as a large one."""

from collections.abc import Mapping
from itertools import accumulate
from typing import Any

import numpy as np

from .arrays import Array, compact, is_on_device, namespace, to_device, to_host

_LARGEST_PACKED = 1 << 18  # bytes; packing a larger array would take longer than its own copy
_ALIGNMENT = 32  # a sector of device memory


def cut(whole: Array, like: Mapping[Any, Array]) -> dict[Any, Array]:
    """Cut a flat array into views that have the shapes of those arrays."""
    ends = accumulate(array.size for array in like.values())
    parts = zip(like.items(), ends, strict=True)
    return {key: whole[end - array.size : end].reshape(array.shape) for (key, array), end in parts}


def all_to_host(arrays: Mapping[Any, Array]) -> dict[Any, Array]:
    """Copy the GPU arrays to the host, without expanding axes that only repeat their data."""
    own = {key: compact(a, a.ndim) for key, a in arrays.items() if is_on_device(a)}
    kinds: dict[object, list[Any]] = {}
    for at, (key, array) in enumerate(own.items()):
        is_packed = array.nbytes <= _LARGEST_PACKED
        kinds.setdefault((array.device.id, array.dtype) if is_packed else at, []).append(key)
    found = dict(arrays)
    for keys in kinds.values():
        with (first := own[keys[0]]).device:
            flat = [own[key].ravel() for key in keys]
            whole = to_host(namespace(first).concatenate(flat) if keys[1:] else flat[0])
        for key, part in cut(whole, {key: own[key] for key in keys}).items():
            shape = arrays[key].shape
            found[key] = part if part.shape == shape else np.broadcast_to(part, shape)
    return found


def all_to_device(cupy: Any, arrays: Mapping[Any, np.ndarray]) -> dict[Any, Array]:
    """Copy host arrays to the current device, where any stream may read them."""
    found = {key: to_device(cupy, a) for key, a in arrays.items() if a.nbytes > _LARGEST_PACKED}
    if small := {key: array for key, array in arrays.items() if key not in found}:
        sizes = [-(-array.nbytes // _ALIGNMENT) * _ALIGNMENT for array in small.values()]
        pairs = zip(small.values(), sizes, strict=True)
        parts = (array.tobytes().ljust(size, b"\0") for array, size in pairs)
        whole = to_device(cupy, np.frombuffer(b"".join(parts), np.uint8))
        for (key, array), start in zip(small.items(), accumulate(sizes, initial=0), strict=False):
            found[key] = cupy.ndarray(array.shape, array.dtype, whole.data + start)
    return {key: found[key] for key in arrays}
