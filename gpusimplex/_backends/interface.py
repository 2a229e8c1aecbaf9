"""What the engine needs from a place where kernels run."""

import struct
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from .._arrays import Array
from .._monitor import Monitor
from .._task import Task
from ..kernels.layout import JOB_WORDS, Layout


class Session(Protocol):
    """A task made resident: its data, buffers and compiled kernel."""

    task: Task

    @property
    def invalid_count(self) -> int:
        """In the last run."""

    def update(self, name: str, array: Array) -> None:
        """Replace an input by one of the same shape."""

    def start_from_last_basis(self, copy: Array) -> None:
        """Warm-start the next run. `copy` is of the last run's bases, if it has none to hand."""


class Backend(Protocol):
    name: str
    pack: int  # how many numbers its kernel handles at once

    def zeros(self, length: int, dtype: type) -> Array:
        """An array that its kernel can write, and read in later launches."""

    def open(self, task: Task) -> Session: ...

    def run(self, sessions: Sequence[Any], monitor: Monitor) -> list[dict[str, Array]]:
        """Solve every LP of each session, into new output arrays."""


def job_words(
    layout: Layout, fields: Mapping[str, Any], address: Callable[[Array], int]
) -> np.ndarray:
    """A `Job` as a compiled kernel reads it. Fields that are not given are zero."""
    words = [0] * len(JOB_WORDS)
    for name, (offset, _) in layout.places.items():
        words[JOB_WORDS[name]] = offset
    for name, value in (layout.sizes | dict(fields)).items():
        if type(value) is float:
            (value,) = struct.unpack("q", struct.pack("d", value))
        words[JOB_WORDS[name]] = value if type(value) is int else address(value)
    return np.array(words, np.int64)
