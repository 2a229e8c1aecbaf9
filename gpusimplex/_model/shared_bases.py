"""Artificial bases for a batch that shares A: the host's half of kernels/start/shared.py.

The typical member stands for a sample. Where only the costs or only the bounds
vary, further members give further bases. Each then bounds the optimum of every LP by a linear
function of its data (a vertex stays feasible; a dual solution stays feasible), and an LP starts
from the basis whose bound is tightest.
"""

import math

import numpy as np

from .._backends.interface import Backend, open_untimed
from .._backends.launch import Task
from .._call import sampling
from .._call.monitor import Monitor
from .._data.arrays import Array, to_host
from .._data.fields import BOUNDS
from ..kernels import codes
from . import objective_bounds as merits

LEAST_FOR_MANY_BASES = 200  # members; fewer do not repay the table by which they choose
MOST_BASES = 64
CACHE_BYTES = 1 << 20  # the bases together should stay in a core's cache
HARMLESS_PIVOTS = 50
_MOST_ROUNDS = 10
_LAUNCH_NANOSECONDS = 1e6
_LOADED = {codes.COST: ("c",), codes.ROW_LOWER: BOUNDS[:2], codes.LOWER: BOUNDS[2:]}
_BY_SLOT = "variable", "side", "weight", "d", "value", "lower", "upper"
_NOT_FLOATS = dict(
    shared_variable=np.int32, shared_zeros_of_A=np.int64, shared_zeros_of_At=np.int64
)


def share_bases(task: Task, backend: Backend, monitor: Monitor) -> Task:
    """The task with shared bases, or as it is if they cannot be had."""
    count = basis_count(task, task.size)
    inputs = sampling.representatives(task, count) | {"A": task.inputs["A"].reshape(*task.size)}
    if (basis := given_basis(task)) is not None:
        inputs["basis"] = basis
    return publish(task, seed_task(task, count, inputs), backend, monitor) or task


def given_basis(task: Task) -> Array | None:
    """The caller's, if it is one for all. It is then the artificial basis, as it stands."""
    is_given = "basis" in task.inputs and not task.varies("basis")
    return task.inputs["basis"].reshape(sum(task.size)) if is_given else None


def seed_task(task: Task, count: int, inputs: dict[str, Array]) -> Task:
    """For solving the representatives as this task's members are solved."""
    settings = task.settings | {
        "publishing": 1,
        "shared_noise": 1e-15,
        "patched": 0,
        "own_length": 0,
    }
    settings["has_basis"] = int("basis" in inputs)
    if "basis" in inputs:
        settings["max_iterations"] = 0
    inputs = inputs | {"offset": np.zeros(())}
    return Task((count,), inputs["A"].shape, inputs, task.variant, settings, team=task.team)


def with_room(task: Task, seeds: Task, backend: Backend) -> tuple[Task, Task]:
    """Both with the arrays into which the seeds publish their bases."""
    seeds = seeds.but(arrays=_allocate(seeds.plan(backend.pack).sizes, seeds.count, backend))
    varying = set(filter(task.varies, ("A", *sampling.VECTORS)))
    settings = task.settings | {
        "shared_count": seeds.count,
        "keepable": sum(1 << bit for bit, names in _LOADED.items() if varying.isdisjoint(names)),
        "shares_costs": int("c" not in varying),
        "shares_bounds": int(varying <= {"c"}),
    }
    arrays = task.arrays | seeds.arrays
    if task.reduced_size:  # its products with A are sweeps
        arrays = {name: array for name, array in arrays.items() if not name.endswith(("_A", "_At"))}
    return task.but(settings=settings, arrays=arrays, seed_count=seeds.count), seeds


