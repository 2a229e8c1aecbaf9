"""Which team solves an LP, and where its workspace lies."""

from collections.abc import Mapping
from dataclasses import dataclass

from ..._engine.task import Task
from ...kernels.layout import Layout
from ...kernels.targets.cuda_teams import (
    GRID,
    HEADER_BYTES,
    ONE_BLOCK,
    ONE_WARP,
    SPLIT_WARP,
    TILE,
    Team,
)

_TINY = 12  # rows and columns, up to which a warp would be mostly idle
_LEAST_WARPS = 8  # per SM; with fewer, a warp per LP cannot hide latency
_WARP_ENTRIES = 40 * 40  # of A, beyond which the products have work for a block
_LARGE_ENTRIES = 250 * 250  # from here on a few LPs are better solved in turn by the whole grid
_HUGE_ENTRIES = 1000 * 1000  # and from here on any number, as a block would run for too long
_RESERVED_BYTES = 1024  # of shared memory, by the system, for each block


@dataclass(frozen=True)
class Plan:
    team: Team
    layout: Layout
    shared_step: int  # bytes of shared memory per team
    global_step: int  # and of global memory

    @property
    def teams_per_block(self) -> int:
        return self.team.threads // self.team.lanes

    @property
    def shared_bytes(self) -> int:
        return self.teams_per_block * self.shared_step + HEADER_BYTES * self.team.is_wide


def choose_team(task: Task, limits: Mapping[str, int]) -> Team:
    """`limits` are the device's attributes, under CuPy's names."""
    if task.team is not None:
        return task.team
    m, n = task.live_size or task.size
    layout, processors = task.plan(1), limits["MultiProcessorCount"]
    is_few = task.count <= max(1, processors // 8)
    is_large = m * n >= (_LARGE_ENTRIES if is_few else _HUGE_ENTRIES) and not task.live_size
    if limits["CooperativeLaunch"] and is_large:
        return GRID
    per_warp = limits["MaxSharedMemoryPerMultiprocessor"] // _LEAST_WARPS - _RESERVED_BYTES
    if max(m, n) <= _TINY and place(TILE, layout, limits).shared_bytes <= 2 * per_warp:
        return TILE
    if layout.bytes <= per_warp:
        return ONE_WARP
    # From a shared basis only a corner of the matrices is touched, and the caches hold that.
    is_light = task.is_sharing or m * n <= _WARP_ENTRIES
    return SPLIT_WARP if is_light and layout.sizes["vector_bytes"] <= 2 * per_warp else ONE_BLOCK


def place(team: Team, layout: Layout, limits: Mapping[str, int]) -> Plan:
    vectors, matrices = layout.sizes["vector_bytes"], layout.sizes["matrix_bytes"]
    room = limits["MaxSharedMemoryPerBlockOptin"] - HEADER_BYTES
    if team == TILE:  # two tiles make half a warp, and should fall in opposite halves of the banks
        return Plan(team, layout, _round_up(layout.bytes, 128) + 64, 0)
    if team == ONE_WARP or (team == ONE_BLOCK and layout.bytes <= room):
        return Plan(team, layout, layout.bytes, 0)
    if team == SPLIT_WARP or (team == ONE_BLOCK and vectors <= room):
        return Plan(team, layout, vectors, _round_up(matrices, 256))
    return Plan(team, layout, 0, _round_up(layout.bytes, 256))


def _round_up(size: int, unit: int) -> int:
    return -(-size // unit) * unit
