"""Saving and loading the states of people's own loops.

A saved state is a folder with `axojax-state.json` and a numbered Orbax checkpoint. A new one is
complete before it gets its number, and the old one goes only after that.
"""

import json
import os
import shutil
from pathlib import Path

import jax
import numpy as np

import axojax.engines.jax.state  # noqa: F401, which makes State a pytree.
from axojax.model.state import FIELDS, UNKNOWN, State
from axojax.model.steps import REVISION
from axojax.support import orbax
from axojax.support.errors import InputError
from axojax.support.files import TEMPORARY, digest, sync, user_path, write_text

STATE_VERSION = 2
_MARK = "axojax-state.json"


def _numbered(folder: Path) -> list[Path]:
    found = (path for path in folder.iterdir() if path.name.isdecimal())
    return sorted(found, key=lambda path: int(path.name))


def _version(folder: Path) -> int:
    try:
        version = int(json.loads((folder / _MARK).read_bytes())["state_version"])
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(
            f"{folder} is not a state that axojax.save_state wrote: it has no readable {_MARK}. "
            "Check the path."
        ) from None
    if version > STATE_VERSION:
        raise InputError(
            f"{folder} has state version {version}, and this axojax reads up to version "
            f"{STATE_VERSION}. Upgrade axojax to open it."
        )
    return version


def _on_host(state: State) -> dict[str, np.ndarray]:
    if not isinstance(state, State):
        raise InputError(f"save_state takes a path and then a state, not {type(state).__name__}.")
    if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(state)):
        raise InputError("A state cannot be saved within jit, vmap or scan. Save what they return.")
    arrays = {name: np.asarray(jax.device_get(getattr(state, name))) for name in FIELDS}
    if not arrays["step"].size:
        raise InputError("This stack holds no states, so there is nothing to save.")
    arrays["scheme_revision"] = np.asarray(REVISION)
    return arrays | {"sha256": digest(arrays, _MARK)}


def save_state(path: str | os.PathLike[str], state: State, *, overwrite: bool = False) -> None:
    """Write a state with Orbax, so that a crash leaves either all of it or what was there before.

    Args:
        path: A new folder. It may be relative.
        state: From `init` or `step`, or a stack of them, which may be sharded over devices. The
            model is not saved: call `make_model` again with the same arguments.
        overwrite: Whether to replace a state that was saved at `path`. Nothing else is replaced.

    Raises:
        InputError: If something is at `path` that may not be replaced.

    Example:
        >>> axojax.save_state("first", axojax.init(axojax.make_model()))
    """
    folder, arrays = user_path(path).resolve(), _on_host(state)
    if replaces := os.path.lexists(folder):
        if not (overwrite and (folder / _MARK).exists()):
            fix = "Pass overwrite=True, or choose" if (folder / _MARK).exists() else "Choose"
            raise InputError(f"{path} exists. {fix} another path.")
        _version(folder)
    older = _numbered(folder) if replaces else []
    number = str(int(older[-1].name) + 1 if older else 0)
    stage = (folder if replaces else folder.parent) / f"{TEMPORARY}{os.urandom(4).hex()}"
    try:
        orbax.write(stage / number, arrays)
        write_text(stage / _MARK, json.dumps({"state_version": STATE_VERSION}) + "\n")
        for part in stage.rglob("*"):
            sync(part)
        if (
            replaces
        ):  # The mark first, so that an older axojax never meets a state that it cannot read.
            (stage / _MARK).replace(folder / _MARK)
            (stage / number).rename(folder / number)
        else:
            stage.rename(folder)
        sync(stage.parent)
    finally:
        shutil.rmtree(stage, ignore_errors=True)
    for old in older:
        shutil.rmtree(old)


def load_state(
    path: str | os.PathLike[str], *, sharding: jax.sharding.Sharding | None = None
) -> State:
    """Read what `save_state` wrote. Stepping on from it gives the same bits as not stopping.

    Args:
        path: The folder that was saved.
        sharding: How to spread a stack over devices. Unless given, it goes on the default one.

    Returns:
        The state, or the stack of states.

    Raises:
        InputError: If `path` is not a saved state, is damaged, or needs a newer axojax.

    Example:
        >>> axojax.save_state("kept", axojax.init(axojax.make_model()))
        >>> int(axojax.load_state("kept").step)
        0
    """
    _version(folder := user_path(path).resolve())
    arrays = orbax.read(saved[-1]) if (saved := _numbered(folder)) else None
    if not arrays or not np.array_equal(arrays.get("sha256", ()), digest(arrays, _MARK)):
        raise InputError(f"The state in {path} is damaged. Restore it from a copy.")
    arrays.setdefault("entered_step", np.full(arrays["x"].shape, UNKNOWN, np.int32))  # Version 1.
    return jax.device_put(State(*(arrays[name] for name in FIELDS)), sharding)
