"""The kernel compiled by Numba for this CPU."""

import functools
import math
from typing import Any

import numpy as np

from .._data.arrays import is_contiguous
from .._engine.fit_job import FitJob
from .._engine.monitor import Monitor
from .._engine.task import Task, output_kinds
from .._options import OUTPUTS
from ..kernels.compilers.specialise import Variant
from ..kernels.layout import JOB_WORDS
from . import cpu_code, cpu_link
from .fit import FitWork
from .host import HostBackend, HostSession
from .job import address, job_words, write_words

PACK = 8
FIT = Variant(entry="fit")
_BLOCK_VARIABLES = 1 << 12
_DTYPES: dict[type, np.dtype] = {kind: np.dtype(kind) for kind in (np.int8, np.int64, np.float64)}
_OUTPUT_WORDS = slice(JOB_WORDS["out_status"], JOB_WORDS["out_basis"] + 1)


@functools.lru_cache(maxsize=256)
def _carving(shape: tuple[int, ...], size: tuple[int, int], wanted: tuple[str, ...]) -> Any:
    """For outputs in one block: each one's (name, shape, type, offset), the offsets, its bytes."""
    parts, offsets, end, count = [], [0] * len(OUTPUTS), 0, math.prod(shape)
    for name, (core, kind) in output_kinds(*size, wanted).items():
        parts.append((name, shape + core, _DTYPES[kind], end))
        offsets[OUTPUTS.index(name)] = end
        end += (count * (core[0] if core else 1) * _DTYPES[kind].itemsize + 7) & -8
    return parts, np.array(offsets), end


class CpuSession(HostSession):
    def __init__(self, task: Task, backend: HostBackend) -> None:
        super().__init__(task, backend)
        self._kernel = cpu_link.load(task.variant, 4)
        self._words = job_words(self.layout, self.fields, address)
        self._job = address(self._words)
        self._strided = [
            k for k, v in task.inputs.items() if task.count > 1 and not is_contiguous(v)
        ]
        self._carving = None
        is_small = task.count * sum(task.size) <= _BLOCK_VARIABLES
        if is_small and not task.earlier and "trace_capacity" not in task.settings:
            self._carving = _carving(task.batch_shape, task.size, task.wanted)

    def set_fields(self, fields: dict[str, Any]) -> None:
        self.fields.update(fields)  # keeps the arrays alive
        write_words(self._words, JOB_WORDS, fields, address)

    def _set_goes_on(self, flag: int) -> None:
        self.fields["goes_on"] = self._words[0, JOB_WORDS["goes_on"]] = flag

    def begin(self) -> None:
        """Small outputs are parts of one block, which is quicker to make and to point to."""
        if self._carving is None:
            super().begin()
            return
        self.control.fill(0)
        parts, offsets, size = self._carving
        block = np.zeros(size, np.uint8)
        self._words[:, _OUTPUT_WORDS] = offsets + address(block)
        self.outputs = {name: np.ndarray(shape, kind, block, at) for name, shape, kind, at in parts}

    def _new_workspace(self) -> tuple[np.ndarray, int]:
        memory = np.zeros(self.workspace_bytes + 63, np.uint8)
        return memory, (address(memory) + 63) & -64  # on a cache line

    def solve_range(self, first: int, last: int) -> None:
        memory, start = self.take_workspace(self._new_workspace)
        job = self._job
        if self._strided:  # copy this range's members, and say where member 0 would then be
            words, copies = self._words.copy(), []
            for name in self._strided:
                copies.append(members := self.task.chunk(name, first, last).copy())
                words[0, JOB_WORDS[f"in_{name}"]] = address(members) - first * members[:1].nbytes
            job = address(words)
        self._kernel(job, start, first, last)
        self.idle_workspaces.append((memory, start))


class CpuBackend(HostBackend):
    name, pack, is_parallel = "cpu", PACK, True

    @property
    def cached_entries(self) -> int:
        """With AVX2 the stores bound a pivot, even in the nearest cache."""
        return 2000 if cpu_code.own_target().cpu == cpu_code.AVX2 else super().cached_entries

    def fit(self, job: FitJob, outputs: dict[str, np.ndarray], monitor: Monitor) -> None:
        with monitor.clock_stopped():
            kernel = cpu_link.load(FIT, 3)
        self.run([FitWork(kernel, job, outputs)], monitor)

    def open(self, task: Task) -> CpuSession:
        return CpuSession(task, self)
