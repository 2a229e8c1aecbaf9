"""The one cost model: rough nanoseconds, for the choice of stages, of chunks and of a backend.

The figures for a core come from the benchmarks in bench/. A GPU's limits were measured on an H100,
and its times are estimates from its counts.
All are functions of sizes alone, so that no choice depends on the clock or on the threads.
"""

import math

from gpusimplex_kernels.codes import FACTORING_WORK, LEAST_ORDER
from gpusimplex_kernels.targets.cuda_teams import BLOCK, WARP

from ..forcing import takes

Size = tuple[int, int]

LAUNCH = 1e6  # a further round of kernels, with the host's work around it
RECHECK = 4e5  # the host's work around the one launch of that stage
KEPT_BASIS, NEW_BASIS = 1500, 1e4  # and its work for each basis
GPU_START = 1e8  # less work than this per core is done before a GPU could be woken and fed
GPU_MARGIN = 2.0  # by which a GPU must seem to win
SCREENED_SHARE = 0.15  # of the members of a batch of knockouts: those that need pivots
SAVED_BY_NEAREST = 0.25  # of the pivots from a sparse model's seed

# Sizes from which something pays.
LEAST_SHARING_BATCH = 4  # a shared basis costs about two solves
LEAST_FOR_MANY_BASES = 200  # members; fewer do not repay the table by which they choose
LEAST_FOR_MEAN = 32  # members
LEAST_CONDENSED_ENTRIES = 10_000  # of a shared A; below that its dense products are as quick
LEAST_PRESOLVED_WORK, LEAST_SAVED_BY_PRESOLVE = 5.5e5, 4e5
LEAST_TRIED_WORK = 5.5e5  # as long as the launches of a seed and a trial
WARM_PIVOT = 1.3  # its cost beside one of a cold solve, whose early pivots are very sparse
PIVOTS_OF_PRESOLVE = 50  # that take about as long as its steps and their undoing
FACTORED_IN_BATCH = 3  # many members repay a trial of sparse factors at a third of the entries
LEAST_SORTED_VARIABLES = 40  # smaller LPs are settled by a pool before they are sorted by basis
LEAST_IN_LOCKSTEP = 200  # members
SHARED_LOCKSTEP_ENTRIES = 100  # of a shared A; beyond these, shared bases save too many pivots
# On a GPU, where lockstep has an LP for each thread: the fewest members for each SM that repay the
# host's further work, and the most entries of an A that is not shared.
THREADS_PER_PROCESSOR, THREAD_ENTRIES = 2048, 9
CORES_PER_PROCESSOR = 2.5  # that an SM is worth, on small LPs from shared bases
LOCKSTEP_COLUMNS = 32  # beyond these the bound flips of the simplex stage save too many pivots
LEAST_SCREENED_VARIABLES = 200_000  # of all members
SMALL_BATCH_ENTRIES = 200_000  # of A, times the members: up to this, a call keeps its buffers
GRID_ENTRIES = 80_000  # of A: an LP with k times as many takes a whole grid 1/k of a block's time
WARP_ENTRIES = 40 * 40  # beyond which the products have work for a block

_CACHED_TABLEAU = 250_000  # entries; a larger one comes from main memory
_PROCESSORS, _THREADS_PER_PROCESSOR = 100, 512
_ISSUE, _GRID_BARRIER, _BYTE = 6.0, 3000.0, 0.1  # in one warp, for all, and over the bus
_ISSUES_PER_PIVOT, _ISSUES_PER_ENTRY, _BARRIERS_PER_PIVOT = 1000, 8, 70


def is_small(size: Size, members: int) -> bool:
    """Return whether a batch is too small to repay presolve, several shared bases or a shortcut."""
    entries = size[0] * size[1]
    is_light = 0 < members * entries <= SMALL_BATCH_ENTRIES
    return members < LEAST_FOR_MANY_BASES and is_light and entries < LEAST_CONDENSED_ENTRIES


def cold(size: Size, condensed: Size | None = None) -> float:
    """Estimate one member's time from the slack basis, pivoting on the condensed LP if given."""
    m, n = condensed or size
    return 1000 + 30 * sum(size) + 0.5 * m * n * min(m, n)


def usual(size: Size, condensed: Size | None) -> float:
    """Estimate one member's time in a launch. A condensed LP starts from a shared basis."""
    return 1000 + 30 * sum(size) + math.prod(condensed) if condensed else cold(size)


def warm(size: Size, nonzeros: int) -> float:
    """Estimate the time to solve one member from a basis that the batch shares."""
    return min(cold(size), 20.0 * sum(size) + 0.02 * nonzeros * min(size))


def factored(size: Size, nonzeros: int, pivots: float, refactors: bool = False) -> float:
    """Estimate the time to solve one member in so many pivots on sparse LU factors.

    With `refactors`, it includes factoring the member's own basis.
    """
    per_member = 1000 + 2 * nonzeros + 14 * sum(size) + refactors * _factoring(size, nonzeros)
    return per_member + pivots * (500 + 2 * sum(size) + 0.7 * nonzeros)


def repays_presolve(size: Size, nonzeros: int, pivots_per_row: float = 1.0) -> bool:
    """Return whether a cold solve takes long enough to repay the steps of presolve."""
    work = factored(size, nonzeros, pivots_per_row * size[0])
    return takes("presolve", work > LEAST_PRESOLVED_WORK)


def repays_trial(size: Size, nonzeros: int, members: int) -> bool:
    """Return whether the cold solves that a shared basis may save repay a trial of it."""
    work = (members - 1) * factored(size, nonzeros, size[0])
    return members > 1 and takes("shared_basis", work > LEAST_TRIED_WORK)


