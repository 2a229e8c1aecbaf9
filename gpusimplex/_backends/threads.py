"""Sharing out the members of a launch among the host's threads.

A launch's own figure for its work is *rough*, and may be fifty times too high. So ranges are sized,
and further threads are started, by how long the ranges so far have taken.
"""

import _thread
import math
import os
import threading
from collections import deque
from collections.abc import Callable, Sequence
from functools import cache
from time import monotonic, perf_counter_ns
from typing import Any

import numpy as np

from gpusimplex_kernels import codes

from .._core.call import cgroups
from .._core.call.memory import physical_memory
from .._core.call.monitor import Monitor
from .._core.data.arrays import Array

# Nanoseconds: by the rough figure,
_INLINE, _FIRST_RANGE, _LONGEST_ROUGH_RANGE = 1e6, 3e5, 2e8
_LONGEST_ROUGH_LP = 2e7  # on the caller's thread; a degenerate one may take 20 times its figure
# and by the clock.
_SHORTEST_RANGE, _LONGEST_RANGE, _THREAD_START = 2e5, 2e7, 1.5e5
_LEAST_PACE = 1 / 64  # of the rough figure, until the clock has run for as long as a thread's start
_POLL_SECONDS = 0.05
_STAGED_BYTES = 1 << 20  # of a range

_cpu_quota = cache(cgroups.cpu_quota)


class HostWork:
    """Members that threads can take a range at a time."""

    def __init__(self, count: int, nanoseconds_per_lp: float, workspace_bytes: int) -> None:
        self.count, self.nanoseconds_per_lp = count, nanoseconds_per_lp
        self.hardest = nanoseconds_per_lp  # the same figure, for a member that starts far off
        self.workspace_bytes = workspace_bytes
        self.staged_bytes = 0  # for each member, of the inputs that a range has to copy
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


def available_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(cores or 1, _cpu_quota()))


def run(
    sessions: Sequence[HostWork], monitor: Monitor, is_parallel: bool
) -> list[dict[str, Array]]:
    """Solve every member of the sessions, on several threads if that pays.

    `is_parallel` says that the kernel releases the GIL.
    """
    for session in sessions:
        session.begin()
    # A thread that is in a kernel cannot watch the clock or hear Ctrl-C.
    is_watched = monitor.deadline < math.inf
    is_foreseeable = not is_watched and monitor.options.pricing == "auto"
    if is_foreseeable and is_inline(sessions, monitor.options.threads == 1):
        for session in sessions:
            session.solve_range(0, session.count)
            monitor.advance(session.count)
    elif work := sum(session.count * session.nanoseconds_per_lp for session in sessions):
        is_quick = all(session.hardest < _LONGEST_ROUGH_LP for session in sessions)
        caller_works = is_foreseeable and is_quick or not (is_watched or is_parallel)
        threads = _thread_count(sessions, monitor) if is_parallel else 1
        _Crew(_Ranges(sessions, work, threads), monitor).run(caller_works)
    return [session.end() for session in sessions]


def is_inline(sessions: Sequence[HostWork], is_alone: bool = False) -> bool:
    """Return whether the calling thread should solve the sessions alone, and without a pause."""
    work = at_worst = members = staged = 0.0
    for session in sessions:
        work += session.count * session.nanoseconds_per_lp
        at_worst += session.count * session.hardest
        members, staged = members + session.count, staged + session.count * session.staged_bytes
    is_quick = all(session.hardest < _LONGEST_ROUGH_LP for session in sessions)
    needs_no_help = is_quick and (members == 1 or (is_alone and staged <= _STAGED_BYTES))
    return (work < _INLINE or needs_no_help) and at_worst < _LONGEST_ROUGH_RANGE


def _thread_count(sessions: Sequence[HostWork], monitor: Monitor) -> int:
    affordable = physical_memory() // (2 * max(session.workspace_bytes for session in sessions))
    members = sum(session.count for session in sessions)
    return max(1, min(monitor.options.threads or available_cores(), affordable, members))


