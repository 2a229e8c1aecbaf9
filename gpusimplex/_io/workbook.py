"""Excel's workbooks, through openpyxl: a scenario table in, and results out."""

import datetime
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from io import BytesIO
from pathlib import Path
from typing import IO, Any

from .table import HEADER_WITHIN, LONE_CELL, Table
from .text import FileError, warn

MOST_ROWS, MOST_COLUMNS, LONGEST_TEXT = 1_048_576, 16_384, 32_767
_ZIP, _COMPOUND_FILE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
# What XML cannot hold, and what would be taken for the workbook's way of writing that.
_UNWRITABLE = re.compile("[\0-\b\v-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")

Rate = Callable[[list[str]], int]


def library() -> Any:
    try:
        import openpyxl
    except ImportError as error:
        raise ImportError(".xlsx files need openpyxl: install the extra `excel`") from error
    return openpyxl


def is_workbook(path: Path) -> bool:
    """By its content, whatever it is called. A pipe is left unread."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(4) in (_ZIP, _COMPOUND_FILE)


def read_table(path: Path, rate: Rate) -> Table:
    """From the sheet, and in it the row, whose cells `rate` best."""
    book = _open(path, data_only=True)
    headers = [(*_best_header(sheet, rate), sheet) for sheet in book.worksheets]
    _, line, header, sheet = max(
        headers, key=lambda found: (found[3].sheet_state == "visible" and found[0] > 0, found[0])
    )
    if others := [repr(found[3].title) for found in headers if found[0] and found[3] is not sheet]:
        warn(path, None, f"sheet {sheet.title!r} is read, and not {' or '.join(others)}")
    _refuse_unknown_values(path, sheet, line)
    rows = [list(row) for row in sheet.iter_rows(min_row=line + 1, values_only=True)]
    for merged in (area for area in sheet.merged_cells.ranges if area.min_row > line):
        for row in rows[merged.min_row - line - 1 : merged.max_row - line]:  # each has the value
            row[merged.min_col - 1] = merged.start_cell.value
    table = Table(path, "", line, header, [], [[] for _ in header])
    for number, values in enumerate(rows, start=line + 1):
        if any(texts := [*map(_text, values)]):
            for column, value in enumerate(values):
                table.columns[column].append(texts[column])
                if type(value) in (int, float):
                    table.numbers.setdefault(column, {})[len(table.lines)] = value
            table.lines.append(number)
    last = [cells[-1] for cells in table.columns if cells and cells[-1]]
    if len(last) == 1 and " " in last[0]:
        warn(path, table.lines[-1], LONE_CELL)
    return table


def _open(path: Path, **ways: bool) -> Any:
    openpyxl = library()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions that it would not save
            return openpyxl.load_workbook(BytesIO(path.read_bytes()), keep_links=False, **ways)
    except MemoryError:
        raise
    except Exception as error:  # it passes on those of zipfile, of XML parsers and of its own
        cause = "this is no readable .xlsx workbook: save it as one, with no password, or as CSV"
        raise FileError(path, None, f"{cause} ({error})") from None


def _best_header(sheet: Any, rate: Rate) -> tuple[int, int, list[str]]:
    """Its rating, its line and its cells."""
    rows = sheet.iter_rows(max_row=min(sheet.max_row, HEADER_WITHIN), values_only=True)
    texts = [[*map(_text, row)] for row in rows] or [[]]
    at = max(range(len(texts)), key=lambda at: (rate(texts[at]), any(texts[at])))
    return rate(texts[at]), at + 1, texts[at]


def _text(value: Any) -> str:
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    return "" if value is None else str(value).strip()


def _refuse_unknown_values(path: Path, sheet: Any, header_line: int) -> None:
    """A program that writes formulas leaves nothing, or a zero, for their values."""
    with zipfile.ZipFile(path) as archive:
        parts = (archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml"))
        is_uncalculated = any(re.search(rb'fullCalcOnLoad="(1|true)"', part) for part in parts)
    formulas = _open(path, read_only=True)[sheet.title]
    formulas.reset_dimensions()
    for row in formulas.iter_rows(min_row=header_line):
        for cell in (sheet[cell.coordinate] for cell in row if cell.data_type == "f"):
            if cell.data_type == "n" and (cell.value is None or is_uncalculated and not cell.value):
                cause = "open the workbook in a spreadsheet program, and save it"
                raise FileError(
                    path, cell.row, f"the formula in {cell.coordinate} has no value: {cause}"
                )


def write_rows(file: IO[bytes], rows: Iterable[list[Any]]) -> None:
    """A text stays a text, whatever it begins with."""
    openpyxl = library()
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("results")
    sheet.freeze_panes = "A2"

    def cells(row: list[Any]) -> Iterator[Any]:
        for value in row:
            if isinstance(value, str):
                text = _UNWRITABLE.sub(lambda found: f"_x{ord(found[0]):04X}_", value)
                value = openpyxl.cell.WriteOnlyCell(sheet, text)
                value.data_type, value.quotePrefix = "s", text[:1] in ("=", "+", "-", "@")
            yield value

    for row in rows:
        sheet.append(list(cells(row)))
    book.save(file)
