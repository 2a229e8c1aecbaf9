"""Paying for what a scenario changes: a task that pivots only on the live part of its model.

It serves a shared A that is large and sparse, and an A that is shared but for a few entries. Each
column that a member changes is fixed at zero, and an *extra column* of its own takes its place.
"""

import math

import numpy as np

from .._backends.interface import Backend
from .._backends.launch import Task
from .._call import sampling
from .._call.monitor import Monitor
from .._data.arrays import take_members, to_host
from .._data.entries import Patched
from .._data.fields import BOUNDS, as_bounds
from .._options import Options
from ..kernels import codes
from . import shared_bases as sharing
from .elimination import Edges
from .inverses import with_inverse
from .presolve import Model
from .roles import Roles, roles_of
from .tables import on_model

_DENSEST = 0.1  # the share of nonzeros up to which a matrix is sparse
LEAST_ENTRIES = 10_000  # of a shared A; below that its dense products are as quick
_LEAST_VARYING_ENTRIES = 200  # of an A with entries; below that a cold solve is as quick
_TABLEAU_NOISE = 1e-11  # a member that misses a true entry this small will refine
# Under new bounds few of a model's bases differ, and only those are read. Under new costs nearly
# all do, and none is much nearer than the typical one.
_BASES_BYTES = 16 << 20
_UPHEAVAL_SAMPLE = 4
# Rough costs, in nanoseconds.
_SET_UP, _SET_UP_PER_NONZERO = 3e6, 5e3


