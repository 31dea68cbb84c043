"""Writing files so that a reader, or a crash, sees all of one or none of it."""

import contextlib
import csv
import errno
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from axojax.errors import InputError, StorageError

TEMPORARY = ".axojax-partial-"


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a temporary path, which takes the place of `path` if nothing goes wrong."""
    temporary = path.with_name(f"{TEMPORARY}{os.urandom(4).hex()}-{path.name}")
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8")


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
    if folder.exists() and (held := next(folder.iterdir(), None)):
        raise InputError(f"{folder} already holds files ({held.name}). Choose a new --out.")


@contextlib.contextmanager
def saving_to(folder: Path) -> Iterator[None]:
    """Turn a failure to write into a message that says what is safe and what to do."""
    try:
        yield
    except StorageError:
        raise
    except (OSError, ValueError) as error:
        # Orbax's storage layer reports the system's errors as text in a ValueError.
        full = any(os.strerror(code) in str(error) for code in (errno.ENOSPC, errno.EDQUOT))
        if not (full or isinstance(error, OSError) or "os_error_code" in str(error)):
            raise
        reason = getattr(error, "strerror", None) or str(error).split(" [")[0]
        cause = "the disk is full. Free some space" if full else f"{reason}. Mend that"
        raise StorageError(
            f"Could not write to {folder}: {cause}, then run the same command again. "
            "It carries on from what was saved."
        ) from error
