"""The shapes that a team can take on a GPU."""

from dataclasses import dataclass

WARP = 32
BLOCK = 128  # threads in a block of the wide teams
HEADER_BYTES = 64  # of a wide team's shared memory, for its reductions
MOST_REGISTERS = 128


@dataclass(frozen=True)
class Team:
    name: str
    lanes: int  # within one block
    row_lanes: int  # how many of them share a row of a matrix in global memory
    shared_tiers: int = 0  # of its workspace, for sure. A split block is told at launch

    @property
    def is_wide(self) -> bool:
        return self.lanes > WARP

    @property
    def threads(self) -> int:
        """Return the number of threads in a block.

        At 128 registers 16 warps fill an SM, so narrow teams need only one warp in each block.
        """
        return max(self.lanes, WARP)


THREAD = Team("thread", 1, 1)  # for bunching and lockstep, and so not among the TEAMS
QUAD = Team("quad", 4, 1, 2)
TILE = Team("tile", 8, 1, 2)
ONE_WARP = Team("warp", WARP, 4, 2)
SPLIT_WARP = Team("split_warp", WARP, 4, 1)
ONE_BLOCK = Team("block", BLOCK, 8, 2)
SPLIT_BLOCK = Team("split_block", BLOCK, 8)
GRID = Team("grid", BLOCK, WARP)
TEAMS = {
    team.name: team for team in (QUAD, TILE, ONE_WARP, SPLIT_WARP, ONE_BLOCK, SPLIT_BLOCK, GRID)
}
