"""Sharing out the members of a launch among the host's threads."""

import math
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from time import monotonic
from typing import Any

import numpy as np

from .._data.arrays import Array
from .._engine.memory import physical_memory
from .._engine.monitor import Monitor
from ..kernels import codes

_INLINE_NANOSECONDS = 1e6  # less work than this is not worth starting a thread
_CHUNK_NANOSECONDS = 2e7
_CHUNKS_PER_THREAD = 16  # so that threads finish together
_POLL_SECONDS = 0.05


class HostWork:
    """Members that threads can take a range at a time."""

    def __init__(self, count: int, nanoseconds_per_lp: float, workspace_bytes: int) -> None:
        self.count, self.nanoseconds_per_lp = count, nanoseconds_per_lp
        self.workspace_bytes = workspace_bytes
        self.control = np.zeros(codes.CONTROL_WORDS, np.int64)
        self.idle_workspaces: list[Any] = []
        self.outputs: dict[str, Array] = {}

    def take_workspace(self, make: Callable[[], Any]) -> Any:
        try:
            return self.idle_workspaces.pop()
        except IndexError:
            return make()

    def begin(self) -> None:
        raise NotImplementedError

    def solve_range(self, first: int, last: int) -> None:
        raise NotImplementedError

    def end(self) -> dict[str, Array]:
        return self.outputs


def run(
    sessions: Sequence[HostWork], monitor: Monitor, is_parallel: bool
) -> list[dict[str, Array]]:
    work = 0.0
    for session in sessions:
        session.begin()
        work += session.count * session.nanoseconds_per_lp
    # A thread that is in a kernel cannot watch the clock or hear Ctrl-C.
    is_watched = monitor.deadline < math.inf
    is_foreseeable = not is_watched and monitor.options.pricing == "auto"
    if is_foreseeable and work < _INLINE_NANOSECONDS:
        for session in sessions:
            session.solve_range(0, session.count)
            monitor.advance(session.count)
    elif sessions:
        threads = _thread_count(sessions, monitor) if is_parallel else 1
        chunks = list(_chunks(sessions, work if is_parallel else 0.0, threads))
        threads = min(threads, len(chunks))
        is_quick = all(session.nanoseconds_per_lp < _CHUNK_NANOSECONDS for session in sessions)
        if threads == 1 and (is_foreseeable and is_quick or not (is_watched or is_parallel)):
            for session, first, last in chunks:
                session.solve_range(first, last)
                monitor.advance(last - first)
        else:
            _run_on_threads(sessions, chunks, threads, monitor)
    return [session.end() for session in sessions]


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _thread_count(sessions: Sequence[HostWork], monitor: Monitor) -> int:
    affordable = physical_memory() // (2 * max(session.workspace_bytes for session in sessions))
    return max(1, min(monitor.options.threads or available_cores(), affordable))


def _chunks(
    sessions: Sequence[HostWork], work: float, threads: int
) -> Iterator[tuple[HostWork, int, int]]:
    nanoseconds = min(
        _CHUNK_NANOSECONDS, work / (_CHUNKS_PER_THREAD * threads if threads > 1 else 1)
    )
    for session in sessions:
        count = session.count
        size = max(1, int(nanoseconds / session.nanoseconds_per_lp))
        for first in range(0, count, size):
            yield session, first, min(first + size, count)


def _run_on_threads(
    sessions: Sequence[HostWork],
    chunks: list[tuple[HostWork, int, int]],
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
                if last == session.count and len(sessions) > 1:
                    session.idle_workspaces.clear()
        except BaseException as error:
            failures.append(error)
            chunks.clear()
        finally:
            finished[worker].set()

    if monitor.is_late():
        stop()
    # Events rather than Thread.join, which forgets a running thread if Ctrl-C interrupts it.
    finished = [threading.Event() for _ in range(threads)]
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
