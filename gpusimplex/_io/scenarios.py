"""Scenario tables: each row changes some numbers of a model, and is one LP."""

import re
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np

from .._problem import Problem, size_of, stored_fields
from . import workbook
from .headers import Headers, Place, folded
from .numbers import is_text, read_numbers
from .table import Table, read_table
from .text import FileError, warn

_INDEX = re.compile(r"|index|level_\d+|Unnamed: \d+(\.\d+)?")  # as pandas heads its own


@dataclass
class Scenarios:
    model: Problem
    ids: list[str]
    changes: dict[Place, np.ndarray]  # NaN keeps the model's value

    @property
    def bytes_per_lp(self) -> int:
        """Of its data and its result."""
        return 16 * len(self.changes) + 32 * sum(size_of(self.model)) + 32

    def batch(self, first: int, last: int) -> Problem:
        entries: dict[str, Any] = {field: {} for field, _ in self.changes}
        for (field, index), values in self.changes.items():
            part, original = values[first:last], stored_fields(self.model)[field][index]
            entries[field][index if field == "A" else index[0]] = np.where(
                np.isnan(part), original, part
            )
        offset = np.broadcast_to(self.model.offset, len(self.ids[first:last]))
        return self.model.replace(offset=offset, **entries)


def read(
    path: Path, model: Problem, decimal: str | None = None, encoding: str | None = None
) -> Scenarios:
    headers = Headers(model)
    if workbook.is_workbook(path):
        table = workbook.read_table(path, headers.rate)
    else:
        table = read_table(path, headers.rate, encoding)
    if not any(table.header):
        raise FileError(path, None, "the table is empty")
    labels, targets = _sort_columns(table, headers)
    if not table.lines:
        raise FileError(path, table.header_line, "there are no rows below the header")

    changes: dict[Place, np.ndarray] = {}
    for column, values in zip(targets, read_numbers(table, list(targets), decimal), strict=True):
        for place in targets[column]:
            earlier = changes.get(place, np.full(len(values), np.nan))
            if (twice := ~np.isnan(earlier) & ~np.isnan(values)).any():
                raise table.error(int(twice.argmax()), column, "an earlier column sets this too")
            if place[0] in ("c", "A") and np.isinf(values).any():
                raise table.error(
                    int(np.isinf(values).argmax()), column, "a coefficient must be finite"
                )
            changes[place] = np.where(np.isnan(values), earlier, values)
    ids = [
        label or str(row) for row, label in enumerate(labels or [""] * len(table.lines), start=1)
    ]
    if folded(ids[-1]).rstrip(":") in ("total", "totals", "sum"):
        note = f"{ids[-1]!r} is read as a scenario; remove it if it adds up the others"
        warn(path, table.lines[-1], note)
    return Scenarios(model, ids, changes)


def _sort_columns(table: Table, headers: "Headers") -> tuple[list[str], dict[int, list[Place]]]:
    """The rows' labels, and what each column of numbers sets."""
    used = [at for at, cells in enumerate(table.columns) if table.header[at] or any(cells)]
    index = list(takewhile(lambda at: _INDEX.fullmatch(table.header[at]), used))
    own_id = next((at for at in used if table.header[at].lower() == "id"), None)
    targets, remarks = {}, []
    for column in (at for at in used if at not in index and at != own_id):
        header = table.header[column]
        try:
            targets[column] = headers.places(header)
        except ValueError as error:
            if headers.seems_meant(header) or not is_text(table.columns[column]):
                cause = f"column {column + 1}: {error}"
                raise FileError(table.path, table.header_line, cause) from None
            remarks.append((column, error))
    if remarks and not targets and own_id is None:  # then this is no header at all
        column, fault = remarks[0]
        raise FileError(table.path, table.header_line, f"column {column + 1}: {fault}")
    for column, _ in remarks:
        cells, name = table.columns[column], f"column {column + 1}, {table.header[column]!r},"
        if column == used[0] and own_id is None and all(cells) and len(set(cells)) == len(cells):
            index = [column]
        fate = "is taken for the id" if column in index else "holds no numbers, and is skipped"
        warn(table.path, table.header_line, f"{name} {fate}")
    levels = [table.columns[at] for at in (index if own_id is None else [own_id])]
    return [" ".join(filter(None, parts)) for parts in zip(*levels, strict=True)], targets
