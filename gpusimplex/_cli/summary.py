"""What `gpusimplex solve` prints of each model's results."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from .._core.plan import Plan, merged
from .._core.result import Status, count_statuses, describe_passes
from .._io.results.layout import Answers, Layout
from .._io.scenarios.chunks import Scenarios
from .._io.table import as_labels, as_list

LINES_SHOWN = 20


class Summary:
    def __init__(self, job: Scenarios, layout: Layout) -> None:
        self._job, self._layout = job, layout
        self._statuses, self._passes = Counter[Status](), Counter[str]()
        self._plans: list[Plan | None] = []
        self._lines: list[list[str]] = []  # of the first scenarios
        self._vectors: list[list[list[str]]] = []  # of a model alone: their nonzeros
        self._least, self._sum, self._most = np.inf, 0.0, -np.inf  # of the optima

    @property
    def has_unsettled(self) -> bool:
        return any(self._statuses[k] for k in (Status.LIMIT, Status.NUMERICAL, Status.INVALID))

    def add(self, answers: Answers) -> None:
        self._model, chunk, result = answers
        self._statuses.update(count_statuses(result))
        self._passes.update(result.passes)
        self._plans.append(result.plan)
        optima = result.objective[result.status == Status.OPTIMAL]
        self._least, self._most = optima.min(initial=self._least), optima.max(initial=self._most)
        self._sum += optima.sum()
        if self._job.is_bare:
            own_names = self._layout.own_names(chunk.problem) if len(optima) else {}
            for prefix, names in own_names.items():
                pairs = zip(names, answers.vector(prefix, names)[0], strict=True)
                self._vectors.append([[prefix + name, cell(v)] for name, v in pairs if v])
            return
        shown = slice(LINES_SHOWN - len(self._lines))
        titles, inputs = self._job.inputs, [as_list(column[shown]) for column in chunk.inputs]
        names = as_labels(chunk.ids[shown])
        rows = zip(names, result.status, result.objective, *inputs, strict=False)
        for name, status, value, *own in rows:
            given = [f"{k}={cell(v)}" * (v is not None) for k, v in zip(titles, own, strict=True)]
            outcome = Status(status).name, "" if status else cell(value)
            self._lines.append([name, *given[-4:], *outcome])

    def show(self, with_plan: bool) -> None:
        (m, n), count, plan = self._job.model._size, self._job.count, merged(self._plans)
        if with_plan:
            print(f"Plan of {self._model}\n{plan}\n")
        size, optimal = f"{m} rows × {n} columns, on {plan.backend}", self._statuses[Status.OPTIMAL]
        if self._passes["fit"] + self._passes["lean"] < count:
            size += f"; passes: {describe_passes(self._passes)}"
        if self._job.is_bare:
            value = f", objective {self._sum:.10g}" if optimal else ""
            print(f"{self._model} ({size}): {next(iter(self._statuses)).name}{value}")
            for lines in self._vectors:
                print_table(lines[:LINES_SHOWN], len(lines))
            return
        tally = ", ".join(f"{k:,} {status.name}" for status, k in sorted(self._statuses.items()))
        print(f"{self._model} ({size}), {count:,} scenarios: {tally}")
        print_table(self._lines, count)
        if optimal > 1:
            least, mean, most = map(cell, (self._least, self._sum / optimal, self._most))
            print(f"  objective: least {least}, mean {mean}, greatest {most}")


def cell(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, float) else "" if value is None else str(value)


def printable(text: str) -> str:
    """Escape a label's line breaks and control codes, so that the terminal does not obey them."""
    return text if text.isprintable() else repr(text)


def print_table(lines: Sequence[Sequence[str]], total: int) -> None:
    lines = [[*map(printable, line)] for line in lines]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  " + "  ".join(map(str.ljust, line, widths)).rstrip())
    if total > len(lines):
        print(f"  ... and {total - len(lines):,} more; -o FILE writes all")
