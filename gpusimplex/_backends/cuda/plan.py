"""Which team solves an LP, and where its workspace lies."""

from collections.abc import Mapping
from dataclasses import dataclass

from gpusimplex_kernels.layout import COLD, WARM, Layout, plan
from gpusimplex_kernels.targets.cuda_teams import (
    GRID,
    HEADER_BYTES,
    ONE_BLOCK,
    ONE_WARP,
    QUAD,
    SPLIT_BLOCK,
    SPLIT_WARP,
    TILE,
    WARP,
    Team,
)

from ..._core.call.costs import GRID_ENTRIES, LEAST_CONDENSED_ENTRIES, WARP_ENTRIES
from ..launch import TABLEAU, Launch

_TINY = 16 * 16  # entries of A, up to which a warp would be mostly idle
_WARPS = 16  # per SM, which is all that their registers allow
_HUGE_ENTRIES = 1000 * 1000  # of A, from which the grid takes any number of LPs in turn
_RESERVED_BYTES = 1024  # of shared memory, by the system, for each block


@dataclass(frozen=True)
class Placement:
    team: Team
    layout: Layout
    shared_step: int  # bytes of shared memory per team

    @property
    def global_step(self) -> int:
        """The bytes of global memory per team.

        There is room for the whole workspace, so that a team that pauses can leave its shared
        memory there.
        """
        return _round_up(max(self.layout.bytes, self.shared_step), 256)

    @property
    def teams_per_block(self) -> int:
        return self.team.threads // self.team.lanes

    @property
    def shared_bytes(self) -> int:
        return self.teams_per_block * self.shared_step + HEADER_BYTES * self.team.is_wide


def choose_team(launch: Launch, limits: Mapping[str, int]) -> Team:
    """Choose the team of threads that solves each LP.

    `limits` are the device's attributes, under CuPy's names.
    """
    if launch.team is not None:
        return launch.team
    if launch.variant.inverse == "lu":  # whose vectors are long, and whose factors are far
        return SPLIT_BLOCK
    (m, n), method = launch.condensed_size or launch.size, launch.method
    is_large = m * n >= min(max(launch.count, 1) * GRID_ENTRIES, _HUGE_ENTRIES)
    if limits["CooperativeLaunch"] and is_large and not launch.condensed_size:
        return GRID

    def fits(team: Team, warps: int) -> bool:
        room = limits["MaxSharedMemoryPerMultiprocessor"] // warps - _RESERVED_BYTES
        return place(team, launch, limits).shared_bytes <= min(room, _block_room(limits))

    if launch.variant == TABLEAU and fits(QUAD, _WARPS):
        return QUAD
    if m * n <= _TINY and fits(TILE, _WARPS // 2):
        return TILE
    # Shared bases are found by the kernel that will use them, which saves compiling another.
    is_shared = method.shared_count or (method.publishing and m * n < LEAST_CONDENSED_ENTRIES)
    if fits(ONE_WARP, _WARPS if is_shared else _WARPS // 2):
        return ONE_WARP
    # From a shared basis only a corner of the matrices is touched, and the caches hold that.
    if (is_shared or m * n <= WARP_ENTRIES) and fits(SPLIT_WARP, _WARPS // 2):
        return SPLIT_WARP
    return ONE_BLOCK if fits(ONE_BLOCK, 1) else SPLIT_BLOCK


def place(team: Team, launch: Launch, limits: Mapping[str, int]) -> Placement:
    layout = launch.layout(1, team.shared_tiers)
    if team.lanes < WARP:  # the tiles of half a warp should fall in different parts of the banks
        part = 8 * team.lanes
        return Placement(team, layout, _round_up(layout.ends[WARM] - part, 2 * part) + part)
    if team.shared_tiers:
        return Placement(team, layout, layout.ends[team.shared_tiers - 1])
    room = 0 if team == GRID else _block_room(limits) - HEADER_BYTES
    return Placement(team, layout, max(end for end in (0, *layout.ends[:COLD]) if end <= room))


def _block_room(limits: Mapping[str, int]) -> int:
    return limits["MaxSharedMemoryPerBlockOptin"]


def has_room_for_tableau(m: int, n: int, limits: Mapping[str, int]) -> bool:
    """Return whether an m × n tableau fits in a block's shared memory.

    Each pivot passes over all of it, which pays only there.
    """
    return plan(m, n, 1, "tableau").ends[WARM] + HEADER_BYTES <= _block_room(limits)


def _round_up(size: int, unit: int) -> int:
    return -(-size // unit) * unit
