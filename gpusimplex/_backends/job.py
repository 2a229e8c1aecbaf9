"""A `Job` as a compiled kernel reads it."""

import ctypes
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from gpusimplex_kernels.layout import JOB_WORDS, Layout

from .._core.data.arrays import Array

_HEADER, _pointer_at = object.__basicsize__, ctypes.c_size_t.from_address


def address(array: np.ndarray) -> int:
    """Return the address of an array's data.

    In NumPy's ABI it follows the object's header. Asking NumPy for it takes ten times as long.
    """
    if not isinstance(array, np.ndarray):
        raise TypeError(f"a kernel on the host cannot read a {type(array).__name__}")
    return _pointer_at(id(array) + _HEADER).value


def write_words(
    words: np.ndarray,
    order: Mapping[str, int],
    fields: Mapping[str, Any],
    address: Callable[[Array], int],
) -> None:
    """Write the fields into each row of `words`, with arrays as their addresses."""
    raw = words.data.cast("B")
    integers, floats = raw.cast("q"), raw.cast("d")
    for first in range(0, words.size, len(order)):
        for name, value in fields.items():
            if (kind := type(value)) is float:
                floats[first + order[name]] = value
            else:
                integers[first + order[name]] = value if kind is int else address(value)


def job_words(
    layout: Layout, fields: Mapping[str, Any], address: Callable[[Array], int]
) -> np.ndarray:
    """Pack a `Job` into words: a row for the LP, and one for its condensed LP if it has one.

    Fields that are not given are zero.
    """
    words = layout.words.copy()
    write_words(words, JOB_WORDS, fields, address)
    return words
