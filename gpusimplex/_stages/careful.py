"""The members that the lean pass left unsettled: through the careful pass, and then the exact."""

import numpy as np

from .._backends.interface import Backend, open_untimed
from .._backends.launch import Task
from .._call.monitor import Monitor
from .._data.arrays import Array, device_of, take_members, to_host
from .._data.entries import beside
from .._data.fields import CORE_AXES, as_bounds
from .._options import OUTPUTS, Options
from .._result import Pass
from ..kernels import codes
from ..kernels.compilers.plain import make_workspace
from ..kernels.compilers.specialise import Variant
from ..kernels.start import given
from . import exact
from .units import Units, natural_units

VARIANT = Variant("tableau", careful=True)  # whatever methods the lean pass used
_ENTRIES_AT_ONCE = 1 << 20
# Each output, and the status for which it holds something; with what it holds otherwise.
_BLANKS = {
    **dict.fromkeys(("objective", "x", "row_duals", "reduced_costs"), (codes.OPTIMAL, np.nan)),
    "farkas": (codes.INFEASIBLE, 0.0),
    "ray": (codes.UNBOUNDED, 0.0),
}


def settle(task: Task, outputs: dict[str, Array], backend: Backend, monitor: Monitor) -> np.ndarray:
    """Rewrite those members' outputs where they are. Returns each member's `Pass`."""
    m, n = task.size
    flat = task.flattened(outputs)
    status = to_host(flat["status"])
    unsettled = np.flatnonzero(_is_unsettled(status))
    left_at = np.full(task.count, Pass.LEAN, np.int8)
    if task.reduced_size and (m + 1) * n > exact.MOST_ENTRIES:
        # Refined already, and beyond the exact pass: doubles can do no more for these.
        fragile = unsettled[status[unsettled] // codes.IN_DOUBT == codes.FRAGILE]
        _write_back(flat, fragile, {"status": status[fragile] % codes.IN_DOUBT})
        left_at[fragile], unsettled = Pass.UNSETTLED, np.setdiff1d(unsettled, fragile)
    step = max(1, _ENTRIES_AT_ONCE // ((m + 2) * (n + 2)))
    for first in range(0, len(unsettled), step):
        members = unsettled[first : first + step]
        monitor.note(f"{len(unsettled) - first:,} in doubt")
        answers = _lean_answers(task, flat, members, backend, monitor)
        left_at[members] = _settle_members(task, members, answers, backend.host(), monitor)
        _write_back(flat, members, answers)
    monitor.note("")
    return left_at.reshape(task.batch_shape)


def _write_back(
    flat: dict[str, Array], members: np.ndarray, answers: dict[str, np.ndarray]
) -> None:
    for name in flat.keys() & answers.keys():
        with device_of(flat[name]):
            flat[name][members] = beside(answers[name], flat[name])


def _lean_answers(
    task: Task, flat: dict[str, Array], members: np.ndarray, backend: Backend, monitor: Monitor
) -> dict[str, np.ndarray]:
    """All of their outputs. The lean pass is deterministic, so it can give those left out again."""
    if task.wanted == OUTPUTS:
        parts = {k: take_members(v, v.ndim - 1, (task.count,), members) for k, v in flat.items()}
    else:
        (parts,) = backend.run([backend.open(task.subset(members))], monitor.without_progress())
    return {name: to_host(array) for name, array in parts.items()}


def _is_unsettled(status: np.ndarray) -> np.ndarray:
    return (status >= codes.NUMERICAL) & (status != codes.INVALID)


def _settle_members(
    whole: Task,
    members: np.ndarray,
    answers: dict[str, np.ndarray],
    host: Backend,
    monitor: Monitor,
) -> np.ndarray:
    left_at = np.full(len(members), Pass.CAREFUL)
    if monitor.is_late():
        answers["status"][:] = codes.LIMIT
    else:
        inputs = {name: whole.members(name, members) for name in CORE_AXES}
        matrix, bounds = _with_objective(inputs, whole.settings["sense"], len(members))
        units = natural_units(matrix, bounds)
        task = _careful_task(whole, inputs, answers, units)
        session = open_untimed(host, task, monitor)
        answers |= host.run([session], monitor.without_progress())[0]
        left_at[_is_unsettled(answers["status"])] = Pass.EXACT
        _settle_exactly(task, matrix, bounds, units, answers, monitor)
    status = answers["status"]
    left_at[_is_unsettled(status) | (status == codes.LIMIT)] = Pass.UNSETTLED
    status &= codes.IN_DOUBT - 1  # an answer that is still in doubt stands
    for name, (meant_for, blank) in _BLANKS.items():
        answers[name][status != meant_for] = blank
    return left_at


def _with_objective(
    inputs: dict[str, np.ndarray], sense: float, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """A with the costs as one more row, and the (lower, upper) bounds by variable."""
    m, n = inputs["A"].shape[-2:]
    matrix, bounds = np.empty((count, m + 1, n)), np.full((count, 2, n + m + 1), np.inf)
    matrix[:, :m], matrix[:, m] = inputs["A"], sense * inputs["c"]
    for side, name in enumerate(("lower", "upper")):
        bounds[:, side, :n], bounds[:, side, n:-1] = inputs[name], inputs[f"row_{name}"]
    bounds[:, 0, -1] = -np.inf
    return matrix, as_bounds(bounds)


def _careful_task(
    whole: Task, inputs: dict[str, np.ndarray], answers: dict[str, np.ndarray], units: Units
) -> Task:
    kept = "sense", "tolerance", "in_float32", "max_iterations", "pivots_per_launch"
    settings = Options().job_fields | {name: whole.settings[name] for name in kept}
    settings["has_basis"] = 1
    settings["began_warm"] = int(whole.is_sharing or "basis" in whole.inputs)
    settings["has_dust"] = int(units.is_dust[:, :-1].any())
    arrays = {"units": np.ldexp(1.0, units.bits[:, :-1])}
    if settings["has_dust"]:
        arrays["dust"] = np.where(units.is_dust[:, :-1], np.abs(inputs["A"]), 0.0)
    inputs = inputs | {"basis": answers["basis"]}
    task = Task((len(units.bits),), whole.size, inputs, VARIANT, settings)
    return task.but(arrays=arrays, earlier={k: v.copy() for k, v in answers.items()})


def _settle_exactly(
    task: Task,
    matrix: np.ndarray,
    bounds: np.ndarray,
    units: Units,
    answers: dict[str, np.ndarray],
    monitor: Monitor,
) -> None:
    members = np.flatnonzero(_is_unsettled(answers["status"]))
    if len(members) and matrix[0].size <= exact.MOST_ENTRIES:
        lp = make_workspace(task.plan(1), task.job_fields())
        for member in members.tolist():
            given.locate(lp, member)
            own = {name: array[member, ...] for name, array in answers.items()}
            own_units = Units(*(part[member] for part in units))
            with np.errstate(all="ignore"):
                exact.settle(lp, matrix[member], bounds[member], own_units, own, monitor)
