"""The frames of Polars, Arrow and their like, through Narwhals. They have labels but no index."""

from importlib.util import find_spec
from typing import Any

import numpy as np

from .warn import warn_caller


def is_table(value: Any) -> bool:
    has_columns = hasattr(value, "__arrow_c_stream__") and hasattr(value, "columns")
    return has_columns and not hasattr(value, "axes")  # as those of pandas have


def _frame(table: Any) -> Any:
    """Return a table as a Narwhals frame, without any index that pandas has saved in it."""
    import narwhals

    frame = narwhals.from_native(table, eager_only=True, pass_through=True)
    frame = narwhals.from_arrow(table, backend="pyarrow") if frame is table else frame
    saved = getattr(getattr(table, "schema", None), "pandas_metadata", None) or {}
    return frame.drop([own for own in saved.get("index_columns", ()) if own in frame.columns])


def numbers_of(table: Any) -> np.ndarray:
    return _frame(table).to_numpy() if find_spec("narwhals") else np.asarray(table)


def column_names(table: Any) -> list[str] | None:
    if not find_spec("narwhals"):
        warn_caller(
            "this frame is read by position: to go by its labels, install the extra `frames`"
        )
        return None
    return _frame(table).columns


def column_types(table: Any) -> list[Any]:
    return _frame(table).schema.dtypes() if find_spec("narwhals") else getattr(table, "dtypes", [])
