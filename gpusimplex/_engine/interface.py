"""What the engine needs from a place where kernels run."""

from collections.abc import Sequence
from typing import Any, Protocol

from .._data.arrays import Array
from .monitor import Monitor
from .task import Task


class Session(Protocol):
    """A task made resident: its data, buffers and compiled kernel."""

    task: Task

    @property
    def invalid_count(self) -> int:
        """In the last run."""

    @property
    def unsettled_count(self) -> int:
        """Likewise: nonzero if some member is left to a later pass."""

    def update(self, name: str, array: Array) -> None:
        """Replace an input by one of the same shape."""

    def start_from_last_basis(self, copy: Array) -> None:
        """Warm-start the next run. `copy` is of the last run's bases, if it has none to hand."""


class Backend(Protocol):
    name: str
    pack: int  # how many numbers its kernel handles at once

    def zeros(self, length: int, dtype: type) -> Array:
        """An array that its kernel can write, and read in later launches."""

    def host(self) -> "Backend":
        """Where its careful pass runs."""

    def open(self, task: Task) -> Session: ...

    def run(self, sessions: Sequence[Any], monitor: Monitor) -> list[dict[str, Array]]:
        """Solve every LP of each session, into new output arrays."""
