"""A problem and its result on the host with one batch axis, for work on some of their members."""

import math

import numpy as np

from ._data.arrays import take_members, to_host
from ._data.fields import BOUNDS, CORE_AXES
from ._problem import Problem
from ._result import ARRAY_FIELDS, Result
from .kernels.codes import INFINITE_BOUND


def on_host(problem: Problem) -> Problem:
    moved = {name: getattr(problem, name) for name in CORE_AXES}
    return problem.replace(**{k: to_host(v) for k, v in moved.items() if type(v) is not np.ndarray})


def fields_of(problem: Problem, members: np.ndarray) -> dict[str, np.ndarray]:
    """Each field of a host problem, for these flat positions. Shared data is only broadcast."""
    fields = {}
    for name, core in CORE_AXES.items():
        array = getattr(problem, name)
        if array.ndim > core:
            array = take_members(array, core, problem.batch_shape, members)
        if name in BOUNDS:
            array = np.where(np.abs(array) >= INFINITE_BOUND, np.copysign(np.inf, array), array)
        fields[name] = np.broadcast_to(array, (len(members), *array.shape[array.ndim - core :]))
    return fields


def flattened(result: Result) -> dict[str, np.ndarray]:
    axes, count = len(result.batch_shape), math.prod(result.batch_shape)
    arrays = {name: to_host(getattr(result, name)) for name in ARRAY_FIELDS}
    return {name: array.reshape(count, *array.shape[axes:]) for name, array in arrays.items()}
