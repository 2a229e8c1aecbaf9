"""The fit pass: members that a basis of the pool already solves are settled without a pivot.

It serves a shared A under new costs or under new bounds. The pool is learnt before the pass, in
rounds that depend on the batch alone: each tries it on a larger sample, and adds the bases that the
lean pass finds for the members that miss.
"""

from collections import Counter

import numpy as np

from .._backends.blocks import FitJob, fit_job, is_readable, shared_part
from .._backends.interface import Backend, Fitter, has_fit, open_untimed
from .._backends.launch import Task
from .._call.monitor import Monitor
from .._call.sampling import likely_kinds, spread_over
from .._data.fields import BOUNDS
from .._model.pool import Pool
from ..kernels import codes

_FIRST_SAMPLE = 64, 256  # a hundredth of the batch, within these limits
_GROWTH = 4  # of the sample, from round to round, up to a quarter of the batch
_MEMBERS_PER_BASIS = 8  # with fewer, a pool does not repay the solves that find it
_LEAST_GAIN = 2.5  # the lean pass must cost so many times as much, even without pivots
_ROUND = 1e6  # nanoseconds, as all costs here, which are rough


def with_fitted(task: Task, backend: Backend, monitor: Monitor) -> Task:
    """The task with the fit pass's outputs as its earlier ones, or as it is if that cannot pay."""
    lean = 400.0 + 25.0 * sum(task.size)
    is_one_sided = task.varies("c") != any(map(task.varies, BOUNDS)) and not task.varies("A")
    if not (is_one_sided and task.count * lean > 10 * _ROUND and may_fit(task, monitor)):
        return task
    seeds = task.seed_count
    are_distinct = task.settings["shared_count"] == seeds > 1
    if are_distinct and seeds**2 * _MEMBERS_PER_BASIS > task.count:  # see `likely_kinds`
        return task
    if not has_fit(backend):
        return task
    monitor.note("finding bases that fit")
    job = _learn(task, lean, backend, monitor)
    monitor.note("")
    if job is None:
        return task
    backend.fit(job, outputs := task.allocate_outputs(), monitor.without_progress())
    return settled(task, outputs, by_pivots=False)


def is_default(task: Task, monitor: Monitor) -> bool:
    """Whoever names a method or gives a basis gets the pivots that go with it."""
    return monitor.options.has_default_methods and "basis" not in task.inputs


def may_fit(task: Task, monitor: Monitor) -> bool:
    return is_default(task, monitor) and is_readable(task)


def settled(task: Task, outputs: dict[str, np.ndarray], by_pivots: bool) -> Task:
    """The task once the pass has written those outputs."""
    fitted = outputs["status"] != codes.RUNNING
    return task.but(earlier=outputs, fitted=fitted, fitted_by_pivots=by_pivots)


def _learn(task: Task, lean: float, backend: Fitter, monitor: Monitor) -> FitJob | None:
    plain, quiet = fit_job(task), monitor.without_progress()
    missed = spread_over(task, 0, first_size := int(np.clip(task.count // 100, *_FIRST_SAMPLE)))
    pool = Pool(plain, shared_part(task), missed)
    if _LEAST_GAIN * pool.nanoseconds_per_lp() > lean:
        return None
    taken = first_size
    while True:
        answers, counts, bases = _solve(task, missed, pool, backend, quiet)
        if taken == first_size:
            likely = likely_kinds(np.fromiter(counts.values(), int), taken)
            if likely * _MEMBERS_PER_BASIS > task.count:
                return None
        # A basis must save the members that it stands for the time that it takes to add.
        least = pool.nanoseconds_per_basis() / lean * taken / task.count
        pool.add(answers, {key: bases[key] for key, count in counts.items() if count > least})
        if not len(pool) or monitor.is_late():
            return None
        job = pool.job()
        if taken > first_size and _GROWTH * taken > task.count / 4:
            return job
        sample = spread_over(task, taken, taken := _GROWTH * taken)
        outputs = {"status": np.empty(len(sample), np.int8)}
        backend.fit(job.subset(sample), outputs, quiet)
        missed = sample[outputs["status"] != codes.OPTIMAL]
        share = len(missed) / len(sample)
        if share * task.count * lean < 2 * _ROUND:
            return job
        if (1.0 - share) * lean < job.nanoseconds_per_lp:
            return None


def _solve(
    task: Task, members: np.ndarray, pool: Pool, backend: Backend, monitor: Monitor
) -> tuple[dict[str, np.ndarray], Counter[bytes], dict[bytes, int]]:
    """By the lean pass: their answers; for each optimal basis how many have it, and one of them."""
    subset = task.subset(members).but(wanted=pool.needs)
    (answers,) = backend.run([open_untimed(backend, subset, monitor)], monitor)
    optimal = np.flatnonzero(answers["status"] == codes.OPTIMAL)
    keys = pool.keys(answers["basis"][optimal])
    return answers, Counter(keys), dict(zip(keys, optimal.tolist(), strict=True))
