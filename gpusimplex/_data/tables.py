"""The frames of Polars, Arrow and their like, through Narwhals. They have labels but no index."""

from importlib.util import find_spec
from typing import Any

from .warn import warn_caller


def is_table(value: Any) -> bool:
    has_columns = hasattr(value, "__arrow_c_stream__") and hasattr(value, "columns")
    return has_columns and not hasattr(value, "axes")  # as those of pandas have


def _schema(table: Any) -> dict[str, Any]:
    import narwhals

    return dict(narwhals.from_native(table).collect_schema())


def column_names(table: Any) -> list[str] | None:
    if not find_spec("narwhals"):
        warn_caller(
            "this frame is read by position: to go by its labels, install the extra `frames`"
        )
        return None
    return [*_schema(table)]


def column_types(table: Any) -> list[Any]:
    return [*_schema(table).values()] if find_spec("narwhals") else getattr(table, "dtypes", [])
