"""The limits on dense size, checked before anything is allocated."""

import os
from functools import cache
from pathlib import Path

MAX_DENSE_ENTRIES = 100_000_000  # of one LP's A: 800 MB, and up to three times that to solve
MAX_SIDE = 5_000_000  # rows, and columns: the kernel finds its vectors by 32-bit offsets


class TooLargeError(MemoryError, ValueError):
    """The problem is beyond a dense solver, or beyond this machine."""


def check_dense_size(m: int, n: int, what: str) -> None:
    if m * n > MAX_DENSE_ENTRIES or max(m, n) > MAX_SIDE:
        raise TooLargeError(
            f"{what} is too large: {m:,} rows × {n:,} columns would take {_size(8 * m * n)} as a "
            f"dense matrix, and the limit is {MAX_DENSE_ENTRIES:,} entries and "
            f"{MAX_SIDE:,} rows or columns. Use a sparse solver such as HiGHS."
        )


def check_fits(size: int, what: str, advice: str) -> None:
    if size > physical_memory():
        raise TooLargeError(
            f"{what} would take {_size(size)}, and this machine has "
            f"{_size(physical_memory())} of memory. {advice}"
        )


@cache
def physical_memory() -> int:
    """The machine's memory, or its container's share of it."""
    try:
        total = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError):  # Windows, where a failed allocation raises at once
        return 2**62
    try:
        return min(total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):
        return total


def _size(size: int) -> str:
    return f"{size / 1e9:,.1f} GB"
