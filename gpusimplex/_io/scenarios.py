"""Scenario tables: each row changes some numbers of a model, and is one LP."""

import difflib
import re
import unicodedata
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np

from .._problem import Problem, names_of, size_of, stored_fields
from . import workbook
from .table import Table, is_text, read_numbers, read_table
from .text import FileError, warn

# A header's kind, and the field that it sets.
_OF_COLUMNS = {"cost": "c", "lower": "lower", "upper": "upper"}
_OF_ROWS = ("rhs", "row_lower", "row_upper")
_KINDS = (*_OF_COLUMNS, *_OF_ROWS, "a")
_INDEX = re.compile(r"|index|level_\d+|Unnamed: \d+(\.\d+)?")  # as pandas heads its own

_Place = tuple[str, tuple[int, ...]]  # a field, and an index in it


@dataclass
class Scenarios:
    model: Problem
    ids: list[str]
    changes: dict[_Place, np.ndarray]  # NaN keeps the model's value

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
    headers = _Headers(model)
    if workbook.is_workbook(path):
        table = workbook.read_table(path, headers.rate)
    else:
        table = read_table(path, headers.rate, encoding)
    if not any(table.header):
        raise FileError(path, None, "the table is empty")
    labels, targets = _sort_columns(table, headers)
    if not table.lines:
        raise FileError(path, table.header_line, "there are no rows below the header")

    changes: dict[_Place, np.ndarray] = {}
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
    if _folded(ids[-1]).rstrip(":") in ("total", "totals", "sum"):
        note = f"{ids[-1]!r} is read as a scenario; remove it if it adds up the others"
        warn(path, table.lines[-1], note)
    return Scenarios(model, ids, changes)


def _sort_columns(table: Table, headers: "_Headers") -> tuple[list[str], dict[int, list[_Place]]]:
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


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


class _Names:
    """A model's rows or columns, found in any letter case where that leaves no doubt."""

    def __init__(self, what: str, names: tuple[str, ...]) -> None:
        self.what, self.names = what, names
        self.exact = {name: at for at, name in enumerate(names)}
        self.alike: dict[str, list[int]] = {}
        for at, name in enumerate(names):
            self.alike.setdefault(_folded(name), []).append(at)

    def matches(self, name: str) -> list[int]:
        return [self.exact[name]] if name in self.exact else self.alike.get(_folded(name), [])

    def find(self, name: str) -> int:
        found = self.matches(name := name.strip())
        if len(found) > 1:
            spellings = " or ".join(repr(self.names[at]) for at in found)
            raise ValueError(f"{name!r} may be the {self.what} {spellings}; match its letter case")
        if not found:
            near = difflib.get_close_matches(_folded(name), self.alike, n=1, cutoff=0)
            hint = f"; the nearest is {self.names[self.alike[near[0]][0]]!r}" if near else ""
            raise ValueError(f"the model has no {self.what} {name!r}{hint}")
        return found[0]


class _Headers:
    def __init__(self, model: Problem) -> None:
        self.model = model
        self.rows, self.columns = map(_Names, ("row", "column"), names_of(model))

    @staticmethod
    def _parts(header: str) -> tuple[str, str]:
        kind, _, name = header.partition(":")
        return re.sub(r"[\s-]+", "_", kind.strip().lower()), name.strip()

    def rate(self, cells: list[str]) -> int:
        """Two for each cell that is a sound header, and one for each that has the form of one."""
        rating = 0
        for cell in cells:
            kind, name = self._parts(cell)
            if kind in _KINDS and name:
                names = self.columns if kind in _OF_COLUMNS else self.rows
                rating += 1 + bool(names.matches(name.partition(":")[0] if kind == "a" else name))
            rating += 2 * (cell.lower() == "id")
        return rating

    def seems_meant(self, header: str) -> bool:
        """Whether it is more likely a mistyped header than the title of some remarks."""
        kind, name = self._parts(header)

        def is_name(text: str) -> bool:
            return bool(self.columns.matches(text) or self.rows.matches(text))

        if header.lower() == "id" or is_name(header):
            return True
        if name:
            return is_name(name) or bool(difflib.get_close_matches(kind, _KINDS))
        first, *rest = re.split(r"[\W_]+", header.lower(), maxsplit=1)  # as if it had a colon
        return any(map(is_name, rest)) and bool(difflib.get_close_matches(first, _KINDS))

    def places(self, header: str) -> list[_Place]:
        kind, name = self._parts(header)
        if not header or header.lower() == "id":
            raise ValueError(
                "there is a second id column" if header else "it has cells but no header"
            )
        if kind not in _KINDS or not name:
            known = [f"{k}:{name or 'NAME'}" for k in _KINDS] + ["id"]
            if found := self.columns.matches(header) or self.rows.matches(header):
                known = [f"{'cost' if found == self.columns.matches(header) else 'rhs'}:{header}"]
            near = difflib.get_close_matches(header.lower(), known, n=1, cutoff=0)[0]
            raise ValueError(
                f"unknown header {header!r}; the nearest is {near!r}. A header is id, cost:COLUMN, "
                "lower:COLUMN, upper:COLUMN, rhs:ROW, row_lower:ROW, row_upper:ROW or a:ROW:COLUMN"
            )
        if kind in _OF_COLUMNS:
            return [(_OF_COLUMNS[kind], (self.columns.find(name),))]
        if kind == "a":
            return [("A", self._entry(name))]
        row = self.rows.find(name)
        return [(field, (row,)) for field in (self._sides(row) if kind == "rhs" else [kind])]

    def _entry(self, name: str) -> tuple[int, int]:
        """Names may hold colons themselves."""
        splits = [(name[: m.start()], name[m.end() :]) for m in re.finditer(":", name)]
        if not splits:
            raise ValueError(f"expected a:ROW:COLUMN, found 'a:{name}'")
        sound = [(r, c) for r, c in splits if self.rows.matches(r) and self.columns.matches(c)]
        row, column = (sound or splits)[0]
        return self.rows.find(row), self.columns.find(column)

    def _sides(self, row: int) -> list[str]:
        bounds = {side: getattr(self.model, side)[row] for side in ("row_lower", "row_upper")}
        sides = [side for side, bound in bounds.items() if np.isfinite(bound)]
        if len(sides) != 1 and bounds["row_lower"] != bounds["row_upper"]:
            name = self.rows.names[row]
            raise ValueError(
                f"row {name!r} has {'two bounds' if sides else 'no bound'}, so rhs is ambiguous: "
                f"use row_lower:{name} or row_upper:{name}"
            )
        return sides
