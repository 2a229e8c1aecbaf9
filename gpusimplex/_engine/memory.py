"""The limit that this machine's memory sets."""

import os
from functools import cache
from pathlib import Path

from .._data.size import TooLargeError, gigabytes


def check_fits(size: int, what: str, advice: str) -> None:
    if size > physical_memory():
        raise TooLargeError(
            f"{what} would take {gigabytes(size)}, and this machine has "
            f"{gigabytes(physical_memory())} of memory. {advice}"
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
