"""Artificial bases for a batch that shares A: the host's half of kernels/shared.py.

The typical member is the elementwise median of a sample. Where only the costs or only the bounds
vary, further members give further bases. Each then bounds the optimum of every LP by a linear
function of its data (a vertex stays feasible; a dual solution stays feasible), and an LP starts
from the basis whose bound is tightest.
"""

import dataclasses

import numpy as np

from .._data.arrays import to_host
from .._data.fields import BOUNDS
from ..kernels import codes
from .interface import Backend
from .monitor import Monitor
from .task import Task

LPS_PER_BASIS = 100
MOST_BASES = 64
CACHE_BYTES = 1 << 20  # the bases together should stay in a core's cache
_SAMPLE = 65
_VECTORS = ("c", *BOUNDS)


def share_bases(task: Task, backend: Backend, monitor: Monitor) -> Task:
    """The task with shared bases, or as it is if they cannot be had."""
    m, n = task.size
    is_given = "basis" in task.inputs and not task.varies("basis")
    members = _representatives(task, 1 if "basis" in task.inputs else _basis_count(task))
    count = len(members["c"])
    sizes = task.plan(backend.pack).sizes
    slots, n_stride, m_stride = sizes["slots"], sizes["n_stride"], sizes["m_stride"]
    shared = {
        "shared_scale": backend.zeros(slots, np.float64),
        "shared_A": backend.zeros(m * n_stride, np.float64),
        "shared_At": backend.zeros(n * m_stride, np.float64),
        "shared_T": backend.zeros(count * m * n_stride, np.float64),
        "shared_Tt": backend.zeros(count * n * m_stride, np.float64),
        "shared_variable": backend.zeros(count * slots, np.int32),
    }
    for name in "side", "weight", "d", "value", "lower", "upper":
        shared[f"shared_{name}"] = backend.zeros(count * slots, np.float64)
    inputs = members | {"A": task.inputs["A"].reshape(m, n), "offset": np.zeros(())}
    settings = task.settings | {"publishing": 1, "has_basis": int(is_given)}
    if is_given:  # the caller's basis is the artificial one, as it stands
        inputs["basis"] = task.inputs["basis"].reshape(m + n)
        settings["max_iterations"] = 0
    session = backend.open(Task((count,), inputs, task.variant, settings, shared))
    (outputs,) = backend.run([session], monitor.without_progress())
    if monitor.is_late() or session.invalid_count > 0:
        return task
    settings = task.settings | {"shared_count": count, "shares_costs": int(not task.varies("c"))}
    settings["shares_bounds"] = int(not any(map(task.varies, BOUNDS)))
    if count > 1:
        outputs = {name: to_host(array) for name, array in outputs.items()}
        scale = to_host(shared["shared_scale"])
        shared |= _merit_table(members, outputs, scale, sizes, task.settings["sense"])
        settings["feature_count"] = len(shared["feature_place"])
        settings["shared_count"] = len(shared["candidates"])
    return dataclasses.replace(task, settings=settings, arrays=shared)


def _basis_count(task: Task) -> int:
    m, n = task.size
    if task.varies("c") == any(task.varies(name) for name in BOUNDS):
        return 1
    return max(1, min(MOST_BASES, task.count // LPS_PER_BASIS, CACHE_BYTES // (16 * m * n)))


def _representatives(task: Task, count: int) -> dict[str, np.ndarray]:
    """The vectors of the typical member, and then of count - 1 real ones."""
    # Multiples of the golden ratio spread evenly, and fall in with no period of the batch.
    fractions = np.arange(max(_SAMPLE, count)) * 0.6180339887498949 % 1.0
    chosen = (fractions * task.count).astype(np.int64)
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
    sign = -1.0 if np.ptp(members["c"], axis=0).any() else 1.0
    merit = np.vstack([sign * slopes.T, np.where(is_optimal, sign * at_centre, -np.inf)])
    firsts = {basis.tobytes(): b for b, basis in reversed(list(enumerate(outputs["basis"])))}
    candidates = np.array(sorted(firsts.values()), np.int32)
    return {
        "candidates": candidates,
        "feature_place": features.astype(np.int32),
        "feature_centre": np.ascontiguousarray(data[0]),
        "merit": np.ascontiguousarray(merit[:, candidates]),
    }
