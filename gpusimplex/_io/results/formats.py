"""The command line's result files: tables, JSON and NPZ."""

import json
import math
import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, repeat
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..._core.data.titles import REDUCED_COST
from ..table import Column, as_labels, as_list
from . import table_writers
from .layout import NAME_KEYS, STATUSES, VECTORS, Answers, Layout

FORMAT_VERSION = 1
ENDINGS = (*table_writers.WRITERS, ".json", ".npz")


def check_destination(path: Path, endings: Sequence[str], others: Sequence[Path | None]) -> None:
    """Refuse a path that cannot take the output, before any time is spent on solving.

    `others` are the input files, which must not be overwritten.
    """
    if path.suffix.lower() not in endings:
        listed = f"{', '.join(endings[:-1])} or {endings[-1]}"
        raise ValueError(f"{path}: the output's name must end in {listed}")
    if not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise ValueError(f"{path}: there is no folder {path.parent} that can be written to")
    if path.is_dir():
        raise ValueError(f"{path} is a folder")
    if path.exists() and any(other and other.exists() and path.samefile(other) for other in others):
        raise ValueError(f"{path} is also an input, and would be lost")


@contextmanager
def writer(path: Path, layout: Layout, file: IO[bytes]) -> Iterator[Callable[[Answers], None]]:
    if (ending := path.suffix.lower()) not in table_writers.WRITERS:
        yield from (_json if ending == ".json" else _npz)(file, layout)
        return
    with table_writers.WRITERS[ending](file, layout.titles) as add:

        def columns(answers: Answers) -> list[Column]:
            vectors = (answers.vector(*own).T for own in layout.names.items())
            return [*layout.leading(answers), *chain(*vectors)]

        yield lambda answers: add(columns(answers))


def _npz(file: IO[bytes], layout: Layout) -> Iterator[Callable[[Answers], None]]:
    """Yield a function that collects results, and write them all as NPZ at the end.

    Unlike the other formats, this holds all results in memory.
    """
    parts: list[list[np.ndarray]] = []

    def add(answers: Answers) -> None:
        ids, *others = layout.leading(answers)
        vectors = (answers.vector(*own) for own in layout.names.items())
        parts.append([np.array(as_labels(ids), str), *map(_without_objects, others), *vectors])

    yield add
    whole = map(np.concatenate, zip(*parts, strict=True))
    arrays: dict[str, Any] = dict(zip(layout.leading_titles, whole, strict=False))
    for (prefix, names), values in zip(layout.names.items(), whole, strict=True):
        arrays[VECTORS[prefix]] = values
        if prefix in NAME_KEYS and (prefix != REDUCED_COST or names != layout.names.get("")):
            arrays[NAME_KEYS[prefix]] = np.array(names, str)
    np.savez(file, format_version=FORMAT_VERSION, **arrays)


def _without_objects(column: Column) -> np.ndarray:
    """Convert object and Arrow columns to text or numbers, so that the NPZ file holds no pickle."""
    is_arrow = not isinstance(column, np.ndarray)
    if is_arrow and re.fullmatch(r"u?int\d+|(half)?float|double", str(column.type)):
        return column.to_numpy(zero_copy_only=False)
    if is_arrow or column.dtype == object:
        return np.array(["" if cell is None else str(cell) for cell in as_list(column)], str)
    return column


def _json(file: IO[bytes], layout: Layout) -> Iterator[Callable[[Answers], None]]:
    separators = chain("\n", repeat(",\n"))

    def add(answers: Answers) -> None:
        chunk, result, own = answers.chunk, answers.result, layout.own_names(answers.chunk.problem)
        vectors = {prefix: answers.vector(prefix, names) for prefix, names in own.items()}
        inputs = zip(layout.inputs, map(as_list, chunk.inputs), strict=True)
        columns = {name: [*map(_for_json, cells)] for name, cells in inputs}
        labelled = zip(as_labels(chunk.ids), STATUSES[result.status], strict=True)
        for row, (name, status) in enumerate(labelled):
            is_optimal = status == "OPTIMAL"
            record: dict[str, Any] = {"id": name, "model": answers.model}
            record |= {key: cells[row] for key, cells in columns.items()} | {"status": status}
            record["objective"] = float(result.objective[row]) if is_optimal else None
            for prefix, values in vectors.items():
                pairs = zip(own[prefix], values[row].tolist(), strict=True)
                record[VECTORS[prefix]] = dict(pairs) if is_optimal else None
            text.write(next(separators) + json.dumps(record, ensure_ascii=False))

    with table_writers.as_text(file) as text:
        text.write(f'{{"format_version": {FORMAT_VERSION}, "results": [')
        yield add
        text.write("\n]}\n")


def _for_json(cell: Any) -> Any:
    """Convert an infinite cell to text, since JSON has no number for infinity."""
    return str(cell) if isinstance(cell, float) and math.isinf(cell) else cell
