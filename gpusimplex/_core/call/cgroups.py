"""What a container or a cluster job may use, by Linux's control groups of either version.

A limit may stand on this process's own group or on any group above it.
"""

from collections.abc import Iterator
from contextlib import suppress
from math import inf
from pathlib import Path, PurePosixPath

_PROCESS = Path("/proc/self")


def memory_limit() -> float:
    """Return the tightest limit on memory among the control groups, in bytes, or infinity."""
    names = "memory.max", "memory.limit_in_bytes"
    limits = (_numbers(folder / name) for folder in _groups("memory") for name in names)
    return min((limit[0] for limit in limits if limit), default=inf)


def cpu_quota() -> float:
    """Return the tightest CPU quota among the control groups, in cores, or infinity."""
    quotas = (
        _numbers(folder / "cpu.max")
        or _numbers(folder / "cpu.cfs_quota_us") + _numbers(folder / "cpu.cfs_period_us")
        for folder in _groups("cpu")
    )
    return min((quota[0] / quota[1] for quota in quotas if len(quota) == 2), default=inf)


def _numbers(path: Path) -> list[int]:
    """Read the positive numbers in a file. There are none for no limit, written "max" or -1."""
    with suppress(OSError, ValueError):
        return [number for number in map(int, path.read_bytes().split()) if number > 0]
    return []


def _lines(name: str) -> list[str]:
    with suppress(OSError):
        return (_PROCESS / name).read_text(encoding="utf-8", errors="replace").splitlines()
    return []


def _groups(controller: str) -> Iterator[Path]:
    """Find the folders of this process's group and of its ancestors, where they are mounted."""
    own: dict[str, PurePosixPath] = {}  # by controller, which version 2 leaves empty
    for line in _lines("cgroup"):
        _, controllers, group = line.split(":", 2)
        own |= dict.fromkeys(controllers.split(","), PurePosixPath(group))
    for line in _lines("mountinfo"):
        mount, _, system = (part.split(" ") for part in line.partition(" - "))
        is_version_1 = system[0] == "cgroup" and controller in system[-1].split(",")
        group_path = own.get(controller if is_version_1 else "")
        if group_path is not None and (is_version_1 or system[0] == "cgroup2"):
            root, folder = mount[3], Path(mount[4])
            yield folder
            is_below = group_path.is_relative_to(root)
            for part in group_path.relative_to(root).parts if is_below else ():
                yield (folder := folder / part)
