"""Running each check in a process of its own, so that a crash or a hang stops no other."""

import json
import os
import re
import signal
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from time import monotonic
from typing import Any, NamedTuple

from gpusimplex._backends import ahead, cache
from gpusimplex._backends.cpu import code as cpu_code
from gpusimplex._backends.cuda import import_cupy, kernels
from gpusimplex._backends.threads import available_cores
from tests.emulator import LARGE, emulated_cuda

from ..report import machine, table
from . import ROOT

STAGE_SECONDS = 460
_ROW = "row: "
_ERROR = re.compile(r"^(?:[\w.]*(?:Error|Exception)\b|=+ (?:ERROR|RACECHECK)).*", re.MULTILINE)
_EMULATED_PATIENCE = 10  # the emulator first compiles each kernel to C, and then is slow
_EMULATED_CARD = replace(LARGE, processors=2, most_blocks=1)

Row = dict[str, Any]  # of the table that its "table" names


class Check(NamedTuple):
    name: str
    run: Callable[[], Iterable[Row] | None]  # it fails by raising
    seconds: float = 90
    is_alone: bool = False  # whether it is timed, and so needs the machine to itself
    under: tuple[str, ...] = ()  # a program to run it under
    may_compile: bool = False


class Skipped(Exception):
    """The check needs something that this machine lacks."""


class Outcome(NamedTuple):
    name: str
    verdict: str
    seconds: float = 0.0
    rows: Sequence[Row] = ()
    log: str = ""


def _gpu(is_emulated: bool) -> AbstractContextManager[Any]:
    return emulated_cuda(_EMULATED_CARD) if is_emulated else nullcontext()


def run_here(check: Check, is_emulated: bool) -> None:
    """Print the check's rows as they come, so that those before a crash are kept."""
    with _gpu(is_emulated):
        try:
            for row in check.run() or ():
                print(_ROW + json.dumps(row, default=float), flush=True)
        except Skipped as reason:
            print(f"skipped: {reason}")


def _run_apart(stage: int, is_emulated: bool, deadline: float, check: Check) -> Outcome:
    began = monotonic()
    if (limit := min(check.seconds * _EMULATED_PATIENCE**is_emulated, deadline - began)) <= 0:
        return Outcome(check.name, "FAILED: the stage ran out of time before it")
    command = [*check.under, sys.executable, "-m", __package__, str(stage), "--child", check.name]
    with tempfile.TemporaryFile("w+", errors="replace") as log:
        code = _wait_for([*command, *["--emulated"] * is_emulated], log, limit)
        log.seek(0)
        lines = log.read().splitlines()
    rows = [json.loads(line.removeprefix(_ROW)) for line in lines if line.startswith(_ROW)]
    said = "\n".join(line for line in lines if not line.startswith(_ROW))
    return Outcome(check.name, _verdict(check, code, said), monotonic() - began, rows, said[-8000:])


def _wait_for(command: list[str], log: Any, seconds: float) -> int | None:
    """Return its exit code, or None if it ran out of time. Nothing that it started outlives it."""
    try:
        process = subprocess.Popen(command, stdout=log, stderr=log, cwd=ROOT, process_group=0)
    except FileNotFoundError:
        print(f"skipped: {command[0]} is not installed", file=log)
        return 0
    try:
        return process.wait(seconds)
    except subprocess.TimeoutExpired:
        return None
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def _verdict(check: Check, code: int | None, said: str) -> str:
    if code is None:
        return "FAILED: it ran out of time"
    if code:
        errors = _ERROR.findall(said)
        return f"FAILED: {errors[-1][:200] if errors else f'exit code {code}'}"
    if skipped := re.search("^skipped: .*", said, re.M):
        return skipped[0]
    compiled = re.findall(r"compiling the ((?:ptx|sm\d+|cpu)-\S+) kernel", said)
    return f"FAILED: it compiled {compiled[0]}" if compiled and not check.may_compile else "ok"


