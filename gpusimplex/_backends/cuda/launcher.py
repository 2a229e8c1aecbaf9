"""Running a launch's kernel on one stream, a range of LPs at a time."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gpusimplex_kernels import codes
from gpusimplex_kernels.layout import HOT
from gpusimplex_kernels.targets.cuda_teams import BLOCK, GRID, SPLIT_BLOCK, WARP, Team

from ..._core.data.arrays import Array, is_on_device, to_host
from ..._core.data.size import TooLargeError, gigabytes
from ..._core.data.transfers import all_to_device
from ..job import job_words
from ..launch import Launch
from .device import Gpu

_LAUNCH_NANOSECONDS = 2e7  # of one CPU core's work, per SM
# Pivots × entries of A, after which a wide team pauses.
_ENTRIES_PER_LAUNCH = {GRID: 2e9, SPLIT_BLOCK: 2e7}
_MOST_PIVOTS_PER_LAUNCH = 500
_MOST_WORKSPACE_BYTES = 8 << 31  # an index has 32 bits
_PAUSING_ENTRIES = 200 * 200  # of A, from which one LP may outlast a block's launch


def may_pause(team: Team, size: tuple[int, int]) -> bool:
    return team == GRID or (team == SPLIT_BLOCK and size[0] * size[1] >= _PAUSING_ENTRIES)


class Launcher:
    def __init__(self, gpu: Gpu, launch: Launch, most_lps: int) -> None:
        """Allocate for launches of up to `most_lps` LPs, on the current device and stream."""
        cupy, (m, n) = gpu.cupy, launch.condensed_size or launch.size
        self.launch, self.plan = launch, gpu.plan(launch)
        if self.plan.layout.bytes >= _MOST_WORKSPACE_BYTES:
            raise TooLargeError(
                f"an LP of {m:,} × {n:,} needs {gigabytes(self.plan.layout.bytes)} with this "
                "inverse, more than a GPU's kernel can index. Use the default inverse."
            )
        team = self.plan.team
        resident = gpu.resident_blocks(launch.variant, team, self.plan.shared_bytes)
        self._kernel, self._settings = gpu.kernel(launch.variant, team), dict[str, int]()
        if team == GRID:
            # A warp per row is all the parallelism there is; more blocks only slow the barrier.
            self._blocks, self._teams = min(resident, -(-max(m * WARP, n) // BLOCK)), 1
        else:
            self._blocks = min(resident, -(-most_lps // self.plan.teams_per_block))
            self._teams = self._blocks * self.plan.teams_per_block
        processors = gpu.limits["MultiProcessorCount"]
        enough = processors * _LAUNCH_NANOSECONDS // launch.nanoseconds_per_lp
        if may_pause(team, (m, n)):
            entries = max(launch.nonzeros * WARP or m * n, 1)
            pivots = min(_MOST_PIVOTS_PER_LAUNCH, _ENTRIES_PER_LAUNCH[team] // entries)
            self._settings["pivots_per_launch"], enough = max(1, int(pivots)), 0
        self.lps_per_launch = min(most_lps, max(self._teams, int(enough)))
        scratch = min(self._teams, most_lps) * self.plan.global_step + 8 * self._blocks
        self._scratch = cupy.empty(scratch, np.uint8)
        # One small transfer per launch brings the control words and the job's tables.
        tables = (1 + codes.INPUTS) * max(1, len(launch.batch.shape))
        self._header = cupy.empty(codes.CONTROL_WORDS + tables, np.int64)

    def enqueue(self, addresses: dict[str, int], first: int, last: int, **flags: bool) -> None:
        """Queue LPs first..last-1. The flags are `stop`, and `resume` after a pause."""
        control = np.zeros(codes.CONTROL_WORDS, np.int64)
        control[codes.STOP], control[codes.NEXT_LP] = flags["stop"], first + self._teams
        fields, start = self.launch.job_fields(), address(self._header)
        tables = fields["extents"], fields["steps"].ravel()
        self._header.set(np.concatenate([control, *tables]))

        fields |= self._settings | addresses
        fields |= {"control": start, "extents": start + control.nbytes}
        fields |= {"steps": fields["extents"] + tables[0].nbytes, "resume": int(flags["resume"])}
        words = job_words(self.plan.layout, fields, address).ravel()
        job = words.view([("words", np.int64, len(words))])  # CuPy passes one element by value
        steps = self.plan.global_step, self.plan.shared_step, self.plan.layout.ends[HOT]
        arguments = job, self._scratch, *map(np.int64, (first, last, *steps))
        block = (self.plan.team.threads,)
        self._kernel((self._blocks,), block, arguments, shared_mem=self.plan.shared_bytes)

    def wait(self) -> np.ndarray:
        """Wait for the stream, and return the launch's control words."""
        return self._header[: codes.CONTROL_WORDS].get()


def address(array: Array) -> int:
    return int(array.data.ptr)


def upload(gpu: Gpu, arrays: Mapping[Any, Array]) -> dict[Any, Array]:
    """Return the arrays on this GPU, which must be the current device."""
    away = {k: a for k, a in arrays.items() if not (is_on_device(a) and a.device.id == gpu.number)}
    return dict(arrays) | all_to_device(gpu.cupy, {key: to_host(a) for key, a in away.items()})
