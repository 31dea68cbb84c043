"""Reading the checkpoints of format version 1, which are Orbax's: a folder for each."""

import functools
import logging
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from axojax.files import is_litter
from axojax.results.layout import Block, Place
from axojax.sweep.checkpoints import Row, Warn, digest, patiently, set_aside


@functools.cache
def _orbax() -> Any:
    import orbax.checkpoint as ocp

    for noisy in ("absl", "asyncio"):  # Their errors also come back as exceptions.
        logging.getLogger(noisy).setLevel(logging.CRITICAL)
    usual_hook = sys.unraisablehook

    def hook(event: Any) -> None:
        # When one read of a damaged checkpoint fails, the others outlive Orbax's event loop.
        if str(event.exc_value) != "Event loop is closed":
            usual_hook(event)

    sys.unraisablehook = hook
    return ocp


def _arrays(path: Path, name: str) -> dict[str, np.ndarray] | None:
    """None if it is damaged."""
    checkpointer = _orbax().PyTreeCheckpointer()
    # Orbax takes brackets in a path for a pattern, and stumbles on litter, so it reads a copy.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        copy = functools.partial(
            shutil.copytree,
            path,
            clean := Path(scratch) / "checkpoint",
            ignore=lambda _, names: list(filter(is_litter, names)),
            dirs_exist_ok=True,
        )
        patiently(copy, path)
        for _ in range(2):
            try:
                arrays = {k: np.asarray(v) for k, v in checkpointer.restore(clean).items()}
                if np.array_equal(arrays.pop("sha256"), digest(arrays, name)):
                    return arrays
            except MemoryError:
                raise
            except Exception:  # Damage shows as almost any error, from any of Orbax's layers.
                continue
    return None


def restore(folder: Path, block: Block, warn: Warn) -> dict[Place, Row]:
    """The members in the newest sound checkpoint. Orbax numbers one only when it is whole."""
    numbered = (path for path in (folder / block.name).glob("*") if path.name.isdecimal())
    for path in sorted(numbered, key=lambda path: -int(path.name)):
        if (arrays := _arrays(path, block.name)) is not None:
            realizations = enumerate(arrays.pop("realization").tolist())
            return {
                (*block.points[0], realization): {key: values[i] for key, values in arrays.items()}
                for i, realization in realizations
            }
        set_aside(path, folder.parent, warn)
    return {}
