"""A list of problems as a few batches, and their results as a list again.

Single LPs on the host are stacked: those that have one A as they are, and the others padded to a
common size, with free rows and with columns fixed at zero.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain
from math import inf
from operator import itemgetter
from typing import Any

import numpy as np

from ._data.arrays import is_on_device
from ._data.fields import CORE_AXES
from ._engine.task import LEAST_SHARING_BATCH, check_basis
from ._options import Options
from ._problem import Problem, size_of
from ._result import Result, arrays_of, each_of, left_at
from .kernels.codes import AT_LOWER, BASIC

_STEP = 8  # of padded sizes; a CPU's kernel works in such packs anyway
_LARGEST_PADDED = 128  # beyond so many rows or columns, an LP is worth a launch of its own
_PADDING = {"c": 0.0, "A": 0.0, "row_lower": -inf, "row_upper": inf, "lower": 0.0, "upper": 0.0}
_OUTPUTS = ("x", "reduced_costs", "ray"), ("row_duals", "farkas"), ("basis",)  # by their lengths
_numbers_of = itemgetter(*CORE_AXES)


@dataclass
class Group:
    places: list[int]  # in the list
    problem: Problem
    basis: Any
    sizes: np.ndarray | None = None  # [member, 2], if it is a stack of single LPs

    def split(self, result: Result) -> list[Result]:
        if self.sizes is None:
            return [result]
        arrays, n = arrays_of(result), size_of(self.problem)[1]
        is_real = _real_variables(self.sizes, size_of(self.problem))
        for names, mask in zip(_OUTPUTS, (is_real[:, :n], is_real[:, n:], is_real), strict=True):
            ends = np.cumsum(mask.sum(axis=1)).tolist()
            pieces = list(map(slice, [0, *ends], ends))
            for name in arrays.keys() & names:
                arrays[name] = map(arrays[name][mask].__getitem__, pieces)
        return each_of(arrays, result.backend, result.pivots, left_at(result))


def grouped(given: Any, options: Options) -> list[Group]:
    problems = _as_list(given)
    bases = _basis_of_each(options.basis, problems)
    groups, by_size, fields = [], defaultdict(list), list(map(vars, problems))
    numbers = list(map(_numbers_of, fields))
    are_on_host = _are_on_host(chain.from_iterable(numbers))
    for place, (own, basis) in enumerate(zip(fields, bases, strict=True)):
        is_plain = not own["batch_shape"] and (are_on_host or _are_on_host(numbers[place]))
        if is_plain and (basis is None or not is_on_device(basis)):
            by_size[own["A"].shape, own["maximize"], basis is None].append(place)
        else:
            groups.append(Group([place], problems[place], basis))
    stacks = defaultdict[object, list[int]](list)
    for (size, *kind), places in by_size.items():
        may_pad = options.has_default_methods and 0 < min(size) <= max(size) <= _LARGEST_PADDED
        is_padded = may_pad and not _seem_to_share([problems[place] for place in places[:4]])
        key = tuple(-(-side // _STEP) for side in size) if is_padded else size
        stacks[key, is_padded, *kind] += places
    return groups + [_stack(places, problems, numbers, bases) for places in stacks.values()]


def _are_on_host(arrays: Iterable[Any]) -> bool:
    return set(map(type, arrays)) <= {np.ndarray}


def _seem_to_share(first: list[Problem]) -> bool:
    """Whether the first few LPs of one size have most of an A in common."""
    if len(first) < LEAST_SHARING_BATCH:
        return False
    one, other = first[0].A, first[-1].A
    return bool(2 * np.count_nonzero(one != other) <= np.count_nonzero(one))


def _stack(
    places: list[int], problems: Sequence[Problem], numbers: Sequence[Any], bases: Sequence[Any]
) -> Group:
    first, basis = problems[places[0]], bases[places[0]]
    if len(places) == 1:
        return Group(places, first, basis)
    parts = zip(*map(numbers.__getitem__, places), strict=True)
    arrays = dict(zip(CORE_AXES, parts, strict=True))
    sizes = np.fromiter(chain.from_iterable(A.shape for A in arrays["A"]), int).reshape(-1, 2)
    m, n = size = tuple(sizes.max(axis=0).tolist())
    is_real = _real_variables(sizes, size)
    is_column, is_row = is_real[:, :n], is_real[:, n:]
    fields = {
        "offset": _end_to_end(arrays["offset"], len(places))
    }  # which always carries the batch axis
    for name, padding in _PADDING.items():
        mask = is_row if name.startswith("row") else is_column
        mask = is_row[:, :, None] & is_column[:, None] if name == "A" else mask
        fields[name] = stacked = np.full(mask.shape, padding)
        stacked[mask] = _end_to_end(arrays[name], int(np.count_nonzero(mask)))
        if (stacked[-1] == stacked[0]).all() and (stacked == stacked[0]).all():
            fields[name] = stacked[0]
    if basis is not None:
        basis = np.where(np.arange(n + m) < n, AT_LOWER, np.full(is_real.shape, BASIC, np.int8))
        basis[is_real] = np.concatenate([bases[place] for place in places])
    return Group(places, Problem(**fields, maximize=first.maximize), basis, sizes)


def _end_to_end(arrays: Sequence[np.ndarray], length: int) -> np.ndarray:
    """A small problem's arrays lie on bytes of their own, which are far quicker to join."""
    bases: list[Any] = [array.base for array in arrays]
    if set(map(type, bases)) == {bytes} and len(raw := b"".join(bases)) == 8 * length:
        return np.frombuffer(raw)
    return np.concatenate(arrays, axis=None)


def _real_variables(sizes: np.ndarray, padded: tuple[int, ...]) -> np.ndarray:
    """For each member, in the order of a basis array: whether a variable is its own."""
    m, n = padded
    return np.hstack([np.arange(n) < sizes[:, 1:], np.arange(m) < sizes[:, :1]])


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
