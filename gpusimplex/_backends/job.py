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
    """Fields that are not given are zero."""
    words = [0] * len(JOB_WORDS)
    for name in layout.places.keys() & JOB_WORDS:
        words[JOB_WORDS[name]] = layout.places[name][0]
    for name, value in (layout.sizes | dict(fields)).items():
        if type(value) is float:
            (value,) = struct.unpack("q", struct.pack("d", value))
        words[JOB_WORDS[name]] = value if type(value) is int else address(value)
    return np.array(words, np.int64)
