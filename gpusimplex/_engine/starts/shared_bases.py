"""Artificial bases for a batch that shares A: the host's half of kernels/start/shared.py.

The typical member stands for a sample. Where only the costs or only the bounds vary, further
members give further bases; all these members are the *seeds*. Each basis bounds the optimum of
every LP by a linear function of its data (a vertex stays feasible; a dual solution stays
feasible), and an LP starts from the basis whose bound is tightest.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from gpusimplex_kernels import codes

from ..._backends.interface import Backend
from ..._backends.launch import Launch, Method
from ..._core.call import costs
from ..._core.call.answers import Outputs
from ..._core.call.batch import Batch
from ..._core.call.monitor import Monitor
from ..._core.call.sampling import VECTORS
from ..._core.data.arrays import Array, to_host
from ..._core.data.entries import base_of
from ..._core.data.fields import BOUNDS
from ..._core.forcing import takes
from ..pattern import keepable_bits
from .objective_bounds import tightest_bound

MOST_BASES = 64
CACHE_BYTES = 1 << 20  # the bases together should stay in a core's cache
HARMLESS_PIVOTS = 50
_HARMLESS_TO_FEW = 200  # where a doubt now and then costs less than inverting afresh every time
_MOST_ROUNDS = 10
_BY_SLOT = "variable", "side", "weight", "d", "value", "lower", "upper"
_NOT_FLOATS = dict(
    shared_variable=np.int32, shared_zeros_of_A=np.int64, shared_zeros_of_At=np.int64
)


class SharedBases(NamedTuple):
    tables: dict[str, Array]  # the fields of `Job` under that heading
    # Of the batch that they were found for:
    A: Array  # or its base
    setting: tuple[str, float]  # the backend and the sense
    vectors: dict[str, np.ndarray]  # those that no member had of its own
    distinct: int = 1
    seed_count: int = 1

    @staticmethod
    def of(tables: dict[str, Array], batch: Batch, backend: Backend, *counts: int) -> "SharedBases":
        vectors = {k: to_host(batch.fields[k]).flatten() for k in VECTORS if not batch.varies(k)}
        setting = backend.name, batch.sense
        return SharedBases(tables, base_of(batch.fields["A"]), setting, vectors, *counts)

    def have_matrix_of(self, batch: Batch) -> bool:
        """Return whether these bases were found for the very array that is the batch's A.

        A caller's array may have been overwritten, so equal values would prove nothing.
        """
        return base_of(batch.fields["A"]) is self.A

    def serve(self, batch: Batch, backend: Backend) -> bool:
        return self.have_matrix_of(batch) and (backend.name, batch.sense) == self.setting

    def applied(self, batch: Batch, method: Method) -> tuple[Method, dict[str, Array]]:
        """Return the method and the tables with which a batch starts from these bases.

        Their reduced costs and values hold only for the data that they were found for.
        """
        shared = [name for name in self.vectors if not batch.varies(name)]
        same = {k for k in shared if (to_host(batch.fields[k]) == self.vectors[k]).all()}
        method = method._replace(shared_count=self.distinct, shares_costs=int("c" in same))
        method = method._replace(shares_bounds=int(same.issuperset(BOUNDS)))
        return method, self.tables | {"keepable": keepable_bits(batch)}


def seed_count(batch: Batch, pending: int, size: tuple[int, int], room: int) -> int:
    """Return how many LPs of that size to solve for shared bases, which may take `room` bytes."""
    is_many = takes("several_bases", pending >= costs.LEAST_FOR_MANY_BASES)
    if not is_many or "basis" in batch.fields or not batch.is_one_sided:
        return 1
    return max(1, min(MOST_BASES, math.isqrt(pending), room // (16 * math.prod(size))))


def publishing(seeds: Launch, backend: Backend) -> Launch:
    """Return the launch with arrays into which it writes its final bases.

    They are parts of one array, and each begins on a cache line.
    """
    sizes, count = seeds.layout(backend.pack).sizes, seeds.count
    slots, first_basic = sizes["slots"], sizes["first_basic"]
    by_rows, by_columns = (slots - first_basic) * sizes["n_stride"], first_basic * sizes["m_stride"]
    lengths = dict.fromkeys(_BY_SLOT, count * slots)
    lengths |= dict(scale=slots, A=by_rows, At=by_columns, T=count * by_rows, Tt=count * by_columns)
    lines = (by_rows // 32 + slots) // (8 * backend.pack) + 2
    lengths["zeros_of_A"] = lengths["zeros_of_At"] = 8 * lines
    whole, arrays, start = backend.zeros(sum(lengths.values()), np.float64), {}, 0
    for name, length in lengths.items():
        arrays["shared_" + name] = whole[start : (start := start + length)]
    for name, kind in _NOT_FLOATS.items():
        arrays[name] = arrays[name].view(kind)
    noise = seeds.method.shared_noise or 1e-15
    method = seeds.method._replace(publishing=1, shared_noise=noise)
    return replace(seeds, tables=arrays, method=method)


def find(seeds: Launch, batch: Batch, backend: Backend, monitor: Monitor) -> SharedBases | None:
    """Solve the seeds and return their bases, or None if the seeds are invalid or time runs out."""
    seeds = publishing(seeds, backend)
    harmless = HARMLESS_PIVOTS if batch.count >= costs.LEAST_FOR_MANY_BASES else _HARMLESS_TO_FEW
    solve = partial(_solve, harmless=harmless, backend=backend, monitor=monitor)
    if (outputs := _solve_in_turn(seeds, solve)) is None:
        return None
    if seeds.count == 1:
        return SharedBases.of(seeds.tables, batch, backend)
    sizes = seeds.layout(backend.pack).sizes
    scale = to_host(seeds.tables["shared_scale"])
    found = tightest_bound(seeds, outputs, scale, sizes, batch.varies("c"))
    tables = seeds.tables | found | {"feature_count": (count := len(found["feature_place"]))}
    for name in "feature_place", "feature_centre":
        tables[name] = np.append(found[name], np.zeros(-count % backend.pack, found[name].dtype))
    return SharedBases.of(tables, batch, backend, len(found["candidates"]), seeds.count)


def _solve_in_turn(seeds: Launch, solve: Callable[[Launch], Outputs | None]) -> Outputs | None:
    """Solve the seeds together, or if it repays a second launch, the typical one first.

    The others then start from its basis.
    """
    if seeds.count == 1 or seeds.count * seeds.nanoseconds_per_lp < costs.LAUNCH:
        return solve(seeds)
    typical, others = map(seeds.batch.subset, np.split(np.arange(seeds.count), [1]))
    if (first := solve(replace(seeds, batch=typical))) is None:
        return None
    others.fields.pop("basis", None)
    method = seeds.method._replace(shared_count=1, first_published=1)
    rest = solve(replace(seeds, batch=others, method=method))
    return rest and {name: np.concatenate([first[name], rest[name]]) for name in rest}


def _solve(seeds: Launch, harmless: int, backend: Backend, monitor: Monitor) -> Outputs | None:
    """Solve the seeds, and invert their bases afresh if they took many pivots.

    Many pivots leave a tableau too inexact to share.
    """
    for _ in range(_MOST_ROUNDS):
        session = backend.open_untimed(seeds, monitor)
        (outputs,) = backend.run([session], monitor.without_progress())
        outputs = {name: to_host(array) for name, array in outputs.items()}
        is_crossed = outputs["status"][0] == codes.INFEASIBLE and not outputs["farkas"][0].any()
        invalid, unsettled = session.troubles()
        if monitor.is_late() or invalid or is_crossed:
            return None
        gave_up = unsettled and codes.NUMERICAL in outputs["status"]
        pivots = int(outputs["iterations"].max())
        if pivots <= (0 if gave_up else harmless) or pivots >= seeds.method.max_iterations:
            break
        seeds = replace(seeds, batch=seeds.batch.with_fields(basis=outputs["basis"]))
    return outputs
