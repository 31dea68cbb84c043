"""A block's checkpoints: the physical state of its members, saved with Orbax.

Nothing here depends on padding, neighbour tables or step lengths, so another device or a later
engine can resume it. docs/results.md lists the arrays.
"""

import functools
import hashlib
import logging
import shutil
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from axojax.engines.jax.state import FREE, State
from axojax.ensemble.batch import with_slots
from axojax.model.point import Point

Tree = dict[str, np.ndarray]
_PER_FILAMENT = {"x": 0, "y": 0, "present": False, "host": FREE}  # And the value of padding.
_AS_THEY_ARE = (
    *("key", "organelle_x", "organelle_y", "organelle_present", "organelles_waiting"),
    *("nf_departures", "organelle_arrivals", "overlaps", "cargo_waits", "fault"),
)


class Saved(NamedTuple):
    state: State
    records_done: int


def _real_places(point: Point) -> np.ndarray:
    n_M, n_N = int(point.values["n_M"]), int(point.values["n_N"])
    return np.concatenate([np.arange(n_M), point.capacity.microtubules + np.arange(n_N)])


def _substep_s(point: Point) -> float:
    return 1 / (point.steps.per_second * point.steps.substeps)


def _physical(point: Point, state: State) -> dict[str, Any]:
    places = _real_places(point)
    return {
        **{name: getattr(state, name) for name in _AS_THEY_ARE},
        **{name: getattr(state, name)[places] for name in _PER_FILAMENT},
        "time_s": int(state.step) / point.steps.per_second,
        # In float64, so that dividing by the same substep gives the same float32 back.
        "organelle_age_s": np.asarray(state.organelle_age, np.float64) * _substep_s(point),
        # Orbax refuses an empty array.
        "organelle_bonds": state.organelle_bonds[:, : max(1, int(point.values["n_M"]))],
    }


def _padded(point: Point, row: Tree) -> State:
    fields: dict[str, Any] = {name: row[name] for name in _AS_THEY_ARE}
    for name, padding in _PER_FILAMENT.items():
        fields[name] = np.full(point.capacity.filaments, padding, row[name].dtype)
        fields[name][_real_places(point)] = row[name]
    spare = point.capacity.microtubules - row["organelle_bonds"].shape[1]
    fields["organelle_bonds"] = np.pad(row["organelle_bonds"], ((0, 0), (0, spare)))
    fields["organelle_age"] = (row["organelle_age_s"] / _substep_s(point)).astype(np.float32)
    fields["step"] = np.int32(round(float(row["time_s"]) * point.steps.per_second))
    return State(**fields)


def _digest(tree: Tree, block_name: str) -> np.ndarray:
    digest = hashlib.sha256(block_name.encode())
    for name in sorted(tree.keys() - {"sha256"}):
        digest.update(name.encode() + np.ascontiguousarray(tree[name]).tobytes())
    return np.frombuffer(digest.digest(), np.uint8)


@functools.cache
def _orbax() -> Any:
    import orbax.checkpoint as ocp  # Seconds, which a fresh run can spend once it is stepping.

    for noisy in ("absl", "asyncio"):  # Their errors also come back as exceptions.
        logging.getLogger(noisy).setLevel(logging.CRITICAL)
    usual_hook = sys.unraisablehook

    def hook(event: Any) -> None:
        # When one read of a damaged checkpoint fails, the others outlive Orbax's event loop.
        if str(event.exc_value) != "Event loop is closed":
            usual_hook(event)

    sys.unraisablehook = hook
    return ocp


def _numbered(folder: Path) -> list[Path]:
    """The complete checkpoints, newest first. Orbax gives one its number only when it is whole."""
    found = (path for path in folder.glob("*") if path.name.isdecimal())
    return sorted(found, key=lambda path: -int(path.name))


def save(folder: Path, point: Point, members: Mapping[int, Saved], previous: Path | None) -> Path:
    """Write a new checkpoint, and then remove all but it and `previous`."""
    slots = max(len(saved.state.organelle_x) for saved in members.values())
    rows = [
        _physical(point, with_slots(saved.state, slots))
        | {"realization": realization, "records_done": saved.records_done}
        for realization, saved in sorted(members.items())
    ]
    tree = {name: np.stack([row[name] for row in rows]) for name in rows[0]}
    tree["sha256"] = _digest(tree, folder.name)
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / str(1 + max((int(path.name) for path in _numbered(folder)), default=0))
    _orbax().PyTreeCheckpointer().save(path.absolute(), tree)
    for marker in path.glob("commit_success.txt"):  # Orbax notes the absolute path in it.
        marker.write_text("")
    for other in folder.iterdir():
        if other not in (path, previous):
            shutil.rmtree(other, ignore_errors=True)
    return path


def restore(
    folder: Path, point: Point, warn: Callable[[str], None]
) -> tuple[dict[int, Saved], Path | None]:
    """The members in the newest sound checkpoint, and its path."""
    for path in _numbered(folder):
        checkpointer = _orbax().PyTreeCheckpointer()
        try:
            tree = {k: np.asarray(v) for k, v in checkpointer.restore(path.absolute()).items()}
            sound = np.array_equal(tree["sha256"], _digest(tree, folder.name))
        except Exception:  # Damage shows as almost any error, from any of Orbax's layers.
            sound = False
        if not sound:
            warn(f"The checkpoint {path} is damaged. Going back to the state before it.")
            continue
        del tree["sha256"]
        rows = [{k: v[i] for k, v in tree.items()} for i in range(len(tree["realization"]))]
        return {
            int(row["realization"]): Saved(_padded(point, row), int(row["records_done"]))
            for row in rows
        }, path
    return {}, None
