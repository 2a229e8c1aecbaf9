"""The kernel compiled by Numba for this CPU."""

import ctypes
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from gpusimplex_kernels.codes import INVALID_COUNT, STOP, UNSETTLED_COUNT
from gpusimplex_kernels.layout import HAS_SAVED, JOB_WORDS
from gpusimplex_kernels.presolve.state import PRESOLVE_WORDS

from ..._core.call import costs
from ..._core.call.answers import output_kinds
from ..._core.call.monitor import Monitor
from ..._core.data.arrays import is_contiguous
from .. import threads
from ..blocks import BlockJob
from ..host import HostBackend, HostSession
from ..job import address, job_words, write_words
from ..launch import PRESOLVE, Launch
from . import code as cpu_code
from . import link as cpu_link
from .blocks import BlockWork

PACK = 8
_BLOCK_VARIABLES = 1 << 12


@functools.lru_cache(maxsize=256)
def _record(shape: tuple[int, ...], size: tuple[int, int], wanted: tuple[str, ...]) -> np.dtype:
    """Return a structured dtype that has a field for each output."""
    kinds = output_kinds(*size, wanted).items()
    return np.dtype([(name, kind, shape + core) for name, (core, kind) in kinds], align=True)


class CpuSession(HostSession):
    def __init__(self, launch: Launch, backend: HostBackend) -> None:
        super().__init__(launch, backend)
        self._kernel = cpu_link.load(launch.variant, 4)
        inputs = launch.inputs if launch.count > 1 else {}
        self._strided = [name for name, array in inputs.items() if not is_contiguous(array)]
        self.staged_bytes = sum(launch.inputs[k].nbytes // launch.count for k in self._strided)
        self._block: np.ndarray | None = None
        is_small = launch.count * sum(launch.size) <= _BLOCK_VARIABLES
        if is_small and not launch.earlier and not launch.method.trace_capacity:
            self.record = _record(launch.batch.shape, launch.size, launch.wanted)
            self._block = np.zeros(self.record.itemsize, np.uint8)
            self.fields |= {f"out_{name}": own for name, own in self._parts(self._block).items()}
        self._words = job_words(self.layout, self.fields, address)
        self._job = address(self._words)
        self._at_once: tuple[Any, ...] = ()
        self.is_quick = self._block is not None and not self._strided and threads.is_inline([self])

    def set_fields(self, fields: dict[str, Any]) -> None:
        self.fields.update(fields)  # keeps the arrays alive
        write_words(self._words, JOB_WORDS, fields, address)

    def _set_goes_on(self, flag: int) -> None:
        self.fields["goes_on"] = self._words[0, JOB_WORDS["goes_on"]] = flag

    def _parts(self, block: np.ndarray) -> dict[str, np.ndarray]:
        record = np.ndarray((), self.record, block)
        return {name: record[name] for name in self.launch.wanted}

    def begin(self) -> None:
        """Reset the control words and the outputs for a new run.

        Small outputs are parts of one block, which is quicker to copy than they are to make.
        """
        for memory, start in self.idle_workspaces if self.launch.variant.inverse == "lu" else ():
            flag = start - address(memory) + self.layout.places["saved_state"][0] + 8 * HAS_SAVED
            memory[flag : flag + 8] = 0  # the data may be new
        if self._block is None:
            super().begin()
        else:
            self.control.fill(0)
            self._block.fill(0)

    def end(self) -> dict[str, np.ndarray]:
        return self.outputs if self._block is None else self._parts(self._block.copy())

    def run_at_once(self) -> np.ndarray | None:
        if not self._at_once:
            self.idle_workspaces.append(workspace := self.take_workspace(self._new_workspace))
            arguments = map(ctypes.c_void_p, (self._job, workspace[1], 0, self.count))
            kernel = functools.partial(self._kernel, *arguments)
            self._at_once = kernel, self._block, self.control.data, workspace
        kernel, block, control, _ = self._at_once
        block.fill(0)
        control[STOP] = control[INVALID_COUNT] = control[UNSETTLED_COUNT] = 0
        kernel()
        if control[INVALID_COUNT] or control[UNSETTLED_COUNT]:
            return None
        return block.copy()

    def _new_workspace(self) -> tuple[np.ndarray, int]:
        is_factored = self.launch.variant.inverse == "lu"
        memory = (np.empty if is_factored else np.zeros)(self.workspace_bytes + 63, np.uint8)
        start = (address(memory) + 63) & -64  # on a cache line
        if is_factored:  # most of the room for the factors and for C is never touched
            own, places = memory[start - address(memory) :], self.layout.places
            (C, length), (marks, count) = places["C"], places["C_marks"]
            own[:C] = own[C + 8 * length : places["own_factor_index"][0]] = 0
            own[marks : marks + count] = 1  # so that each column is cleared when it is first used
        return memory, start

    def solve_range(self, first: int, last: int) -> None:
        memory, start = self.take_workspace(self._new_workspace)
        job = self._job
        if self._strided:  # copy this range's members, and say where member 0 would then be
            words, copies = self._words.copy(), []
            for name in self._strided:
                copies.append(members := self.launch.chunk(name, first, last).copy())
                words[0, JOB_WORDS[f"in_{name}"]] = address(members) - first * members[:1].nbytes
            job = address(words)
        self._kernel(job, start, first, last)
        self.idle_workspaces.append((memory, start))


class CpuBackend(HostBackend):
    name, pack, is_parallel, has_blocks = "cpu", PACK, True, True
    least_factored_entries = 30_000

    @property
    def cached_entries(self) -> int:
        """The number of entries above which a tableau delays its pivots.

        It is lower with AVX2, where the stores bound a pivot even in the nearest cache.
        """
        return 2000 if cpu_code.own_target().cpu == cpu_code.AVX2 else super().cached_entries

    def lockstep_limits(self, is_shared: bool) -> tuple[int, int]:
        entries = 300 if cpu_code.own_target().has_avx512 else 200
        return costs.LEAST_IN_LOCKSTEP, costs.SHARED_LOCKSTEP_ENTRIES if is_shared else entries

    def run_blocks(self, job: BlockJob, outputs: dict[str, np.ndarray], monitor: Monitor) -> None:
        with monitor.clock_stopped():
            kernel = cpu_link.load(job.variant, 3)
        self.run([BlockWork(kernel, job, outputs)], monitor)

    def presolver(self, fields: dict[str, Any]) -> Callable[..., None]:
        kernel, words = cpu_link.load(PRESOLVE, 2), np.zeros(len(PRESOLVE_WORDS), np.int64)
        write_words(words, PRESOLVE_WORDS, fields, address)

        def run(task: int, **further: Any) -> None:
            fields.update(further)  # keeps the arrays alive
            write_words(words, PRESOLVE_WORDS, further, address)
            kernel(address(words), task)

        return run

    def open(self, launch: Launch) -> CpuSession:
        return CpuSession(launch, self)
