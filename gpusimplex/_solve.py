"""`solve`, for one problem or a list of them."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, Unpack, overload

import numpy as np

from . import _backends
from ._data.arrays import is_on_device, namespace
from ._data.fields import CORE_AXES
from ._data.repeats import without_repeats
from ._engine import passes, reduction
from ._engine.monitor import Monitor
from ._engine.task import LEAST_SHARING_BATCH, check_basis, make_task
from ._options import BackendName, Keywords, Options, parse
from ._problem import Problem, size_of, stored_fields
from ._result import Result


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
        batches = [(problem, checked.basis)]
    else:
        problems = _as_list(problem)
        bases = _basis_of_each(checked.basis, problems)
        groups = _group(problems, bases)
        batches = [_stack([(problems[i], bases[i]) for i in group]) for group in groups]
    tasks = [make_task(_noticed(batch, checked), checked, basis) for batch, basis in batches]
    chosen = _backends.choose(checked, tasks)
    with Monitor(checked).expect(sum(task.count for task in tasks)) as monitor:
        sessions = [passes.open_session(task, chosen, monitor) for task in tasks]
        results = passes.run(sessions, chosen, monitor)
    passes.report_invalid(sessions, check_shared=False)
    if isinstance(problem, Problem):
        return results[0]
    by_place = {
        place: result if len(group) == 1 else result[member]
        for group, result in zip(groups, results, strict=True)
        for member, place in enumerate(group)
    }
    return [by_place[place] for place in range(len(problems))]


def _noticed(problem: Problem, options: Options) -> Problem:
    """With an A that is shared, or shared but for some entries, if its copies allow that."""
    A, count = vars(problem)["A"], math.prod(problem.batch_shape)
    if type(A) is not np.ndarray or A.ndim == 2 or not (A.size and A.flags.c_contiguous):
        return problem
    if count < LEAST_SHARING_BATCH or not options.may_share:
        return problem
    found = without_repeats(A, reduction.most_extra_columns(size_of(problem), count, options))
    if found is A:
        return problem
    offset = namespace(problem.offset).broadcast_to(problem.offset, problem.batch_shape)
    return problem.replace(A=found, offset=offset)  # which keeps the batch's axes


def _as_list(problems: Any) -> list[Problem]:
    if not isinstance(problems, Iterable) or isinstance(problems, str | dict):
        raise TypeError(f"solve takes a Problem or a list of them, not {type(problems).__name__}")
    listed = list(problems)
    for place, item in enumerate(listed):
        if not isinstance(item, Problem):
            raise TypeError(f"item {place} of the list is a {type(item).__name__}, not a Problem")
    return listed


def _basis_of_each(bases: Any, problems: Sequence[Problem]) -> list[Any]:
    if bases is None:
        return [None] * len(problems)
    if not hasattr(bases, "__len__") or len(bases) != len(problems):
        raise ValueError(f"basis must be a list with an entry for each of {len(problems)} problems")
    return [
        None if basis is None else check_basis(basis, problem.batch_shape, sum(size_of(problem)))
        for problem, basis in zip(problems, bases, strict=True)
    ]


def _group(problems: Sequence[Problem], bases: Sequence[Any]) -> list[list[int]]:
    """The places of the single host LPs of each size, and of every other problem on its own."""
    groups: dict[object, list[int]] = defaultdict(list)
    for place, (problem, basis) in enumerate(zip(problems, bases, strict=True)):
        stands_alone = (
            problem.batch_shape
            or is_on_device(basis)
            or not all(type(field) is np.ndarray for field in stored_fields(problem).values())
        )
        key = place if stands_alone else (problem.A.shape, problem.maximize, basis is None)
        groups[key].append(place)
    return list(groups.values())


def _stack(members: Sequence[tuple[Problem, Any]]) -> tuple[Problem, Any]:
    """One batch of LPs of one size. What they have in common stays shared."""
    first, first_basis = members[0]
    if len(members) == 1:
        return first, first_basis
    fields = {}
    for name in CORE_AXES:
        arrays = [getattr(problem, name) for problem, _ in members]
        is_common = all(a is arrays[0] or np.array_equal(a, arrays[0]) for a in arrays)
        if name == "offset" or not is_common:  # the offset always carries the batch axis
            fields[name] = np.array(arrays)
    bases = None if first_basis is None else np.array([basis for _, basis in members])
    return first.replace(**fields), bases
