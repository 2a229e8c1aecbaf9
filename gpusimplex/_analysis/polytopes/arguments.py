"""From what the caller gives, which may be lists of any sizes, to arrays that fit each other."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._core.data.arrays import Array, as_floats, device_of, is_on_device, namespace
from ..._core.data.entries import beside

# The arguments that hold bounds, each with its matrix. All others are matrices.
_MATRIX_OF = {"b": "A", "inner_b": "inner_A"}


def answer(question: Callable[..., Any], given: dict[str, Any], along: str | None = None) -> Any:
    """Ask the question of those arrays, or of lists. Its answer may run `along` one's rows."""
    listed = [name for name, value in given.items() if _is_list(name, value, given)]
    arrays = {k: as_floats(k, value) for k, value in given.items() if k not in listed}
    if not listed:
        return _ask(question, arrays)
    lists = {name: _items(name, given[name]) for name in listed}
    if len(counts := {len(items) for items in lists.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(items)}" for name, items in lists.items())
        raise ValueError(f"the lists must have the same length, but {lengths}")
    answers: list[Any] = [None] * counts.pop()
    for name, array in list(arrays.items()):
        if array.ndim > _core(name):  # its first axis runs along the lists
            if len(array) != len(answers):
                raise ValueError(f"{name} has shape {array.shape}, beside lists of {len(answers)}")
            lists[name] = list(arrays.pop(name))
    for places in _groups(lists, arrays):
        own = {name: [items[place] for place in places] for name, items in lists.items()}
        found = _ask(question, arrays | {k: _padded(items) for k, items in own.items()}, places)
        if along in own:
            found = [row[: len(item)] for row, item in zip(found, own[along], strict=True)]
        each = zip(*found, strict=True) if isinstance(found, tuple) else found
        for place, item in zip(places, each, strict=True):
            answers[place] = item
    return answers


def _core(name: str) -> int:
    return 1 if name in _MATRIX_OF else 2


def _is_list(name: str, value: Any, given: dict[str, Any]) -> bool:
    """A list of numbers, or of rows for a matrix, is one array."""
    if not isinstance(value, list | tuple):
        return False
    return (
        np.ndim(value[0]) >= _core(name)
        if value
        else np.shape(given[_MATRIX_OF.get(name, name)]) == (0,)
    )


def _items(name: str, values: Any) -> list[Array]:
    is_ready = all(type(value) is np.ndarray and value.dtype == float for value in values)
    items = values if is_ready else [as_floats(f"{name}[{k}]", v) for k, v in enumerate(values)]
    for place, item in enumerate(items):
        if item.ndim != _core(name):
            kind = "a vector" if name in _MATRIX_OF else "a matrix"
            raise ValueError(f"{name}[{place}] must be {kind}, but has shape {item.shape}")
    return items


def _groups(lists: dict[str, list[Array]], shared: dict[str, Array]) -> list[list[int]]:
    """Return the places of the items that have one dimension, and rows within a factor of two."""
    count, keys, groups = len(next(iter(lists.values()))), [], defaultdict(list)
    rows = {name: [len(item) for item in items] for name, items in lists.items()}
    rows |= {name: [len(array)] * count for name, array in shared.items() if array.ndim}
    for bounds, matrix in _MATRIX_OF.items():
        if bounds in rows and matrix in rows and rows[bounds] != rows[matrix]:
            at = int(np.not_equal(rows[bounds], rows[matrix]).argmax())
            lengths = f"{rows[bounds][at]} entries, but {matrix} has {rows[matrix][at]} rows"
            raise ValueError(f"at item {at} of the lists, {bounds} has {lengths}")
    for name, items in lists.items():
        keys.append([(length >> 4).bit_length() for length in rows[name]])
        keys += [] if name in _MATRIX_OF else [[item.shape[1] for item in items]]
    for place, key in enumerate(zip(*keys, strict=True)):
        groups[key].append(place)
    return list(groups.values())


def _padded(items: list[Array]) -> Array:
    """Return them along a new axis, with zeros: 0 <= 0 holds anywhere."""
    home = next(filter(is_on_device, items), items[0])
    xp, lengths = namespace(home), np.array([len(item) for item in items])
    with device_of(home):
        padded = xp.zeros((len(items), int(lengths.max()), *items[0].shape[1:]))
        whole = xp.concatenate(items if xp is np else [beside(item, home) for item in items])
        padded[xp.asarray(np.arange(padded.shape[1]) < lengths[:, None])] = whole
    return padded


def _ask(question: Callable[..., Any], arrays: dict[str, Array], places: Any = None) -> Any:
    """Check the arrays, and ask where they are. `places` are their first axis's in some lists."""
    home = next(filter(is_on_device, arrays.values()), None)
    with device_of(home), np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        arrays = {k: np.asarray(a) if home is None else beside(a, home) for k, a in arrays.items()}
        rank = len(_batch_shape(arrays))
        for name, array in arrays.items():
            xp = namespace(array)
            if bool(
                (is_bad := xp.isnan(array) if name in _MATRIX_OF else ~xp.isfinite(array)).any()
            ):
                index = [int(own[0]) for own in xp.nonzero(is_bad)]
                number = float(array[tuple(index)])
                item = f"[{places[index.pop(0)]}]" if places and array.ndim > _core(name) else ""
                raise ValueError(f"{name}{item}{index} is {number}")
        # One more batch axis makes the solver return arrays, even for a single polytope.
        axes = {name: (None,) * (1 + rank + _core(name) - a.ndim) for name, a in arrays.items()}
        found = question(**{name: array[axes[name]] for name, array in arrays.items()})
    return tuple(part[0] for part in found) if isinstance(found, tuple) else found[0]


def _batch_shape(arrays: dict[str, Array]) -> tuple[int, ...]:
    shapes = {name: array.shape for name, array in arrays.items()}
    for name, shape in shapes.items():
        if name in _MATRIX_OF:
            if shape[-1:] != (rows := shapes[_MATRIX_OF[name]][-2],):
                raise ValueError(
                    f"{name} has shape {shape}, but {_MATRIX_OF[name]} has {rows} rows"
                )
        elif len(shape) < 2 or not shape[-1]:
            raise ValueError(f"{name} must have the shape (..., rows, dimensions), not {shape}")
        elif shape[-1] != shapes["A"][-1]:
            raise ValueError(f"{name} has {shape[-1]} columns, but A has {shapes['A'][-1]}")
    try:
        return np.broadcast_shapes(*(shape[: -_core(name)] for name, shape in shapes.items()))
    except ValueError:
        described = ", ".join(f"{name} has shape {shape}" for name, shape in shapes.items())
        raise ValueError(f"the batch axes do not broadcast together: {described}") from None
