"""Reading the checkpoints of format version 1, which are Orbax's: a folder for each."""

import functools
from pathlib import Path

import numpy as np

from axojax.results.store.checkpoints import Row, Warn, retry_read, set_aside, upgraded
from axojax.results.store.layout import Block, Place
from axojax.support import orbax
from axojax.support.files import digest


def _arrays(path: Path, name: str) -> dict[str, np.ndarray] | None:
    """None if it is damaged."""
    for _ in range(2):
        arrays = retry_read(functools.partial(orbax.read, path), path)
        if arrays and np.array_equal(arrays.pop("sha256", None), digest(arrays, name)):
            return arrays
    return None


def restore(folder: Path, block: Block, warn: Warn) -> dict[Place, Row]:
    """The members in the newest sound checkpoint. Orbax numbers one only when it is whole."""
    numbered = (path for path in (folder / block.name).glob("*") if path.name.isdecimal())
    for path in sorted(numbered, key=lambda path: -int(path.name)):
        if (arrays := _arrays(path, block.name)) is not None:
            realizations = enumerate(arrays.pop("realization").tolist())
            return {
                (*block.points[0], realization): upgraded(
                    {key: values[i] for key, values in arrays.items()}
                )
                for i, realization in realizations
            }
        set_aside(path, folder.parent, warn)
    return {}
