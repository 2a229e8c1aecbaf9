"""What the CPU and NumPy backends share: sessions in host memory, run in chunks on threads."""

import math
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from time import monotonic
from typing import Any

import numpy as np

from .._data.arrays import Array, to_host
from .._engine.interface import WARM_SETTINGS
from .._engine.memory import check_fits, physical_memory
from .._engine.monitor import Monitor
from .._engine.task import Task
from ..kernels import codes
from ..kernels.compilers.specialise import Variant
from .job import address

_INLINE_NANOSECONDS = 1e6  # less work than this is not worth starting a thread
_CHUNK_NANOSECONDS = 2e7
_CHUNKS_PER_THREAD = 16  # so that threads finish together
_POLL_SECONDS = 0.05
AUXILIARY, TABLEAU, TINY = Variant(), Variant("tableau"), Variant("tableau", one_pack=True)


def aligned_zeros(length: int, dtype: type) -> np.ndarray:
    """On a cache line, so that no pack straddles two."""
    size = length * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    return np.ndarray(length, dtype, raw, -address(raw) % 64)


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


class HostSession(HostWork):
    """Subclasses say how the job reaches their kernel."""

    def __init__(self, task: Task, pack: int) -> None:
        self.task, self.layout = task, task.plan(pack)
        if (size := self.layout.bytes) > physical_memory():
            advice = "Use the default inverse, or a sparse solver such as HiGHS."
            check_fits(size, "solving an LP of {:,} × {:,}".format(*task.size), advice)
        super().__init__(task.count, task.nanoseconds_per_lp, size)
        self.fields = task.job_fields()
        self.fields["control"] = self.control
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
        if name == "A" and self.fields.get("goes_on"):
            self.set_fields({"goes_on": 0})

    def start_from_last_basis(self, copy: Array) -> None:
        if "basis" in self._buffers:
            self._buffers["basis"][...] = copy
            if self.count == 1 and not self.fields["goes_on"]:
                self.set_fields({"goes_on": 1})
            return
        self.task.inputs["basis"] = self._buffers["basis"] = own = to_host(copy).copy()
        self.task.settings |= WARM_SETTINGS
        steps = self.task.addressing()["steps"]
        self.set_fields(
            dict(WARM_SETTINGS, in_basis=own, steps=steps, goes_on=int(self.count == 1))
        )

    def begin(self) -> None:
        self.control.fill(0)
        self.outputs = self.task.allocate_outputs()
        self.set_fields({f"out_{name}": array for name, array in self.outputs.items()})


class HostBackend:
    name: str
    pack: int
    is_parallel: bool  # whether its kernel releases the GIL

    def zeros(self, length: int, dtype: type) -> Array:
        return aligned_zeros(length, dtype)

    def host(self) -> Any:
        return self

    def variant_for(self, m: int, n: int, suits_tableau: bool) -> Variant:
        if self.pack > 1 and 0 < m <= self.pack and 0 < n <= self.pack:
            return TINY
        return TABLEAU if suits_tableau else AUXILIARY

    def run(self, sessions: Sequence[HostWork], monitor: Monitor) -> list[dict[str, Array]]:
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
            threads = _thread_count(sessions, monitor) if self.is_parallel else 1
            chunks = list(_chunks(sessions, work if self.is_parallel else 0.0, threads))
            threads = min(threads, len(chunks))
            is_quick = all(session.nanoseconds_per_lp < _CHUNK_NANOSECONDS for session in sessions)
            if threads == 1 and (
                is_foreseeable and is_quick or not (is_watched or self.is_parallel)
            ):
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
