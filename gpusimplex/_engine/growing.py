"""A problem with further rows or columns, and its bases."""

from collections.abc import Mapping
from itertools import count, islice
from typing import Any

import numpy as np

from gpusimplex_kernels.codes import AT_LOWER, BASIC

from .._core.data import frames
from .._core.data.arrays import Array, device_of, to_host
from .._core.data.entries import Patched, base_of, common_shape, joined
from .._core.data.fields import CORE_AXES, DEFAULTS, FLOAT, batch_axes, check_if_shared, dense, fit
from .._core.data.matrices import as_matrix
from .._core.data.plain import as_plain
from .._core.data.precision import fields_in_float32, is_float32
from .._core.data.sparse import LEAST_ENTRIES, Sparse, stacked
from .._core.problem import Problem

FREE_ROW = {"A": 0.0, "row_lower": -np.inf, "row_upper": np.inf}


def grown(problem: Problem, axis: int, A: Any, vectors: Mapping[str, Any]) -> Problem:
    """Return the problem with rows (`axis` -2) or columns (`axis` -1) appended.

    `vectors` holds the new entries of the costs and bounds that grow with that axis of A.
    """
    narrow = problem._in_float32 | fields_in_float32({"A": A, **vectors})
    vectors = _by_labels(axis, A, vectors)
    if frames.is_labelled(A):  # a name that it lacks has no entry
        rows, columns = problem._axis_names
        names = [None, columns] if axis == -2 else [rows, None]
        is_one = getattr(A, "ndim", 2) == 1
        A = frames.aligned("A", A, [names[0] or names[1]] if is_one else names, 0.0)[0]
    is_sparse, A, (m, n) = hasattr(A, "tocoo"), as_matrix("A", A), problem._size
    what, length = ("rows", n) if axis == -2 else ("columns", m)
    lines = (A[None] if axis == -2 else A[:, None]) if A.ndim == 1 else A
    if lines.ndim < 2 or lines.shape[-3 - axis] != length:
        wanted = f"(..., k, {n})" if axis == -2 else f"(..., {m}, k)"
        raise ValueError(f"A has shape {A.shape}, but new {what} must be ({length},) or {wanted}")
    k = lines.shape[axis]
    if is_sparse and type(lines) is np.ndarray and lines.ndim == 2:  # the whole may be large
        lines = Sparse.of(lines)
    fields: dict[str, Any] = {"A": _grown_matrix(problem._fields["A"], lines, axis)}
    added = {name: fit(name, value, k, k) for name, value in vectors.items()}
    for name, array in added.items():
        _check_batch_axes(name, old := getattr(problem, name), array)
        fields[name] = joined([old, array])
    field, prefix = ("row_names", "r") if axis == -2 else ("column_names", "x")
    if (names := getattr(problem, field)) is not None:
        free = (name for at in count(len(names)) if (name := f"{prefix}{at}") not in names)
        fields[field] = (*names, *islice(free, k))
    larger = problem._with(_later=(), integer=None)._revised(**fields)
    for name, array in (added | {"A": lines}).items():
        if array.ndim == CORE_AXES[name]:  # it is no longer shared if it has joined members' own
            check_if_shared(name, array, ())
    n, mask = larger._size[1], problem.integer
    later = tuple(own._replace(c=_widened(own.c, n)) for own in problem._later)
    mask = None if mask is None else np.pad(mask, (0, n - len(mask)))
    return larger._with(_in_float32=narrow, _later=later, integer=mask)


