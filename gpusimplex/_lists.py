"""A list of problems as a few batches, and their results as a list again.

Single LPs on the host are stacked: those that have one A as they are, and the others padded to a
common size, with free rows and with columns fixed at zero.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate, chain, pairwise, starmap
from math import inf
from typing import Any

import numpy as np

from ._call.batch import check_basis
from ._call.costs import LEAST_SHARING_BATCH
from ._data.arrays import is_on_device
from ._data.fields import CORE_AXES
from ._options import Options
from ._problem import Problem, in_float32, numbers_of, size_of, with_float32
from ._result import Result, arrays_of, each_of, labelled
from .kernels.codes import AT_LOWER, BASIC

_STEP = 8  # of padded sizes; a CPU's kernel works in such packs anyway
_LARGEST_PADDED = 128  # beyond so many rows or columns, an LP is worth a launch of its own
_PADDING = {"c": 0.0, "row_lower": -inf, "row_upper": inf, "lower": 0.0, "upper": 0.0}
_BY_COLUMN, _BY_ROW = ("x", "reduced_costs", "ray"), ("row_duals", "farkas")
_A = list(CORE_AXES).index("A")


Run = tuple[slice, int, int]  # the members of a stack that have so many rows and columns


@dataclass
class Group:
    places: list[int]  # in the list
    problem: Problem
    basis: Any
    runs: Sequence[Run] = ()  # if it is a stack of single LPs
    named: Sequence[tuple[int, Problem]] = ()  # those of them that have names

    def split(self, result: Result) -> list[Result]:
        if not self.runs:
            return [labelled(result, self.problem)]
        arrays, width = arrays_of(result), size_of(self.problem)[1]
        for name in arrays.keys() & _BY_COLUMN:
            arrays[name] = chain(*(arrays[name][run, :n] for run, _, n in self.runs))
        for name in arrays.keys() & _BY_ROW:
            arrays[name] = chain(*(arrays[name][run, :m] for run, m, _ in self.runs))
        if (basis := arrays.get("basis")) is not None:
            for run, m, n in self.runs:
                basis[run, n : n + m] = basis[run, width : width + m]
            arrays["basis"] = chain(*(basis[run, : n + m] for run, m, n in self.runs))
        results = each_of(arrays, result)
        for at, problem in self.named:
            labelled(results[at], problem)
        return results


def grouped(given: Any, options: Options) -> list[Group]:
    problems = _as_list(given)
    bases = _basis_of_each(options.basis, problems)
    groups, by_size, numbers = [], defaultdict(list), list(map(numbers_of, problems))
    for place, (problem, own, basis) in enumerate(zip(problems, numbers, bases, strict=True)):
        if own is not None and (basis is None or not is_on_device(basis)):
            by_size[own[0], problem.maximize, in_float32(problem), basis is None].append(place)
        else:
            groups.append(Group([place], problem, basis))
    stacks = defaultdict[object, dict[tuple[int, int], list[int]]](dict)
    for (size, *kind), places in by_size.items():
        may_pad = options.has_default_methods and 0 < min(size) <= max(size) <= _LARGEST_PADDED
        is_padded = may_pad and not _seem_to_share(places, numbers)
        key = (-(-size[0] // _STEP), -(-size[1] // _STEP)) if is_padded else size
        stacks[key, is_padded, *kind][size] = places
    return groups + [_stack(sizes, problems, numbers, bases) for sizes in stacks.values()]


def _seem_to_share(places: list[int], numbers: Sequence[Any]) -> bool:
    """Whether the first few LPs of one size have most of an A in common."""
    if len(places) < LEAST_SHARING_BATCH:
        return False
    one = np.frombuffer(numbers[places[0]][1][_A])
    other = np.frombuffer(numbers[places[LEAST_SHARING_BATCH - 1]][1][_A])
    return bool(2 * np.count_nonzero(one != other) <= np.count_nonzero(one))


def _stack(
    by_size: dict[tuple[int, int], list[int]],
    problems: Sequence[Problem],
    numbers: Sequence[Any],
    bases: Sequence[Any],
) -> Group:
    places, counts = [*chain(*by_size.values())], [*map(len, by_size.values())]
    first, basis = problems[places[0]], bases[places[0]]
    if len(places) == 1:
        return Group(places, first, basis)
    spans = starmap(slice, pairwise(accumulate(counts, initial=0)))
    runs = [(run, *size) for run, size in zip(spans, by_size, strict=True)]
    parts = zip(*[numbers[place][1] for place in places], strict=True)
    buffers, sizes = dict(zip(CORE_AXES, parts, strict=True)), np.repeat([*by_size], counts, 0)
    m, n = sizes.max(axis=0).tolist()
    is_row, is_column = np.arange(m) < sizes[:, :1], np.arange(n) < sizes[:, 1:]
    fields = {"A": _stacked_matrices(buffers["A"], runs, m, n)}
    for name, padding in _PADDING.items():
        mask = is_row if name.startswith("row") else is_column
        fields[name] = np.full(mask.shape, padding)
        fields[name][mask] = _end_to_end(buffers[name])
    for name, stacked in fields.items():
        if (stacked[-1] == stacked[0]).all() and (stacked == stacked[0]).all():
            fields[name] = stacked[0]
    fields["offset"] = _end_to_end(buffers["offset"])  # it carries the batch axis
    if basis is not None:
        basis = np.where(np.arange(n + m) < n, AT_LOWER, np.full((len(places), 1), BASIC, np.int8))
        basis[np.hstack([is_column, is_row])] = np.concatenate([bases[place] for place in places])
    members = enumerate(map(problems.__getitem__, places))
    named = [(at, each) for at, each in members if each.column_names or each.row_names]
    stack = with_float32(Problem(**fields, maximize=first.maximize), in_float32(first))
    return Group(places, stack, basis, runs, named)


def _stacked_matrices(buffers: Sequence[Any], runs: Sequence[Run], m: int, n: int) -> np.ndarray:
    """Only the one, if `replace` has given it to all."""
    if len(runs) == 1 and all(buffer is buffers[0] for buffer in buffers):
        return _end_to_end(buffers[:1]).reshape(1, m, n)
    A = np.zeros((len(buffers), m, n))
    for run, rows, columns in runs:
        own = A[run, :rows, :columns]
        own[...] = _end_to_end(buffers[run]).reshape(own.shape)
    return A


def _end_to_end(buffers: Sequence[Any]) -> np.ndarray:
    return np.frombuffer(b"".join(buffers))


def _as_list(problems: Any) -> list[Problem]:
    if not isinstance(problems, Iterable) or isinstance(problems, str | dict):
        raise TypeError(f"solve takes a Problem or a list of them, not {type(problems).__name__}")
    listed = list(problems)
    kinds = list(map(type, listed))
    for kind in dict.fromkeys(kinds):
        if not issubclass(kind, Problem):
            place = kinds.index(kind)
            raise TypeError(f"item {place} of the list is a {kind.__name__}, not a Problem")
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
