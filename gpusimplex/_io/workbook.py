"""Excel's workbooks, through openpyxl: a scenario table in, and results out."""

import datetime
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from io import BytesIO
from math import inf
from pathlib import Path
from typing import IO, Any

import numpy as np

from .._core.data.warn import optional
from .table import HEADER_WITHIN, Block, Rate, Table
from .text import FileError, warn

MOST_ROWS, MOST_COLUMNS, LONGEST_TEXT = 1_048_576, 16_384, 32_767
_INEXACT = 10**15  # a spreadsheet rounds longer integers
_ZIP, _COMPOUND_FILE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_PARTS = {"[Content_Types].xml", "mimetype"}  # of an office document
# What XML cannot hold, and what would be taken for the workbook's way of writing that.
_UNWRITABLE = re.compile("[\0-\b\v-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def library() -> Any:
    return optional("openpyxl", ".xlsx files need openpyxl: install the extra `excel`")


def is_workbook(file: IO[bytes]) -> bool:
    """Return whether the file is an office document, and not zipped text, by its content alone."""
    file.seek(0)
    if (head := file.read(4)) != _ZIP:
        return head == _COMPOUND_FILE
    try:
        return not _PARTS.isdisjoint(zipfile.ZipFile(file).namelist())
    except zipfile.BadZipFile:
        return True


def read_table(file: IO[bytes], path: Path, rate: Rate) -> Table:
    """Read the table whose header is the row, in any sheet, with the best score from `rate`."""
    book = _open(file, path, data_only=True)
    headers = [(*_best_header(sheet, rate), sheet) for sheet in book.worksheets]
    _, line, header, sheet = max(
        headers, key=lambda found: (found[3].sheet_state == "visible" and found[0] > 0, found[0])
    )
    if others := [repr(found[3].title) for found in headers if found[0] and found[3] is not sheet]:
        warn(path, None, f"sheet {sheet.title!r} is read, and not {' or '.join(others)}")
    _refuse_unknown_values(file, path, sheet, line)
    rows = [list(row) for row in sheet.iter_rows(min_row=line + 1, values_only=True)]
    for merged in (area for area in sheet.merged_cells.ranges if area.min_row > line):
        for row in rows[merged.min_row - line - 1 : merged.max_row - line]:  # each has the value
            row[merged.min_col - 1] = merged.start_cell.value
    filled = [(at, row) for at, row in enumerate(rows, start=line + 1) if any(map(_text, row))]

    def blocks(most: int) -> Iterator[Block]:
        for first in range(0, len(filled), most):
            yield _block(filled[first : first + most], first + most >= len(filled))

    return Table(path, header, blocks, line)


def _block(rows: list[tuple[int, list[Any]]], is_last: bool) -> Block:
    lines, columns = [line for line, _ in rows], [*zip(*(row for _, row in rows), strict=True)]
    numbers = {
        at: np.array([value if type(value) in (int, float) else np.nan for value in column], float)
        for at, column in enumerate(columns)
    }
    last = [*filter(None, map(_text, rows[-1][1]))]
    is_note = is_last and len(last) == 1 and " " in last[0]
    return Block(lines, [[*map(_text, column)] for column in columns], numbers, lines[-1] * is_note)


def _open(file: IO[bytes], path: Path, **ways: bool) -> Any:
    file.seek(0)
    openpyxl = library()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions that it would not save
            return openpyxl.load_workbook(BytesIO(file.read()), keep_links=False, **ways)
    except MemoryError:
        raise
    except Exception as error:  # it passes on those of zipfile, of XML parsers and of its own
        cause = "this is no readable .xlsx workbook: save it as one, with no password, or as CSV"
        raise FileError(path, None, f"{cause} ({error})") from None


def _best_header(sheet: Any, rate: Rate) -> tuple[int, int, list[str]]:
    """Return the rating, the line and the cells of the sheet's row that is most like a header."""
    rows = sheet.iter_rows(max_row=min(sheet.max_row, HEADER_WITHIN), values_only=True)
    texts = [[*map(_text, row)] for row in rows] or [[]]
    at = max(range(len(texts)), key=lambda at: (rate(texts[at]), any(texts[at])))
    return rate(texts[at]), at + 1, texts[at]


def _text(value: Any) -> str:
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    return "" if value is None else str(value).strip()


def _refuse_unknown_values(file: IO[bytes], path: Path, sheet: Any, header_line: int) -> None:
    """Raise an error if a formula in the table has never been calculated.

    A program that writes formulas leaves nothing, or a zero, for their values.
    """
    with zipfile.ZipFile(file) as archive:
        parts = (archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml"))
        is_uncalculated = any(re.search(rb'fullCalcOnLoad="(1|true)"', part) for part in parts)
    formulas = _open(file, path, read_only=True)[sheet.title]
    formulas.reset_dimensions()
    for row in formulas.iter_rows(min_row=header_line):
        for cell in (sheet[cell.coordinate] for cell in row if cell.data_type == "f"):
            if cell.data_type == "n" and (cell.value is None or is_uncalculated and not cell.value):
                cause = "open the workbook in a spreadsheet program, and save it"
                raise FileError(
                    path, cell.row, f"the formula in {cell.coordinate} has no value: {cause}"
                )


@contextmanager
def row_writer(file: IO[bytes]) -> Iterator[Callable[[Iterable[Sequence[Any]]], None]]:
    """Yield a function that appends rows to a sheet, and save the workbook at the end.

    Text stays text, even if it begins like a formula. Infinities, for which a sheet has no number,
    are written as text.
    """
    openpyxl = library()
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("results")
    sheet.freeze_panes = "A2"

    def cells(row: Sequence[Any]) -> Iterator[Any]:
        for value in row:
            is_beyond = value in (inf, -inf) or (type(value) is int and abs(value) >= _INEXACT)
            if isinstance(value, str) or is_beyond:
                text = _UNWRITABLE.sub(lambda found: f"_x{ord(found[0]):04X}_", str(value))
                if len(text) > LONGEST_TEXT:
                    raise ValueError(f"a label of {len(text):,} characters is too long for a sheet")
                value = openpyxl.cell.WriteOnlyCell(sheet, text)
                value.data_type, value.quotePrefix = "s", text[:1] in ("=", "+", "-", "@")
            yield value

    def add(rows: Iterable[Sequence[Any]]) -> None:
        for row in rows:
            sheet.append(list(cells(row)))

    try:
        yield add
    except BaseException:
        sheet.close()
        raise
    book.save(file)
