"""A block's checkpoint: the physical state of its members, as one NumPy archive with a digest.

Nothing here depends on padding, neighbour tables or step lengths, so any engine can resume it,
on any device. docs/results.md lists the arrays.
"""

import io
import itertools
import math
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from axojax.ensemble.exchange import Flow
from axojax.ensemble.sections import Sections
from axojax.model.extensions import MOST_KINDS
from axojax.model.point import Point
from axojax.model.state import UNKNOWN, State, entered_s, with_places
from axojax.results.store.layout import Place
from axojax.support.errors import StorageError
from axojax.support.files import digest, replacing

Row = dict[str, Any]  # One member.
Warn = Callable[[str], None]
_POSITIONS = ("x", "y", "present", "host")
_OF_SECTIONS = "sections_"  # Begins the fields of a member whose size changes.
_AS_THEY_ARE = (
    *("key", "organelle_x", "organelle_y", "organelle_present", "organelles_waiting"),
    *("nf_departures", "organelle_arrivals", "overlaps", "cargo_waits", "fault"),
    *("organelle_kind", "further_waiting", "further_arrivals"),
)
_NEWEST, _PREVIOUS = ".npz", ".previous.npz"


class Saved(NamedTuple):
    state: Any  # A `State`, or `Sections` if its point changes size.
    records_done: int


def _physical(point: Point, state: State, n_M: int, n_N: int) -> Row:
    """Of one state or a stack, with room for so many filaments."""
    places = np.r_[:n_M, state.organelle_bonds.shape[-1] + np.arange(n_N)]
    entered = state.entered_step[..., places]
    return {
        **{name: getattr(state, name) for name in _AS_THEY_ARE},
        **{name: getattr(state, name)[..., places] for name in _POSITIONS},
        "entered_s": entered_s(entered, point.steps.per_second, point.zero_step),
        # In float64, so that dividing by the same substep gives the same float32 back.
        "organelle_age_s": np.asarray(state.organelle_age, np.float64) / math.prod(point.steps),
        "organelle_bonds": state.organelle_bonds[..., :n_M],
    }


def to_row(point: Point, saved: Saved) -> Row:
    own = saved.state
    time_s = (int(own.step) - point.zero_step) / point.steps.per_second
    row = {"time_s": time_s, "records_done": saved.records_done}
    if not point.changes_size:
        return _physical(point, own, int(point.values["n_M"]), int(point.values["n_N"])) | row
    n_M, n_N, _ = own.sizes.max(axis=0).astype(int)
    fields = _physical(point, own.states, n_M, n_N) | own.flow._asdict()
    fields |= {"sizes": own.sizes, "recorded": own.recorded}
    row |= {"fault": own.fault, "most_neurofilaments": own.most_neurofilaments}
    return row | {_OF_SECTIONS + name: values for name, values in fields.items()}


def upgraded(row: Row) -> Row:
    """An older checkpoint has only the usual organelle, or lacks the filaments' times of entry."""
    if "x" not in row:
        return row
    none = np.zeros(MOST_KINDS, np.int32)
    return {
        "organelle_kind": np.zeros(len(row["organelle_x"]), np.int32),
        "further_waiting": none,
        "further_arrivals": none,
        "entered_s": np.full(len(row["x"]), np.nan),
    } | row


def _state(point: Point, row: Row, time_s: float) -> State:
    """With no padding."""
    per_second, zero = point.steps.per_second, point.zero_step
    entered = np.round(row["entered_s"] * per_second) + zero * (row["entered_s"] > 0)
    return State(
        **{name: row[name] for name in (*_AS_THEY_ARE, *_POSITIONS, "organelle_bonds")},
        entered_step=np.nan_to_num(entered, nan=UNKNOWN).astype(np.int32),
        organelle_age=(row["organelle_age_s"] * math.prod(point.steps)).astype(np.float32),
        step=np.full(np.shape(row["fault"]), round(time_s * per_second) + zero, np.int32),
    )


def from_row(point: Point, row: Row) -> Saved:
    time_s, done = float(row["time_s"]), int(row["records_done"])
    if not point.changes_size:
        return Saved(with_places(_state(point, row, time_s), *point.capacity[:2]), done)
    own = {n.removeprefix(_OF_SECTIONS): v for n, v in row.items() if n.startswith(_OF_SECTIONS)}
    flow, fullest = Flow(*map(own.__getitem__, Flow._fields)), int(row["most_neurofilaments"])
    return Saved(
        Sections(_state(point, own, time_s), own["sizes"], flow, own["recorded"], fullest), done
    )


def save(folder: Path, name: str, rows: Mapping[Place, Row], is_final: bool) -> None:
    """The checkpoint before it is kept too, until the block is finished."""
    arrays = {"place": np.array(list(rows))}
    for field in dict.fromkeys(field for row in rows.values() for field in row):
        has = [field in row for row in rows.values()]
        values = [np.asarray(row[field]) for row in rows.values() if field in row]
        arrays[field] = np.concatenate(values, axis=None)  # End to end, as they differ in size.
        arrays[f"{field}.shape"] = np.array([value.shape for value in values], int)
        arrays |= {} if all(has) else {f"{field}.members": np.array(has)}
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
        owners = itertools.compress(
            rows.values(), arrays.get(f"{field}.members", [True] * len(rows))
        )
        for row, part, shape in zip(owners, parts, shapes, strict=True):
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
