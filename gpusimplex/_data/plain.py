"""The quick way with one small LP's floats, of which callers build thousands in a loop.

They are kept as bytes, which are quick to make and to join, and read-only for good.
"""

import math
import sys
from functools import lru_cache
from typing import Any

import numpy as np

from .fields import FLOAT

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


def as_plain(value: Any, core: tuple[int, ...], is_bound: bool) -> np.ndarray | None:
    """The same as an array."""
    raw = as_bytes(value, core, is_bound)
    return None if raw is None else np.ndarray(core, FLOAT, raw)
