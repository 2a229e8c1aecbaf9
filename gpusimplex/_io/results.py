"""The command line's result files: CSV, XLSX, JSON and NPZ."""

import csv
import io
import json
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import IO, Any

import numpy as np

from .._data.titles import DUAL, LEADING, REDUCED_COST, VECTORS, title
from .._problem import Problem, names_of
from .._result import STATUS_NAMES, Status
from . import workbook
from .text import plain_number, replacing

FORMAT_VERSION = 1
_ROWS_AT_ONCE = 10_000


@dataclass
class Answers:
    """One model's results, a row for each of its scenarios or one for the model itself."""

    model: str
    ids: list[str]
    has_scenarios: bool
    row_names: tuple[str, ...]
    column_names: tuple[str, ...]
    backend: str
    passes: dict[str, int]
    status: np.ndarray
    objective: np.ndarray
    x: np.ndarray
    row_duals: Any = None
    reduced_costs: Any = None

    def groups(self, duals: bool) -> Iterator[tuple[str, tuple[str, ...], np.ndarray]]:
        """Each vector of results: its prefix in a header, its names and its values."""
        yield "", self.column_names, self.x
        if duals:
            yield DUAL, self.row_names, self.row_duals
            yield REDUCED_COST, self.column_names, self.reduced_costs


def check_destination(path: Path, inputs: Sequence[Path | None]) -> None:
    """Before any time is spent on solving."""
    if path.suffix.lower() not in (".csv", ".xlsx", ".json", ".npz"):
        raise ValueError(f"{path}: the output's name must end in .csv, .xlsx, .json or .npz")
    if not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise ValueError(f"{path}: there is no folder {path.parent} that can be written to")
    if path.is_dir():
        raise ValueError(f"{path} is a folder")
    if path.exists() and any(other and other.exists() and path.samefile(other) for other in inputs):
        raise ValueError(f"{path} is also an input, and would be lost")


def check_room(path: Path, models: Sequence[Problem], ids: Sequence[str], duals: bool) -> None:
    """Likewise, for a workbook. `ids` are of all its rows."""
    if path.suffix.lower() != ".xlsx":
        return
    workbook.library()
    rows, columns = ({*chain(*names)} for names in zip(*map(names_of, models), strict=True))
    width = len(LEADING) + len(columns) + duals * (len(rows) + len(columns))
    longest = max(map(len, chain(ids, rows, columns))) + len(REDUCED_COST)
    for what, count, most in (
        ("rows", len(ids) + 1, workbook.MOST_ROWS),
        ("columns", width, workbook.MOST_COLUMNS),
        ("characters in a label", longest, workbook.LONGEST_TEXT),
    ):
        if count > most:
            raise ValueError(f"{path}: a sheet holds {most:,} {what}, not {count:,}; use .csv")


def write(path: Path, answers: Sequence[Answers], duals: bool) -> None:
    with replacing(path) as file:
        if path.suffix.lower() == ".npz":
            _write_npz(file, answers, duals)
            return
        if path.suffix.lower() == ".xlsx":
            workbook.write_rows(file, _rows(answers, duals, str))
            return
        text = io.TextIOWrapper(file, "utf-8", "backslashreplace", newline="")
        (_write_csv if path.suffix.lower() == ".csv" else _write_json)(text, answers, duals)
        text.detach()  # flushes, and leaves the file open


def _aligned(
    answers: Sequence[Answers], duals: bool
) -> Iterator[tuple[str, list[str], np.ndarray]]:
    """`Answers.groups` for all models together, with NaN where one lacks a name."""
    for group in zip(*(answer.groups(duals) for answer in answers), strict=True):
        names = list(dict.fromkeys(name for _, own, _ in group for name in own))
        places, blocks = {name: at for at, name in enumerate(names)}, []
        for _, own, values in group:
            if list(own) != names:
                values, given = np.full((len(values), len(names)), np.nan), values
                values[:, [places[name] for name in own]] = given
            blocks.append(values)
        yield group[0][0], names, blocks[0] if len(blocks) == 1 else np.vstack(blocks)


def _leading(answers: Sequence[Answers]) -> dict[str, Any]:
    columns = {
        "id": [name for answer in answers for name in answer.ids],
        "model": [answer.model for answer in answers for _ in answer.ids],
        "status": STATUS_NAMES[np.concatenate([answer.status for answer in answers])],
        "objective": np.concatenate([answer.objective for answer in answers]),
    }
    if len(answers) == 1 or not answers[0].has_scenarios:  # then the id tells the rows apart
        del columns["model"]
    return columns


def _write_npz(file: IO[bytes], answers: Sequence[Answers], duals: bool) -> None:
    arrays = _leading(answers)
    for prefix, names, values in _aligned(answers, duals):
        arrays[VECTORS[prefix]] = values
        arrays["row_names" if prefix == DUAL else "column_names"] = np.array(names, str)
    np.savez(file, format_version=FORMAT_VERSION, **arrays)


def _as_text(label: str) -> str:
    """A spreadsheet takes a leading apostrophe to mean text, and would run a formula."""
    is_formula = label.lstrip()[:1] in ("=", "+", "-", "@") or label[:1] in ("\t", "\r")
    is_number = is_formula and label[1:2].isdigit() and plain_number(label)
    return f"'{label}" if is_formula and not is_number else label


def _write_csv(file: IO[str], answers: Sequence[Answers], duals: bool) -> None:
    csv.writer(file).writerows(_rows(answers, duals, _as_text))


def _rows(
    answers: Sequence[Answers], duals: bool, as_text: Callable[[str], str]
) -> Iterator[list[Any]]:
    """Of a table, from its header on."""
    leading, groups = _leading(answers), list(_aligned(answers, duals))
    titles = (title(prefix, name) for prefix, names, _ in groups for name in names)
    yield [*map(as_text, chain(leading, titles))]
    objective = leading.pop("objective")
    for first in range(0, len(objective), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        numbers = np.column_stack([objective[rows], *(values[rows] for _, _, values in groups)])
        labels = zip(*(map(as_text, column[rows]) for column in leading.values()), strict=True)
        for label, row in zip(labels, _nan_as_none(numbers), strict=True):
            yield [*label, *row]


def _nan_as_none(numbers: np.ndarray) -> Any:
    return np.where(np.isnan(numbers), np.array(None), numbers).tolist()


def _write_json(file: IO[str], answers: Sequence[Answers], duals: bool) -> None:
    file.write(f'{{"format_version": {FORMAT_VERSION}, "results": [')
    separator = "\n"
    for answer in answers:
        groups = list(answer.groups(duals))
        for row, name in enumerate(answer.ids):
            status = Status(answer.status[row])
            is_optimal = status == Status.OPTIMAL
            record: dict[str, Any] = {"id": name, "model": answer.model, "status": status.name}
            record["objective"] = float(answer.objective[row]) if is_optimal else None
            for prefix, names, values in groups:
                vector = dict(zip(names, values[row].tolist(), strict=True)) if is_optimal else None
                record[VECTORS[prefix]] = vector
            file.write(separator + json.dumps(record, ensure_ascii=False))
            separator = ",\n"
    file.write("\n]}\n")