class _Ranges:
    """The queue from which threads take ranges of members.

    Ranges grow while the pace is being learnt, and shrink so that threads finish together.
    """

    def __init__(self, sessions: Sequence[HostWork], work: float, threads: int) -> None:
        self.sessions, self.threads, self.solved = sessions, threads, 0
        self._waiting, self._first = deque(session for session in sessions if session.count), 0
        self._left, self._done, self._spent = work, 0.0, 0
        self._lock = threading.Lock()

    def _pace(self) -> float:
        return self._spent / self._done if self._spent > _THREAD_START else _LEAST_PACE

    def useful_threads(self) -> int:
        """Return the number of threads that would finish the remaining work soonest.

        The time for k threads is that of k starts and of one part in k of the work.
        """
        best = math.sqrt(max(self._left, 0.0) * self._pace() / _THREAD_START)
        return min(self.threads, round(best))

    def _take(self) -> tuple[HostWork, int, int] | None:
        with self._lock:
            if not self._waiting:
                return None
            session, first, pace = self._waiting[0], self._first, self._pace()
            share = max(self._left / (2 * self.threads - 1), _SHORTEST_RANGE / pace)
            learning = max(_FIRST_RANGE, 3 * self._done)
            count = min(share, learning, _LONGEST_RANGE / pace) / session.nanoseconds_per_lp
            if session.hardest < _LONGEST_ROUGH_LP:  # or else the caller only watches
                count = min(count, _LONGEST_ROUGH_RANGE / session.hardest)
            count = min(count, _STAGED_BYTES / (session.staged_bytes or 1e-9))
            last = min(first + max(1, int(count)), session.count)
            self._left -= (last - first) * session.nanoseconds_per_lp
            self._first = last % session.count
            if last == session.count:
                self._waiting.popleft()
            return session, first, last

    def solve_next(self) -> bool:
        """Solve the next range of members, or return False if none is left."""
        if (taken := self._take()) is None:
            return False
        (session, first, last), began = taken, perf_counter_ns()
        session.solve_range(first, last)
        with self._lock:
            self._done += (last - first) * session.nanoseconds_per_lp
            self._spent += perf_counter_ns() - began
            self.solved += last - first
        if last == session.count and len(self.sessions) > 1:
            session.idle_workspaces.clear()
        return True

    def cancel(self) -> None:
        with self._lock:
            self._waiting.clear()

    def stop(self) -> None:
        """Tell the kernels to stop. They give LIMIT to whatever they have not finished."""
        for session in self.sessions:
            session.control[codes.STOP] = 1


class _Crew:
    """The worker threads of one call.

    They end with it, so there is no pool to share between callers or lose in a fork.
    """

    def __init__(self, ranges: _Ranges, monitor: Monitor) -> None:
        self._ranges, self._monitor, self._reported = ranges, monitor, 0
        self._finished: list[threading.Event] = []
        self._failures: list[BaseException] = []

    def run(self, caller_works: bool) -> None:
        ranges = self._ranges
        if self._monitor.is_late():
            ranges.stop()
        try:
            self._start_up_to(ranges.useful_threads() - 1 if caller_works else ranges.threads)
            while caller_works and ranges.solve_next():
                self._start_up_to(ranges.useful_threads() - 1)
                self._report()
            self._watch()
        except BaseException:
            ranges.cancel()
            ranges.stop()
            for event in self._finished:
                event.wait()
            raise
        self._report()
        if self._failures:
            raise self._failures[0]

    def _start_up_to(self, count: int) -> None:
        while len(self._finished) < count:
            # Thread.start would wait for it to run, which takes as long as a short range.
            _thread.start_new_thread(self._help, (finished := threading.Event(),))
            self._finished.append(finished)

    def _help(self, finished: threading.Event) -> None:
        try:
            while self._ranges.solve_next():
                pass
        except BaseException as error:
            self._failures.append(error)
            self._ranges.cancel()
        finally:
            finished.set()

    def _watch(self) -> None:
        for event in self._finished:
            while not event.is_set():
                left = self._monitor.deadline - monotonic()
                if left <= 0:
                    self._ranges.stop()
                event.wait(min(left, _POLL_SECONDS) if left > 0 else _POLL_SECONDS)
                self._report()

    def _report(self) -> None:
        solved = self._ranges.solved
        self._monitor.advance(solved - self._reported)
        self._reported = solved
