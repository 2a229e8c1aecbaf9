"""Scenario tables: each row changes some numbers of a model, and is one LP."""

from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np

from ..._core.problem import Problem
from .. import parquet, workbook
from ..table import LONE_CELL, Block, Column, Table
from ..text import FileError, warn
from . import delimited, numbers
from .chunks import Chunk, Scenarios, changed
from .headers import Headers, Place, folded
from .roles import Roles

_SURVEYED_ROWS = 1 << 16  # at once
_TYPES: list[type] = [int, float, str]


class ScenarioTable(Scenarios):
    """The scenarios of a table file, one for each row.

    The file is read twice: for its size and its decimal mark, and then chunk by chunk.
    """

    def __init__(
        self,
        file: IO[bytes],
        path: Path,
        model: Problem,
        decimal: str | None = None,
        encoding: str | None = None,
        keeps_inputs: bool = False,
    ) -> None:
        super().__init__(model)
        if model.batch_shape:
            raise FileError(path, None, "a model that has scenarios of its own takes no table")
        headers, self.is_bare = Headers(model), False
        self._table = table = _table_in(file, path, headers, encoding)
        if not any(table.header):
            raise FileError(path, None, "the table is empty")
        first = next(table.blocks(_SURVEYED_ROWS), Block([], [[] for _ in table.header]))
        self._roles = roles = Roles(table, first, headers, keeps_inputs)
        if not first.lines:
            raise FileError(path, table.header_line, "there are no rows below the header")
        self.inputs = [table.header[column] for column in roles.carried]
        self.varied = [(table.header[column], own) for column, own in roles.targets.items()]
        self._survey(decimal)

    def _survey(self, decimal: str | None) -> None:
        table, roles = self._table, self._roles
        others = [] if table.count else [at for at in roles.carried if at not in roles.targets]
        evidence = {column: list[str]() for column in (*roles.targets, *others)}
        self._types, self.count, lone = dict.fromkeys(others, _TYPES[0]), table.count or 0, 0
        is_known = table.count and table.texts.isdisjoint(roles.targets)
        for block in () if is_known else table.blocks(_SURVEYED_ROWS):
            self.count += 0 if table.count else len(block.lines)
            lone = lone or block.lone_line
            roles.check_unused(block)
            for column, cells in evidence.items():
                evidence[column] = numbers.telling_cells(cells + block.written(column))
            for column, kind in self._types.items():
                is_text = kind is str or (not table.delimiter and any(block.written(column)))
                found = str if is_text else numbers.type_of(block.cells(column))
                self._types[column] = max(kind, found, key=_TYPES.index)
        if lone:
            warn(table.path, lone, LONE_CELL)
        if not table.count:
            self._warn_of_total(block)
        shown = [cell for column in roles.targets for cell in evidence[column]]
        self._notation = {
            column: numbers.notation(table.delimiter, shown + cells * (column in others), decimal)
            for column, cells in evidence.items()
        }
        for column in others:
            if {*"".join(evidence[column])} & ({*".,"} - {self._notation[column].mark}):
                self._types[column] = str

    def _warn_of_total(self, last: Block) -> None:
        label = " ".join(last.cells(column)[-1] for column in self._roles.labels).strip()
        if folded(label).rstrip(":") in ("total", "totals", "sum"):
            note = f"{label!r} is read as a scenario; remove it if it adds up the others"
            warn(self._table.path, last.lines[-1], note)

    def chunks(self, most: int) -> Iterator[Chunk]:
        roles, done = self._roles, 0
        for block in self._table.blocks(most):
            given = {column: self._numbers(block, column) for column in roles.targets}
            values, count = self._values(block, given), len(block.lines)
            inputs = [self._carried(block, column, given) for column in roles.carried]
            varied = [values[places[0]] for places in roles.targets.values()]
            ids = self._ids(block, np.arange(done + 1, (done := done + count) + 1))
            yield Chunk(changed(self.model, count, values), ids, inputs, varied)

    def _numbers(self, block: Block, column: int) -> np.ndarray:
        return numbers.read_numbers(self._table, block, column, self._notation[column])

    def _values(self, block: Block, given: dict[int, np.ndarray]) -> dict[Place, np.ndarray]:
        """Return each row's value for each place that is set; an empty cell keeps the model's."""
        changes: dict[Place, np.ndarray] = {}

        def refuse(marks: np.ndarray, cause: str) -> None:
            if marks.any():
                raise self._table.error(block.lines[int(marks.argmax())], column, cause)

        for column, values in given.items():
            for place in self._roles.targets[column]:
                if place[0] in ("c", "A"):
                    refuse(np.isinf(values), "a coefficient must be finite")
                if (earlier := changes.setdefault(place, values)) is not values:
                    is_twice = ~np.isnan(earlier) & ~np.isnan(values)
                    refuse(is_twice, "an earlier column sets this too")
                    changes[place] = np.fmax(earlier, values)
        fields = self.model._fields
        return {
            (field, index): np.where(np.isnan(values), fields[field][index], values)
            for (field, index), values in changes.items()
        }

    def _carried(self, block: Block, column: int, given: dict[int, np.ndarray]) -> Column:
        if self._table.count:  # it has a type
            return block.columns[column]
        if column in given:
            return given[column]
        if (kind := self._types[column]) is str:
            return np.array(block.cells(column), object)
        return self._numbers(block, column).astype(kind)

    def _ids(self, block: Block, row_numbers: np.ndarray) -> Column:
        if not (levels := self._roles.labels):
            return row_numbers
        if len(levels) == 1 and (labels := block.labels(levels[0])) is not None:
            return labels
        rows = zip(row_numbers.tolist(), *map(block.cells, levels), strict=True)
        return np.array([" ".join(filter(None, parts)) or str(k) for k, *parts in rows], object)


def _table_in(file: IO[bytes], path: Path, headers: Headers, encoding: str | None) -> Table:
    if parquet.is_parquet(file):
        return parquet.read_table(file, path)
    if workbook.is_workbook(file):
        return workbook.read_table(file, path, headers.rate)
    return delimited.read_table(file, path, headers.rate, encoding)
