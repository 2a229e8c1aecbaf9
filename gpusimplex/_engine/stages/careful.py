"""The members that the lean pass left unsettled: through the careful pass, and then the exact."""

import math

import numpy as np

from gpusimplex_kernels import codes
from gpusimplex_kernels.compilers.plain import make_workspace

from ..._backends.host import host_fields
from ..._backends.launch import CAREFUL, Launch, Method
from ..._core.call.batch import Batch
from ..._core.call.monitor import Monitor
from ..._core.data.arrays import take_members, to_host
from ..._core.data.entries import base_of
from ..._core.data.sparse import Sparse
from ..._core.options import OUTPUTS
from ..._core.plan import Step
from ..._core.result import Pass
from ..pattern import Pattern
from ..reductions.presolve.lps import LPs, side_by_side
from ..representations import Dense
from . import exact
from .stage import Call
from .units import Matrices, Units, natural_units

_ENTRIES_AT_ONCE = 1 << 20
# Each output, and the status for which it holds something; with what it holds otherwise.
_BLANKS = {
    **dict.fromkeys(("objective", "x", "row_duals", "reduced_costs"), (codes.OPTIMAL, np.nan)),
    "farkas": (codes.INFEASIBLE, 0.0),
    "ray": (codes.UNBOUNDED, 0.0),
}


def run(call: Call) -> None:
    """Solve the doubtful members again, exactly if need be, and rewrite their outputs in place."""
    (m, n), answers, monitor = call.batch.size, call.answers, call.monitor
    status = to_host(answers.flat()["status"])
    doubted = unsettled = np.flatnonzero(_is_unsettled(status))
    if not isinstance(call.chain().representation, Dense) and (m + 1) * n > exact.MOST_ENTRIES:
        # Refined already, and beyond the exact pass: doubles can do no more for these.
        fragile = unsettled[status[unsettled] // codes.IN_DOUBT == codes.FRAGILE]
        answers.put(fragile, {"status": status[fragile] % codes.IN_DOUBT})
        answers.mark(fragile, Pass.UNSETTLED)
        unsettled = np.setdiff1d(unsettled, fragile)
    A = base_of(call.batch.fields["A"])
    entries = len(A.places) if isinstance(A, Sparse) else m * n
    step = max(1, _ENTRIES_AT_ONCE // (entries + 2 * (m + n + 2)))
    for first in range(0, len(unsettled), step):
        members = unsettled[first : first + step]
        monitor.note(f"{len(unsettled) - first:,} in doubt")
        outputs = _lean_outputs(call, members)
        answers.mark(members, _settle_members(call, members, outputs))
        answers.put(members, outputs)
    monitor.note("")
    if len(doubted):
        _record(call, np.bincount(answers.left_at[doubted], minlength=len(Pass)).tolist())


def _record(call: Call, counts: list[int]) -> None:
    simplex = call.steps[-1]
    call.steps[-1] = simplex._replace(settled=(simplex.settled or 0) - sum(counts))
    note = f"The answer was numerically doubtful for {sum(counts):,} of the LPs."
    call.record("careful", note, counts[Pass.CAREFUL])
    if sum(counts) > counts[Pass.CAREFUL]:
        note = f"Doubt remains for {counts[Pass.UNSETTLED]:,} of the LPs; see above for the time."
        call.steps.append(Step("exact", note, counts[Pass.EXACT]))


def _lean_outputs(call: Call, members: np.ndarray) -> dict[str, np.ndarray]:
    """Return every output of the lean pass for those members.

    The pass is deterministic, so it is repeated if some outputs were not asked for.
    """
    if call.answers.wanted == OUTPUTS:
        shape, flat = (call.batch.count,), call.answers.flat()
        parts = {k: take_members(v, v.ndim - 1, shape, members) for k, v in flat.items()}
    else:
        parts = call.backend.solve(call.launch(call.batch.subset(members), OUTPUTS), call.monitor)
    return {name: to_host(array) for name, array in parts.items()}


def _is_unsettled(status: np.ndarray) -> np.ndarray:
    return (status >= codes.NUMERICAL) & (status != codes.INVALID)


def _settle_members(call: Call, members: np.ndarray, answers: dict[str, np.ndarray]) -> np.ndarray:
    """Rewrite those members' answers by the careful and exact passes; return each one's `Pass`."""
    left_at, monitor = np.full(len(members), Pass.CAREFUL), call.monitor
    if monitor.is_late():
        answers["status"][:] = codes.LIMIT
    else:
        batch = call.batch.subset(members).on_host()
        pattern = Pattern(batch.fields["A"])
        matrix, bounds = _with_objective(LPs.of(batch, pattern), len(members))
        units = natural_units(matrix, bounds)
        batch = batch.with_fields(basis=answers["basis"].copy())
        launch = _careful_launch(call, batch, pattern, matrix, units)
        launch.earlier = {name: array.copy() for name, array in answers.items()}
        answers |= call.backend.host().solve(launch, monitor)
        left_at[_is_unsettled(answers["status"])] = Pass.EXACT
        _settle_exactly(launch, matrix, bounds, units, answers, monitor)
    status = answers["status"]
    left_at[_is_unsettled(status) | (status == codes.LIMIT)] = Pass.UNSETTLED
    status &= codes.IN_DOUBT - 1  # an answer that is still in doubt stands
    for name, (meant_for, blank) in _BLANKS.items():
        answers[name][status != meant_for] = blank
    return left_at


def _with_objective(lps: LPs, count: int) -> tuple[Matrices, np.ndarray]:
    """Return A with the costs as one more row, and the (lower, upper) bounds by variable."""
    (m, n), free = lps.A.shape, np.full((count, 1), np.inf)
    rows, columns = np.append(lps.A.rows, np.full(n, m)), np.append(lps.A.columns, np.arange(n))
    values = side_by_side(lps.values, lps.c, np.zeros((count, 0)))
    bounds = np.stack([side_by_side(lps.lower, -free), side_by_side(lps.upper, free)], axis=1)
    return Matrices((m + 1, n), rows, columns, values), bounds


def _careful_launch(
    call: Call, batch: Batch, pattern: Pattern, matrix: Matrices, units: Units
) -> Launch:
    is_warm = call.chain().start.shared_count > 0 or "basis" in call.batch.fields
    lean = Method.of(call.options)
    method = Method(lean.tolerance, lean.max_iterations, lean.feasibility, began_warm=int(is_warm))
    launch = pattern.launch(batch, CAREFUL, method)
    dust = np.where(units.is_dust, np.abs(matrix.values), 0.0)[:, : pattern.nonzeros]
    launch.tables |= {"units": np.ldexp(1.0, units.bits[:, :-1]), "dust": dust.copy()}
    return launch


def _settle_exactly(
    launch: Launch,
    matrix: Matrices,
    bounds: np.ndarray,
    units: Units,
    answers: dict[str, np.ndarray],
    monitor: Monitor,
) -> None:
    members = np.flatnonzero(_is_unsettled(answers["status"]))
    if len(members) and math.prod(matrix.shape) <= exact.MOST_ENTRIES:
        lp = make_workspace(launch.layout(1), host_fields(launch))
        for member in members.tolist():
            exact.kernel().optimality.given.locate(lp, member)
            own = {name: array[member, ...] for name, array in answers.items()}
            bits, is_dust, is_dust_bound = (part[member] for part in units)
            values, is_dust = matrix.dense(matrix.values[member]), matrix.dense(is_dust)
            with np.errstate(all="ignore"):
                own_units = Units(bits, is_dust, is_dust_bound)
                exact.settle(lp, values, bounds[member], own_units, own, monitor)
