"""A table in any format: a header, and rows that are read a block at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from .text import FileError

HEADER_WITHIN = 100  # lines
LONE_CELL = "a line of one cell is read as a row; remove it if it is a note"

Rate: TypeAlias = Callable[[list[str]], int]  # how much some cells look like a header
# A NumPy array of numbers, with NaN for an empty cell, or of `str` objects; or an Arrow array.
Column: TypeAlias = Any


@dataclass
class Block:
    lines: Sequence[int]  # of each row
    columns: Sequence[Any]
    # By column, the cells that are stored as numbers, and so have no decimal mark; NaN for others.
    numbers: dict[int, np.ndarray] = field(default_factory=dict)
    lone_line: int = 0  # the first that looks like a note

    def cells(self, column: int) -> list[str]:
        return self.columns[column]

    def written(self, column: int) -> list[str]:
        """Return the column's cells that are stored as text, with the others empty.

        A subclass may return an empty list if none is text.
        """
        if (held := self.numbers.get(column)) is None:
            return self.cells(column)
        return np.where(np.isnan(held), np.array(self.cells(column), object), "").tolist()

    def labels(self, column: int) -> Column | None:
        """Return the column's cells as labels for the rows, or None if some are empty."""
        return np.array(cells, object) if all(cells := self.cells(column)) else None


@dataclass
class Table:
    path: Path
    header: list[str]
    blocks: Callable[[int], Iterator[Block]]  # of at most so many rows, as often as it is called
    header_line: int = 0  # 0 if the format has no lines
    delimiter: str = ""  # none if cells have types
    index: list[int] = field(default_factory=list)  # the columns that are known to be pandas's
    # With typed columns, what needs no reading: the number of rows, and the columns of text.
    count: int | None = None
    texts: frozenset[int] = frozenset()

    def error(self, line: int, column: int, cause: str) -> FileError:
        cause = f"{self.header[column] or f'column {column + 1}'}: {cause}"
        if self.header_line:
            return FileError(self.path, line, cause)
        return FileError(self.path, None, f"row {line}: {cause}")


def as_list(column: Column) -> list[Any]:
    """Convert a column to a list of strings and numbers, with None for an empty cell."""
    if isinstance(column, np.ndarray):
        is_float = column.dtype.kind == "f"
        return (np.where(np.isnan(column), np.array(None), column) if is_float else column).tolist()
    return [
        None if cell != cell else cell if isinstance(cell, str | int | float | None) else str(cell)
        for cell in column.to_pylist()
    ]


def as_labels(column: Column) -> list[str]:
    """Convert a column to a list of strings, even if it holds the rows' numbers."""
    return [*map(str, as_list(column))]
