"""`solve`, for one problem or a list of them."""

from __future__ import annotations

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

_CROSSED = "The call is small, so its data were copied from the GPU."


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
    """Solve an LP, a batch of LPs, or a list of problems.

    Each LP of a batch is called a member, and gets a status of its own: one that is infeasible or
    unbounded raises no error. Every verdict is checked against the original data. To solve a
    problem repeatedly as its data change, use a `Solver`.

    Parameters
    ----------
    problem : Problem or iterable of Problem
        What to solve. The problems of a list may have any sizes.
    backend : {"auto", "cuda", "cpu", "numpy"}, default "auto"
        Where to solve. "auto" takes a GPU, if there is one, for large batches and for arrays that
        are on the GPU already and are not small. Otherwise it takes the CPU, or plain NumPy if
        Numba is missing.
    threads : int, optional
        The number of CPU threads. By default it is all the cores, or the quota of a container. The
        results are bit-identical for any number.
    devices : sequence of int, optional
        The GPUs to split a batch across. It cannot go with the backend "cpu" or "numpy".
    basis : array_like, optional
        A warm start, in the codes of `Result.basis`: one basis for all members, or one for each.
        For a list of problems, give a list. A singular or unsuitable basis is repaired, but a wrong
        shape or an unknown code is refused.
    max_iterations : int, optional
        The most pivots for each member.
    time_limit : float, optional
        The most seconds for the whole call. Compiling a kernel for the CPU does not count.
    tolerance : float, default 1e-7
        The tolerance on the residuals of the rows and of the duals, and on the duality gap.
    feasibility_tolerance : float, optional
        By how much a row may miss its bounds, in its own units. An LP is then infeasible only if
        some row has to miss them by more, and a feasible LP keeps its optimum. A value below
        `tolerance` lowers that to the same.
    gap : float, default 1e-6
        With integer columns, the relative distance between `Result.bound` and the objective within
        which a member is optimal.
    max_nodes : int, default 100,000
        With integer columns, the most nodes of branch and bound for each member.
    progress : bool, default False
        Whether to show a progress bar, which also names the set-up and the later passes.
    outputs : str or iterable of str, optional
        The fields of the result to compute, such as ``("objective", "x")``. By default all are
        computed, and `status` always is. The others are None, and are not allocated, written or
        copied from a GPU, except that the iterations are still counted for `Result.plan`.
    algorithm : {"auto", "primal", "dual"}, default "auto"
        Which simplex method to run.
    inverse : str, default "auto"
        How the inverse of the basis is represented:

        - "auxiliary" keeps the inverse of a small matrix Q, by which the basis differs from a fixed
          artificial basis. This is the Schur-complement update.
        - "auxiliary-eta" keeps the inverse of Q in product form.
        - "explicit" keeps the inverse of the basis itself.
        - "eta" keeps the inverse of the basis in product form.
        - "tableau" keeps the whole simplex tableau.
        - "lu" keeps the inverse of Q on top of sparse LU factors of the artificial basis.

    start : {"auto", "two-phase", "big-m"}, default "auto"
        How the primal simplex finds a first vertex. Naming one implies the primal simplex, so it
        cannot go with ``algorithm="dual"``.
    pricing : {"auto", "steepest-edge", "dantzig", "bland"}, default "auto"
        The pricing rule.
    ratio_test : {"auto", "harris", "lexicographic"}, default "auto"
        The ratio test. The lexicographic one cannot go with Bland's rule, which breaks ties itself.
    auxiliary_limit : int, optional
        The order of Q at which the current basis becomes the artificial one. It cannot go with an
        `inverse` that has no Q.
    trace : bool, default False
        Whether to record every pivot in `Result.pivots`.

    Returns
    -------
    Result or list of Result
        The answers, with the batch axes of the problem in front. A list of problems gives a list of
        results in the same order, each with the shapes of its own problem.

    See Also
    --------
    Solver : Solve a problem repeatedly, each time from the last bases.
    Status : What each outcome means, and what to do about it.

    Notes
    -----
    **Lists.** Small LPs of similar sizes are padded to one size and solved as one batch. So are the
    members of small batches.

    **Limits.** When a limit is reached, the unfinished members get `Status.LIMIT` and the finished
    ones keep their answers. Ctrl-C stops a solve on the CPU within eight pivots of a large LP, or
    within about 0.2 seconds of work on small ones. It is safe to solve from several threads and, on
    the CPU, after a fork.

    **Integers.** For a problem with integer columns:

    - The integers in `x` are exact. A bound within 1e-9 of an integer admits that integer.
    - A row whose coefficients are all whole and whose columns are all integer is met exactly.
    - The duals and the basis are those of the LP in which the integers are fixed.
    - `Result.bound` is a proven limit on the objective, and `Result.nodes` counts the LPs that were
      solved. A member is optimal once its bound is within `gap` of its objective, relatively.
    - At `max_nodes` or `time_limit` a member gets `Status.LIMIT`, with the best `x` found so far,
      if there is one.
    - `farkas` is zero unless the relaxation is infeasible once the bounds of the integer columns
      are rounded inward.
    - `Status.UNBOUNDED` means that there is an integer point and that the relaxation has a ray.

    Examples
    --------
    A batch of three LPs that differ in their right-hand sides, of which the last is infeasible:

    >>> limits = [[14, 12], [7, 6], [-1, 12]]
    >>> batch = gs.Problem([3, 5], [[1, 2], [3, 1]], row_upper=limits, maximize=True)
    >>> result = gs.solve(batch)
    >>> result.objective
    array([36., 18., nan])
    >>> result.status == gs.Status.OPTIMAL
    array([ True,  True, False])

    A warm start from an optimal basis needs no pivots:

    >>> gs.solve(batch[1], basis=result.basis[0]).iterations
    0

    A list of problems of different sizes:

    >>> problems = [gs.Problem(1, np.eye(n), row_lower=1) for n in (2, 3)]
    >>> [result.x for result in gs.solve(problems)]
    [array([1., 1.]), array([1., 1., 1.])]
    """
    checked = DEFAULT if backend == "auto" and not options else parse(backend=backend, **options)
    if isinstance(problem, Problem):
        return solve_batch(problem, checked)
    return _solve_list(grouped(problem, checked), checked)


def _solve_list(groups: list[Group], options: Options) -> list[Result]:
    """Solve the groups of a list. Those whose data are on the same devices share a call."""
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
    """Solve one problem. Without `warns`, INVALID members are left for the caller to report."""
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
    result.plan = replace(result.plan, reason=_CROSSED)
    return result


def _solve_in_stages(problem: Problem, options: Options, warns: bool) -> Result:
    """Solve for several objectives. A shared first is solved once, unless each has a basis."""
    began, has_bases = time.perf_counter(), np.ndim(options.basis) > 1
    first = subsets.first_stage(problem) if has_bases else problem._with(_later=())
    later = lexicographic.shared_costs(problem)
    own, home = lexicographic.for_first(first, options), subsets.homes(first)
    result, solve_stage = (
        _solve_lps(first, own, warns, home, later),
        partial(solve_batch, warns=warns),
    )
    return lexicographic.go_on(problem, result, options, solve_stage, began)[0]
