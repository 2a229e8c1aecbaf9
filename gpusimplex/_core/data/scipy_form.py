"""From SciPy's A_ub, b_ub, A_eq, b_eq and bounds to the fields of a `Problem`."""

from typing import Any

import numpy as np

from . import frames
from .arrays import Array, as_array, as_floats, namespace
from .entries import joined
from .fields import dense
from .matrices import as_matrix
from .precision import is_float32
from .sparse import Sparse, stacked


def general_form(c: Any, A_ub: Any, b_ub: Any, A_eq: Any, b_eq: Any, bounds: Any) -> dict[str, Any]:
    c, A_ub, b_ub, A_eq, b_eq = _by_labels(c, A_ub, b_ub, A_eq, b_eq)
    c = as_floats("c", c)
    if c.ndim == 0:
        raise ValueError("c is a scalar, but must be (..., n)")
    n = c.shape[-1]
    A_ub, b_ub = _rows("ub", A_ub, b_ub, n)
    A_eq, b_eq = _rows("eq", A_eq, b_eq, n)
    lower, upper = _bounds(bounds, n)
    A = _stack("A_ub and A_eq", A_ub, A_eq, 2)
    no_bound = np.full(b_ub.shape[-1], -np.inf)
    low, high = (_stack("b_ub and b_eq", b, b_eq, 1) for b in (no_bound, b_ub))
    return dict(c=c, A=A, row_lower=low, row_upper=high, lower=lower, upper=upper)


def float32_fields(
    c: Any, A_ub: Any, b_ub: Any, A_eq: Any, b_eq: Any, bounds: Any
) -> frozenset[str]:
    """Return the fields of the general form that come from arguments in float32."""
    bounds = (bounds.lb, bounds.ub) if hasattr(bounds, "lb") else bounds
    if not any(map(is_float32, (c, A_ub, b_ub, A_eq, b_eq, bounds))):
        return frozenset()
    parts = {"c": (c,), "A": (A_ub, A_eq), "row_upper": (b_ub, b_eq), "upper": (bounds,)}
    return frozenset([name for name, own in parts.items() if any(map(is_float32, own))])


def _by_labels(c: Any, A_ub: Any, b_ub: Any, A_eq: Any, b_eq: Any) -> list[Any]:
    """Put labelled arguments in the order of the labels of the first matrix that has some."""

    def aligned(name: str, value: Any, *axes: tuple[str, ...]) -> Any:
        names = [own or None for own in axes]
        return frames.aligned(name, value, names)[0] if frames.is_labelled(value) else value

    (ub, of_ub), (eq, of_eq) = (frames.core_labels(A, 2) for A in (A_ub, A_eq))
    c, b_ub = aligned("c", c, of_ub or of_eq), aligned("b_ub", b_ub, ub)
    return [c, A_ub, b_ub, aligned("A_eq", A_eq, (), of_ub), aligned("b_eq", b_eq, eq)]


def _rows(kind: str, A: Any, b: Any, n: int) -> tuple[Array, Array]:
    if (A is None) != (b is None):
        raise ValueError(f"A_{kind} and b_{kind} must be given together")
    A = np.empty((0, n)) if A is None else as_matrix(f"A_{kind}", A)
    b = np.empty(0) if b is None else as_floats(f"b_{kind}", b)
    A = A.reshape(0, n) if A.shape == (0,) else A
    if A.ndim < 2 or A.shape[-1] != n:
        raise ValueError(f"A_{kind} has shape {A.shape}, but c makes it (..., rows, {n})")
    m = A.shape[-2]
    b = namespace(b).broadcast_to(b, (m,)) if b.ndim == 0 else b
    if b.shape[-1] != m:
        raise ValueError(f"b_{kind} has shape {b.shape}, but A_{kind} makes it (..., {m})")
    return A, b


def _stack(names: str, top: Array, bottom: Array, core: int) -> Array:
    for part, other in (top, bottom), (bottom, top):
        if other.ndim == core and other.shape[0] == 0:
            return part
    if Sparse in (type(top), type(bottom)) and top.ndim == bottom.ndim == 2:
        return stacked([top, bottom], -2)
    try:
        return joined([dense(top), dense(bottom)], -core, core)
    except ValueError:
        raise ValueError(f"the batch axes of {names} do not broadcast together") from None


def _bounds(bounds: Any, n: int) -> tuple[Any, Any]:
    if hasattr(bounds, "lb"):  # scipy.optimize.Bounds
        return bounds.lb, bounds.ub
    pairs = np.empty(0) if bounds is None else as_array("bounds", bounds)
    if pairs.shape == (0,):
        return 0.0, np.inf
    if pairs.shape[-2:] not in ((2,), (1, 2), (n, 2)):
        raise ValueError(f"bounds has shape {pairs.shape}, but must be one pair or (..., {n}, 2)")
    if pairs.dtype == object:
        pairs = np.where(np.equal(pairs, np.array(None)), [-np.inf, np.inf], pairs)
    return pairs[..., 0], pairs[..., 1]