def publish(task: Task, seeds: Task, backend: Backend, monitor: Monitor) -> Task | None:
    """The task with the final bases of `seeds` as its shared ones."""
    task, seeds = with_room(task, seeds, backend)
    if (outputs := _solve_in_turn(seeds, backend, monitor)) is None:
        return None
    if seeds.count == 1:
        return task
    scale, sizes = to_host(seeds.arrays["shared_scale"]), seeds.plan(backend.pack).sizes
    sense, costs_vary = seeds.settings["sense"], task.varies("c")
    tables = merits.tightest_bound(seeds.inputs, outputs, scale, sizes, sense, costs_vary)
    counts = dict(
        feature_count=len(tables["feature_place"]), shared_count=len(tables["candidates"])
    )
    for name in "feature_place", "feature_centre":
        padding = np.zeros(-counts["feature_count"] % backend.pack, tables[name].dtype)
        tables[name] = np.append(tables[name], padding)
    return task.but(settings=task.settings | counts, arrays=task.arrays | tables)


def _allocate(sizes: dict[str, int], count: int, backend: Backend) -> dict[str, Array]:
    """As parts of one array, each on a cache line."""
    slots, first_basic = sizes["slots"], sizes["first_basic"]
    by_rows, by_columns = (slots - first_basic) * sizes["n_stride"], first_basic * sizes["m_stride"]
    lengths = dict.fromkeys(_BY_SLOT, count * slots)
    lengths |= dict(scale=slots, A=by_rows, At=by_columns, T=count * by_rows, Tt=count * by_columns)
    lengths["zeros_of_A"] = lengths["zeros_of_At"] = 8 * (
        (by_rows // 32 + slots) // (8 * backend.pack) + 2
    )
    whole, arrays, start = backend.zeros(sum(lengths.values()), np.float64), {}, 0
    for name, length in lengths.items():
        arrays["shared_" + name] = whole[start : (start := start + length)]
    for name, kind in _NOT_FLOATS.items():
        arrays[name] = arrays[name].view(kind)
    return arrays


def _solve_in_turn(seeds: Task, backend: Backend, monitor: Monitor) -> dict[str, Array] | None:
    """The typical member, and then the others from its basis if that repays another launch."""
    if seeds.count == 1 or seeds.count * seeds.nanoseconds_per_lp < _LAUNCH_NANOSECONDS:
        return _solve_seeds(seeds, backend, monitor)
    if (first := _solve_seeds(seeds.subset(np.arange(1)), backend, monitor)) is None:
        return None
    others = seeds.subset(np.arange(1, seeds.count))
    others.settings = others.settings | {"shared_count": 1, "first_published": 1}
    rest = _solve_seeds(others, backend, monitor)
    return rest and {name: np.concatenate([first[name], rest[name]]) for name in rest}


def _solve_seeds(seeds: Task, backend: Backend, monitor: Monitor) -> dict[str, Array] | None:
    """Many pivots leave a tableau too inexact to share, so the basis is then inverted afresh."""
    for _ in range(_MOST_ROUNDS):
        monitor.note("finding shared bases")
        session = open_untimed(backend, seeds, monitor)
        (outputs,) = backend.run([session], monitor.without_progress())
        monitor.note("")
        outputs = {name: to_host(array) for name, array in outputs.items()}
        is_crossed = outputs["status"][0] == codes.INFEASIBLE and not outputs["farkas"][0].any()
        if monitor.is_late() or session.invalid_count > 0 or is_crossed:
            return None
        gave_up = session.unsettled_count and codes.NUMERICAL in outputs["status"]
        pivots = int(outputs["iterations"].max())
        if (
            pivots <= (0 if gave_up else HARMLESS_PIVOTS)
            or pivots >= seeds.settings["max_iterations"]
        ):
            break
        inputs = seeds.inputs | {"basis": outputs["basis"]}
        seeds = seeds.but(inputs=inputs, settings=seeds.settings | {"has_basis": 1})
    return outputs


def basis_count(task: Task, size: tuple[int, int], room: int = CACHE_BYTES) -> int:
    if task.pending < LEAST_FOR_MANY_BASES:
        return 1
    has_one_side_fixed = task.varies("c") != any(task.varies(name) for name in BOUNDS)
    if "basis" in task.inputs or task.varies("A") or not has_one_side_fixed:
        return 1
    fitting = room // (16 * size[0] * size[1])
    return max(1, min(MOST_BASES, math.isqrt(task.pending), fitting))
