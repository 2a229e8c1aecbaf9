"""What the CPU and NumPy backends share: sessions in host memory."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._call.memory import check_fits, physical_memory
from .._call.monitor import Monitor
from .._data.arrays import Array, to_host
from ..kernels import codes
from ..kernels.compilers.specialise import Variant
from . import threads
from .interface import WARM_SETTINGS
from .job import address
from .launch import Task
from .threads import HostWork

AUXILIARY, TABLEAU, TINY = Variant(), Variant("tableau"), Variant("tableau", one_pack=True)


def aligned_zeros(length: int, dtype: type) -> np.ndarray:
    """On a cache line, so that no pack straddles two."""
    size = length * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    return np.ndarray(length, dtype, raw, -address(raw) % 64)


class HostSession(HostWork):
    """Subclasses say how the job reaches their kernel."""

    def __init__(self, task: Task, backend: "HostBackend") -> None:
        self.task, self.layout = task, task.plan(backend.pack, 0, backend.cached_entries)
        if (size := self.layout.bytes) > physical_memory():
            advice = "Use the default inverse, or a sparse solver such as HiGHS."
            check_fits(size, "solving an LP of {:,} × {:,}".format(*task.size), advice)
        super().__init__(task.count, task.nanoseconds_per_lp, size)
        self.hardest = task.nanoseconds_when_cold
        self.fields = task.job_fields()
        self.fields["control"] = self.control
        self._buffers: dict[str, np.ndarray] = {}

    @property
    def invalid_count(self) -> int:
        return self.control.item(codes.INVALID_COUNT)

    @property
    def unsettled_count(self) -> int:
        return self.control.item(codes.UNSETTLED_COUNT)

    def set_fields(self, fields: dict[str, Any]) -> None:
        self.fields.update(fields)

    def update(self, name: str, array: Array) -> None:
        """The first makes a buffer, so that later ones leave the job as it is."""
        if name in self._buffers:
            self._buffers[name][...] = array if type(array) is np.ndarray else to_host(array)
        else:
            self.task.inputs[name] = self._buffers[name] = to_host(array).copy()
            self.set_fields({f"in_{name}": self._buffers[name]})
        if name == "A":
            self._set_goes_on(0)

    def _set_goes_on(self, flag: int) -> None:
        self.fields["goes_on"] = flag

    def start_from_last_basis(self, copy: Array) -> None:
        if "basis" in self._buffers:
            self._buffers["basis"][...] = copy
            if self.count == 1 and not self.fields["goes_on"]:
                self._set_goes_on(1)
            return
        self.task.inputs["basis"] = self._buffers["basis"] = own = to_host(copy).copy()
        self.task.settings |= WARM_SETTINGS
        steps = self.task.addressing()["steps"]
        self.set_fields(
            dict(WARM_SETTINGS, in_basis=own, steps=steps, goes_on=int(self.count == 1))
        )

    def begin(self) -> None:
        self.control.fill(0)
        self.outputs = self.task.allocate_outputs()
        self.set_fields({f"out_{name}": array for name, array in self.outputs.items()})


class HostBackend:
    name: str
    pack: int
    is_parallel: bool  # whether its kernel releases the GIL

    @property
    def cached_entries(self) -> int:
        return codes.CACHED_ENTRIES

    def zeros(self, length: int, dtype: type) -> Array:
        return aligned_zeros(length, dtype)

    def host(self) -> Any:
        return self

    def variant_for(self, m: int, n: int, suits_tableau: bool) -> Variant:
        if self.pack > 1 and 0 < m <= self.pack and 0 < n <= self.pack:
            return TINY
        return TABLEAU if suits_tableau else AUXILIARY

    def run(self, sessions: Sequence[HostWork], monitor: Monitor) -> list[dict[str, Array]]:
        return threads.run(sessions, monitor, self.is_parallel)
