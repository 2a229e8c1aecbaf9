"""The titles of a table of results, in a file or a DataFrame."""

from typing import Any

import numpy as np

from .labels import Labels

LEADING = ("id", "model", "status", "objective")
DUAL, REDUCED_COST = "dual:", "reduced_cost:"
VECTORS = {"": "x", DUAL: "row_duals", REDUCED_COST: "reduced_costs"}  # by their titles' prefix
TABULATED = {"status", "objective", *VECTORS.values()}


def title(prefix: str, name: str) -> str:
    """A variable's is its name, unless that could be taken for another column."""
    is_taken = name in LEADING or name.startswith((DUAL, REDUCED_COST, "x:"))
    return f"x:{name}" if is_taken and not prefix else prefix + name


def as_frame(
    arrays: dict[str, np.ndarray], batch_shape: tuple[int, ...], labels: Labels, duals: bool
) -> Any:
    try:
        import pandas as pd
    except ImportError as error:
        raise ImportError("to_frame needs pandas: `pip install pandas`") from error
    if duals and (absent := {"row_duals", "reduced_costs"} - arrays.keys()):
        raise ValueError(f"duals=True needs {' and '.join(sorted(absent))} among the `outputs`")
    count, index = len(arrays["status"]), labels.index
    if index is None and len(batch_shape) > 1:
        index = pd.MultiIndex.from_product([*map(range, batch_shape)])
    elif index is None:
        index = pd.RangeIndex(count, name="id")
    columns = {name: arrays[name].reshape(count) for name in LEADING if name in arrays}
    for prefix, field in VECTORS.items():
        if field in arrays and (duals or not prefix):
            names, letter = (labels.rows, "r") if prefix == DUAL else (labels.columns, "x")
            values = arrays[field].reshape(count, arrays[field].shape[-1]).T
            for at, column in enumerate(values):
                columns[title(prefix, names[at] if names else f"{letter}{at}")] = column
    return pd.DataFrame(columns, index)
