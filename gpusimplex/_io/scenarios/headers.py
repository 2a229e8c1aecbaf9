"""Headers such as `cost:cake`, and the places in a model that they name."""

import difflib
import re
import unicodedata

import numpy as np

from ..._core.problem import Problem

# A header's kind, and the field that it sets.
_OF_COLUMNS = {"cost": "c", "lower": "lower", "upper": "upper"}
_OF_ROWS = ("rhs", "row_lower", "row_upper")
_KINDS = (*_OF_COLUMNS, *_OF_ROWS, "a")

Place = tuple[str, tuple[int, ...]]  # a field, and an index in it


def folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


class _Names:
    """A model's rows or columns, found in any letter case where that leaves no doubt."""

    def __init__(self, what: str, names: tuple[str, ...]) -> None:
        self.what, self.names = what, names
        self.exact = {name: at for at, name in enumerate(names)}
        self.alike: dict[str, list[int]] = {}
        for at, name in enumerate(names):
            self.alike.setdefault(folded(name), []).append(at)

    def matches(self, name: str) -> list[int]:
        return [self.exact[name]] if name in self.exact else self.alike.get(folded(name), [])

    def find(self, name: str) -> int:
        found = self.matches(name := name.strip())
        if len(found) > 1:
            spellings = " or ".join(repr(self.names[at]) for at in found)
            raise ValueError(f"{name!r} may be the {self.what} {spellings}; match its letter case")
        if not found:
            near = difflib.get_close_matches(folded(name), self.alike, n=1, cutoff=0)
            hint = f"; the nearest is {self.names[self.alike[near[0]][0]]!r}" if near else ""
            raise ValueError(f"the model has no {self.what} {name!r}{hint}")
        return found[0]


class Headers:
    def __init__(self, model: Problem) -> None:
        self.model = model
        self.rows, self.columns = map(_Names, ("row", "column"), model._names)

    @staticmethod
    def _parts(header: str) -> tuple[str, str]:
        kind, _, name = header.partition(":")
        return re.sub(r"[\s-]+", "_", kind.strip().lower()), name.strip()

    def rate(self, cells: list[str]) -> int:
        """Return a score for how much the cells look like a table's header.

        A valid header scores two, and a cell that only has the form of one scores one.
        """
        rating = 0
        for cell in cells:
            kind, name = self._parts(cell)
            if kind in _KINDS and name:
                names = self.columns if kind in _OF_COLUMNS else self.rows
                rating += 1 + bool(names.matches(name.partition(":")[0] if kind == "a" else name))
            rating += 2 * (cell.lower() == "id")
        return rating

    def is_name(self, text: str) -> bool:
        return bool(self.columns.matches(text) or self.rows.matches(text))

    def for_name(self, name: str) -> str:
        """Return the likeliest header for a bare name: `cost:` for a column, or else `rhs:`."""
        return f"{'cost' if self.columns.matches(name) else 'rhs'}:{name}"

    def seems_meant(self, header: str) -> bool:
        """Return whether a title is more likely a mistyped header than that of some remarks."""
        (kind, name), is_name = self._parts(header), self.is_name
        if header.lower() == "id" or is_name(header):
            return True
        if name:
            return is_name(name) or bool(difflib.get_close_matches(kind, _KINDS))
        first, *rest = re.split(r"[\W_]+", header.lower(), maxsplit=1)  # as if it had a colon
        return any(map(is_name, rest)) and bool(difflib.get_close_matches(first, _KINDS))

    def places(self, header: str) -> list[Place]:
        kind, name = self._parts(header)
        if not header or header.lower() == "id":
            raise ValueError(
                "there is a second id column" if header else "it has cells but no header"
            )
        if kind not in _KINDS or not name:
            known = [f"{k}:{name or 'NAME'}" for k in _KINDS] + ["id"]
            known = [self.for_name(header)] if self.is_name(header) else known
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
        """Return the row and column that ROW:COLUMN names, where either name may hold colons."""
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
