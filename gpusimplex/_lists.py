"""A list of problems as a few batches, and their results as a list again.

Single LPs on the host are stacked: those that have one A as they are, and the others padded to a
common size, with free rows and with columns fixed at zero. So are the members of small batches.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate, chain, pairwise, starmap
from math import inf
from operator import attrgetter, itemgetter
from typing import Any

import numpy as np

from ._call.batch import check_basis
from ._call.costs import LEAST_IN_LOCKSTEP, LEAST_SHARING_BATCH
from ._data.arrays import is_on_device
from ._data.fields import CORE_AXES, core_shapes
from ._options import Options
from ._problem import Problem, in_float32, numbers_of, size_of, takes_several_calls, with_float32
from ._result import Result, arrays_of, each_of, labelled, left_at
from .kernels.codes import AT_LOWER, BASIC

_STEP = 8  # of padded sizes; a CPU's kernel works in such packs anyway
_LARGEST_PADDED = 128  # beyond so many rows or columns, an LP is worth a launch of its own
_SMALL_ENTRIES = 20_000  # of all the A of a batch that is stacked
_PADDING = {"c": 0.0, "row_lower": -inf, "row_upper": inf, "lower": 0.0, "upper": 0.0}
_BY_COLUMN, _BY_ROW = ("x", "reduced_costs", "ray"), ("row_duals", "farkas")
_A = list(CORE_AXES).index("A")


# The members of a stack whose problems have so many rows and columns, and that batch shape.
Run = tuple[slice, int, int, tuple[int, ...]]
_ARRAYS, _SHAPE = itemgetter(*CORE_AXES), attrgetter("shape")


@dataclass
class Group:
    places: list[int]  # in the list
    problem: Problem
    basis: Any
    runs: Sequence[Run] = ()  # if it is a stack
    named: Sequence[tuple[int, Problem]] = ()  # those in it that have names or labels

    def split(self, result: Result) -> list[Result]:
        if not self.runs:
            return [labelled(result, self.problem)]
        arrays, width, results = arrays_of(result), size_of(self.problem)[1], []
        arrays["left_at"] = left_at(result)
        if result.pivots is not None:
            arrays["pivots"] = result.pivots
        for run, m, n, shape in self.runs:
            own = {name: array[run] for name, array in arrays.items()}
            if "basis" in own:
                own["basis"][:, n : n + m] = own["basis"][:, width : width + m]
            lengths = dict.fromkeys(_BY_COLUMN, n) | dict.fromkeys(_BY_ROW, m) | {"basis": n + m}
            own |= {name: own[name][:, :length] for name, length in lengths.items() if name in own}
            count = len(own["status"]) // math.prod(shape)
            own = {k: array.reshape(count, *shape, *array.shape[1:]) for k, array in own.items()}
            results += each_of(own, result)
        for at, problem in self.named:
            labelled(results[at], problem)
        return results


def grouped(given: Any, options: Options) -> list[Group]:
    problems = _as_list(given)
    bases = _basis_of_each(options.basis, problems)
    groups, by_size, numbers = [], defaultdict(list), list(map(numbers_of, problems))
    by_shapes = defaultdict[tuple[Any, ...], list[int]](list)
    for place, (problem, own, basis) in enumerate(zip(problems, numbers, bases, strict=True)):
        if own is not None and (basis is None or not is_on_device(basis)):
            by_size[own[0], problem.maximize, in_float32(problem), basis is None].append(place)
        elif takes_several_calls(problem):
            groups.append(Group([place], problem, basis))
        elif basis is None and {np.ndarray}.issuperset(map(type, arrays := _ARRAYS(vars(problem)))):
            by_shapes[problem.maximize, in_float32(problem), *map(_SHAPE, arrays)].append(place)
        else:
            groups.append(Group([place], problem, basis))
    stacks = defaultdict[object, dict[tuple[int, int], list[int]]](dict)
    for (size, *kind), places in by_size.items():
        is_padded = _may_pad(size, options) and not _seem_to_share(places, numbers)
        stacks[_padded(size) if is_padded else size, is_padded, *kind][size] = places
    of_batches = defaultdict[object, list[list[int]]](list)
    for key, places in by_shapes.items():
        size, count = size_of(first := problems[places[0]]), math.prod(first.batch_shape)
        is_small = 0 < count < LEAST_IN_LOCKSTEP and count * math.prod(size) <= _SMALL_ENTRIES
        if is_small and _may_pad(size, options):
            of_batches[_padded(size), *key[:2]].append(places)
        else:
            groups += [Group([place], problems[place], None) for place in places]
    groups += [_stack_batches(alike, problems) for alike in of_batches.values()]
    return groups + [_stack(sizes, problems, numbers, bases) for sizes in stacks.values()]


def _may_pad(size: tuple[int, int], options: Options) -> bool:
    return options.has_default_methods and 0 < min(size) <= max(size) <= _LARGEST_PADDED


def _padded(size: tuple[int, int]) -> tuple[int, int]:
    return -(-size[0] // _STEP), -(-size[1] // _STEP)


def _named(problems: Iterable[Problem]) -> list[tuple[int, Problem]]:
    numbered = enumerate(problems)
    return [(at, p) for at, p in numbered if p.column_names or p.row_names or "_indexes" in vars(p)]


def _stack_batches(alike: list[list[int]], problems: Sequence[Problem]) -> Group:
    """Of batches that take less time than a launch of their own would, in lists of like shapes."""
    places, firsts = [*chain(*alike)], [problems[own[0]] for own in alike]
    if len(places) == 1:
        return Group(places, firsts[0], None)
    counts = [len(own) * math.prod(p.batch_shape) for own, p in zip(alike, firsts, strict=True)]
    shapes = core_shapes(*map(max, zip(*map(size_of, firsts), strict=True)))
    fields = {k: np.full((sum(counts), *shapes[k]), _PADDING.get(k, 0.0)) for k in CORE_AXES}
    spans, runs = starmap(slice, pairwise(accumulate(counts, initial=0))), []
    for run, own, first in zip(spans, alike, firsts, strict=True):
        runs.append((run, *size_of(first), shape := first.batch_shape))
        columns = zip(*[_ARRAYS(vars(problems[place])) for place in own], strict=True)
        for (name, core), arrays in zip(core_shapes(*size_of(first)).items(), columns, strict=True):
            room = fields[name][run].reshape(len(own), *shape, *shapes[name])
            missing = (1,) * (room.ndim - 1 - arrays[0].ndim)
            stacked = np.array(arrays).reshape(len(own), *missing, *arrays[0].shape)
            corner: Any = (..., *map(slice, core))
            room[corner] = stacked
    stack = Problem(**fields, maximize=firsts[0].maximize)
    named = _named(map(problems.__getitem__, places))
    return Group(places, with_float32(stack, in_float32(firsts[0])), None, runs, named)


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
    runs = [(run, *size, ()) for run, size in zip(spans, by_size, strict=True)]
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
    for run, rows, columns, _ in runs:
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
