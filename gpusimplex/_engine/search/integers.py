"""`solve` for a problem with integer columns."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from gpusimplex_kernels.codes import COST, SINGLE
from gpusimplex_kernels.proof.optimality import SUM_ERROR

from ..._core.call.answers import Outputs, allocate, output_kinds
from ..._core.call.batch import Batch, check_basis
from ..._core.call.monitor import Monitor
from ..._core.data.arrays import to_host
from ..._core.data.entries import Entries
from ..._core.data.fields import as_bounds
from ..._core.data.precision import as_bits
from ..._core.data.sparse import sums
from ..._core.options import Options
from ..._core.plan import Plan, Step, summed
from ..._core.problem import Problem
from ..._core.result import Result, Status, assemble, labelled
from .. import placement, subsets
from ..stages.stage import Call
from .trees import Trees

SEARCH_KINDS: dict[str, Any] = {"bound": ((), np.float64), "nodes": ((), np.int64)}
_ROUNDING_OF_BOUND = 1e-9  # so that 0.3 / 0.1 admits 3


def solve(problem: Problem, options: Options) -> Result:
    """INVALID members are left for the caller to report."""
    if options.trace:
        raise ValueError("trace takes an LP, but this problem has integer columns")
    assert problem.integer is not None
    shape, (m, n), columns = problem.batch_shape, problem._size, np.flatnonzero(problem.integer)
    count, bases, steps = math.prod(shape), options.basis, list[Step]()
    if bases is not None:
        bases = np.broadcast_to(to_host(check_basis(bases, shape, n + m)), (*shape, n + m))
        bases = bases.reshape(count, n + m)
    chosen, reason = placement.choose(options, [])
    if (backend := chosen.host()) is not chosen or subsets.homes(problem):
        reason = "Integer columns are searched on the host."
    on_host: dict[str, Any] = dict(backend=backend.name, devices=None)
    own = replace(options, basis=None, progress=False, **on_host)
    kinds = output_kinds(m, n, options.outputs) | SEARCH_KINDS | {"left_at": ((), np.int8)}
    arrays, relaxed = allocate((count,), kinds), subsets.on_host(problem._revised(integer=None))
    with Monitor(options).expect(count) as monitor:
        quiet, wanted = monitor.without_progress(), tuple(options.outputs)
        quiet.options = own

        def search(lps: Problem, starts: np.ndarray | None) -> Outputs:
            call = Call(Batch.of(subsets.noticed(lps, own), starts), wanted, backend, quiet)
            call.steps = steps
            return Trees(call, columns).solve()

        for members, lps in subsets.slices(relaxed, np.ones(count, bool), shares_A=True):
            lps = _with_whole_bounds(subsets.without_residues(lps, own), columns)
            lps = _with_whole_rows(lps, problem.integer, own)
            found = search(lps, None if bases is None else bases[members])
            if len(rays := np.flatnonzero(found["status"] == Status.UNBOUNDED)):
                _confirm_rays(found, rays, search(lps[rays]._revised(c=np.zeros(n)), None))
            for name, array in arrays.items():
                array[members] = found[name]
            monitor.advance(len(members))
    arrays = {name: array.reshape(shape + array.shape[1:]) for name, array in arrays.items()}
    plan, left_at = Plan(backend.name, reason, summed(steps)), arrays.pop("left_at")
    arrays = subsets.delivered(arrays, problem)
    return labelled(assemble(arrays, backend.name, None, left_at, plan), problem)


def _with_whole_bounds(lps: Problem, columns: np.ndarray) -> Problem:
    lower, upper = (as_bounds(side[..., columns]) for side in (lps.lower, lps.upper))
    lower, upper = np.ceil(lower - _ROUNDING_OF_BOUND), np.floor(upper + _ROUNDING_OF_BOUND)
    return lps._revised(lower=Entries(columns, lower + 0.0), upper=Entries(columns, upper + 0.0))


def _with_whole_rows(lps: Problem, is_integer: np.ndarray, options: Options) -> Problem:
    """Round a whole row's bound if it is whole within the tolerances, as the search takes it to be.

    Otherwise a node's LP would exclude points that the search accepts, and its bound be too high.
    """
    sides = np.stack(np.broadcast_arrays(as_bounds(lps.row_lower), as_bounds(lps.row_upper)))
    precision = SINGLE if as_bits(lps._in_float32) & ~(1 << COST) else SUM_ERROR
    reach = np.maximum(precision * abs(sides), max(options.tolerance, options.feasibility))
    gaps = abs((finite := np.nan_to_num(sides, posinf=0.0, neginf=0.0)) - np.rint(finite))
    if not (is_near := (gaps > 0.0) & (gaps <= reach) & (reach <= 0.25)).any():
        return lps
    A, values, *_ = subsets.as_lps(lps)
    is_odd = np.where(is_integer[A.columns], values != np.rint(values), values != 0.0)
    is_whole = (sums(A.rows, is_odd, A.shape[0]) == 0.0)[0 if len(values) == 1 else ...]
    lower, upper = (np.where(is_near[k] & is_whole, np.rint(sides[k]), sides[k]) for k in (0, 1))
    return lps._revised(row_lower=lower, row_upper=upper)


def _confirm_rays(found: Outputs, members: np.ndarray, without_costs: Outputs) -> None:
    """Where the relaxation is unbounded, all that is left to find is any integer point."""
    status = without_costs["status"]
    found["status"][members] = np.where(status == Status.OPTIMAL, Status.UNBOUNDED, status)
    found["bound"][members] *= np.where(status == Status.INFEASIBLE, 1.0, -1.0)
    for name in "nodes", "iterations":
        found[name][members] += without_costs[name]
    if "ray" in found:
        found["ray"][members[status != Status.OPTIMAL]] = 0.0
