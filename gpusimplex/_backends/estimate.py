"""How long a GPU would take over host data, from the counts in docs/gpu.md. It is a guess."""

import math

from .._engine.task import Task
from ..kernels.targets.cuda_teams import BLOCK, WARP

MARGIN = 2.0  # by which it must seem to win
GRID_ENTRIES = 250 * 250  # of A, from which a few LPs are solved in turn by the whole grid
WARP_ENTRIES = 40 * 40  # beyond which the products have work for a block
_PROCESSORS, _THREADS_PER_PROCESSOR = 100, 512
_ISSUE, _GRID_BARRIER, _BYTE = 6.0, 3000.0, 0.1  # nanoseconds: in one warp, for all, over the bus
_ISSUES_PER_PIVOT, _ISSUES_PER_ENTRY, _BARRIERS_PER_PIVOT = 1000, 8, 70


def gpu_nanoseconds(task: Task) -> float:
    """For cold solves, like `Task.nanoseconds_per_lp`."""
    m, n = task.size
    pivots, lanes = min(m, n) + 3, WARP if m * n <= WARP_ENTRIES else BLOCK
    turns = math.ceil(task.count * lanes / (_PROCESSORS * _THREADS_PER_PROCESSOR))
    solving = turns * pivots * _ISSUE * (_ISSUES_PER_PIVOT + _ISSUES_PER_ENTRY * m * n / lanes)
    if m * n >= GRID_ENTRIES:
        solving = min(solving, task.count * pivots * _BARRIERS_PER_PIVOT * _GRID_BARRIER)
    crossing = sum(array.nbytes for array in task.inputs.values())
    return max(solving, _BYTE * (crossing + task.count * task.output_bytes_per_lp))
