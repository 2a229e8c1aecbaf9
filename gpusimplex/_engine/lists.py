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
from typing import Any

import numpy as np

from gpusimplex_kernels.codes import AT_LOWER, BASIC

from .._core.call.batch import check_basis
from .._core.call.costs import LEAST_SHARING_BATCH
from .._core.data.arrays import is_on_device
from .._core.data.entries import Patched
from .._core.data.fields import CORE_AXES, core_shapes, dense
from .._core.data.plain import Plain
from .._core.data.sparse import Sparse
from .._core.options import Options
from .._core.problem import Problem
from .._core.result import Result, arrays_of, each_of, labelled, left_at

_STEP = 8  # of padded sizes; a CPU's kernel works in such packs anyway
_LARGEST_PADDED = 128  # beyond so many rows or columns, an LP is worth a launch of its own
_SMALL_ENTRIES = 50_000  # of all the A of a batch that is stacked
_PADDING = {"c": 0.0, "row_lower": -inf, "row_upper": inf, "lower": 0.0, "upper": 0.0}
_BY_COLUMN, _BY_ROW = ("x", "reduced_costs", "ray"), ("row_duals", "farkas")
_A = list(CORE_AXES).index("A")


# The members of a stack whose problems have so many rows and columns, and that batch shape.
Run = tuple[slice, int, int, tuple[int, ...]]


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
        arrays = arrays_of(result) | {"_left_at": left_at(result)}
        if result.pivots is not None:
            arrays["pivots"] = result.pivots
        results = each_of([self._part(arrays, *run) for run in self.runs], result)
        for at, problem in self.named:
            labelled(results[at], problem)
        return results

    def _part(
        self, arrays: dict[str, Any], run: slice, m: int, n: int, shape: tuple[int, ...]
    ) -> dict[str, Any]:
        """Return one run's arrays without their padding, with a first axis for its problems."""
        lengths = dict.fromkeys(_BY_COLUMN, n) | dict.fromkeys(_BY_ROW, m) | {"basis": n + m}
        if (basis := arrays.get("basis")) is not None and (width := self.problem._size[1]) > n:
            basis[run, n : n + m] = basis[run, width : width + m]
        own = {k: a[run, : lengths[k]] if k in lengths else a[run] for k, a in arrays.items()}
        if not shape:
            return own
        batch = (run.stop - run.start) // math.prod(shape), *shape
        return {name: array.reshape(batch + array.shape[1:]) for name, array in own.items()}


def grouped(given: Any, options: Options) -> list[Group]:
    problems = _as_list(given)
    bases = _basis_of_each(options.basis, problems)
    groups, by_size, numbers = [], defaultdict(list), list(map(_numbers_of, problems))
    by_shapes = defaultdict[tuple[Any, ...], list[int]](list)
    for place, (problem, own, basis) in enumerate(zip(problems, numbers, bases, strict=True)):
        kind = problem.maximize, problem._in_float32
        if own is None or (basis is not None and (problem.batch_shape or is_on_device(basis))):
            groups.append(Group([place], problem, basis))
        elif shape := problem.batch_shape:
            by_shapes[own[0], shape, kind, own[2]].append(place)
        else:
            by_size[own[0], kind, basis is None].append(place)
    stacks = defaultdict[object, dict[tuple[int, int], list[int]]](dict)
    for (size, *rest), places in by_size.items():
        is_padded = _may_pad(size, options) and not _seem_to_share(places, numbers)
        stacks[_padded(size) if is_padded else size, is_padded, *rest][size] = places
    of_batches = defaultdict[object, list[list[int]]](list)
    for (size, shape, kind, _), places in by_shapes.items():
        if _is_small(size, shape) and _may_pad(size, options):
            of_batches[_padded(size), kind].append(places)
        else:
            groups += [Group([place], problems[place], None) for place in places]
    groups += [_stack_batches(alike, problems, numbers) for alike in of_batches.values()]
    return groups + [_stack(sizes, problems, numbers, bases) for sizes in stacks.values()]


def _numbers_of(problem: Problem) -> Plain | None:
    """Return a problem's size, numbers and form for stacking, or None if it cannot be stacked.

    It must be on the host, with one objective and no integer columns. Entries and sparse matrices
    are made dense if that takes less time than a launch would.
    """
    if (plain := problem._plain) is not None:
        return plain
    arrays = list(problem._fields.values())
    if _is_small(problem._size, problem.batch_shape) and all(map(_is_on_host, arrays)):
        arrays = list(map(dense, arrays))
    if problem._takes_several_calls or set(map(type, arrays)) != {np.ndarray}:
        return None
    return problem._size, (*arrays,), (*(array.shape for array in arrays),)


def _is_on_host(field: Any) -> bool:
    parts = [part for part, _ in field.parts()] if isinstance(field, Patched) else [field]
    return {*map(type, parts)} <= {np.ndarray, Sparse}


