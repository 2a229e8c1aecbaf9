"""What the CPU and NumPy backends share: sessions in host memory."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gpusimplex_kernels import codes
from gpusimplex_kernels.compilers.specialise import Variant

from .._core.call.answers import allocate
from .._core.call.memory import check_fits, physical_memory
from .._core.call.monitor import Monitor
from .._core.data.arrays import Array, to_host
from .._core.forcing import takes
from . import threads
from .interface import Backend, Session
from .job import address
from .launch import AUXILIARY, TABLEAU, Launch
from .threads import HostWork


def aligned(make: Callable[..., np.ndarray], length: int, dtype: type) -> np.ndarray:
    """Make an array on a cache line, so that no pack straddles two."""
    size = length * np.dtype(dtype).itemsize
    raw = make(size + 64, np.uint8)
    return np.ndarray(length, dtype, raw, -address(raw) % 64)


def host_fields(launch: Launch) -> dict[str, Any]:
    """Return the fields of `Job` on the host, except its sizes, outputs and control words."""
    return launch.job_fields() | {f"in_{k}": to_host(v) for k, v in launch.inputs.items()}


class HostSession(HostWork, Session):
    """A session in host memory. Subclasses say how the job reaches their kernel."""

    def __init__(self, launch: Launch, backend: "HostBackend") -> None:
        self.launch, self.layout = launch, launch.layout(backend.pack, 0, backend.cached_entries)
        if (size := self.layout.bytes) > physical_memory():
            advice = "Use the default inverse."
            check_fits(size, "solving an LP of {:,} × {:,}".format(*launch.size), advice)
        super().__init__(launch.count, launch.nanoseconds_per_lp, size)
        self.hardest = launch.hardest
        self.fields = host_fields(launch)
        self.fields["control"] = self.control
        self._buffers: dict[str, np.ndarray] = {}
        # An LP that starts on a shared basis has no A of its own in the workspace to go on with.
        self._keeps_inverse = int(
            launch.count == 1 and not launch.method.shared_count and takes("kept_inverse")
        )

    def troubles(self) -> tuple[int, int]:
        return self.control.item(codes.INVALID_COUNT), self.control.item(codes.UNSETTLED_COUNT)

    def set_fields(self, fields: dict[str, Any]) -> None:
        self.fields.update(fields)

    def update(self, name: str, array: Array) -> None:
        """Replace an input.

        The first update makes a buffer, so that later ones leave the job as it is.
        """
        if name in self._buffers:
            self._buffers[name][...] = array if type(array) is np.ndarray else to_host(array)
        else:
            self.launch.inputs[name] = self._buffers[name] = to_host(array).copy()
            self.set_fields({f"in_{name}": self._buffers[name]})
        if name == "A":
            self._set_goes_on(0)

    def _set_goes_on(self, flag: int) -> None:
        self.fields["goes_on"] = flag

    def start_from_last_basis(self, copy: Array | None) -> Array:
        last = self.fields["out_basis"] if copy is None else copy
        if (own := self._buffers.get("basis")) is not None:
            own[...] = last
            if self._keeps_inverse and not self.fields["goes_on"]:
                self._set_goes_on(1)
            return own
        self._buffers["basis"] = own = to_host(last).copy()
        self.launch.start_from(own)
        self.set_fields(self.launch.job_fields() | dict(in_basis=own, goes_on=self._keeps_inverse))
        return own

    def begin(self) -> None:
        self.control.fill(0)
        self.outputs = self.launch.earlier or allocate(self.launch.batch.shape, self.launch.kinds)
        self.set_fields({f"out_{name}": array for name, array in self.outputs.items()})


class HostBackend(Backend):
    skips_settled = True
    is_parallel: bool  # whether its kernel releases the GIL

    @property
    def cached_entries(self) -> int:
        return codes.CACHED_ENTRIES

    def zeros(self, length: int, dtype: type) -> Array:
        return aligned(np.zeros, length, dtype)

    def delivered(self, array: Array) -> Array:
        return array

    def host(self) -> Backend:
        return self

    def variant_for(self, m: int, n: int, suits_tableau: bool) -> Variant:
        return TABLEAU if suits_tableau else AUXILIARY

    def run(self, sessions: Sequence[HostWork], monitor: Monitor) -> list[dict[str, Array]]:
        return threads.run(sessions, monitor, self.is_parallel)
