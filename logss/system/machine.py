"""The cores and memory that this process may use, within its control groups."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

_GROUPS, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def cores(groups: Path = _GROUPS, membership: Path = _MEMBERSHIP) -> int:
    """The cores that we may run on, or fewer if a quota of CPU time keeps fewer busy."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = [allowed or 1]
    for folder in _folders("cpu", groups, membership):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):  # No limit is `max` in version 2, and -1 in 1.
                words = " ".join((folder / name).read_text() for name in names).split()
                quota, period = map(int, words)
                if quota > 0:
                    limits.append(math.ceil(quota / period))
    return min(limits)


def memory_bytes(groups: Path = _GROUPS, membership: Path = _MEMBERSHIP) -> int:
    """The machine's memory, or a control group's limit if that is less."""
    limits = [psutil.virtual_memory().total]
    for folder in _folders("memory", groups, membership):
        for name in ("memory.max", "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):
                limits.append(int((folder / name).read_text()))
    return min(limits)


def _folders(controller: str, groups: Path, membership: Path) -> Iterator[Path]:
    """Our own group and all above it, as each may set a limit. A container sees only the top."""
    try:
        lines = membership.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            top, own = groups / controller if controllers else groups, Path(path.lstrip("/"))
            yield from (top / part for part in (own, *own.parents))
