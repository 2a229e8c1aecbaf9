"""Solve MPS or LP files, each as it is or under every row of a scenario table."""

import argparse
import sys
from collections import Counter
from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np

from .._io import read, results, scenarios
from .._io.results import Answers
from .._options import CHOICES, parse
from .._plan import merged
from .._problem import Problem, names_of
from .._result import Status, describe_passes
from .._solve import solve

_NUMBERS = {
    "threads": (int, "CPU threads; all cores by default"),
    "max_iterations": (int, "pivots per LP"),
    "time_limit": (float, "seconds for all the solving"),
    "tolerance": (float, "on feasibility and the duality gap; 1e-7 by default"),
    "gap": (float, "with --integers, the relative gap at which to stop; 1e-6 by default"),
    "max_nodes": (int, "with --integers, nodes per model or scenario"),
    "auxiliary_limit": (int, "the order of Q at which the basis becomes the artificial one"),
}
_SLICE_BYTES = 256 << 20
_LINES_SHOWN = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("models", nargs="+", type=Path, metavar="MODEL", help=".mps or .lp, or .gz")
    parser.add_argument(
        "--scenarios", type=Path, metavar="TABLE", help="CSV or .xlsx, one LP a row"
    )
    parser.add_argument("--encoding", metavar="NAME", help="of the text files, such as cp1251")
    parser.add_argument("--decimal", choices=["point", "comma"], help="the table's decimal mark")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help=".csv, .xlsx, .json or .npz"
    )
    parser.add_argument("--integers", action="store_true", help="keep integer columns so")
    parser.add_argument("--duals", action="store_true", help="add row duals and reduced costs")
    parser.add_argument("--trace", action="store_true", help="print each pivot and tableau")
    parser.add_argument("--plan", action="store_true", help="print the stages that ran, and why")
    parser.add_argument(
        "--progress", action=argparse.BooleanOptionalAction, help="by default on a terminal"
    )
    group = parser.add_argument_group("solver options")
    for name, choices in CHOICES.items():
        group.add_argument(f"--{name.replace('_', '-')}", choices=choices)
    for name, (kind, text) in _NUMBERS.items():
        group.add_argument(f"--{name.replace('_', '-')}", type=kind, metavar="N", help=text)
    group.add_argument("--devices", type=int, nargs="+", metavar="GPU", help="split across these")


def run(arguments: argparse.Namespace) -> int:
    given = {name: getattr(arguments, name) for name in (*CHOICES, *_NUMBERS, "devices", "trace")}
    options = {name: value for name, value in given.items() if value is not None}
    parse(**options)
    if arguments.output is not None:
        results.check_destination(arguments.output, [*arguments.models, arguments.scenarios])
    models = [
        read(path, encoding=arguments.encoding, integers=arguments.integers)
        for path in arguments.models
    ]
    tables: list[scenarios.Scenarios | None] = [None] * len(models)
    if arguments.scenarios is not None:
        ways = arguments.decimal, arguments.encoding
        tables = [scenarios.read(arguments.scenarios, model, *ways) for model in models]
    stems = [path.name for path in arguments.models]
    labels = stems if len(set(stems)) == len(stems) else list(map(str, arguments.models))
    if arguments.output is not None:
        ids = [name for table in tables if table for name in table.ids] or labels
        results.check_room(arguments.output, models, ids, arguments.duals)

    began = monotonic()
    answers = [
        _solve_model(label, model, table, arguments, options, began)
        for label, model, table in zip(labels, models, tables, strict=True)
    ]
    if arguments.output is not None:
        results.write(arguments.output, answers, arguments.duals)
    for answer in answers:
        _summarise(answer, arguments.duals)
    if arguments.output is not None:
        print(f"Wrote {arguments.output}")
    unsettled = Status.LIMIT, Status.NUMERICAL, Status.INVALID
    return int(any(np.isin(answer.status, unsettled).any() for answer in answers))


