"""A problem and its result on the host with one batch axis, for work on some of their members."""

import math
from typing import Any

import numpy as np

from ._data.arrays import to_host
from ._data.entries import Patched, base_of
from ._data.fields import BOUNDS, CORE_AXES, as_bounds, members_of, select
from ._data.sparse import Sparse
from ._problem import Problem, revised, stored_fields
from ._result import Result, arrays_of


def on_host(problem: Problem) -> Problem:
    moved: dict[str, Any] = {
        name: field.with_parts(*(_moved(part) for part, _ in field.parts()))
        if isinstance(field, Patched)
        else _moved(field)
        for name, field in stored_fields(problem).items()
        if type(field) is not np.ndarray
    }
    return revised(problem, **moved)


def _moved(array: Any) -> Any:
    return array if isinstance(array, Sparse) else to_host(array)


def fields_of(problem: Problem, members: np.ndarray) -> dict[str, Any]:
    """Each field of a host problem, for these flat positions. Shared data is only broadcast.

    A sparse A stays so, and is the first member's.
    """
    fields = {}
    for name, field in stored_fields(problem).items():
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
