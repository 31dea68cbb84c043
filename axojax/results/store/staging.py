"""Changing a folder's layout in one stroke, whenever the process is killed.

The new store and checkpoints are built on a stage within the folder, and its manifest is written
last. Until then the stage means nothing. From then on, whatever is still on it is the current one.
"""

import contextlib
import shutil
from collections.abc import Iterator
from pathlib import Path

from axojax.results.store.layout import CHECKPOINTS, STORE
from axojax.support.files import sync

MANIFEST, STAGE = "axojax.json", ".axojax-stage"


def current(folder: Path, name: str) -> Path:
    """Where the manifest, the store or the checkpoints are now."""
    stage = folder / STAGE
    return (
        stage / name if (stage / MANIFEST).exists() and (stage / name).exists() else folder / name
    )


def settle(folder: Path) -> None:
    """Move a complete stage into place, or drop an incomplete one. Needs the "layout" lock."""
    stage = folder / STAGE
    if (stage / MANIFEST).exists():
        for name in (STORE, CHECKPOINTS):
            if (stage / name).exists():
                if (folder / name).exists():
                    (folder / name).rename(stage / f"old-{name}")
                (stage / name).rename(folder / name)
        sync(folder)
        (stage / MANIFEST).replace(folder / MANIFEST)
        sync(folder)
    shutil.rmtree(stage, ignore_errors=True)


@contextlib.contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """An empty stage. It takes effect if its manifest is written."""
    settle(folder)
    (folder / STAGE / CHECKPOINTS).mkdir(parents=True)
    try:
        yield folder / STAGE
    finally:
        settle(folder)


def sync_all(stage: Path) -> None:
    for path in (*stage.rglob("*"), stage, stage.parent, stage.parent.absolute().parent):
        with contextlib.suppress(PermissionError):  # The last may be a folder that we cannot list.
            sync(path)
