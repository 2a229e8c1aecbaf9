"""Artificial bases for a batch that shares A: the host's half of kernels/start/shared.py.

The typical member is the elementwise median of a sample. Where only the costs or only the bounds
vary, further members give further bases. Each then bounds the optimum of every LP by a linear
function of its data (a vertex stays feasible; a dual solution stays feasible), and an LP starts
from the basis whose bound is tightest.
"""

from dataclasses import replace

import numpy as np

from .._data.arrays import Array, to_host
from .._data.fields import BOUNDS
from .._options import Options
from ..kernels import codes
from .interface import Backend, open_untimed
from .monitor import Monitor
from .task import Task

LPS_PER_BASIS = 100
MOST_BASES = 64
CACHE_BYTES = 1 << 20  # the bases together should stay in a core's cache
_SAMPLE = 65
_HARMLESS_PIVOTS = 50
_MOST_ROUNDS = 10
_LOADED = {codes.COST: ("c",), codes.ROW_LOWER: BOUNDS[:2], codes.LOWER: BOUNDS[2:]}
_VECTORS = ("c", *BOUNDS)


def with_inverse(
    task: Task, size: tuple[int, int], is_shared: bool, backend: Backend, options: Options
) -> Task:
    """The task with the inverse that suits its backend, if the caller has left that open."""
    if options.inverse != "auto" or task.variant.all_methods:
        return task
    inverse = backend.inverse_for(*size, is_shared)
    return replace(task, variant=replace(task.variant, inverse=inverse))


def share_bases(task: Task, backend: Backend, monitor: Monitor) -> Task:
    """The task with shared bases, or as it is if they cannot be had."""
    members = representatives(task, basis_count(task, task.size))
    inputs = members | {"A": task.inputs["A"].reshape(*task.size)}
    if (basis := given_basis(task)) is not None:
        inputs["basis"] = basis
    return publish(task, seed_task(task, inputs), backend, monitor) or task


def given_basis(task: Task) -> Array | None:
    """The caller's, if it is one for all. It is then the artificial basis, as it stands."""
    is_given = "basis" in task.inputs and not task.varies("basis")
    return task.inputs["basis"].reshape(sum(task.size)) if is_given else None


def seed_task(task: Task, inputs: dict[str, Array]) -> Task:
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
    return Task((len(inputs["c"]),), inputs["A"].shape, inputs, task.variant, settings)


def publish(task: Task, seeds: Task, backend: Backend, monitor: Monitor) -> Task | None:
    """The task with the final bases of `seeds` as its shared ones."""
    sizes = seeds.plan(backend.pack).sizes
    seeds = replace(seeds, arrays=_allocate(sizes, seeds.count, backend))
    outputs = _solve_seeds(seeds, backend, monitor)
    if outputs is None:
        return None
    settings = task.settings | {
        "shared_count": seeds.count,
        "keepable": sum(
            1 << bit for bit, names in _LOADED.items() if not any(map(task.varies, names))
        ),
        "shares_costs": int(not task.varies("c")),
        "shares_bounds": int(not any(map(task.varies, ("A", *BOUNDS)))),
    }
    arrays = task.arrays | seeds.arrays
    if task.live_size:  # its products with A are sweeps
        del arrays["shared_A"], arrays["shared_At"]
    if seeds.count > 1:
        outputs = {name: to_host(array) for name, array in outputs.items()}
        scale = to_host(arrays["shared_scale"])
        arrays |= _merit_table(
            seeds.inputs, outputs, scale, sizes, seeds.settings["sense"], task.varies("c")
        )
        settings["feature_count"] = len(arrays["feature_place"])
        settings["shared_count"] = len(arrays["candidates"])
    return replace(task, settings=settings, arrays=arrays)


def _allocate(sizes: dict[str, int], count: int, backend: Backend) -> dict[str, Array]:
    slots, by_rows = sizes["slots"], sizes["m"] * sizes["n_stride"]
    by_columns = sizes["n"] * sizes["m_stride"]
    lengths = dict.fromkeys(("side", "weight", "d", "value", "lower", "upper"), count * slots)
    lengths |= dict(scale=slots, A=by_rows, At=by_columns, T=count * by_rows, Tt=count * by_columns)
    arrays = {f"shared_{name}": backend.zeros(size, np.float64) for name, size in lengths.items()}
    return arrays | {"shared_variable": backend.zeros(count * slots, np.int32)}