def most_extra_columns(size: tuple[int, int], count: int, options: Options) -> int:
    """How many columns may differ in a member, if the rest of A is to be worth sharing."""
    m, n = size
    is_worthwhile = m * n >= _LEAST_VARYING_ENTRIES and count * m * n * min(m, n) > 4 * _SET_UP
    return max(1, min(m, n) // 4) if is_worthwhile and _has_kernel(options) else 0


def _has_kernel(options: Options) -> bool:
    return not options.needs_all_methods and options.inverse in ("auto", "auxiliary")


def reduce(task: Task, backend: Backend, monitor: Monitor) -> Task | None:
    """The task on its live part, with shared bases. None if that would not pay."""
    if not _has_kernel(monitor.options) or (found := _shared_matrix(task, monitor.options)) is None:
        return None
    return on_live_part(task, *found, backend, monitor)


def on_live_part(
    task: Task, A: Edges, touched: np.ndarray, is_sparse: bool, backend: Backend, monitor: Monitor
) -> Task | None:
    monitor.note("preparing the model")
    roles, first_row = _roles_for(task, touched), task.plan(backend.pack).sizes["first_basic"]
    model = Model(A, task.size, first_row, roles, is_sparse, monitor.is_late)
    monitor.note("")
    reduced_size = len(model.rows), len(model.columns) + touched.shape[-1]
    if monitor.is_late() or not (len(model.rows) and len(model.columns)):
        return None
    seeds = _seeds(task, model, reduced_size)
    seeds = with_inverse(seeds, reduced_size, False, backend, monitor.options)
    first_live_row = seeds.plan(backend.pack).sizes["first_basic"]
    reduced = on_model(task, model, touched, first_live_row, backend.pack)
    reduced = reduced.but(reduced_size=reduced_size, roles=roles)
    reduced.arrays["shared_cost"] = np.ascontiguousarray(seeds.inputs["c"][0])
    return sharing.publish(reduced, seeds, backend, monitor)


def still_fits(task: Task) -> bool:
    """Whether new bounds leave every variable that is not live as it was assumed to be."""
    return all(
        (now >= before).all() for now, before in zip(roles_of(task), task.roles, strict=True)
    )


def _roles_for(task: Task, touched: np.ndarray) -> Roles:
    """A column that some member changes is live, whatever its bounds."""
    roles = roles_of(task)
    for role in roles:
        role[touched[touched >= 0]] = False
    return roles


def _shared_matrix(task: Task, options: Options) -> tuple[Edges, np.ndarray, bool] | None:
    """The typical A, the columns that each member changes, and whether A is sparse.

    A has an explicit zero where only some members have an entry. The columns are padded with -1.
    """
    (m, n), given = task.size, task.given("A")
    if isinstance(given, Patched):
        most = most_extra_columns(task.size, task.pending, options)
        touched = _distinct(given.index % n)
        if given.base.ndim > 2 or touched.shape[-1] > most:
            return None
        dense, places = _typical(task, given), given.index
    elif task.varies("A") or m * n < LEAST_ENTRIES:
        return None
    else:
        dense, places = to_host(given).ravel(), np.zeros(0, int)
        touched = places
    is_entry = dense != 0.0
    is_entry[places] = True
    flat = np.flatnonzero(is_entry)
    is_sparse = len(flat) <= _DENSEST * m * n
    saving = m * n * (task.pending + min(m, n) / 4)
    pays = is_sparse and saving > _SET_UP + _SET_UP_PER_NONZERO * len(flat)
    if not (pays or touched.size) or not np.isfinite(dense[flat]).all():
        return None
    if not pays and _is_upheaval(task, dense.reshape(m, n), touched.shape[-1]):
        return None
    return Edges(*np.divmod(flat, n), dense[flat]), touched, is_sparse


def _is_upheaval(task: Task, typical: np.ndarray, columns: int) -> bool:
    """Whether members change so many columns by so much that a shared basis is of no help.

    Each column counts by its relative change. The limit is where a cold solve measured as fast.
    """
    if columns <= (most := math.sqrt(sum(task.size) / 12)):
        return False
    sample, total = sampling.spread_over(task, 0, _UPHEAVAL_SAMPLE), 0.0
    for member in sample[:, None]:
        (own,) = task.members("A", member)
        with np.errstate(all="ignore"):
            change, *sizes = (np.linalg.norm(A, axis=0) for A in (own - typical, own, typical))
            total += np.nansum(np.minimum(change / np.maximum(*sizes), 1.0))
    return total > most * len(sample)


def _typical(task: Task, A: Patched) -> np.ndarray:
    """Where every member has its own entry the base's may be a mere placeholder."""
    dense = to_host(A.base).flatten()
    if A.index.ndim == 1:
        sample = to_host(take_members(A.values, 1, task.batch_shape, sampling.sample_of(task)))
        sample = np.sort(np.atleast_2d(np.where(np.isfinite(sample), sample, 0.0)), axis=0)
        dense[A.index] = sample[len(sample) // 2]
    return dense


def _distinct(numbers: np.ndarray) -> np.ndarray:
    """Along the last axis, padded with -1."""
    numbers = np.sort(numbers, axis=-1)
    numbers[..., 1:][numbers[..., 1:] == numbers[..., :-1]] = -1
    width = (numbers >= 0).sum(axis=-1).max(initial=0)
    return np.sort(numbers, axis=-1)[..., ::-1][..., :width]


def _seeds(task: Task, model: Model, reduced_size: tuple[int, int]) -> Task:
    """The representatives' live LPs, with their extra columns empty and fixed at zero."""
    room = 0 if task.varies("c") else _BASES_BYTES
    members = sampling.representatives(task, count := sharing.basis_count(task, reduced_size, room))
    members |= {name: as_bounds(members[name]) for name in BOUNDS}
    members = {name: np.broadcast_to(a, (count, a.shape[-1])) for name, a in members.items()}
    lps, extra = (
        model.live_lps(members, task.settings["sense"]),
        reduced_size[1] - len(model.columns),
    )
    if any(map(task.varies, BOUNDS)):  # a redundant equality shapes no basis, but may be rounded
        is_empty = ~lps["A"].any(axis=1)
        lps["row_lower"][:, is_empty], lps["row_upper"][:, is_empty] = -np.inf, np.inf
    for name in "c", "A", "lower", "upper":
        lps[name] = np.pad(lps[name], [(0, 0), (0, extra)])
    if (basis := sharing.given_basis(task)) is not None:
        states = model.by_variable(to_host(basis), codes.AT_LOWER)
        lps["basis"] = np.concatenate(
            [np.pad(states[model.columns], (0, extra)), states[model.rows]]
        )
    seeds = sharing.seed_task(
        task, count, {name: np.ascontiguousarray(a) for name, a in lps.items()}
    )
    settings = {"sense": 1.0, "scaling": codes.UNSCALED, "shared_noise": _TABLEAU_NOISE}
    return seeds.but(settings=seeds.settings | settings | {"extra_count": extra}, team=None)
