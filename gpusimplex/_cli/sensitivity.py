"""`--sensitivity`: the report of `Ranging.to_frame`, in a file or printed."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np

from .._analysis.ranging import REPORT, ranging, report
from .._io.results import table_writers
from .._io.results.layout import Answers, Layout
from .._io.scenarios.chunks import Scenarios
from .._io.table import Column, as_list
from .summary import cell, print_table

_LINES_SHOWN = 200


class Report:
    def __init__(self, jobs: Sequence[Scenarios], layout: Layout) -> None:
        if any(job.model._takes_several_calls for job in jobs):
            raise ValueError("--sensitivity takes one objective and no integer columns")
        inputs = [f"input:{name}" if name in REPORT else name for name in layout.inputs]
        self._layout, self._titles = layout, [*layout.label_titles, *inputs, *REPORT]
        self._count = sum(job.count * sum(job.model._size) for job in jobs)
        self._lines = [self._titles]

    def _columns(self, answers: Answers) -> list[Column]:
        _, chunk, result = answers
        member = np.arange(len(chunk.ids)).repeat(sum(chunk.problem._size))
        leading = (column.take(member) for column in self._layout.labels(answers) + chunk.inputs)
        return [*leading, *report(ranging(chunk.problem, result)).values()]

    @contextmanager
    def writer(self, path: Path, file: IO[bytes]) -> Iterator[Callable[[Answers], None]]:
        table_writers.check_room(path, self._count, len(self._titles))
        with table_writers.WRITERS[path.suffix.lower()](file, self._titles) as add:
            yield lambda answers: add(self._columns(answers))

    def keep(self, answers: Answers) -> None:
        """Store the report's first lines, for `show` to print."""
        if room := 1 + _LINES_SHOWN - len(self._lines):
            columns = (as_list(column[:room]) for column in self._columns(answers))
            self._lines += ([*map(cell, row)] for row in zip(*columns, strict=True))

    def show(self) -> None:
        print_table(self._lines, 1 + self._count)
