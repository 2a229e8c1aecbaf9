"""A table as spreadsheets save it in text: its delimiter, its header and its rows."""

import csv
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import IO

from ..table import HEADER_WITHIN, Block, Rate, Table
from ..text import FileError, line_reader

_DELIMITERS = ";\t,|"  # the first wins a tie, so that one column may hold decimal commas
_CHARACTERS_AT_ONCE = 1 << 22


def read_table(file: IO[bytes], path: Path, rate: Rate, encoding: str | None) -> Table:
    """Read a delimited table, whose header is the first line with the best score from `rate`."""
    lines = line_reader(file, path, encoding)
    try:
        candidates = [
            (rate(cells), at, mark, cells)
            for at, line in enumerate(islice(lines(), HEADER_WITHIN))
            for mark in _DELIMITERS
            for cells in map(_cells, csv.reader([line], delimiter=mark, skipinitialspace=True))
        ]
    except csv.Error as error:
        raise FileError(path, None, f"this is not a table ({error})") from None
    _, at, delimiter, header = max(candidates, key=lambda candidate: candidate[0])
    while header and not header[-1]:
        header.pop()

    def blocks(most: int) -> Iterator[Block]:
        rest, line = islice(lines(), at + 1, None), at + 2
        while body := _some_lines(rest, most):
            block, line = _block(table, body, rest, line)
            if block.lines:
                yield block

    table = Table(path, header, blocks, at + 1, delimiter)
    return table


def _some_lines(lines: Iterator[str], most: int) -> list[str]:
    body, size = [], 0
    for line in islice(lines, most):
        body.append(line)
        if (size := size + len(line)) > _CHARACTERS_AT_ONCE:
            break
    return body


def _block(table: Table, body: list[str], rest: Iterator[str], first: int) -> tuple[Block, int]:
    """Parse the lines of `body` into a block, and return it with the next line's number.

    Empty rows are skipped, and short ones filled. A quoted cell may go on into the `rest`.
    """
    path, width, line = table.path, len(table.header), first
    cells, lines, lone = [], [], []

    def ended() -> Iterator[str]:
        yield from (text + "\n" for text in chain(body, rest))
        raise FileError(path, line, "a quotation mark is never closed")

    reader = csv.reader(ended(), delimiter=table.delimiter, skipinitialspace=True)
    try:
        while reader.line_num < len(body):
            if "".join((row := next(reader))[width:]).strip():
                hint = "; decimal commas need semicolons between cells" * (table.delimiter == ",")
                raise FileError(path, line, f"more cells than the header's {width}{hint}")
            if "".join(row).strip():
                lines.append(line)
                cells += row[:width] + [""] * (width - len(row))
                lone += [line] * (len(row) == 1 < width)
            line = first + reader.line_num
    except csv.Error as error:
        raise FileError(path, line, f"this is not a table ({error})") from None
    return Block(lines, _columns(table, cells), lone_line=min(lone, default=0)), line


def _columns(table: Table, cells: list[str]) -> list[list[str]]:
    width = len(table.header)
    return [_cells(cells[column::width]) for column in range(width)]


def _cells(row: Sequence[str]) -> list[str]:
    return [*map(str.strip, row)]