def _is_small(size: tuple[int, int], shape: tuple[int, ...]) -> bool:
    return 0 < math.prod(shape) * math.prod(size) <= _SMALL_ENTRIES


def _may_pad(size: tuple[int, int], options: Options) -> bool:
    return options.has_default_methods and 0 < min(size) <= max(size) <= _LARGEST_PADDED


def _padded(size: tuple[int, int]) -> tuple[int, int]:
    return -(-size[0] // _STEP), -(-size[1] // _STEP)


def _named(problems: Iterable[Problem]) -> list[tuple[int, Problem]]:
    numbered = enumerate(problems)
    return [(at, p) for at, p in numbered if p.column_names or p.row_names or p._remembered.indexes]


def _stack_batches(
    alike: list[list[int]], problems: Sequence[Problem], numbers: Sequence[Any]
) -> Group:
    """Stack batches that take less time to solve than a launch of their own would.

    Each list in `alike` holds the positions of problems whose fields have the same shapes.
    """
    places, firsts = [*chain(*alike)], [problems[own[0]] for own in alike]
    if len(places) == 1:
        return Group(places, firsts[0], None)
    counts = [len(own) * math.prod(p.batch_shape) for own, p in zip(alike, firsts, strict=True)]
    sizes = [numbers[own[0]][0] for own in alike]
    shapes = core_shapes(*map(max, zip(*sizes, strict=True)))
    fields = {k: np.full((sum(counts), *shapes[k]), _PADDING.get(k, 0.0)) for k in CORE_AXES}
    spans, runs = starmap(slice, pairwise(accumulate(counts, initial=0))), list[Any]()
    for run, own, first, size in zip(spans, alike, firsts, sizes, strict=True):
        runs.append((run, *size, shape := first.batch_shape))
        columns = zip(*[numbers[place][1] for place in own], strict=True)
        for (name, core), buffers in zip(core_shapes(*size).items(), columns, strict=True):
            room = fields[name][run].reshape(len(own), *shape, *shapes[name])
            given = getattr(buffers[0], "shape", core)
            missing = (1,) * (room.ndim - 1 - len(given))
            corner: Any = (..., *map(slice, core))
            room[corner] = _end_to_end(buffers).reshape(len(own), *missing, *given)
    stack = Problem(**_without_repeats(fields), maximize=firsts[0].maximize)
    named = _named(map(problems.__getitem__, places))
    return Group(places, stack._with(_in_float32=firsts[0]._in_float32), None, runs, named)


def _seem_to_share(places: list[int], numbers: Sequence[Any]) -> bool:
    """Return whether the first few LPs of one size seem to have most of A in common."""
    if len(places) < LEAST_SHARING_BATCH:
        return False
    one, other = (_end_to_end([numbers[places[k]][1][_A]]) for k in (0, LEAST_SHARING_BATCH - 1))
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
    fields = _without_repeats(fields | {"offset": _end_to_end(buffers["offset"])})
    if basis is not None:
        basis = np.where(np.arange(n + m) < n, AT_LOWER, np.full((len(places), 1), BASIC, np.int8))
        basis[np.hstack([is_column, is_row])] = np.concatenate([bases[place] for place in places])
    members = enumerate(map(problems.__getitem__, places))
    named = [(at, each) for at, each in members if each.column_names or each.row_names]
    stack = Problem(**fields, maximize=first.maximize)._with(_in_float32=first._in_float32)
    return Group(places, stack, basis, runs, named)


def _without_repeats(fields: dict[str, np.ndarray]) -> dict[str, Any]:
    """Store once each field that is equal in all members. The offset keeps the batch axis."""
    likely = [k for k, own in fields.items() if k != "offset" and (own[-1] == own[0]).all()]
    return fields | {k: fields[k][0] for k in likely if (fields[k] == fields[k][0]).all()}


def _stacked_matrices(buffers: Sequence[Any], runs: Sequence[Run], m: int, n: int) -> np.ndarray:
    """Stack the matrices, padded with zeros to m rows and n columns.

    If all problems hold the same matrix object, as after `replace`, the stack has only that one.
    """
    if len(runs) == 1 and all(buffer is buffers[0] for buffer in buffers):
        return _end_to_end(buffers[:1]).reshape(1, m, n)
    A = np.zeros((len(buffers), m, n))
    for run, rows, columns, _ in runs:
        own = A[run, :rows, :columns]
        own[...] = _end_to_end(buffers[run]).reshape(own.shape)
    return A


def _end_to_end(buffers: Sequence[Any]) -> np.ndarray:
    try:
        return np.frombuffer(b"".join(buffers))
    except TypeError:  # some array is not contiguous
        return np.frombuffer(b"".join(memoryview(own).tobytes() for own in buffers))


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
    pairs = zip(problems, bases, strict=True)
    return [b if b is None else check_basis(b, p.batch_shape, sum(p._size)) for p, b in pairs]
