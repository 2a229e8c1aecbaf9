"""A problem and its result on the host with one batch axis, for work on some of their members."""

import math
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any

import numpy as np

from .._core.call.batch import Batch
from .._core.data.arrays import is_on_device, namespace, to_host
from .._core.data.entries import Patched, base_of
from .._core.data.fields import BOUNDS, CORE_AXES, as_bounds, members_of, select
from .._core.data.sparse import Sparse
from .._core.data.transfers import all_to_device, all_to_host
from .._core.options import Options
from .._core.problem import Problem
from .._core.result import Result, arrays_of
from .pattern import Pattern
from .reductions.presolve.lps import LPs
from .repeats import shared_form
from .stages.residues import cleared_bounds

_ENTRIES_AT_ONCE = 1 << 21
_ON_HOST = {np.ndarray}

Solve = Callable[[Problem, Options], Result]  # for the batches that a caller derives


def on_host(problem: Problem) -> Problem:
    fields = {k: v for k, v in _fields_and_costs(problem).items() if type(v) is not np.ndarray}
    parts = all_to_host({(k, at): a for k in fields for at, a in enumerate(_parts(fields[k]))})
    moved: dict[Any, Any] = {}
    for name, field in fields.items():
        own = [a if type(a) is Sparse else to_host(a) for (k, _), a in parts.items() if k == name]
        moved[name] = field.with_parts(*own) if isinstance(field, Patched) else own[0]
    if later := problem._later:
        stages = tuple(own._replace(c=moved.pop(at, own.c)) for at, own in enumerate(later))
        problem = problem._with(_later=stages)
    return problem._revised(**moved)


def _fields_and_costs(problem: Problem) -> dict[Any, Any]:
    """Return the stored fields by name, and the costs of `then` by number."""
    return {**problem._fields, **dict(enumerate(own.c for own in problem._later))}


def _parts(field: Any) -> list[Any]:
    return [part for part, _ in field.parts()] if isinstance(field, Patched) else [field]


def homes(problem: Problem) -> tuple[int, ...]:
    """Return the numbers of the GPUs that hold any of the problem's arrays."""
    is_simple = problem._plain or {*map(type, problem._fields.values())} == _ON_HOST
    if is_simple and not problem._later:
        return ()  # at once, for the loops that solve one small LP at a time
    arrays = filter(is_on_device, chain(*map(_parts, _fields_and_costs(problem).values())))
    return tuple(sorted({array.device.id for array in arrays}))


def first_stage(problem: Problem) -> Problem:
    """Return the problem without the objectives of `then`, but with all its batch axes."""
    if (first := problem._with(_later=())).batch_shape == problem.batch_shape:
        return first
    return with_batch_shape(first, problem.batch_shape)


def with_batch_shape(problem: Problem, shape: tuple[int, ...], **fields: Any) -> Problem:
    """Return the problem with that batch shape, and with the given fields replaced.

    The offset carries the batch axes that no other field has.
    """
    offset = namespace(problem.offset).broadcast_to(problem.offset, shape)
    return problem._revised(offset=offset, **fields)


def fields_of(problem: Problem, members: np.ndarray) -> dict[str, Any]:
    """Return each field of a host problem for these flat positions. Shared data is only broadcast.

    A sparse A stays so, and is the first member's.
    """
    fields = {}
    for name, field in problem._fields.items():
        if isinstance(base_of(field), Sparse):
            index = np.unravel_index(members[0], problem.batch_shape) if field.ndim > 2 else ()
            fields[name] = select(field, 2, problem.batch_shape, index) if index else field
            continue
        array, core = members_of(name, field, problem.batch_shape, members), CORE_AXES[name]
        if name in BOUNDS:
            array = as_bounds(array)
        fields[name] = np.broadcast_to(array, (len(members), *array.shape[array.ndim - core :]))
    return fields


def flattened(result: Result) -> dict[str, np.ndarray]:
    axes, count = len(result.batch_shape), math.prod(result.batch_shape)
    arrays = {name: to_host(array) for name, array in arrays_of(result).items()}
    return {name: array.reshape(count, *array.shape[axes:]) for name, array in arrays.items()}


def at_once(problem: Problem, shares_A: bool = False) -> int:
    """Return how many members' data to hold at a time.

    With `shares_A`, a shared A is not copied, and so does not count.
    """
    A, (m, n) = base_of(problem._fields["A"]), problem._size
    entries = len(A.places) if isinstance(A, Sparse) else m * n
    entries = entries if A.ndim > 2 or not shares_A else 0
    return max(1, _ENTRIES_AT_ONCE // (entries + m + n + 1))


def slices(
    problem: Problem, is_wanted: np.ndarray, shares_A: bool = False
) -> Iterator[tuple[np.ndarray, Problem]]:
    """Yield the wanted members in slices, each as its flat positions and a batch of one axis."""
    batch = problem if problem.batch_shape else problem._revised(offset=problem.offset[None])
    wanted, step = np.flatnonzero(is_wanted), at_once(problem, shares_A)
    for first in range(0, len(wanted), step):
        members = wanted[first : first + step]
        part = batch[np.unravel_index(members, batch.batch_shape)]
        yield members, part._revised(offset=np.broadcast_to(part.offset, members.shape))


def without_residues(problem: Problem, options: Options) -> Problem:
    """Return a batch from `slices` with the residues of rounding cleared from its bounds."""
    bounds = cleared_bounds(Batch.of(problem), options)
    return problem._revised(**bounds) if bounds else problem


def as_lps(problem: Problem) -> LPs:
    batch = Batch.of(problem)
    return LPs.of(batch, Pattern(batch.fields["A"]))


def with_bounds(problem: Problem, lower: np.ndarray, upper: np.ndarray, **others: Any) -> Problem:
    """Return the problem with new bounds, given by variable with the columns before the rows."""
    n = problem._size[1]
    rows = {"row_lower": lower[..., n:], "row_upper": upper[..., n:]}
    return problem._revised(lower=lower[..., :n], upper=upper[..., :n], **rows, **others)


def delivered(arrays: dict[str, Any], problem: Problem) -> dict[str, Any]:
    """Move host arrays to the GPU that holds some of the problem's arrays, if there is one."""
    if not (numbers := homes(problem)):
        return arrays
    import cupy

    on_host = {name: np.asarray(a) for name, a in arrays.items() if not is_on_device(a)}
    with cupy.cuda.Device(numbers[0]):
        return arrays | all_to_device(cupy, on_host)


def noticed(problem: Problem, options: Options) -> Problem:
    """Return the problem with one shared A if its members have copies of it; see `shared_form`."""
    A = problem._fields["A"]
    if A.ndim == 2 or (found := shared_form(A, problem.batch_shape, options)) is A:
        return problem
    return with_batch_shape(problem, problem.batch_shape, A=found)
