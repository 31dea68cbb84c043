"""Who is working on a folder. The system frees a lock when its process ends, however it ends."""

import contextlib
import functools
import re
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock, Timeout

from axojax.support.errors import InputError
from axojax.support.machine import option_for_local_locks


class Busy(InputError):
    """Another process has the work."""


class TaskShard(NamedTuple):
    """Task `number` of `tasks` owns every block whose position is `number` modulo `tasks`."""

    number: int = 0
    tasks: int = 1

    def clashes_with(self, other: "TaskShard") -> bool:
        return self.tasks != other.tasks or self.number == other.number


@functools.cache
def _require_flock(locks: Path) -> None:
    """Without it filelock would use marker files, which `running_shares` cannot see."""
    if sys.platform == "win32":
        return
    import fcntl

    with tempfile.TemporaryFile(dir=locks) as probe:
        try:
            fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            raise InputError(
                f"The disk of {locks.parent} does not support flock ({error.strerror}), so two "
                "processes could overwrite each other's work there. Put --out on another disk, or "
                "have this one mounted with its flock option."
            ) from None


def require_shared_locks(folder: Path) -> None:
    """For tasks that may run on several nodes. They write into the same files, under locks."""
    if option := option_for_local_locks(folder):
        raise InputError(
            f"The disk of {folder} is mounted with {option}, so one node cannot see another's "
            "locks, and tasks would destroy each other's results. Put --out on another disk, or "
            "run a single task."
        )


def blocking_lock(folder: Path, purpose: str) -> FileLock:
    """A lock that is waited for: "layout" to start work or grow, "summary" to write that."""
    (folder / "locks").mkdir(parents=True, exist_ok=True)
    _require_flock(folder.absolute() / "locks")
    return FileLock(folder / "locks" / f"{purpose}.lock", timeout=-1)


def _is_held(path: Path) -> bool:
    """Looking writes nothing and waits for nothing, and two who look do not meet."""
    try:
        if sys.platform == "win32":
            with FileLock(path, timeout=0):
                return False
        import fcntl

        with path.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except (BlockingIOError, Timeout):
        return True
    except OSError:  # It has just gone, or this is a copy on a disk that has no locks.
        return False
    return False


def running_shares(folder: Path) -> list[TaskShard]:
    """The shares that a live process holds."""
    paths = sorted((folder / "locks").glob("task-*.lock"))
    named = ((path, re.fullmatch(r"task-(\d+)-of-(\d+)", path.stem)) for path in paths)
    return [
        TaskShard(int(match[1]), int(match[2])) for path, match in named if match and _is_held(path)
    ]


def refuse_if_busy(folder: Path, share: TaskShard) -> None:
    if any(share.clashes_with(other) for other in running_shares(folder)):
        raise Busy(
            f"Another process is already running the sweep in {folder}. Let it finish, or stop "
            f"it first; `axojax status {folder}` shows how far it is."
        )


@contextlib.contextmanager
def holding(folder: Path, share: TaskShard) -> Iterator[None]:
    """Own `share`. Enter this under the "layout" lock."""
    refuse_if_busy(folder, share)
    with FileLock(folder / "locks" / f"task-{share.number}-of-{share.tasks}.lock", timeout=10):
        yield
