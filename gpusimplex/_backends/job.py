"""A `Job` as a compiled kernel reads it."""

import struct
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._data.arrays import Array
from ..kernels.layout import JOB_WORDS, Layout


def job_words(
    layout: Layout, fields: Mapping[str, Any], address: Callable[[Array], int]
) -> np.ndarray:
    """A row for the LP, and one for its live part if it has one. Fields not given are zero."""
    words = [0] * len(JOB_WORDS)
    for name, value in fields.items():
        if type(value) is float:
            (value,) = struct.unpack("q", struct.pack("d", value))
        words[JOB_WORDS[name]] = value if type(value) is int else address(value)
    return layout.words + np.array(words, np.int64)
