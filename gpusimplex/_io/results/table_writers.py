"""Writing a table a chunk of rows at a time, as CSV, XLSX or Parquet."""

import csv
import io
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import IO, Any, TypeAlias

from .. import parquet, workbook
from ..table import Column, as_labels, as_list
from ..text import plain_number

_CELLS_AT_ONCE = 1 << 18

Add: TypeAlias = Callable[[list[Column]], None]  # the first column is of labels


@contextmanager
def as_text(file: IO[bytes]) -> Iterator[IO[str]]:
    text = io.TextIOWrapper(file, "utf-8", "backslashreplace", newline="")
    try:
        yield text
    finally:
        text.detach()  # flushes, and leaves the file open


@contextmanager
def _csv_writer(file: IO[bytes], titles: Sequence[str]) -> Iterator[Add]:
    with as_text(file) as text:
        writer = csv.writer(text)
        writer.writerow(map(_inert, titles))
        yield lambda columns: writer.writerows(_rows(columns, _inert))


@contextmanager
def _xlsx_writer(file: IO[bytes], titles: Sequence[str]) -> Iterator[Add]:
    with workbook.row_writer(file) as add:
        add([titles])
        yield lambda columns: add(_rows(columns, str))


WRITERS: dict[str, Callable[[IO[bytes], Sequence[str]], AbstractContextManager[Add]]] = {
    ".csv": _csv_writer,
    ".xlsx": _xlsx_writer,
    ".parquet": parquet.writer,
}


def check_room(path: Path, rows: int, columns: int) -> None:
    """Refuse a table that is too large for its format, or whose format's library is missing.

    This is called before any time is spent on solving.
    """
    if path.suffix.lower() == ".parquet":
        parquet.library()
    if path.suffix.lower() != ".xlsx":
        return
    workbook.library()
    sides = ("rows", rows + 1, workbook.MOST_ROWS), ("columns", columns, workbook.MOST_COLUMNS)
    for what, count, most in sides:
        if count > most:
            raise ValueError(f"{path}: a sheet holds {most:,} {what}, not {count:,}; use .csv")


def _inert(label: str) -> str:
    """Put an apostrophe before a label that a spreadsheet would run as a formula.

    A spreadsheet takes a leading apostrophe to mean text.
    """
    if label[:1].isalnum():
        return label
    is_formula = label.lstrip()[:1] in ("=", "+", "-", "@") or label[:1] in ("\t", "\r")
    is_number = is_formula and label[1:2].isdigit() and plain_number(label)
    return f"'{label}" if is_formula and not is_number else label


def _rows(columns: list[Column], of_text: Callable[[str], str]) -> Iterator[tuple[Any, ...]]:
    def cells(column: Column) -> list[Any]:
        if getattr(column, "dtype", object) != object:  # noqa: E721
            return as_list(column)
        return [of_text(cell) if type(cell) is str else cell for cell in as_list(column)]

    step = 1 + _CELLS_AT_ONCE // len(columns)
    for first in range(0, len(columns[0]), step):
        labels, *others = (column[first : first + step] for column in columns)
        yield from zip(map(of_text, as_labels(labels)), *map(cells, others), strict=True)
