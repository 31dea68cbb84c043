"""Named arrays as an Orbax checkpoint.

Orbax takes brackets in a path for a pattern, and stumbles on litter, so it works on a clean copy.
"""

import functools
import logging
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from axojax.support.files import is_litter


@functools.cache
def _checkpointer() -> Any:
    import orbax.checkpoint as ocp

    for noisy in ("absl", "asyncio"):  # Their errors also come back as exceptions.
        logging.getLogger(noisy).setLevel(logging.CRITICAL)
    usual_hook = sys.unraisablehook

    def hook(event: Any) -> None:
        # When one read of a damaged checkpoint fails, the others outlive Orbax's event loop.
        if str(event.exc_value) != "Event loop is closed":
            usual_hook(event)

    sys.unraisablehook = hook
    return ocp.PyTreeCheckpointer


def write(path: Path, arrays: dict[str, np.ndarray]) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        _checkpointer()().save(clean := Path(scratch) / "checkpoint", arrays)
        for mark in clean.glob("commit_success.txt"):  # It names the scratch folder.
            mark.write_bytes(b"")
        shutil.copytree(clean, path)


def read(path: Path) -> dict[str, np.ndarray] | None:
    """None if Orbax cannot make sense of it."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        clean = Path(scratch) / "checkpoint"
        shutil.copytree(path, clean, ignore=lambda _, names: list(filter(is_litter, names)))
        checkpointer = _checkpointer()()
        try:
            return {name: np.asarray(array) for name, array in checkpointer.restore(clean).items()}
        except MemoryError:
            raise
        except Exception:  # Damage shows as almost any error, from any of Orbax's layers.
            return None
