"""How long a core and a GPU would take over host data; guesses, from the tables in docs/."""

import math

import numpy as np

from .._backends.launch import LEAST_SHARING_BATCH, Task
from .._options import Options
from ..kernels.targets.cuda_teams import BLOCK, WARP

MARGIN = 2.0  # by which it must seem to win
GRID_ENTRIES = 250 * 250  # of A, from which a few LPs are solved in turn by the whole grid
WARP_ENTRIES = 40 * 40  # beyond which the products have work for a block
_PROCESSORS, _THREADS_PER_PROCESSOR = 100, 512
_ISSUE, _GRID_BARRIER, _BYTE = 6.0, 3000.0, 0.1  # nanoseconds: in one warp, for all, over the bus
_ISSUES_PER_PIVOT, _ISSUES_PER_ENTRY, _BARRIERS_PER_PIVOT = 1000, 8, 70
_PER_VARIABLE, _PER_TERM = 20.0, 0.02  # nanoseconds of a core, for a member that starts warm


def share_left(task: Task, options: Options) -> float:
    """Of the work of cold solves, once a shared A is prepared and has shared bases."""
    (m, n), A = task.size, task.inputs["A"]
    if A.size != m * n or task.count < LEAST_SHARING_BATCH or not options.may_share:
        return 1.0
    warm = _PER_VARIABLE * (m + n) + _PER_TERM * np.count_nonzero(A) * min(m, n)
    return min(1.0, warm / task.nanoseconds_per_lp)


def gpu_nanoseconds(task: Task, share: float) -> float:
    """For that share of the work of cold solves, and all the copies."""
    m, n = task.size
    pivots, lanes = min(m, n) + 3, WARP if m * n <= WARP_ENTRIES else BLOCK
    turns = math.ceil(task.count * lanes / (_PROCESSORS * _THREADS_PER_PROCESSOR))
    solving = turns * pivots * _ISSUE * (_ISSUES_PER_PIVOT + _ISSUES_PER_ENTRY * m * n / lanes)
    if m * n >= GRID_ENTRIES:
        solving = min(solving, task.count * pivots * _BARRIERS_PER_PIVOT * _GRID_BARRIER)
    crossing = sum(array.nbytes for array in task.inputs.values())
    return max(share * solving, _BYTE * (crossing + task.count * task.output_bytes_per_lp))
