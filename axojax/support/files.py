"""Writing files so that a reader, or a crash, sees all of one or none of it."""

import contextlib
import csv
import errno
import hashlib
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from axojax.support.errors import InputError, StorageError

TEMPORARY = ".axojax-partial-"


def user_path(path: str | os.PathLike[str]) -> Path:
    """With ~ for the home folder, which only a shell expands by itself."""
    return Path(os.path.expanduser(path))  # noqa: PTH111, as Path's refuses an unknown ~name.


def is_litter(name: str) -> bool:
    """What file managers leave in folders, and what an interrupted write of ours does."""
    return name in (".DS_Store", "Thumbs.db", "desktop.ini") or name.startswith(("._", TEMPORARY))


def sync(path: Path) -> None:
    """Make a file's content, or a folder's names, outlast a power cut."""
    if path.is_dir() and os.name == "nt":  # Windows cannot open a folder, and journals its names.
        return
    descriptor = os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # Some network disks cannot.
            raise
    finally:
        os.close(descriptor)


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a temporary path, which takes the place of `path` if nothing goes wrong."""
    temporary = path.with_name(f"{TEMPORARY}{os.urandom(4).hex()}-{path.name}")
    try:
        yield temporary
        sync(temporary)
        temporary.replace(path)
        sync(path.parent)
    finally:
        temporary.unlink(missing_ok=True)


def write_bytes(path: Path, content: bytes) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(content)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8")


def digest(arrays: Mapping[str, np.ndarray], label: str) -> np.ndarray:
    """To be stored among the arrays as "sha256", so that damage is seen."""
    sha = hashlib.sha256(label.encode())
    for name in sorted(arrays.keys() - {"sha256"}):
        sha.update(name.encode() + np.ascontiguousarray(arrays[name]).tobytes())
    return np.frombuffer(sha.digest(), np.uint8)


def cell(value: object) -> object:
    """A value for a CSV file. Text that a spreadsheet would run as a formula gets a leading '."""
    if isinstance(value, str):
        return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value
    if isinstance(value, float):
        return "" if value != value else f"{value:.12g}"
    return value


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Iterable[object]]) -> Path:
    with replacing(path) as temporary, temporary.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(cell, header))
        writer.writerows(map(cell, row) for row in rows)
    return path


def nearest_existing(path: Path) -> Path:
    """The folder in which `path` would be made. Refuses one that cannot be written."""
    existing = next(p for p in (path.absolute(), *path.absolute().parents) if os.path.lexists(p))
    if not existing.is_dir():
        raise InputError(f"{existing} is not a folder. Choose another --out.")
    if not os.access(existing, os.W_OK):
        raise InputError(f"You may not write in {existing}. Choose another --out.")
    return existing


def require_empty(folder: Path) -> None:
    """Refuse a folder that holds anything, since its files might be overwritten."""
    nearest_existing(folder)
    paths = folder.iterdir() if folder.exists() else iter(())
    if held := next((path for path in paths if not is_litter(path.name)), None):
        raise InputError(f"{folder} already holds files ({held.name}). Choose a new --out.")


@contextlib.contextmanager
def saving_to(folder: Path) -> Iterator[None]:
    """Turn a failure to write into a message that says what is safe and what to do."""
    try:
        yield
    except (StorageError, InputError):
        raise
    except (OSError, ValueError) as error:
        # TensorStore reports the system's errors as text in a ValueError.
        full = any(os.strerror(code) in str(error) for code in (errno.ENOSPC, errno.EDQUOT))
        if not (full or isinstance(error, OSError) or "os_error_code" in str(error)):
            raise
        reason = getattr(error, "strerror", None) or str(error).split(" [")[0]
        cause = "the disk is full. Free some space" if full else f"{reason}. Mend that"
        raise StorageError(
            f"Could not write to {folder}: {cause}, then run the same command again. "
            "It carries on from what was saved."
        ) from error