def _outcomes(stage: int, checks: Sequence[Check], is_emulated: bool) -> Iterator[Outcome]:
    deadline = monotonic() + STAGE_SECONDS * _EMULATED_PATIENCE**is_emulated
    run = partial(_run_apart, stage, is_emulated, deadline)
    is_alone = {check.name for check in checks if check.is_alone and not is_emulated}
    with ThreadPoolExecutor(available_cores()) as pool:
        started = [pool.submit(run, check) for check in checks if check.name not in is_alone]
        try:
            yield from (done.result() for done in as_completed(started))
        finally:
            pool.shutdown(cancel_futures=True)
    yield from (run(check) for check in checks if check.name in is_alone)


def _ptx_origin(*kernel: Any) -> str:
    return cache.origin(kernels.ptx_key(*kernel))


def _prepare(is_emulated: bool) -> str:
    """Compile what was not shipped, and describe the card and where its kernels came from."""
    with _gpu(is_emulated):
        cupy = import_cupy()
        capability, runtime = int(cupy.cuda.Device().compute_capability), cupy.cuda.runtime
        name, driver = runtime.getDeviceProperties(0)["name"].decode(), runtime.driverGetVersion()
    origin = _ptx_origin if is_emulated else partial(kernels.origin, capability=capability)
    origins = Counter(origin(*kernel) for kernel in ahead.ON_GPU)
    origins.update(map(cpu_code.origin, ahead.ON_CPU))
    if cache.MISSING in origins:
        print(f"Compiling {origins[cache.MISSING]} kernels first...", flush=True)
        only_ptx = [partial(kernels.ptx, *k, capability) for k in ahead.ON_GPU if is_emulated]
        list(ahead.run([*only_ptx, *ahead.jobs(False, [] if is_emulated else [capability])]))
    card = f"{name}, sm_{capability}, CUDA driver {driver // 1000}.{driver % 1000 // 10}"
    found = ", ".join(f"{count} {origin}" for origin, count in origins.items())
    return f"{card}. Kernels: {found}. {'Nothing is timed.' if is_emulated else machine()}"


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{float(f'{value:.3g}'):,.12g}"
    return f"{value:,}" if isinstance(value, int) else value


def _report(heading: str, outcomes: Sequence[Outcome]) -> str:
    tables: dict[str, list[Row]] = {}
    for row in (row for outcome in outcomes for row in outcome.rows):
        tables.setdefault(row["table"], []).append(row)
    parts = [heading]
    for title, rows in tables.items():
        head = [*dict.fromkeys(key for row in rows for key in row if key not in ("table", "plan"))]
        parts += [f"## {title}", table(head, ([_cell(r.get(k, "")) for k in head] for r in rows))]
    others = [(outcome.name, outcome.verdict) for outcome in outcomes if outcome.verdict != "ok"]
    counts = Counter(outcome.verdict.partition(":")[0] for outcome in outcomes)
    parts += ["## Checks", ", ".join(f"{counts[k]} {k}" for k in ("ok", "skipped", "FAILED")) + "."]
    return "\n\n".join(parts + [table(("check", "outcome"), others)] * bool(others)) + "\n"


def run_stage(stage: int, checks: Sequence[Check], folder: Path, is_emulated: bool) -> int:
    """Return 1 if a check failed, and otherwise 0."""
    heading = f"# Stage {stage}\n\n{_prepare(is_emulated)}"
    folder.mkdir(parents=True, exist_ok=True)
    done: dict[str, Outcome] = {}
    with (folder / f"stage{stage}.jsonl").open("w", encoding="utf-8") as records:
        for outcome in _outcomes(stage, checks, is_emulated):
            print(json.dumps(outcome._asdict()), file=records, flush=True)
            print(f"{outcome.name} ({outcome.seconds:.0f} s): {outcome.verdict}", flush=True)
            done[outcome.name] = outcome
    report = _report(heading, [done[check.name] for check in checks])
    (folder / f"stage{stage}.md").write_text(report, encoding="utf-8")
    print(f"\n{report}\nThe report is in {folder}.")
    return int(any(outcome.verdict.startswith("FAILED") for outcome in done.values()))
