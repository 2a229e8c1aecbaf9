"""A table as spreadsheets save it: its delimiter, its header and its way of writing numbers."""

import csv
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import repeat
from pathlib import Path

import numpy as np

from .text import FileError, opened, plain_number, read_text, warn

_DELIMITERS = ";\t,|"  # the first wins a tie, so that one column may hold decimal commas
HEADER_WITHIN = 100  # lines
LONE_CELL = "a line of one cell is read as a row; remove it if it is a note"
_MARKS = {"point": ".", "comma": ","}
_OTHER = {".": ",", ",": "."}
_GROUPED = r"[-+\u2212]?[1-9][0-9]{{0,2}}(?:{0}[0-9]{{3}})"
_NUMERIC = re.compile(r"(?i)[-+\u2212]?(?:[0-9.,][0-9.,\s'’]*(?:e[-+]?[0-9]+)?|inf|infinity|∞)")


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


def read_numbers(table: Table, columns: Sequence[int], decimal: str | None) -> list[np.ndarray]:
    """NaN for an empty cell. One decimal mark holds for the whole table."""
    written = [_written_cells(table, column) for column in columns]
    texts = ["\n".join(cells) for cells in written]
    mark, may_group = (_MARKS[decimal], True) if decimal else _infer_mark(table.delimiter, texts)
    numbers = []
    for column, cells, text in zip(columns, written, texts, strict=True):
        try:
            if (
                mark is None
                or re.search(rf"[^-+0-9eE\n{mark}]", text)
                or text.count("\n") >= len(cells)
            ):
                raise ValueError
            values = [float(cell or "nan") for cell in text.replace(",", ".").split("\n")]
        except ValueError:  # something out of the ordinary: look at each different cell
            known = {"": np.nan}
            for row, cell in enumerate(cells):
                if cell not in known:
                    try:
                        known[cell] = _number(cell, mark, may_group)
                    except ValueError as error:
                        raise table.error(row, column, str(error)) from None
            values = [known[cell] for cell in cells]
        numbers.append(np.array(values))
        if held := table.numbers.get(column):
            numbers[-1][list(held)] = list(held.values())
    return numbers


def _written_cells(table: Table, column: int) -> list[str]:
    cells, held = table.columns[column], table.numbers.get(column)
    return ["" if row in held else cell for row, cell in enumerate(cells)] if held else cells


def is_text(cells: Sequence[str]) -> bool:
    """Unless it has cells, and most of them look like numbers."""
    filled = [cell for cell in cells if cell]
    return 2 * sum(bool(_NUMERIC.fullmatch(cell)) for cell in filled) <= len(filled)


def _infer_mark(delimiter: str, texts: Sequence[str]) -> tuple[str | None, bool]:
    """The decimal mark, if the table shows it, and whether it shows the other grouping digits."""
    text = "\n".join(texts)
    first_seen, grouping = {}, set()
    for mark, other in _OTHER.items():
        if mark not in text:
            continue
        group = _GROUPED.format(f"[{mark}]")
        if re.search(rf"^{group}(?:[{mark}][0-9]{{3}}|[{other}])", text, re.MULTILINE):
            grouping.add(other)
        if found := re.search(
            rf"^(?!{group}+(?:$|[{other}]))[^\n{mark}]*[{mark}]", text, re.MULTILINE
        ):
            first_seen[mark] = found.start()
    if first_seen or grouping:
        chosen = min(first_seen, key=first_seen.__getitem__) if first_seen else min(grouping)
        return chosen, chosen in grouping
    usual = "," if delimiter == ";" else "."
    return (None if _OTHER[usual] in text else usual), False


def _number(cell: str, mark: str | None, may_group: bool) -> float:
    text = cell
    if re.fullmatch(_GROUPED.format(r"[\s'’]") + r"+(?:[.,][0-9]*)?", text):
        text = re.sub(r"[\s'’]", "", text)
    for other in ".," if mark is None else _OTHER[mark]:
        if other not in text:
            continue
        if not re.fullmatch(
            _GROUPED.format(f"[{other}]") + rf"+(?:[{_OTHER[other]}][0-9]*)?", text
        ):
            if plain_number(text.replace(",", ".")):
                raise ValueError(
                    f"{cell!r} has {other!r} for a decimal mark, but the table has {mark!r}"
                )
        elif may_group:
            text = text.replace(other, "")
        else:
            raise ValueError(
                f"{cell!r} is ambiguous: {other!r} may mark decimals or thousands. "
                "Say which is the decimal mark, with --decimal point or --decimal comma"
            )
    if (plain := plain_number(text.replace(",", "."))) is None or "d" in text.lower():
        raise ValueError(f"expected a number, found {cell!r}")
    return float(plain)
