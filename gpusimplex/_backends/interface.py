"""What the engine needs from a place where kernels run."""

from collections.abc import Sequence
from typing import Any, Protocol, TypeGuard

from .._call.monitor import Monitor
from .._data.arrays import Array
from ..kernels.compilers.specialise import Variant
from .blocks import FitJob
from .launch import Task

# A session that goes on from its last bases may have new data, unlike those that it shared.
WARM_SETTINGS = {"has_basis": 1, "shares_costs": 0, "shares_bounds": 0}


class FaultyBackendError(RuntimeError):
    """From `Backend.open`. That backend is not chosen again."""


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

    def variant_for(self, m: int, n: int, suits_tableau: bool) -> Variant:
        """The lean kernel that is fastest here."""

    def open(self, task: Task) -> Session: ...

    def run(self, sessions: Sequence[Any], monitor: Monitor) -> list[dict[str, Array]]:
        """Solve every LP of each session, into new output arrays."""


class Fitter(Backend, Protocol):
    """A backend that has the fit pass."""

    def fit(self, job: FitJob, outputs: dict[str, Array], monitor: Monitor) -> None:
        """Fill in the outputs of the members that it settles. The others are RUNNING."""


def has_fit(backend: Backend) -> TypeGuard[Fitter]:
    return hasattr(backend, "fit")


def open_untimed(backend: Backend, task: Task, monitor: Monitor) -> Session:
    """Opening may compile a kernel, which does not count against the time limit."""
    with monitor.clock_stopped():
        return backend.open(task)
