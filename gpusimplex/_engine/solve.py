"""`solve`, for one problem or a list of them."""

import math
import time
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Unpack, overload

import numpy as np

from .._core.call import costs
from .._core.call.batch import Batch
from .._core.data.arrays import Array, as_array, to_host
from .._core.options import DEFAULT, BackendName, Keywords, Options, parse, with_time_left
from .._core.problem import Problem
from .._core.result import Result, Status, arrays_of, count_statuses, labelled
from . import lexicographic, route, small_calls, subsets
from .lists import Group, grouped
from .search import integers
from .subsets import noticed

_CROSSED = "the call is small, so its data were copied from the GPU"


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
    feasibility_tolerance   by how much a row may miss its bounds, where the LP is else infeasible
    progress         show a progress bar
    outputs          the fields of the result to compute, beside `status`; by default all
    gap              with integer columns, how far from the bound an optimum may be, relatively
    max_nodes        and the nodes per member, after which it gets LIMIT and its best x so far
    algorithm        "primal" or "dual"
    inverse          "auxiliary", "auxiliary-eta", "explicit", "eta" or "tableau"
    start            "two-phase" or "big-m"; both imply the primal simplex
    pricing          "steepest-edge", "dantzig" or "bland"
    ratio_test       "harris" or "lexicographic"
    auxiliary_limit  the order of Q at which the current basis becomes the artificial one
    trace            record every pivot in `Result.pivots`
    """
    checked = DEFAULT if backend == "auto" and not options else parse(backend=backend, **options)
    if isinstance(problem, Problem):
        return solve_batch(problem, checked)
    return _solve_list(grouped(problem, checked), checked)


def _solve_list(groups: list[Group], options: Options) -> list[Result]:
    """Groups share a call if they are in the same place, and so are their results."""
    began, by_place = time.perf_counter(), dict[int, Result]()
    by_home = defaultdict[tuple[int, ...], list[Group]](list)
    for group in groups:
        home = subsets.homes(group.problem)
        if group.problem._takes_several_calls or (home and _crosses(group.problem, home, options)):
            own = with_time_left(options, began)
            own = own if options.basis is None else replace(own, basis=group.basis)
            by_place[group.places[0]] = solve_batch(group.problem, own)
        else:
            by_home[home].append(group)
    for alike in by_home.values():
        batches = [Batch.of(noticed(group.problem, options), group.basis) for group in alike]
        results = route.solve(batches, with_time_left(options, began))
        for group, result in zip(alike, results, strict=True):
            by_place.update(zip(group.places, group.split(result), strict=True))
    return list(map(by_place.__getitem__, range(len(by_place))))


def solve_batch(problem: Problem, options: Options, warns: bool = True) -> Result:
    """Without `warns`, INVALID members are left for the caller to report."""
    if problem.integer is not None:
        found = integers.solve(problem, options)
        if warns and (count := count_statuses(found).get(Status.INVALID)):
            route.warn_invalid(count, math.prod(problem.batch_shape))
        return found
    if (home := subsets.homes(problem)) and _crosses(problem, home, options):
        return _solve_on_host(problem, options, warns)
    if problem._later:
        return _solve_in_stages(problem, options, warns)
    return _solve_lps(problem, options, warns, home)


def _solve_lps(
    problem: Problem, options: Options, warns: bool, home: tuple[int, ...], later: Array = None
) -> Result:
    """Solve for one objective. `later` is as in `Batch`."""
    if home and (result := small_calls.solve(problem, options, warns, on_gpu=True)):
        return labelled(result, problem)
    problem = noticed(problem, options) if problem.batch_shape else problem
    if home or (result := small_calls.solve(problem, options, warns)) is None:
        batch = replace(Batch.of(problem, options.basis), later=later)
        (result,) = route.solve([batch], options, warns)
    return labelled(result, problem)


def _crosses(problem: Problem, home: tuple[int, ...], options: Options) -> bool:
    """Whether "auto" takes a problem on one GPU to the CPU, and so needs no CUDA kernel."""
    is_free = options.backend == "auto" and options.devices is None and len(home) == 1
    return is_free and costs.is_small(problem._size, math.prod(problem.batch_shape))


def _solve_on_host(problem: Problem, options: Options, warns: bool) -> Result:
    basis = None if options.basis is None else to_host(as_array("basis", options.basis))
    on_cpu = options if basis is None else replace(options, basis=basis)
    result = solve_batch(subsets.on_host(problem), on_cpu, warns)
    arrays = {k: v for k, v in arrays_of(result).items() if isinstance(v, np.ndarray)}
    vars(result).update(subsets.delivered(arrays, problem))
    assert result.plan is not None
    result.plan = replace(result.plan, reason=_CROSSED)
    return result


def _solve_in_stages(problem: Problem, options: Options, warns: bool) -> Result:
    """A first stage that all members share is solved once, unless each has a basis for it."""
    began, has_bases = time.perf_counter(), np.ndim(options.basis) > 1
    first = subsets.first_stage(problem) if has_bases else problem._with(_later=())
    later = lexicographic.shared_costs(problem)
    own, home = lexicographic.for_first(first, options), subsets.homes(first)
    result, solve_stage = (
        _solve_lps(first, own, warns, home, later),
        partial(solve_batch, warns=warns),
    )
    return lexicographic.go_on(problem, result, options, solve_stage, began)[0]
