"""A table as spreadsheets save it: its delimiter and its header."""

import csv
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import repeat
from pathlib import Path

from .text import FileError, opened, read_text, warn

_DELIMITERS = ";\t,|"  # the first wins a tie, so that one column may hold decimal commas
HEADER_WITHIN = 100  # lines
LONE_CELL = "a line of one cell is read as a row; remove it if it is a note"


@dataclass
class Table:
    path: Path
    delimiter: str
    header_line: int
    header: list[str]
    lines: list[int]  # of each row
    columns: list[list[str]]
    # By column and row, the cells that a workbook holds as numbers, and so with no decimal mark.
    numbers: dict[int, dict[int, float]] = field(default_factory=dict)

    def error(self, row: int, column: int, cause: str) -> FileError:
        title = self.header[column] if column < len(self.header) else ""
        return FileError(self.path, self.lines[row], f"{title or f'column {column + 1}'}: {cause}")


def read_table(path: Path, rate: Callable[[list[str]], int], encoding: str | None) -> Table:
    """The header is the first of the lines whose cells `rate` best."""
    with opened(path) as file:
        lines = read_text(file, path, encoding).split("\n")
    try:
        candidates = [
            (rate(cells), at, mark, cells)
            for at, line in enumerate(lines[:HEADER_WITHIN])
            for mark in _DELIMITERS
            for cells in map(_cells, csv.reader([line], delimiter=mark, skipinitialspace=True))
        ]
    except csv.Error as error:
        raise FileError(path, None, f"this is not a table ({error})") from None
    _, at, delimiter, header = max(candidates, key=lambda candidate: candidate[0])
    while header and not header[-1]:
        header.pop()
    table = Table(path, delimiter, at + 1, header, [], [])
    body, width = lines[at + 1 :], len(header)
    cells = _plain_cells(table, body) or _any_cells(table, body)
    table.columns = [_cells(cells[column::width]) for column in range(width)]
    return table


def _plain_cells(table: Table, body: list[str]) -> list[str]:
    """The quick way, for a body with no quotes and no ragged or empty rows; otherwise nothing."""
    mark, body = table.delimiter, body if body and body[-1] else body[:-1]
    text = mark.join(body)
    is_even = {*map(str.count, body, repeat(mark))} == {len(table.header) - 1}
    if '"' in text or not is_even or re.search(rf"(?m)^[\s{mark}]*$", "\n".join(body)):
        return []
    table.lines = list(range(table.header_line + 1, table.header_line + 1 + len(body)))
    return text.split(mark)


def _any_cells(table: Table, body: list[str]) -> list[str]:
    """All cells, row after row. Empty rows are skipped, and short ones filled."""
    path, width, start = table.path, len(table.header), table.header_line
    lines = (line + "\n" for line in body)
    reader = csv.reader(lines, delimiter=table.delimiter, skipinitialspace=True)
    cells, lone, line = [], [], start + 1
    try:
        for row in reader:
            if row and row[-1].endswith("\n") and reader.line_num == len(body):
                raise FileError(path, line, "a quotation mark is never closed")
            if "".join(row[width:]).strip():
                hint = "; decimal commas need semicolons between cells" * (table.delimiter == ",")
                raise FileError(path, line, f"more cells than the header's {width}{hint}")
            if "".join(row).strip():
                table.lines.append(line)
                cells += row[:width] + [""] * (width - len(row))
                lone += [line] * (len(row) == 1 < width)
            line = start + reader.line_num + 1
    except csv.Error as error:
        raise FileError(path, line, f"this is not a table ({error})") from None
    if lone:
        warn(path, lone[0], LONE_CELL)
    return cells


def _cells(row: Sequence[str]) -> list[str]:
    return [*map(str.strip, row)]