def repays_mean(size: Size, members: int) -> bool:
    """Return whether cold solves of dense LPs take long enough to try the mean LP's basis.

    That costs a solve of the seed LP, and a trial that may fail.
    """
    is_many = members >= LEAST_FOR_MEAN and members * cold(size) > 20 * LAUNCH
    return members > 1 and takes("mean_basis", is_many)


def repays_nearest(size: Size, nonzeros: int, pivots: float) -> bool:
    """Return whether a nearer start basis saves enough of so many pivots to repay factoring it."""
    saved = factored(size, nonzeros, SAVED_BY_NEAREST * pivots) - factored(size, nonzeros, 0)
    return _factoring(size, nonzeros) < saved < math.inf


def repays_undoing(size: Size, nonzeros: int, smaller: Size, left: int, members: int) -> bool:
    """Return whether solving the presolved LP first repays a further launch and factorization.

    The presolved LP has the size `smaller`, and `left` nonzeros.
    """
    saved = factored(size, nonzeros, size[0]) - factored(smaller, left, smaller[0])
    saved -= factored(size, nonzeros, 0, True)
    return takes("presolve", members * saved > LEAST_SAVED_BY_PRESOLVE)


def _factoring(size: Size, nonzeros: int) -> float:
    return 8.0 * (nonzeros + 2 * size[0] + size[1])


def most_order(size: Size, nonzeros: int) -> int:
    """Return the order that the auxiliary basis Q may reach before the kernel refactors.

    This holds for sparse columns. With dense ones the kernel refactors at a third of that order.
    """
    dense = math.sqrt(FACTORING_WORK * (nonzeros + 2 * size[0] + size[1]) / max(size[0], 1))
    return int(min(3 * max(dense, LEAST_ORDER), 256))


def tabulated(condensed: Size, size: Size, nonzeros: int, pivots: float, members: float) -> float:
    """Estimate the time to make the condensed LP's dense tableau and solve the members on it."""
    per_pivot = 300 + (1.2 + pivots / 80 + (pivots / 130) ** 2) * sum(condensed)
    per_member = nonzeros + 8 * sum(size) + pivots * per_pivot
    set_up = 6 * LAUNCH + 350 * nonzeros + 70 * math.prod(condensed)
    return set_up + members * per_member


def slowness_of_tableau(condensed: Size, is_on_host: bool) -> float:
    """Return the factor by which a dense tableau is slower if it does not fit in the cache.

    On the host the factor is larger, as the tableau competes with LU factors that visit only their
    nonzeros.
    """
    return 1.0 if math.prod(condensed) <= _CACHED_TABLEAU else 3.5 if is_on_host else 1.5


def without_pivots(size: Size) -> float:
    """Estimate the time to load, check and write one member in the simplex kernel."""
    return 400.0 + 25.0 * sum(size)


def checked_in_block(size: Size, nonzeros: int) -> float:
    """Estimate the time to load, check and write one member in the bunching kernel."""
    return 3.0 * sum(size) + 0.4 * nonzeros


def on_factors(size: Size, nonzeros: int, terms: int) -> float:
    """Estimate the time to load, check and write a member on its block's shared LU factors.

    The member is one lane of the block, and the factors have `terms` terms.
    """
    return 1.5 * checked_in_block(size, nonzeros) + 0.2 * terms


def listed(size: Size, nonzeros: int) -> float:
    """Estimate the time for one member that factors its own basis and makes no pivots.

    The nucleus of such a basis is seldom as small as that of a first basis.
    """
    return factored(size, nonzeros, 0) + 4.0 * _factoring(size, nonzeros)


def in_lockstep(size: Size) -> float:
    """Estimate one member's time in a lockstep block, from the slack basis."""
    m, n = size
    return 20 + 5 * (m + n) + (min(m, n) + 1) * (0.13 * m * n + 0.6 * (m + n))


def proposed(size: Size, costs_vary: bool, features: int, bases: int = 0) -> float:
    """Estimate the time to evaluate a pool's affine functions for one member.

    They give a bound for each basis, and then an answer.
    """
    return 0.06 * (bases + 4 * (min(size) if costs_vary else size[1])) * (features + 3)


def chosen(features: int, bases: int) -> float:
    """Estimate the time to choose a member's basis in a pool of factors and sort it by basis."""
    return 30.0 + (1.0 + 0.06 * bases) * features


def pooled(size: Size, table_entries: int) -> float:
    """Estimate the time to add one basis to the pool."""
    return 0.5 * min(size) ** 3 + 20.0 * table_entries


def condensing(nonzeros: int) -> float:
    return 3 * LAUNCH + 5e3 * nonzeros


def saved_by_condensing(size: Size, members: int) -> float:
    """Estimate the time that condensing saves in dense products.

    These are the members' own products, and those of finding a shared basis.
    """
    return math.prod(size) * (members + min(size) / 4)


def on_gpu(size: Size, members: int, share: float, crossing_bytes: int) -> float:
    """Estimate a GPU's time for that share of the cold solves' work, or for copies if longer."""
    m, n = size
    pivots, lanes = min(m, n) + 3, WARP if m * n <= WARP_ENTRIES else BLOCK
    turns = math.ceil(members * lanes / (_PROCESSORS * _THREADS_PER_PROCESSOR))
    solving = turns * pivots * _ISSUE * (_ISSUES_PER_PIVOT + _ISSUES_PER_ENTRY * m * n / lanes)
    if m * n >= GRID_ENTRIES:
        solving = min(solving, members * pivots * _BARRIERS_PER_PIVOT * _GRID_BARRIER)
    return max(share * solving, _BYTE * crossing_bytes)
