"""The quick way with one small LP's floats, of which callers build thousands in a loop.

They are kept as bytes, which are quick to make and to join, and read-only for good.
"""

import math
import sys
from functools import lru_cache
from typing import Any

import numpy as np

from .fields import FLOAT, core_shapes

_LONGEST = 4096
_TOP_BYTE = 7 if sys.byteorder == "little" else 0


def as_bytes(value: Any, core: tuple[int, ...], is_bound: bool) -> bytes | None:
    """Of what `fit` gives, if the value is plain and `check_if_shared` would pass it."""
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
    """The same as an array."""
    if (raw := as_bytes(value, core, is_bound)) is None:
        return None
    return np.ndarray(core, FLOAT, raw) if type(value) is np.ndarray else _constant_array(raw, core)


def plain_batch(given: tuple[Any, ...], raws: tuple[bytes | None, ...]) -> dict[str, Any] | None:
    """The fields and the shape of a batch of one axis, if those that have no bytes are its own."""
    fields, counts = dict[str, Any](), set()
    for (name, core), value, raw in zip(core_shapes(*given[1].shape).items(), given, raws):  # noqa: B905
        if raw:
            is_array = type(value) is np.ndarray
            fields[name] = np.ndarray(core, FLOAT, raw) if is_array else _constant_array(raw, core)
        elif type(value) is np.ndarray and value.dtype is FLOAT and value.shape[1:] == core:
            if not value.ndim or value.strides[0] == 0:
                return None
            counts.add(len(value))
            fields[name] = view = value.view()
            view.setflags(write=False)
        else:
            return None
    fields["batch_shape"] = (count := counts.pop(),)
    return None if counts or count < 2 else fields
