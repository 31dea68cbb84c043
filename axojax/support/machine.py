"""What this process may use. Under Slurm or in a container, that is not all of the machine."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path

import psutil

_GROUPS, _OWN_GROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def _limits(controller: str, *names: str) -> Iterator[list[float]]:
    """The numbers in those files, for each control group that holds this process and has them."""
    with contextlib.suppress(OSError):
        for line in _OWN_GROUPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):  # Version 2 names none.
                own = Path(path.lstrip("/"))
                for folder in (_GROUPS / controllers / part for part in (own, *own.parents)):
                    with contextlib.suppress(OSError, ValueError):  # No limit is spelt "max".
                        words = [w for name in names for w in (folder / name).read_text().split()]
                        yield list(map(float, words))


def usable_cores() -> int:
    own = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    quotas = (*_limits("cpu", "cpu.max"), *_limits("cpu", "cpu.cfs_quota_us", "cpu.cfs_period_us"))
    return min([own or 1, *(math.ceil(time / period) for time, period in quotas if time > 0)])


def usable_memory() -> int:
    """In bytes."""
    limits = (*_limits("memory", "memory.max"), *_limits("memory", "memory.limit_in_bytes"))
    return int(min([psutil.virtual_memory().total, *(limit[0] for limit in limits)]))


def option_for_local_locks(folder: Path) -> str:
    """That of the folder's mount which keeps its locks from other nodes. Empty if there is none."""
    mounts = psutil.disk_partitions(all=True)
    around = [one for one in mounts if folder.resolve().is_relative_to(one.mountpoint)]
    if not around:
        return ""
    own = max(reversed(around), key=lambda mount: len(mount.mountpoint))  # The last hides others.
    local = (
        "localflock",
        "nolock",
        "nobrl",
        "local_lock=all",
        "local_lock=flock",
        "local_lock=posix",
    )
    return next((option for option in own.opts.split(",") if option in local), "")