def _solve_seeds(seeds: Task, backend: Backend, monitor: Monitor) -> dict[str, Array] | None:
    """Many pivots leave a tableau too inexact to share, so the basis is then inverted afresh."""
    for _ in range(_MOST_ROUNDS):
        monitor.note("finding shared bases")
        session = open_untimed(backend, seeds, monitor)
        (outputs,) = backend.run([session], monitor.without_progress())
        monitor.note("")
        if monitor.is_late() or session.invalid_count > 0:
            return None
        gave_up = session.unsettled_count and codes.NUMERICAL in to_host(outputs["status"])
        pivots = int(outputs["iterations"].max())
        if (
            pivots <= (0 if gave_up else _HARMLESS_PIVOTS)
            or pivots >= seeds.settings["max_iterations"]
        ):
            break
        inputs = seeds.inputs | {"basis": outputs["basis"]}
        seeds = replace(seeds, inputs=inputs, settings=seeds.settings | {"has_basis": 1})
    return outputs


def basis_count(task: Task, size: tuple[int, int], room: int = CACHE_BYTES) -> int:
    has_one_side_fixed = task.varies("c") != any(task.varies(name) for name in BOUNDS)
    if "basis" in task.inputs or task.varies("A") or not has_one_side_fixed:
        return 1
    fitting = room // (16 * size[0] * size[1])
    return max(1, min(MOST_BASES, task.count // LPS_PER_BASIS, fitting))


def sample_of(task: Task, least: int = 0) -> np.ndarray:
    """Multiples of the golden ratio spread evenly, and fall in with no period of the batch."""
    fractions = np.arange(max(_SAMPLE, least)) * 0.6180339887498949 % 1.0
    return (fractions * task.count).astype(np.int64)


def representatives(task: Task, count: int) -> dict[str, np.ndarray]:
    """The vectors of the typical member, and then of count - 1 real ones."""
    chosen = sample_of(task, count)
    members = {}
    for name in _VECTORS:
        sample = np.atleast_2d(task.members(name, chosen))
        is_number = np.isfinite(sample) if name == "c" else ~np.isnan(sample)
        sample = np.where(is_number, sample, 0.0)
        typical = np.sort(sample, axis=0)[len(sample) // 2]
        members[name] = np.vstack([typical, sample[np.arange(count - 1) % len(sample)]])
    for low, high in ("row_lower", "row_upper"), ("lower", "upper"):  # crossed bounds give no basis
        is_crossed = members[low] > members[high]
        is_crossed |= (members[low] >= codes.INFINITE_BOUND) | (
            members[high] <= -codes.INFINITE_BOUND
        )
        members[low][is_crossed] = members[high][is_crossed] = 0.0
    return members


def _merit_table(
    members: dict[str, np.ndarray],
    outputs: dict[str, np.ndarray],
    scale: np.ndarray,
    sizes: dict[str, int],
    sense: float,
    costs_vary: bool,
) -> dict[str, np.ndarray]:
    """For each basis, the linear function of an LP's scaled data by which it is chosen."""
    is_optimal = outputs["status"] % codes.IN_DOUBT == codes.OPTIMAL

    def by_variable(of_columns: np.ndarray, of_rows: np.ndarray | float) -> np.ndarray:
        table = np.zeros((len(is_optimal), sizes["slots"]))
        table[:, : sizes["n"]] = of_columns
        table[:, sizes["first_basic"] : sizes["first_basic"] + sizes["m"]] = of_rows
        return table

    data = np.hstack(
        [
            by_variable(sense * members["c"], 0.0) * scale,
            by_variable(members["lower"], members["row_lower"]) / scale,
            by_variable(members["upper"], members["row_upper"]) / scale,
        ]
    )
    x = by_variable(outputs["x"], 0.0) / scale
    d = sense * by_variable(outputs["reduced_costs"], outputs["row_duals"]) * scale
    slopes = np.hstack([x, np.maximum(d, 0.0), np.minimum(d, 0.0)])
    slopes[~is_optimal] = 0.0

    usable = np.flatnonzero((np.abs(data) < codes.FAR_BOUND**2).all(axis=0))
    influence = np.ptp(data[:, usable], axis=0) * np.ptp(slopes[:, usable], axis=0)
    strongest = np.argsort(-influence, kind="stable")[: sizes["slots"]]
    features = np.sort(usable[strongest[influence[strongest] > 0.0]])
    data, slopes = data[:, features], slopes[:, features]
    at_centre = sense * outputs["objective"] + ((data[0] - data) * slopes).sum(axis=1)
    # A vertex bounds the optimum from above, and a dual solution from below.
    sign = -1.0 if costs_vary else 1.0
    merit = np.vstack([sign * slopes.T, np.where(is_optimal, sign * at_centre, -np.inf)])
    firsts = {basis.tobytes(): b for b, basis in reversed(list(enumerate(outputs["basis"])))}
    candidates = np.array(sorted(firsts.values()), np.int32)
    return {
        "candidates": candidates,
        "feature_place": features.astype(np.int32),
        "feature_centre": np.ascontiguousarray(data[0]),
        "merit": np.append(merit[:, candidates], np.zeros(sizes["slots"])),  # padded
    }
