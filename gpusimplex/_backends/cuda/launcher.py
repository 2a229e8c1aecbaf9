"""Launches of one task's kernel on one stream, a range of LPs at a time."""

from typing import Any

import numpy as np

from ..._data.arrays import Array, contiguous, is_on_device, to_host
from ..._engine.task import Task
from ...kernels import codes
from ...kernels.targets.cuda_teams import BLOCK, GRID, WARP
from ..job import job_words
from . import plan
from .device import Gpu

_LAUNCH_NANOSECONDS = 2e7  # of one CPU core's work, per SM
_GRID_ENTRIES_PER_LAUNCH = 2e9  # pivots × entries of A
_GRID_PIVOTS_PER_LAUNCH = 500


class Launcher:
    def __init__(self, gpu: Gpu, task: Task, most_lps: int) -> None:
        """Allocates for launches of up to `most_lps` LPs, on the current device and stream."""
        cupy, (m, n) = gpu.cupy, task.live_size or task.size
        self.task = task
        self.plan = plan.place(plan.choose_team(task, gpu.limits), task.plan(1), gpu.limits)
        self._kernel = gpu.kernel(task.variant, self.plan.team)
        resident = gpu.resident_blocks(task.variant, self.plan)
        self._settings: dict[str, int] = {}
        if self.plan.team == GRID:
            # A warp per row is all the parallelism there is; more blocks only slow the barrier.
            self._blocks = min(resident, -(-max(m * WARP, n) // BLOCK))
            self.lps_per_launch, scratch = 1, self.plan.global_step + 8 * self._blocks
            pivots = min(_GRID_PIVOTS_PER_LAUNCH, _GRID_ENTRIES_PER_LAUNCH // max(m * n, 1))
            self._settings["pivots_per_launch"] = max(1, int(pivots))
        else:
            self._blocks = min(resident, -(-most_lps // self.plan.teams_per_block))
            budget = gpu.limits["MultiProcessorCount"] * _LAUNCH_NANOSECONDS
            enough = max(resident * self.plan.teams_per_block, budget // task.nanoseconds_per_lp)
            self.lps_per_launch = min(most_lps, int(enough))
            scratch = self._blocks * self.plan.global_step
        self._scratch = cupy.empty(scratch, np.uint8)
        # One small transfer per launch brings the control words, the job and its tables.
        tables = (1 + codes.INPUTS) * max(1, len(task.batch_shape))
        self._job_end = codes.CONTROL_WORDS + self.plan.layout.words.size
        self._header = cupy.empty(self._job_end + tables, np.int64)

    def launch(self, addresses: dict[str, int], first: int, last: int, **flags: bool) -> None:
        """Queue LPs first..last-1. The flags are `stop`, and `resume` after a pause."""
        control = np.zeros(codes.CONTROL_WORDS, np.int64)
        control[codes.STOP], control[codes.NEXT_LP] = flags["stop"], first
        addressing, start = self.task.addressing(), self._header.data.ptr
        extents = start + 8 * self._job_end
        fields = self.task.settings | self._settings | addresses
        fields |= addressing | {"control": start, "resume": int(flags["resume"])}
        fields |= {"extents": extents, "steps": extents + addressing["extents"].nbytes}
        words = job_words(self.plan.layout, fields, address)
        parts = control, words.ravel(), addressing["extents"], addressing["steps"].ravel()
        self._header.set(np.concatenate(parts))

        split = self.plan.layout.sizes["vector_bytes"]
        numbers = map(np.int64, (last, self.plan.shared_step, self.plan.global_step, split))
        arguments = self._header[codes.CONTROL_WORDS :], self._scratch, *numbers
        block = (self.plan.team.threads,)
        self._kernel((self._blocks,), block, arguments, shared_mem=self.plan.shared_bytes)

    def wait(self) -> np.ndarray:
        """For the stream. Returns the launch's control words."""
        return self._header[: codes.CONTROL_WORDS].get()


def address(array: Array) -> int:
    return int(array.data.ptr)


def upload(gpu: Gpu, array: Any) -> Array:
    """The array on this GPU, which must be the current device."""
    if is_on_device(array) and array.device.id == gpu.number:
        return array
    return gpu.cupy.asarray(contiguous(to_host(array)), blocking=True)
