"""This machine's memory, and the refusal of what would not fit."""

import os
from functools import cache

from ..data.size import TooLargeError, gigabytes
from . import cgroups


def check_fits(size: int, what: str, advice: str) -> None:
    if size > physical_memory():
        raise TooLargeError(
            f"{what} would take {gigabytes(size)}, and this machine has "
            f"{gigabytes(physical_memory())} of memory. {advice}"
        )


@cache
def physical_memory() -> int:
    """Return the machine's memory, or the share of it that the container or job has."""
    try:
        total = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError):  # Windows, where a failed allocation raises at once
        return 2**62
    return int(min(total, cgroups.memory_limit()))
