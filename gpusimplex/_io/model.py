"""A model as a reader gathers it, name by name, and its conversion to a `Problem`."""

import json
from contextlib import suppress
from math import inf, isfinite
from pathlib import Path

import numpy as np

from .._data.size import MAX_NONZEROS, check_size
from .._data.sparse import Sparse
from .._problem import Problem
from ..kernels.codes import INFINITE_BOUND
from .text import FileError, plain_number

# A comment that starts so holds what the format itself cannot say; see writers.py.
NOTE = "gpusimplex:"
OBJECTIVE = -1  # the row number of the costs


class Model:
    def __init__(self, path: Path) -> None:
        self.path, self.line, self._so_far = path, 0, f"{path}, as read so far,"
        self.rows: dict[str, int] = {}
        self.columns: dict[str, int] = {}
        self.entries: dict[tuple[int, int], float] = {}
        self.row_bounds: list[tuple[float, float]] = []
        self.lower: dict[int, float] = {}
        self.upper: dict[int, float] = {}
        self.integers: set[int] = set()
        self.offset, self.maximize = 0.0, False
        self.notes: list[list[str]] = []
        self.warnings: list[str] = []

    def error(self, cause: str) -> FileError:
        return FileError(self.path, self.line, cause)

    def refusal(self, what: str) -> FileError:
        return self.error(f"{what} cannot be solved as a linear program")

    def number(self, text: str) -> float:
        if (plain := plain_number(text)) is None:
            hint = "; write decimals with a point" if plain_number(text.replace(",", ".")) else ""
            raise self.error(f"expected a number, found {text!r}{hint}")
        return float(plain)

    def add_row(self, name: str, lower: float, upper: float) -> None:
        if name in self.rows:
            raise self.error(f"row {name!r} is defined twice")
        self.rows[name] = len(self.rows)
        self.row_bounds.append((lower, upper))
        self._check_size()

    def column(self, name: str) -> int:
        if name not in self.columns:
            self.columns[name] = len(self.columns)
            self._check_size()
        return self.columns[name]

    def _check_size(self) -> None:
        check_size(len(self.rows), len(self.columns), len(self.entries), self._so_far)

    def add_entry(self, row: int, column: int, value: float) -> None:
        """Repeated entries add up."""
        self.entries[row, column] = total = self.entries.get((row, column), 0.0) + value
        if not isfinite(total):
            raise self.error("a coefficient must be finite")
        if len(self.entries) > MAX_NONZEROS:
            self._check_size()

    def add_offset(self, value: float) -> None:
        self.offset += value
        if not isfinite(self.offset):
            raise self.error("the objective's constant must be finite")

    def read_comment(self, text: str) -> None:
        if text.lstrip().startswith(NOTE):
            with suppress(ValueError):  # then it is only a comment
                note = json.loads(text.lstrip()[len(NOTE) :])
                if isinstance(note, list) and [type(part) for part in note] == [str] * 3:
                    self.notes.append(note)

    def to_problem(self, keeps_integers: bool) -> Problem:
        m, n = len(self.rows), len(self.columns)
        self._warn_of_choices(keeps_integers)
        at, columns = np.array(list(self.entries), int).reshape(-1, 2).T
        values = np.fromiter(self.entries.values(), float, len(self.entries))
        is_cost = at == OBJECTIVE
        c = np.bincount(columns[is_cost], values[is_cost], n)
        A = Sparse.of_entries((m, n), at[~is_cost], columns[~is_cost], values[~is_cost])
        row_lower, row_upper = np.array(self.row_bounds).reshape(m, 2).T
        lower = np.array([self.lower.get(j, 0.0) for j in range(n)])
        upper = np.array([self.upper.get(j, inf) for j in range(n)])
        for bounds in row_lower, row_upper, lower, upper:
            bounds[np.abs(bounds) >= INFINITE_BOUND] *= inf

        rows = dict(self.rows)
        for kind, first, second in self.notes:
            is_split = kind == "split" and first != second and {first, second} <= rows.keys()
            if is_split and A.row(rows[first]) == A.row(rows[second]):
                i, twin = rows[first], rows.pop(second)
                row_lower[i], row_upper[i] = row_lower[[i, twin]].max(), row_upper[[i, twin]].min()
        kept = list(rows.values())
        return Problem(
            c,
            A.on_rows(np.isin(np.arange(m), kept)).or_dense(str(self.path)),
            row_lower[kept],
            row_upper[kept],
            lower,
            upper,
            self.offset,
            self.maximize,
            self._true_names("row", list(rows)),
            self._true_names("column", list(self.columns)),
            [j in self.integers for j in range(n)] if keeps_integers else None,
        )

    def _true_names(self, kind: str, names: list[str]) -> list[str]:
        originals = {alias: name for noted, alias, name in self.notes if noted == kind}
        restored = [originals.get(name, name) for name in names]
        return restored if len(set(restored)) == len(names) else names

    def _warn_of_choices(self, keeps_integers: bool) -> None:
        if self.integers and not keeps_integers:
            self.warnings.append(
                f"{len(self.integers)} integer columns are read as continuous: "
                "this is the LP relaxation. To keep them, give integers=True or --integers"
            )
        negative = [
            name
            for name, j in self.columns.items()
            if self.upper.get(j, inf) < 0 and j not in self.lower
        ]
        if negative:
            self.warnings.append(
                f"column {negative[0]!r} has a negative upper bound and no lower bound; that stays "
                "0, which makes the model infeasible. State a lower bound of -inf if you mean it"
            )