def _solve_model(
    label: str,
    model: Problem,
    table: scenarios.Scenarios | None,
    arguments: argparse.Namespace,
    options: dict[str, Any],
    began: float,
) -> Answers:
    from tqdm import tqdm

    ids = [label] if table is None else table.ids
    step = 1 if table is None else max(1, _SLICE_BYTES // table.bytes_per_lp)
    shows_progress = sys.stderr.isatty() if arguments.progress is None else arguments.progress
    is_sliced = step < len(ids)
    kept: Any = ["status", "objective", "x", *(["row_duals", "reduced_costs"] * arguments.duals)]
    parts: dict[str, list[np.ndarray]] = {name: [] for name in kept}
    row_names, column_names = names_of(model)
    passes, plans = Counter[str](), []
    with tqdm(total=len(ids), unit=" LPs", disable=not (shows_progress and is_sliced)) as bar:
        for first in range(0, len(ids), step):
            batch = (
                model.replace(offset=[model.offset])
                if table is None
                else table.batch(first, first + step)
            )
            if arguments.time_limit is not None:
                options = options | {
                    "time_limit": max(0.0, began + arguments.time_limit - monotonic())
                }
            result = solve(
                batch,
                progress=shows_progress and not is_sliced and len(ids) > 1,
                outputs=kept,
                **options,
            )
            for name, arrays in parts.items():
                arrays.append(getattr(result, name))
            for name, pivots in zip(
                ids[first:], result.pivots if arguments.trace else (), strict=False
            ):
                print(f"Trace of {name}\n{pivots.describe(column_names + row_names)}\n")
            passes.update(result.passes)
            plans.append(result.plan)
            bar.update(len(result.status))
    if arguments.plan:
        print(f"Plan of {label}\n{merged(plans)}\n")
    joined = {name: np.concatenate(arrays) for name, arrays in parts.items()}
    return Answers(
        label, ids, table is not None, row_names, column_names, result.backend, passes, **joined
    )


def _summarise(answer: Answers, duals: bool) -> None:
    size = f"{len(answer.row_names)} rows × {len(answer.column_names)} columns, on {answer.backend}"
    if answer.passes["fit"] + answer.passes["lean"] < len(answer.ids):
        size += f"; passes: {describe_passes(answer.passes)}"
    if not answer.has_scenarios:
        status = Status(answer.status[0])
        value = f", objective {answer.objective[0]:.10g}" if status == Status.OPTIMAL else ""
        print(f"{answer.model} ({size}): {status.name}{value}")
        if status == Status.OPTIMAL:
            for prefix, names, values in answer.groups(duals):
                nonzero = [
                    (prefix + n, f"{v:.10g}") for n, v in zip(names, values[0], strict=True) if v
                ]
                _print_table(nonzero, len(nonzero))
        return
    counts = sorted(Counter(answer.status.tolist()).items())
    tally = ", ".join(f"{count:,} {Status(status).name}" for status, count in counts)
    print(f"{answer.model} ({size}), {len(answer.ids):,} scenarios: {tally}")
    shown = zip(answer.ids[:_LINES_SHOWN], answer.status, answer.objective, strict=False)
    lines = [
        (name, Status(status).name, "" if status else f"{value:.10g}")
        for name, status, value in shown
    ]
    _print_table(lines, len(answer.ids))
    if len(optimal := answer.objective[answer.status == Status.OPTIMAL]) > 1:
        least, mean, most = optimal.min(), optimal.mean(), optimal.max()
        print(f"  objective: least {least:.10g}, mean {mean:.10g}, greatest {most:.10g}")


def _print_table(lines: list[Any], total: int) -> None:
    # A label's line breaks and escape codes are shown, not obeyed.
    lines = [[c if c.isprintable() else repr(c) for c in line] for line in lines[:_LINES_SHOWN]]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  " + "  ".join(map(str.ljust, line, widths)).rstrip())
    if total > len(lines):
        print(f"  ... and {total - len(lines):,} more; -o FILE writes all")
