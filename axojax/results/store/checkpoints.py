"""A block's checkpoint: the physical state of its members, as one NumPy archive with a digest.

Nothing here depends on padding, neighbour tables or step lengths, so any engine can resume it,
on any device. docs/results.md lists the arrays.
"""

import io
import math
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from axojax.model.extensions import MOST_KINDS
from axojax.model.point import Point
from axojax.model.state import FREE, NO_PLACE, UNKNOWN, State, entered_s
from axojax.results.store.layout import Place
from axojax.support.errors import StorageError
from axojax.support.files import digest, replacing

Row = dict[str, Any]  # One member.
Warn = Callable[[str], None]
# With the value of padding.
_PER_FILAMENT = {"x": 0, "y": 0, "present": False, "host": FREE}
_AS_THEY_ARE = (
    *("key", "organelle_x", "organelle_y", "organelle_present", "organelles_waiting"),
    *("nf_departures", "organelle_arrivals", "overlaps", "cargo_waits", "fault"),
    *("organelle_kind", "further_waiting", "further_arrivals"),
)
_NEWEST, _PREVIOUS = ".npz", ".previous.npz"


class Saved(NamedTuple):
    state: State
    records_done: int


def to_row(point: Point, saved: Saved) -> Row:
    state, places = saved.state, point.real_places
    return {
        **{name: getattr(state, name) for name in _AS_THEY_ARE},
        **{name: getattr(state, name)[places] for name in _PER_FILAMENT},
        "time_s": (int(state.step) - point.zero_step) / point.steps.per_second,
        "entered_s": entered_s(state.entered_step[places], point.steps.per_second, point.zero_step),
        # In float64, so that dividing by the same substep gives the same float32 back.
        "organelle_age_s": np.asarray(state.organelle_age, np.float64) / math.prod(point.steps),
        "organelle_bonds": state.organelle_bonds[:, : int(point.values["n_M"])],
        "records_done": saved.records_done,
    }


def upgraded(row: Row) -> Row:
    """An older checkpoint has only the usual organelle, or lacks the filaments' times of entry."""
    none = np.zeros(MOST_KINDS, np.int32)
    return {
        "organelle_kind": np.zeros(len(row["organelle_x"]), np.int32),
        "further_waiting": none,
        "further_arrivals": none,
        "entered_s": np.full(len(row["x"]), np.nan),
    } | row


def from_row(point: Point, row: Row) -> Saved:
    fields: dict[str, Any] = {name: row[name] for name in _AS_THEY_ARE}
    for name, padding in _PER_FILAMENT.items():
        fields[name] = np.full(point.capacity.filaments, padding, row[name].dtype)
        fields[name][point.real_places] = row[name]
    fields["entered_step"] = np.full(point.capacity.filaments, NO_PLACE, np.int32)
    entered = np.round(row["entered_s"] * point.steps.per_second) + point.zero_step * (
        row["entered_s"] > 0
    )
    fields["entered_step"][point.real_places] = np.nan_to_num(entered, nan=UNKNOWN)
    spare = point.capacity.microtubules - row["organelle_bonds"].shape[1]
    fields["organelle_bonds"] = np.pad(row["organelle_bonds"], ((0, 0), (0, spare)))
    fields["organelle_age"] = (row["organelle_age_s"] * math.prod(point.steps)).astype(np.float32)
    fields["step"] = np.int32(
        round(float(row["time_s"]) * point.steps.per_second) + point.zero_step
    )
    return Saved(State(**fields), int(row["records_done"]))


def save(folder: Path, name: str, rows: Mapping[Place, Row], is_final: bool) -> None:
    """The checkpoint before it is kept too, until the block is finished."""
    arrays = {"place": np.array(list(rows))}
    for field in next(iter(rows.values())):  # Members differ in size, so they go end to end.
        values = [np.asarray(row[field]) for row in rows.values()]
        arrays[field] = np.concatenate(values, axis=None)
        arrays[f"{field}.shape"] = np.array([value.shape for value in values], int)
    newest, previous = folder / f"{name}{_NEWEST}", folder / f"{name}{_PREVIOUS}"
    folder.mkdir(exist_ok=True)
    with replacing(newest) as temporary:
        with temporary.open("wb") as file:
            np.savez(file, sha256=digest(arrays, name), **arrays)  # type: ignore[arg-type]
        if newest.exists():
            newest.replace(previous)
    if is_final:
        previous.unlink(missing_ok=True)


def retry_read(read: Callable[[], Any], path: Path) -> Any:
    """A network disk's errors may pass, and say nothing of what the file holds."""
    for pause_s in (0.2, 2, None):
        try:
            return read()
        except OSError as error:
            if pause_s is None:
                raise StorageError(
                    f"Could not read {path}: {error.strerror or error}. It is left as it is. "
                    "Mend that, then run the same command again."
                ) from error
            time.sleep(pause_s)


def _rows(content: bytes, name: str) -> dict[Place, Row] | None:
    """None if it is damaged."""
    try:
        arrays = dict(np.load(io.BytesIO(content)))
        if not np.array_equal(arrays["sha256"], digest(arrays, name)):
            return None
    except MemoryError:
        raise
    except Exception:  # Damage shows as almost any error.
        return None
    rows: dict[Place, Row] = {tuple(place): {} for place in arrays["place"].tolist()}
    for field in (key for key in arrays if f"{key}.shape" in arrays):
        shapes = arrays[f"{field}.shape"]
        parts = np.split(arrays[field], np.cumsum(shapes.prod(axis=1))[:-1])
        for row, part, shape in zip(rows.values(), parts, shapes, strict=True):
            row[field] = part.reshape(shape)[()]
    return {place: upgraded(row) for place, row in rows.items()}


def set_aside(path: Path, folder: Path, warn: Warn) -> None:
    """Move what was shown to be damaged to where nothing reads or deletes it."""
    target = folder / "damaged" / f"{time.time_ns()}-{path.name}"
    target.parent.mkdir(exist_ok=True)
    path.rename(target)
    warn(f"The checkpoint {path} is damaged, and is now {target}. Going back to the state before.")


def restore(folder: Path, name: str, warn: Warn) -> dict[Place, Row]:
    """The members in the newest sound checkpoint."""
    for path in (folder / f"{name}{_NEWEST}", folder / f"{name}{_PREVIOUS}"):
        if retry_read(path.exists, path):
            if (rows := _rows(retry_read(path.read_bytes, path), name)) is not None:
                return rows
            set_aside(path, folder.parent, warn)
    return {}
