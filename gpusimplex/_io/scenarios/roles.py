"""What each column of a scenario table is for, by its header and its first rows."""

import re
from itertools import takewhile

from ..table import Block, Table
from ..text import FileError, warn
from . import numbers
from .headers import Headers, Place

_INDEX = re.compile(r"|index|level_\d+|Unnamed: \d+(\.\d+)?")  # as pandas heads its own


class Roles:
    """The role of each column of a scenario table.

    The `labels` name the rows, the `targets` set some places of the model, and the `carried`
    columns are copied into the results.
    """

    def __init__(self, table: Table, first: Block, headers: Headers, keeps_inputs: bool) -> None:
        self._table, self._first, self._keeps_inputs = table, first, keeps_inputs
        titles = table.header
        used = [at for at, title in enumerate(titles) if title or any(first.cells(at))]
        self._unused = sorted({*range(len(titles))}.difference(used))
        index = [at for at in table.index if not headers.rate([titles[at]])]
        index += takewhile(lambda at: _INDEX.fullmatch(titles[at]) and at not in index, used)
        own_id = [at for at in used if titles[at].lower() == "id"][:1]
        self.targets: dict[int, list[Place]] = {}
        remarks = {}
        for column in (at for at in used if at not in index + own_id):
            try:
                self.targets[column] = headers.places(titles[column])
            except ValueError as error:
                remarks[column] = error
                self._check_remarks(column, headers, error)
        if remarks and not self.targets and not own_id:  # then this is no header at all
            raise self._fault(*next(iter(remarks.items())))
        if not own_id and used[0] in remarks and self._is_key(used[0]):
            index = used[:1]
            self._warn(used[0], "is taken for the id")
        self.labels = own_id or index
        for column in () if keeps_inputs else sorted(remarks.keys() - index):
            self._warn(column, "holds no numbers, and is skipped")
        kept = (at for at in used if at not in self.labels and not _is_unnamed(titles[at]))
        self.carried = list(kept) if keeps_inputs else []

    def _check_remarks(self, column: int, headers: Headers, error: ValueError) -> None:
        """Refuse a column that sets nothing, unless it is text or `--inputs` asks for it."""
        title, is_text = self._table.header[column], numbers.is_text(self._first.cells(column))
        if self._keeps_inputs and headers.is_name(title):
            self._warn(column, f"sets nothing, unlike {headers.for_name(title)!r}")
        elif headers.seems_meant(title) or not (is_text or title):
            raise self._fault(column, error)
        elif not (is_text or self._keeps_inputs):
            raise self._fault(column, f"{error}. --inputs carries other columns into the results")

    def _is_key(self, column: int) -> bool:
        cells = self._first.cells(column)
        return all(cells) and len(set(cells)) == len(cells) and numbers.is_text(cells)

    def check_unused(self, block: Block) -> None:
        """Refuse numbers in the columns that have no header and were empty in the first rows."""
        for column in self._unused:
            if not numbers.is_text(block.cells(column)):
                raise self._fault(column, "it has cells but no header")

    def _fault(self, column: int, cause: object) -> FileError:
        return FileError(self._table.path, self._table.header_line, f"column {column + 1}: {cause}")

    def _warn(self, column: int, fate: str) -> None:
        note = f"column {column + 1}, {self._table.header[column]!r}, {fate}"
        warn(self._table.path, self._table.header_line, note)


def _is_unnamed(title: str) -> bool:
    return not title or title.startswith("__index_level_")
