"""`solve`, for one problem or a list of them."""

import math
from collections.abc import Iterable
from functools import partial
from typing import Any, Unpack, overload

import numpy as np

from . import _backends
from ._backends.differences import differences
from ._backends.interface import Backend, Session
from ._backends.launch import LEAST_SHARING_BATCH, make_task
from ._call.monitor import Monitor
from ._data.arrays import namespace
from ._data.repeats import without_repeats
from ._lists import grouped
from ._model import model as reduction
from ._options import BackendName, Keywords, Options, parse
from ._planner import route as passes
from ._planner import small_calls as reuse
from ._problem import Problem, attributes_of, revised, size_of
from ._result import Result, labelled
from ._stages import sifting as working_set


@overload
def solve(  # type: ignore[overload-overlap]
    problem: Problem, backend: BackendName = "auto", **options: Unpack[Keywords]
) -> Result: ...
@overload
def solve(
    problem: Iterable[Problem], backend: BackendName = "auto", **options: Unpack[Keywords]
) -> list[Result]: ...
def solve(
    problem: Problem | Iterable[Problem], backend: BackendName = "auto", **options: Unpack[Keywords]
) -> Result | list[Result]:
    """Solve an LP or a batch. A list of problems, of any sizes, gives a list of results.

    backend          "auto", "cuda", "cpu" or "numpy"
    threads          CPU threads; all cores by default
    devices          the GPUs to split a batch across
    basis            a warm start, as in `Result.basis`: one for all LPs, or one for each
    max_iterations   pivots per LP, after which its status is LIMIT
    time_limit       seconds for the call, after which the unfinished LPs get LIMIT
    tolerance        on feasibility and on the duality gap; 1e-7
    progress         show a progress bar
    outputs          the fields of the result to compute, beside `status`; by default all
    algorithm        "primal" or "dual"
    inverse          "auxiliary", "auxiliary-eta", "explicit", "eta" or "tableau"
    start            "two-phase" or "big-m"; both imply the primal simplex
    pricing          "steepest-edge", "dantzig" or "bland"
    ratio_test       "harris" or "lexicographic"
    auxiliary_limit  the order of Q at which the current basis becomes the artificial one
    trace            record every pivot in `Result.pivots`
    """
    checked = parse(backend=backend, **options)
    if isinstance(problem, Problem):
        return solve_batch(problem, checked)
    groups, by_place = grouped(problem, checked), dict[int, Result]()
    results = _solve([(noticed(group.problem, checked), group.basis) for group in groups], checked)
    for group, result in zip(groups, results, strict=True):
        by_place.update(zip(group.places, group.split(result), strict=True))
    return list(map(by_place.__getitem__, range(len(by_place))))


def solve_batch(problem: Problem, options: Options, warns: bool = True) -> Result:
    """Without `warns`, INVALID members are left for the caller to report."""
    result = _solve_small(problem := noticed(problem, options), options, warns)
    return labelled(result or _solve([(problem, options.basis)], options, warns)[0], problem)


def _solve(
    batches: list[tuple[Problem, Any]], options: Options, warns: bool = True
) -> list[Result]:
    tasks = [make_task(batch, options, basis) for batch, basis in batches]

    def run(backend: Backend) -> tuple[list[Session], list[Result]]:
        with Monitor(options).expect(sum(task.count for task in tasks)) as monitor:
            sessions = [passes.open_once(task, backend, monitor) for task in tasks]
            return sessions, passes.run(sessions, backend, monitor)

    sessions, results = _backends.attempt(options, tasks, run)
    if warns:
        passes.report_invalid(sessions, check_shared=False)
    return results


def _solve_small(problem: Problem, options: Options, warns: bool) -> Result | None:
    if (key := reuse.key_of(problem, options)) is None:
        return None
    monitor = Monitor(options)
    if (call := reuse.take(key)) is None:
        if not reuse.is_small(task := make_task(problem, options, None)):
            return None
        call = reuse.Reusable(key, task, _backends.choose(options, [task]), monitor)
    result = None
    if call.load(problem, monitor):
        (result,) = passes.run([call.session], call.backend, monitor)
        if warns and call.session.invalid_count:
            passes.report_invalid([call.session], check_shared=False)
    call.release()
    return result


def noticed(problem: Problem, options: Options) -> Problem:
    """With an A that is shared, or shared but for some entries, if its copies allow that."""
    A, count = attributes_of(problem)["A"], math.prod(problem.batch_shape)
    if type(A) is not np.ndarray or A.ndim == 2 or not (A.size and A.flags.c_contiguous):
        return problem
    if count < LEAST_SHARING_BATCH or not options.may_share:
        return problem
    m, n = size_of(problem)
    most_rows, most_columns = 0, reduction.most_extra_columns((m, n), count, options)
    if working_set.may_pay((m, n), count, A_varies=True) and options.has_default_methods:
        most_rows, most_columns = (n, most_columns) if m > n else (0, m)  # lines that join the set
    found = without_repeats(A, most_columns, most_rows, partial(differences, options))
    if found is A:
        return problem
    offset = namespace(problem.offset).broadcast_to(problem.offset, problem.batch_shape)
    return revised(problem, A=found, offset=offset)  # which keeps the batch's axes
