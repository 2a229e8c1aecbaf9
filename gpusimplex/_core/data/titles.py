"""The titles of a table of results, in a file or a DataFrame."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from .labels import Labels
from .warn import optional

LEADING = ("id", "model", "status", "objective")
DUAL, REDUCED_COST = "dual:", "reduced_cost:"
VECTORS = {"": "x", DUAL: "row_duals", REDUCED_COST: "reduced_costs"}  # by their titles' prefix
_MAKERS = {"pandas": "DataFrame", "polars": "DataFrame", "pyarrow": "table"}
_AS_TEXT = "period", "interval", "mixed", "mixed-integer"  # labels that only pandas has a type for
TABULATED = {"status", "objective", *VECTORS.values()}


def title(prefix: str, name: str) -> str:
    """Return the title of a table's column. A variable's is its name, unless that is ambiguous."""
    is_taken = name in LEADING or name.startswith((DUAL, REDUCED_COST, "x:"))
    return f"x:{name}" if is_taken and not prefix else prefix + name


def pandas() -> Any:
    return optional("pandas", "to_frame needs pandas: `pip install pandas`")


def member_index(batch_shape: tuple[int, ...], labels: Labels) -> Any:
    """Return the index of a pandas input, or else the members' positions in the batch."""
    pd = pandas()
    if type(labels.index) is np.ndarray:
        return pd.Index(labels.index, name="id")
    if labels.index is not None:
        return labels.index
    if len(batch_shape) > 1:
        return pd.MultiIndex.from_product([*map(range, batch_shape)])
    return pd.RangeIndex(math.prod(batch_shape), name="id")


def as_frame(
    arrays: dict[str, np.ndarray],
    batch_shape: tuple[int, ...],
    labels: Labels,
    duals: bool,
    library: str,
) -> Any:
    if library not in _MAKERS:
        raise ValueError(f"library must be one of {', '.join(map(repr, _MAKERS))}, not {library!r}")
    if duals and (absent := {"row_duals", "reduced_costs"} - arrays.keys()):
        raise ValueError(f"duals=True needs {' and '.join(sorted(absent))} among the `outputs`")
    count = len(arrays["status"])
    columns = {name: arrays[name].reshape(count) for name in LEADING if name in arrays}
    for prefix, field in VECTORS.items():
        if field in arrays and (duals or not prefix):
            names, letter = (labels.rows, "r") if prefix == DUAL else (labels.columns, "x")
            values = arrays[field].reshape(count, arrays[field].shape[-1]).T
            for at, column in enumerate(values):
                columns[title(prefix, names[at] if names else f"{letter}{at}")] = column
    if library == "pandas":
        return pandas().DataFrame(columns, member_index(batch_shape, labels))
    module = optional(library, f"to_frame needs {library}: `pip install {library}`")
    columns = _index_columns(batch_shape, labels, columns.keys()) | columns
    objects = {name: array for name, array in columns.items() if array.dtype == object}
    plain = {name: a.tolist() if count else a.astype(str) for name, a in objects.items()}
    return getattr(module, _MAKERS[library])(columns | plain)


def _index_columns(
    batch_shape: tuple[int, ...], labels: Labels, taken: Collection[str]
) -> dict[str, np.ndarray]:
    """Return what pandas would have as the index, for a library whose tables have none."""
    if hasattr(index := labels.index, "nlevels"):
        names = list(index.names)
        levels = map(index.get_level_values, range(index.nlevels))
        values = [(a.map(str) if a.inferred_type in _AS_TEXT else a).to_numpy() for a in levels]
    elif index is not None:
        names, values = [None], [index]
    else:
        values = [places.ravel() for places in np.indices(batch_shape or (1,))]
        names = [None] * len(values)
    usual = [f"id_{at}" for at in range(len(names))] if names[1:] else ["id"]
    is_free = [name is not None and name not in taken and names.count(name) == 1 for name in names]
    chosen = [str(a) if free else b for a, b, free in zip(names, usual, is_free, strict=True)]
    return dict(zip(chosen, values, strict=True))
