"""Solve MPS or LP files, each as it is, under every row of a scenario table, or over a grid."""

import argparse
import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from time import monotonic
from typing import Any

from .._analysis.ranging import NEEDED
from .._core.options import CHOICES, parse
from .._engine.solve import solve
from .._io import read
from .._io.drafts import Writer, replacing
from .._io.results import formats, table_writers
from .._io.results.layout import Answers, Layout
from .._io.scenarios.chunks import Scenarios
from .._io.scenarios.grid import Grid
from .._io.scenarios.scenario_table import ScenarioTable
from .._io.table import as_labels
from .._io.text import opened
from . import plot, sensitivity
from .summary import Summary
from .why import Conflicts

_NUMBERS = {
    "threads": (int, "CPU threads; all cores by default"),
    "max_iterations": (int, "pivots per LP"),
    "time_limit": (float, "seconds for all the solving"),
    "tolerance": (float, "on feasibility and the duality gap; 1e-7 by default"),
    "feasibility_tolerance": (float, "by how much a row may miss its bounds, if it has to"),
    "gap": (float, "with --integers, the relative gap at which to stop; 1e-6 by default"),
    "max_nodes": (int, "with --integers, nodes per model or scenario"),
    "auxiliary_limit": (int, "the order of Q at which the basis becomes the artificial one"),
}
_SLICE_BYTES, _MOST_AT_ONCE = 128 << 20, 1 << 17

Listener = Callable[[Answers], None]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("input").add_argument
    add("models", nargs="+", type=Path, metavar="MODEL", help=".mps or .lp, perhaps compressed")
    add("--integers", action="store_true", help="keep integer columns so")
    add("--scenarios", type=Path, metavar="TABLE", help="CSV, .xlsx or Parquet, one LP a row")
    forms = "START:STOP:COUNT or a list, as in rhs:oven=4:14:6 or cost:cake=5,9; again for a grid"
    add("--vary", action="append", metavar="HEADER=VALUES", help=forms)
    add("--encoding", metavar="NAME", help="of the text files, such as cp1251")
    add("--decimal", choices=["point", "comma"], help="the table's decimal mark")
    add = parser.add_argument_group("output").add_argument
    add("-o", "--output", type=Path, metavar="FILE", help=", ".join(formats.ENDINGS))
    add("--duals", action="store_true", help="add row duals and reduced costs")
    add("--inputs", action="store_true", help="add the table's own columns")
    names = "beside id, status and objective, just these columns; * stands for any text"
    add("--only", nargs="+", action="extend", metavar="NAME", help=names)
    add("--plot", type=Path, metavar="FILE", help=f"draw the objective: {', '.join(plot.ENDINGS)}")
    add("--why", action="store_true", help="print the conflicts of the infeasible scenarios")
    report = "a report of values, slacks, duals and ranges: in FILE, or else in -o's, or printed"
    add("--sensitivity", nargs="?", const=True, type=Path, metavar="FILE", help=report)
    add("--trace", action="store_true", help="print each pivot and tableau")
    add("--plan", action="store_true", help="print the stages that ran, and why")
    add("--progress", action=argparse.BooleanOptionalAction, help="by default on a terminal")
    group = parser.add_argument_group("solver options")
    for name, choices in CHOICES.items():
        group.add_argument(f"--{name.replace('_', '-')}", choices=choices)
    for name, (kind, text) in _NUMBERS.items():
        group.add_argument(f"--{name.replace('_', '-')}", type=kind, metavar="N", help=text)
    group.add_argument("--devices", type=int, nargs="+", metavar="GPU", help="split across these")
    # Abbreviations that were released, and that later flags would make ambiguous.
    add = partial(parser.add_argument, help=argparse.SUPPRESS)
    add("--o", dest="output", type=Path)
    add("--i", "--in", dest="inverse", choices=CHOICES["inverse"])
    add("--m", "--ma", "--max", "--max-", dest="max_iterations", type=int)


