"""What the CPU and NumPy backends share: sessions in host memory, run in chunks on threads."""

import math
import os
import threading
from collections.abc import Iterator, Sequence
from time import monotonic
from typing import Any

import numpy as np

from .._data.arrays import Array, to_host
from .._engine.interface import WARM_SETTINGS
from .._engine.memory import check_fits, physical_memory
from .._engine.monitor import Monitor
from .._engine.task import Task
from ..kernels import codes

_INLINE_NANOSECONDS = 1e6  # less work than this is not worth starting a thread
_CHUNK_NANOSECONDS = 2e7
_CHUNKS_PER_THREAD = 16  # so that threads finish together
_POLL_SECONDS = 0.05
_TABLEAU_SIDE = 100  # with so many rows and columns, the tableau is the faster at any shape
_SHARED_TABLEAU_ENTRIES = 2000  # beyond this, copying a shared tableau costs more than it saves


def aligned_zeros(length: int, dtype: type) -> np.ndarray:
    """On a cache line, so that no pack straddles two."""
    size = length * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.__array_interface__["data"][0] % 64
    return raw[start : start + size].view(dtype)


class HostSession:
    """Subclasses say how the job reaches their kernel."""

    def __init__(self, task: Task, pack: int) -> None:
        self.task, self.layout = task, task.plan(pack)
        m, n = task.size
        advice = "Use the default inverse, or a sparse solver such as HiGHS."
        check_fits(self.layout.bytes, f"solving an LP of {m:,} × {n:,}", advice)
        self.control = np.zeros(codes.CONTROL_WORDS, np.int64)
        self.fields = task.job_fields() | {"control": self.control}
        self.nanoseconds = task.count * task.nanoseconds_per_lp
        self.idle_workspaces: list[Any] = []
        self.outputs: dict[str, Array] = {}
        self._buffers: dict[str, np.ndarray] = {}

    @property
    def invalid_count(self) -> int:
        return self.control.item(codes.INVALID_COUNT)

    @property
    def unsettled_count(self) -> int:
        return self.control.item(codes.UNSETTLED_COUNT)

    def set_fields(self, fields: dict[str, Any]) -> None:
        self.fields.update(fields)

    def update(self, name: str, array: Array) -> None:
        """The first makes a buffer, so that later ones leave the job as it is."""
        if name in self._buffers:
            self._buffers[name][...] = array if type(array) is np.ndarray else to_host(array)
        else:
            self.task.inputs[name] = self._buffers[name] = to_host(array).copy()
            self.set_fields({f"in_{name}": self._buffers[name]})

    def start_from_last_basis(self, copy: Array) -> None:
        if "basis" in self._buffers:
            self._buffers["basis"][...] = copy
        else:
            self.update("basis", copy)
            self.task.settings |= WARM_SETTINGS
            self.set_fields(self.task.addressing() | WARM_SETTINGS)

    def begin(self) -> None:
        self.control.fill(0)
        self.outputs = self.task.allocate_outputs()
        self.set_fields({f"out_{name}": array for name, array in self.outputs.items()})

    def end(self) -> dict[str, Array]:
        return self.outputs

    def solve_range(self, first: int, last: int) -> None:
        raise NotImplementedError


class HostBackend:
    name: str
    pack: int
    is_parallel: bool  # whether its kernel releases the GIL

    def zeros(self, length: int, dtype: type) -> Array:
        return aligned_zeros(length, dtype)

    def host(self) -> Any:
        return self

    def inverse_for(self, m: int, n: int, is_shared: bool) -> str:
        """By the table in docs/methods.md."""
        is_squarish = m <= 3 * n and n <= 4 * m
        if is_shared:
            suits_tableau = is_squarish and m * n <= _SHARED_TABLEAU_ENTRIES
        else:
            suits_tableau = is_squarish or min(m, n) >= _TABLEAU_SIDE
        return "tableau" if suits_tableau else "auxiliary"

    def run(self, sessions: Sequence[HostSession], monitor: Monitor) -> list[dict[str, Array]]:
        work = 0.0
        for session in sessions:
            session.begin()
            work += session.nanoseconds
        # A thread that is in a kernel cannot watch the clock or hear Ctrl-C.
        is_brief = work < _INLINE_NANOSECONDS and monitor.options.pricing == "auto"
        if is_brief and monitor.deadline == math.inf:
            for session in sessions:
                session.solve_range(0, count := session.task.count)
                monitor.advance(count)
        elif monitor.deadline == math.inf and not self.is_parallel:
            for session, first, last in _chunks(sessions, 0.0, 1):
                session.solve_range(first, last)
                monitor.advance(last - first)
        elif sessions:
            threads = _thread_count(sessions, monitor) if self.is_parallel else 1
            _run_on_threads(sessions, list(_chunks(sessions, work, threads)), threads, monitor)
        return [session.end() for session in sessions]


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _thread_count(sessions: Sequence[HostSession], monitor: Monitor) -> int:
    affordable = physical_memory() // (2 * max(session.layout.bytes for session in sessions))
    return max(1, min(monitor.options.threads or available_cores(), affordable))


def _chunks(
    sessions: Sequence[HostSession], work: float, threads: int
) -> Iterator[tuple[HostSession, int, int]]:
    nanoseconds = min(_CHUNK_NANOSECONDS, work / (_CHUNKS_PER_THREAD * threads))
    for session in sessions:
        count = session.task.count
        size = max(1, int(nanoseconds / session.task.nanoseconds_per_lp))
        for first in range(0, count, size):
            yield session, first, min(first + size, count)


def _run_on_threads(
    sessions: Sequence[HostSession],
    chunks: list[tuple[HostSession, int, int]],
    threads: int,
    monitor: Monitor,
) -> None:
    """Threads live for one call, so there is no pool to share between callers or lose in a fork."""
    queue, solved, failures = iter(chunks), [0] * threads, list[BaseException]()

    def stop() -> None:
        for session in sessions:
            session.control[codes.STOP] = 1

    def work(worker: int) -> None:
        try:
            for session, first, last in queue:
                session.solve_range(first, last)
                solved[worker] += last - first
                if last == session.task.count and len(sessions) > 1:
                    session.idle_workspaces.clear()
        except BaseException as error:
            failures.append(error)
            chunks.clear()
        finally:
            finished[worker].set()

    if monitor.is_late():
        stop()
    # Events rather than Thread.join, which forgets a running thread if Ctrl-C interrupts it.
    finished = [threading.Event() for _ in range(min(threads, len(chunks)))]
    started = reported = 0
    try:
        for worker in range(len(finished)):
            threading.Thread(target=work, args=(worker,)).start()
            started += 1
        for event in finished:
            while not event.is_set():
                left = monitor.deadline - monotonic()
                if left <= 0:
                    stop()
                event.wait(min(left, _POLL_SECONDS) if left > 0 else _POLL_SECONDS)
                monitor.advance((now := sum(solved)) - reported)
                reported = now
    except BaseException:
        chunks.clear()
        stop()
        for event in finished[:started]:
            event.wait()
        raise
    monitor.advance(sum(solved) - reported)
    if failures:
        raise failures[0]
