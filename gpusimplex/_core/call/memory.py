"""This machine's memory: its limit, and arrays whose pages are cheap to touch."""

import math
import mmap
import os
import weakref
from collections.abc import Callable
from contextlib import suppress
from functools import cache

import numpy as np

from ..data.size import TooLargeError, gigabytes
from ..forcing import takes
from . import cgroups

_HUGE_PAGE = 2 << 20
_LARGE = 1 << 19  # bytes, from which one huge page is quicker to touch than the small ones
_MOST_IDLE_BYTES = 64 << 20
_ROOMY = 15 << 20  # so that LPs of many sizes can have the same room

_idle: dict[int, memoryview] = {}  # the oldest first

# glibc keeps twice as much free heap as the largest block that it has freed. Without this one, a
# call's few megabytes of temporaries would go back to the system and be faulted in again each time.
np.empty(2 * _HUGE_PAGE, np.uint8)


def for_filling(shape: tuple[int, ...], dtype: type) -> np.ndarray:
    """As `np.empty`. NumPy asks for huge pages from two on, and they must be aligned.

    Fresh pages can cost a fifth of a call, so those of a result that was dropped are used again.
    """
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if size < _LARGE or not takes("reused_pages"):
        return np.empty(shape, dtype)
    length = (size // _HUGE_PAGE + 2) * _HUGE_PAGE
    room = _take_idle(lambda room: len(room) == length) or np.empty(length, np.uint8).data
    return _on_huge_page(shape, dtype, _lease(room))


def for_touching(size: int) -> np.ndarray:
    """Bytes of which few will be used: on small pages, and by preference some that were in use."""
    room = _take_idle(lambda room: type(room.obj) is mmap.mmap and len(room) >= size)
    return _lease(room or memoryview(_mapped(-(-size // _ROOMY) * _ROOMY)))


def _take_idle(suits: Callable[[memoryview], bool]) -> memoryview | None:
    fitting = (_idle.pop(key, None) for key, room in list(_idle.items()) if suits(room))
    return next(filter(None, fitting), None)


def _lease(room: memoryview) -> np.ndarray:
    lease = np.frombuffer(room, np.uint8)  # the base of every view, and so the last to go
    weakref.finalize(lease, _keep_idle, room).atexit = False  # a result may outlive that hook
    return lease


def _mapped(length: int) -> mmap.mmap:
    try:
        return mmap.mmap(-1, length, access=mmap.ACCESS_COPY)
    except OSError as error:
        raise MemoryError(f"cannot allocate {gigabytes(length)}: {error.strerror}") from error


def _keep_idle(room: memoryview) -> None:
    """Without a lock, since the collector may call this at any moment."""
    if len(room) <= _MOST_IDLE_BYTES:
        _idle[id(room)] = room
    rooms = list(_idle.items())
    while sum(len(kept) for _, kept in rooms) > _MOST_IDLE_BYTES:
        _idle.pop(rooms.pop(0)[0], None)


def untouched_zeros(shape: tuple[int, ...], dtype: type) -> np.ndarray:
    """As `np.zeros`, which may take memory that it has to clear."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if size < _LARGE:
        return np.zeros(shape, dtype)
    room = _mapped((size // _HUGE_PAGE + 2) * _HUGE_PAGE)
    with suppress(AttributeError, OSError):  # one costs as much as a tenth of its small pages
        room.madvise(mmap.MADV_HUGEPAGE)
    return _on_huge_page(shape, dtype, np.frombuffer(room, np.uint8))


def _on_huge_page(shape: tuple[int, ...], dtype: type, room: np.ndarray) -> np.ndarray:
    return np.ndarray(shape, dtype, room, -room.ctypes.data % _HUGE_PAGE)


def check_fits(size: int, what: str, advice: str) -> None:
    if size > physical_memory():
        raise TooLargeError(
            f"{what} would take {gigabytes(size)}, and this machine has "
            f"{gigabytes(physical_memory())} of memory. {advice}"
        )


@cache
def physical_memory() -> int:
    """The machine's memory, or its container's or job's share of it."""
    try:
        total = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError):  # Windows, where a failed allocation raises at once
        return 2**62
    return int(min(total, cgroups.memory_limit()))