def run(arguments: argparse.Namespace) -> int:
    given = {name: getattr(arguments, name) for name in (*CHOICES, *_NUMBERS, "devices", "trace")}
    options = {name: value for name, value in given.items() if value is not None}
    parse(**options)
    written = _destinations(arguments)
    with ExitStack() as stack:
        labels, jobs = _read(arguments, stack)
        layout = Layout(jobs, arguments.duals, arguments.only)
        report = sensitivity.Report(jobs, layout) if arguments.sensitivity else None
        listeners: list[Listener] = [_print_traces] if arguments.trace else []
        writers = dict[Path, Writer]()
        if path := written.get("results"):
            table_writers.check_room(path, sum(job.count for job in jobs), len(layout.titles))
            writers[path] = partial(formats.writer, path, layout)
        if report and (path := written.get("report")):
            writers[path] = partial(report.writer, path)
        elif report:
            listeners.append(report.keep)
        if path := written.get("plot"):
            writers[path] = partial(plot.writer, path, ", ".join(labels), jobs)
        listeners += stack.enter_context(replacing(writers))
        options["outputs"] = {*layout.outputs, *(NEEDED if report else ())}
        sweep = _Sweep(options, arguments.progress, bool(report))
        summaries = [(Summary(job, layout), Conflicts(options)) for job in jobs]
        for label, job, (summary, conflicts) in zip(labels, jobs, summaries, strict=True):
            sweep.run(label, job, [*listeners, summary.add, *[conflicts.add] * arguments.why])
    for summary, conflicts in summaries:
        summary.show(arguments.plan)
        if arguments.why:
            conflicts.show()
    if report and "report" not in written:
        report.show()
    for path in written.values():
        print(f"Wrote {path}")
    return int(any(summary.has_unsettled for summary, _ in summaries))


def _destinations(arguments: argparse.Namespace) -> dict[str, Path]:
    paths = {"results": arguments.output, "report": arguments.sensitivity, "plot": arguments.plot}
    if paths["report"] is True:
        paths["report"], paths["results"] = arguments.output, None
    paths = {what: path for what, path in paths.items() if path is not None}
    endings = dict(results=formats.ENDINGS, report=(*table_writers.WRITERS,), plot=plot.ENDINGS)
    for what, path in paths.items():
        formats.check_destination(path, endings[what], [*arguments.models, arguments.scenarios])
    if len({path.resolve() for path in paths.values()}) < len(paths):
        raise ValueError(f"{arguments.output} cannot hold both the results and the report")
    return paths


def _read(arguments: argparse.Namespace, stack: ExitStack) -> tuple[list[str], list[Scenarios]]:
    """Read the input files, and return each model's label and its scenarios."""
    paths, table, encoding = arguments.models, arguments.scenarios, arguments.encoding
    stems = [path.name for path in paths]
    labels = stems if len(set(stems)) == len(stems) else list(map(str, paths))
    models = [read(path, encoding=encoding, integers=arguments.integers) for path in paths]
    jobs = list(map(Scenarios, models, labels))
    if table is not None:
        file = stack.enter_context(opened(table))
        ways = arguments.decimal, encoding, arguments.inputs
        jobs = [ScenarioTable(file, table, model, *ways) for model in models]
    if arguments.vary:
        jobs = [Grid(job, arguments.vary) for job in jobs]
    return labels, jobs


class _Sweep:
    """A run that solves scenarios chunk after chunk, all within one time limit."""

    def __init__(self, options: dict[str, Any], progress: bool | None, has_report: bool) -> None:
        self._options, self._seconds = options, 0.0
        self._shows_progress = sys.stderr.isatty() if progress is None else progress
        self._bytes_per_variable = 256 if has_report else 4 + 8 * len(options["outputs"])

    def run(self, label: str, job: Scenarios, listeners: Sequence[Listener]) -> None:
        from tqdm import tqdm

        size = 64 * len(job.varied) + self._bytes_per_variable * sum(job.model._size) + 64
        most, options = min(1 + _SLICE_BYTES // size, _MOST_AT_ONCE), dict(self._options)
        with ExitStack() as stack:
            bar = None
            for chunk in job.chunks(most):
                is_whole = len(chunk.ids) == job.count  # and has the solver's own, finer bar
                if self._shows_progress and not (is_whole or bar):
                    bar = stack.enter_context(tqdm(total=job.count, unit=" LPs", unit_scale=True))
                if (limit := self._options.get("time_limit")) is not None:
                    options["time_limit"] = max(0.0, limit - self._seconds)
                began, has_bar = monotonic(), self._shows_progress and is_whole and job.count > 1
                result = solve(chunk.problem, progress=has_bar, **options)
                self._seconds += monotonic() - began
                for listener in listeners:
                    listener(Answers(label, chunk, result))
                if bar:
                    bar.update(len(chunk.ids))


def _print_traces(answers: Answers) -> None:
    rows, columns = answers.chunk.problem._names
    for name, pivots in zip(as_labels(answers.chunk.ids), answers.result.pivots, strict=True):
        print(f"Trace of {name}\n{pivots.describe(columns + rows)}\n")
