"""Who is working on a folder. The system frees a lock when its process ends, however it ends."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock, Timeout

from axojax.errors import InputError


class Share(NamedTuple):
    """Task `number` of `tasks` owns every block whose position is `number` modulo `tasks`."""

    number: int = 0
    tasks: int = 1

    def clashes_with(self, other: "Share") -> bool:
        return self.tasks != other.tasks or self.number == other.number


def _lock(folder: Path, name: str, timeout: float) -> FileLock:
    return FileLock(folder / "locks" / f"{name}.lock", timeout=timeout)


def _share_lock(folder: Path, share: Share, timeout: float) -> FileLock:
    return _lock(folder, f"task-{share.number}-of-{share.tasks}", timeout)


def briefly(folder: Path, purpose: str) -> FileLock:
    """A lock that is waited for: "layout" to start work or grow, "summary" to write that."""
    (folder / "locks").mkdir(parents=True, exist_ok=True)
    return _lock(folder, purpose, timeout=-1)


def running_shares(folder: Path) -> list[Share]:
    """The shares that a live process holds."""
    running = []
    for path in sorted((folder / "locks").glob("task-*.lock")):
        if match := re.fullmatch(r"task-(\d+)-of-(\d+)", path.stem):
            share = Share(int(match[1]), int(match[2]))
            try:
                # The wait outlasts another process's look at the same lock.
                with _share_lock(folder, share, timeout=0.06):
                    pass
            except Timeout:
                running.append(share)
            except OSError:  # A read-only copy.
                continue
    return running


def refuse_if_busy(folder: Path, share: Share) -> None:
    if any(share.clashes_with(other) for other in running_shares(folder)):
        raise InputError(
            f"Another process is already running the sweep in {folder}. Let it finish, or stop "
            f"it first; `axojax status {folder}` shows how far it is."
        )


@contextlib.contextmanager
def holding(folder: Path, share: Share) -> Iterator[None]:
    """Own `share`. Enter this under the "layout" lock."""
    refuse_if_busy(folder, share)
    with _share_lock(folder, share, timeout=10):
        yield
