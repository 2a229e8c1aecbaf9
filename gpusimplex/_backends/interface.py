"""What the stages need from a place where kernels run."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from gpusimplex_kernels.compilers.specialise import Variant
from gpusimplex_kernels.presolve.state import INDEX

from .._core.call.answers import Outputs
from .._core.call.monitor import Monitor
from .._core.data.arrays import Array, to_host
from .._core.data.sparse import Sparse
from .blocks import BlockJob
from .launch import Launch
from .lengths import check_presolve

_BY_ENTRY = "entry_column", "column_row", "column_term"


class FaultyBackendError(RuntimeError):
    """A kernel failed its self-test in `Backend.open`. That backend is not chosen again."""


class Session:
    """A launch made resident: its data, buffers and compiled kernel."""

    launch: Launch
    is_quick = False  # whether it has `run_at_once`
    record: Any = None  # if so, a NumPy dtype with a field for each output

    def troubles(self) -> tuple[int, int]:
        """Return how many members the last run found invalid, and nonzero if any are in doubt."""
        raise NotImplementedError

    def run_at_once(self) -> Array | None:
        """Run on the calling thread, and return the outputs as the bytes of a `record`.

        Return None if a member is invalid or in doubt; `end` then gives the outputs.
        """
        raise NotImplementedError

    def end(self) -> Outputs:
        """Return the outputs of the last run, by name."""
        raise NotImplementedError

    def update(self, name: str, array: Array) -> None:
        """Replace an input by one of the same shape."""
        raise NotImplementedError

    def start_from_last_basis(self, copy: Array | None) -> Array:
        """Warm-start the next run from the last bases, and return those, valid until the next time.

        `copy` is a copy of those bases. It is not needed after `run_at_once` has given its outputs.
        """
        raise NotImplementedError


class Backend(Protocol):
    name: str
    pack: int  # how many numbers its kernel handles at once
    has_blocks: bool  # whether `run_blocks` takes host data
    least_factored_entries: int  # of a sparse A, from which its LU factors beat a dense inverse
    skips_settled: bool  # whether it heeds `Launch.pending`

    def lockstep_limits(self, is_shared: bool) -> tuple[int, int]:
        """Return the fewest members, and the most entries of A, at which lockstep pays."""
        return 0, 0

    def cores_for_bunching(self) -> float:
        """Return how many CPU cores the simplex kernel is worth, or 0 if bunching cannot run."""
        return float(self.has_blocks)

    def keeps_factors(self, size: tuple[int, int]) -> bool:
        """Return whether a shared basis's LU factors are reused from one member to the next."""
        return True

    def zeros(self, length: int, dtype: type) -> Array:
        """Return a zeroed array that a kernel can write, and read in later launches."""

    @property
    def place(self) -> object:
        """A value that is equal for backends that can read each other's arrays."""
        return self.name

    def placed(self, arrays: Mapping[Any, Array]) -> dict[Any, Array]:
        """Return the arrays in the memory from which this backend's kernels read."""
        return {key: to_host(array) for key, array in arrays.items()}

    def delivered(self, array: Array) -> Array:
        """Return the array on the host or the device, wherever the caller gets the results."""

    def host(self) -> "Backend":
        """Return the host backend, on which the careful pass and the bunching kernel run."""

    def variant_for(self, m: int, n: int, suits_tableau: bool) -> Variant:
        """Return the lean kernel that is fastest on this backend for LPs of m × n."""

    def expect(self, work: Callable[[], Launch | Variant]) -> None:
        """Note a kernel that the call will need, to compile it alongside any earlier one."""
        return

    def release(self) -> None:
        """Give back the memory that a call has left idle."""
        return

    def open(self, launch: Launch) -> Session: ...

    def run(self, sessions: Sequence[Any], monitor: Monitor) -> list[Outputs]:
        """Solve every LP of each session."""

    def run_blocks(self, job: BlockJob, outputs: Outputs, monitor: Monitor) -> None:
        """Run bunching or lockstep, and fill in the outputs of the members that it settles.

        The others are left RUNNING.
        """
        raise TypeError(f"backend {self.name!r} has no bunching kernel")

    def presolver(self, fields: dict[str, Any]) -> Callable[..., None]:
        """Return a function that sets any further fields and runs a presolve task on the host.

        The tasks are those of kernels/presolve.
        """
        raise TypeError(f"backend {self.name!r} leaves presolve to its host")

    def checked_presolver(self, fields: dict[str, Any]) -> Callable[..., None]:
        """Return the host's `presolver`, with a check of the arrays before each task."""
        run = self.host().presolver(fields)

        def checked(task: int, **further: Any) -> None:
            check_presolve(fields | further)
            run(task, **further)

        return checked

    def index_of(self, A: Sparse) -> dict[str, np.ndarray]:
        """Return the fields of `Job` that list A's entries by rows and by columns."""
        if not A.index:
            (m, n), count = A.shape, len(A.places)
            own = dict(zip(_BY_ENTRY, np.empty((len(_BY_ENTRY), count), np.int32), strict=True))
            own |= dict(row_start=np.empty(m + 1, np.int32), column_start=np.zeros(n + 2, np.int32))
            self.checked_presolver(dict(own, m=m, n=n, nonzeros=count, places=A.places))(INDEX)
            A.index.update(own)
        return A.index

    def open_untimed(self, launch: Launch, monitor: Monitor) -> Session:
        """Open a session, without counting any compile against the time limit."""
        with monitor.clock_stopped():
            if launch.pattern is not None:
                launch.tables |= self.index_of(launch.pattern)
            launch.check_tables(self.pack)
            return self.open(launch)

    def solve(self, launch: Launch, monitor: Monitor) -> Outputs:
        """Run one launch of preparatory work, which the progress bar does not count."""
        return self.run([self.open_untimed(launch, monitor)], monitor.without_progress())[0]
