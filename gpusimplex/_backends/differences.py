"""Comparing the members' copies of A with one base, by a kernel where no cache holds them."""

import numpy as np

from gpusimplex_kernels.compilers.specialise import Variant

from .._core.call.monitor import Monitor
from .._core.data import repeats
from .._core.data.arrays import is_contiguous
from .._core.options import Options
from . import threads
from .cpu import link as cpu_link
from .job import address

VARIANT = Variant(entry="differences")
_LEAST_BYTES = 8 << 20
_NANOSECONDS_PER_ENTRY = 0.4


def differences(options: Options, rows: np.ndarray, base: np.ndarray) -> np.ndarray:
    """As `repeats.differences`."""
    if rows.nbytes < _LEAST_BYTES or options.backend == "numpy" or not is_contiguous(rows):
        return repeats.differences(rows, base)
    try:
        cpu_link.check_installed()
    except ImportError:
        return repeats.differences(rows, base)
    return threads.run([_Comparison(rows, base)], Monitor(options), is_parallel=True)[0]["marks"]


class _Comparison(threads.HostWork):
    def __init__(self, rows: np.ndarray, base: np.ndarray) -> None:
        super().__init__(len(rows), _NANOSECONDS_PER_ENTRY * len(base), base.nbytes)
        self._kernel, self._rows, self._base = cpu_link.load(VARIANT, 6), rows, base

    def begin(self) -> None:
        self.outputs = {"marks": np.empty((self.count, -(-len(self._base) // 8)), np.uint8)}

    def solve_range(self, first: int, last: int) -> None:
        arrays = self.outputs["marks"], self._rows, self._base
        self._kernel(*map(address, arrays), len(self._base), first, last)
