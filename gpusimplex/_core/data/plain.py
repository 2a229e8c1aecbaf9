"""The quick way with one small LP's floats, of which callers build thousands in a loop.

They are kept as bytes, which are quick to make and to join, and read-only for good.
"""

import math
import sys
from functools import lru_cache
from typing import Any

import numpy as np

from .fields import FLOAT, core_shapes

Numbers = tuple[Any, ...]  # by field: bytes, or the caller's contiguous array with a batch axis
Form = tuple[object, ...]  # equal for problems of one size whose fields have the same shapes
Plain = tuple[tuple[int, int], Numbers, Form]  # with the rows and columns first

_LONGEST = 4096
_TOP_BYTE = 7 if sys.byteorder == "little" else 0


def as_bytes(value: Any, core: tuple[int, ...], is_bound: bool) -> bytes | None:
    """Return the bytes of the array that `fit` would give, or None if the value is not plain.

    A plain value is a number or a small float64 array of shape `core` that `check_if_shared` would
    pass.
    """
    if (kind := type(value)) is float or kind is int:
        return _constant(value, core, is_bound)
    if kind is not np.ndarray or value.dtype is not FLOAT:
        return None
    if value.shape != core or value.size > _LONGEST:
        return None
    raw = value.tobytes()
    # A number that is not finite has all ones in its exponent, which its top byte begins.
    is_suspect = 0x7F in (tops := raw[_TOP_BYTE::8]) or 0xFF in tops
    return None if is_suspect and (not is_bound or math.isnan(np.vdot(value, value))) else raw


@lru_cache(maxsize=1024)
def _constant(number: float, core: tuple[int, ...], is_bound: bool) -> bytes | None:
    is_plain = math.prod(core) <= _LONGEST and (type(number) is float or abs(number) < 2**63)
    return as_bytes(np.full(core, number, FLOAT), core, is_bound) if is_plain else None


@lru_cache(maxsize=1024)
def _constant_array(raw: bytes, core: tuple[int, ...]) -> np.ndarray:
    return np.ndarray(core, FLOAT, raw)


def as_plain(value: Any, core: tuple[int, ...], is_bound: bool) -> np.ndarray | None:
    """Return what `as_bytes` gives as an array, or None if the value is not plain."""
    if (raw := as_bytes(value, core, is_bound)) is None:
        return None
    return np.ndarray(core, FLOAT, raw) if type(value) is np.ndarray else _constant_array(raw, core)


def plain_batch(given: Numbers, raws: Numbers) -> tuple[int, Numbers, Form] | None:
    """Return the count, the numbers and the form of a plain batch with one axis, or else None.

    Each field that has no bytes in `raws` must be a contiguous float64 array with that batch axis.
    """
    numbers, count, cores = [*raws], 0, _cores(given[1].shape)
    form, at = [], -1
    for _ in range(raws.count(None)):
        form.append(at := raws.index(None, at + 1))
        value = numbers[at] = given[at]
        if type(value) is not np.ndarray or value.dtype is not FLOAT or not value.ndim:
            return None
        count = count or len(value)
        if count < 2 or value.shape != (count, *cores[at]) or not value.flags.c_contiguous:
            return None
    return count, (*numbers,), (*form,)


@lru_cache(maxsize=1024)
def _cores(size: tuple[int, int]) -> list[tuple[int, ...]]:
    return [*core_shapes(*size).values()]


def as_arrays(size: tuple[int, int], numbers: Numbers) -> dict[str, np.ndarray]:
    """Return a plain problem's numbers as read-only arrays, by field."""
    arrays = {}
    for (name, core), own in zip(core_shapes(*size).items(), numbers, strict=True):
        arrays[name] = np.ndarray(core, FLOAT, own) if type(own) is bytes else own.view()
        if type(own) is not bytes:
            arrays[name].setflags(write=False)
    return arrays