def _grown_matrix(old: Any, lines: Any, axis: int) -> Any:
    """Append rows or columns to A.

    If either part is sparse, so is the result, with entries for what the members do not share.
    """
    _check_batch_axes("A", old, lines)
    if not any(isinstance(base_of(part), Sparse) for part in (old, lines)):
        return joined([dense(old), dense(lines)], axis, 2)
    parts = _on_shared_base(old), _on_shared_base(lines)
    whole, index, values = stacked([*map(base_of, parts)], axis), [], []
    for part, first in zip(parts, (0, old.shape[axis]), strict=True):
        if isinstance(part, Patched):
            rows, columns = np.divmod(part.index, part.shape[-1])
            index.append(rows * whole.shape[1] + columns + first * (whole.shape[1], 1)[axis])
            values.append(part.values)
    return Patched(whole, 2, joined(index), joined(values)) if index else whole


def _on_shared_base(A: Any) -> Any:
    if base_of(A).ndim == 2:
        return A
    A, none = dense(A), Sparse(A.shape[-2:], np.zeros(0, int), np.zeros(0))
    with device_of(A):
        places = np.flatnonzero(to_host((A != 0.0).any(axis=tuple(range(A.ndim - 2)))))
        return Patched(none, 2, places, A[(..., *np.divmod(places, max(A.shape[-1], 1)))])


def _check_batch_axes(name: str, old: Array, new: Array) -> None:
    try:
        common_shape(shapes := [batch_axes(name, old), batch_axes(name, new)])
    except ValueError:
        raise ValueError(
            f"the batch axes of {name}, {shapes[0]}, and of what is added to it, {shapes[1]}, "
            "do not broadcast together"
        ) from None


def _by_labels(axis: int, A: Any, vectors: Mapping[str, Any]) -> dict[str, Any]:
    """Reorder labelled vectors to match the new rows or columns of a labelled A."""
    own = frames.core_labels(A, 2)[axis] if len(getattr(A, "shape", ())) > 1 else ()
    labelled = {k: v for k, v in vectors.items() if own and frames.is_labelled(v)}
    aligned = {k: frames.aligned(k, v, [own], DEFAULTS.get(k))[0] for k, v in labelled.items()}
    return {**vectors, **aligned}


def plain_rows(
    size: tuple[int, ...], A: Any, row_lower: Any, row_upper: Any
) -> dict[str, np.ndarray] | None:
    """Return new rows for all members of a dense A as plain arrays, or None if they are not plain.

    Invalid data also give None. A default bound is left out.
    """
    m, n = size
    if type(A) is not np.ndarray or A.dtype is not FLOAT:
        stays_sparse = hasattr(A, "tocoo") and m * n >= LEAST_ENTRIES
        if frames.is_labelled(A) or is_float32(A) or stays_sparse:
            return None
        A = as_matrix("A", A)
    if type(A) is not np.ndarray:
        return None
    count = len(A) if A.ndim == 2 else 1
    if not count or (rows := as_plain(A, (count, n)[-A.ndim :], False)) is None:
        return None
    added = {"A": rows.reshape(count, n)}
    for name, value in ("row_lower", row_lower), ("row_upper", row_upper):
        value = float(value) if isinstance(value, float) else value  # as NumPy's scalars are
        if type(value) is not float or value != DEFAULTS[name]:
            if (bounds := as_plain(value, (count,), True)) is None:
                return None
            added[name] = bounds
    return added


def _widened(c: Any, n: int) -> Any:
    """Pad a cost vector with zeros to length n."""
    if isinstance(c, Patched):
        return c.with_parts(_widened(c.base, n), *(part for part, _ in c.parts()[1:]))
    return joined([c, np.zeros(n - c.shape[-1])])


def resized_basis(basis: np.ndarray, before: tuple[int, int], after: tuple[int, int]) -> np.ndarray:
    """Adapt bases to a new problem size: new rows are basic, and new columns at their lower bound.

    Any rows that are dropped must be basic.
    """
    (m, n), (new_m, new_n) = before, after
    states, kept = np.full((*basis.shape[:-1], new_n + new_m), BASIC, np.int8), min(m, new_m)
    states[..., :n], states[..., n:new_n] = basis[..., :n], AT_LOWER
    states[..., new_n : new_n + kept] = basis[..., n : n + kept]
    return states
