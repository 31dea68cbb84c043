"""Reading the Zarr store, so that a lost or damaged file is an error and never a fill value."""

import contextlib
import hashlib
import itertools
import json
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import tensorstore
from jaxtyping import Bool, Int

from axojax.analysis.observables import NO_VALUE, RAISED, STATIC, is_marked
from axojax.results.store.layout import (
    ALL_PROGRESS,
    STORE,
    Labelled,
)
from axojax.results.store.manifest import read_manifest
from axojax.results.store.staging import MANIFEST, current
from axojax.support.errors import InputError
from axojax.support.files import user_path

Selection = Sequence[Int[np.ndarray, " _"]]  # Indices along each dimension.
PRIVATE = ("constant", "layout_digest", "arrays_digest", "coordinates")  # Of the attributes.
_first_user: list[int] = []  # The id of the process that has used TensorStore.


class Damage(InputError):
    def __init__(self, path: Path, what: str = "is missing") -> None:
        super().__init__(
            f"{path} {what}. If the folder was moved, open it again. Otherwise restore that file "
            "from a copy, or run the folder's sweep.toml into a new --out."
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return InputError, self.args


def arrays_digest(root: dict[str, Any]) -> str:
    """Of the arrays' metadata, which holds the values of those that are constant."""
    described = [root["consolidated_metadata"], root["attributes"].get("constant")]
    return hashlib.sha256(json.dumps(described, sort_keys=True).encode()).hexdigest()


def _is_forked() -> bool:
    """TensorStore aborts a process that was forked after it was used, and a pool then hangs."""
    return bool(_first_user) and _first_user[0] != os.getpid()


def refuse_if_forked() -> None:
    if _is_forked():
        raise InputError(
            "This process was forked from one that had used a result folder, so it can read "
            'results but not run a sweep. Make the pool with multiprocessing.get_context("spawn").'
        )


def open_array(path: Path, metadata: dict[str, Any]) -> Any:
    refuse_if_forked()
    _first_user[:] = [os.getpid()]
    spec = {
        "driver": "zarr3",
        "kvstore": {"driver": "file", "path": f"{path}{os.sep}"},
        "metadata": metadata,
        "store_data_equal_to_fill_value": True,  # So that a file which is not there was lost.
    }
    return tensorstore.open(spec, open=True, assume_metadata=True).result()


def as_slices(selection: Selection) -> tuple[Any, ...]:
    """TensorStore is much faster with a slice than with the same indices as an array."""
    return tuple(
        slice(int(at[0]), int(at[-1]) + 1) if len(at) and (np.diff(at) == 1).all() else at
        for at in selection
    )


class StoreReader:
    """A folder's arrays as they stood when it was opened. Opening changes nothing."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.manifest = read_manifest(user_path(folder))
        self.folder = user_path(folder).resolve()  # TensorStore refuses a path with "..".
        self.path = current(self.folder, STORE)
        root = self._root()
        self.attributes: dict[str, Any] = root["attributes"]
        self.metadata: dict[str, Any] = root["consolidated_metadata"]["metadata"]
        self.swept = tuple(self.metadata["records_done"]["dimension_names"][:-1])
        self.recorded = self.manifest.recorded()
        self._arrays: dict[str, Any] = {}
        self._fixed: dict[str, Labelled] = {}
        # Before any record, so that it never promises more than they hold.
        names = [name for name in ALL_PROGRESS if name in self.metadata]  # In the order written.
        read = {name: self._read_progress(name) for name in reversed(names)}
        self.progress = {name: read[name] for name in names}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_arrays": {}}

    def _root(self) -> dict[str, Any]:
        path = self.path / "zarr.json"
        with self._intact(path):
            root: dict[str, Any] = json.loads(path.read_bytes())
            if root["attributes"]["arrays_digest"] != arrays_digest(root):
                raise Damage(path, "is damaged")
            if root["attributes"]["layout_digest"] != self.manifest.layout_digest():
                raise Damage(self.folder / MANIFEST, f"does not describe {path}")
        return root

    @contextlib.contextmanager
    def _intact(self, path: Path) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except FileNotFoundError:
            raise Damage(path) from None
        except (OSError, ValueError, KeyError, TypeError, RuntimeError) as error:
            key = re.search(rf"{path.name}[/\\](c(?:\.\d+)+)", str(error))
            reason = str(error).split(" [")[0].rpartition(": ")[2]
            raise Damage(path / key[1] if key else path, f"cannot be read ({reason})") from error

    def array(self, name: str) -> Any:
        if name not in self._arrays:
            self._arrays[name] = open_array(self.path / name, self.metadata[name])
        return self._arrays[name]

    def _with_zarr(self, name: str) -> Any:
        import zarr
        from zarr.storage import LocalStore, StorePath

        place = StorePath(LocalStore(self.path / name, read_only=True))
        return zarr.Array(zarr.AsyncArray(self.metadata[name], place))

    def shape(self, name: str) -> tuple[int, ...]:
        shape, dims = list(self.metadata[name]["shape"]), self.metadata[name].get("dimension_names")
        if "neurofilament" in (dims or ()) and "position" in dims:
            fullest = max(
                self.progress["most_neurofilaments"].max(), np.nanmax(self.per_member("n_N"))
            )
            shape[dims.index("neurofilament")] = max(int(fullest), 1)
        return tuple(shape)

    def file_shape(self, name: str) -> list[int]:
        return list(self.metadata[name]["chunk_grid"]["configuration"]["chunk_shape"])

    @property
    def records(self) -> int:
        """That a finished member has."""
        return self.shape("bound_nf")[len(self.swept) + 1]

    def everything(self, name: str) -> Selection:
        return [np.arange(size) for size in self.shape(name)]

    def fixed_names(self) -> list[str]:
        members = (
            "realization" in (m.get("dimension_names") or ()) for m in self.metadata.values()
        )
        return [
            n for n, m in zip(self.metadata, members, strict=True) if not m or n == "realization"
        ]

    def fixed(self, name: str) -> Labelled:
        if name not in self._fixed:
            metadata = self.metadata[name]
            if name in self.attributes["constant"]:
                fill = metadata["fill_value"]
                values = np.array(float(fill) if metadata["data_type"] == "float64" else fill)
                values = np.broadcast_to(values, self.shape(name))
            else:
                with self._intact(path := self.path / name / ("c" + ".0" * len(self.shape(name)))):
                    path.stat()
                    values = np.asarray(self._with_zarr(name)[...])  # TensorStore has no strings.
            labels = metadata["attributes"]
            dims = tuple(metadata.get("dimension_names") or ())
            self._fixed[name] = Labelled(dims, values, labels["units"], labels["long_name"])
        return self._fixed[name]

    def per_member(self, name: str) -> np.ndarray:
        """A parameter, with the shape of `records_done`."""
        dims, values, _, _ = self.fixed(name)
        shape = self.shape("records_done")
        sides = [size if dim in dims else 1 for dim, size in zip(self.swept, shape, strict=False)]
        return np.broadcast_to(np.reshape(values, (*sides, 1)), shape)

    def _file(self, name: str, cell: Sequence[int]) -> Path:
        return self.path / name / ".".join(["c", *map(str, cell)])

    def _is_promised(self, name: str, box: tuple[slice, ...]) -> bool:
        """Whether `records_done` says that the file which holds `box` was written."""
        if name in ALL_PROGRESS:
            return True
        members = len(self.swept) + 1
        done = self.progress["records_done"][box[:members]].max()
        return bool(self.recorded_times(name)[:done][box[members]].any())

    def recorded_times(self, name: str) -> Bool[np.ndarray, " time"]:
        kept = self.fixed("has_snapshot").values
        return np.asarray(kept) if self.recorded[name].is_snapshot else np.ones_like(kept)

    def require_files(self, name: str, selection: Selection) -> None:
        sides = self.file_shape(name)
        cells = (np.unique(at // side).tolist() for at, side in zip(selection, sides, strict=True))
        for cell in itertools.product(*cells):
            box = tuple(slice(i * n, (i + 1) * n) for i, n in zip(cell, sides, strict=True))
            if not self._file(name, cell).exists() and self._is_promised(name, box):
                raise Damage(self._file(name, cell))

    def _read_progress(self, name: str) -> np.ndarray:
        return self.read(name, self.everything(name))

    def done(self, selection: Selection) -> Bool[np.ndarray, "*members time"]:
        *members, times = selection[: len(self.swept) + 2]
        return times < self.progress["records_done"][np.ix_(*members)][..., None]

    def is_defined(self, name: str) -> Bool[np.ndarray, "*members"]:
        """Whether a member has the particles that give this observable a value."""
        defined = (self.per_member("n_M") >= 2) | (name not in STATIC)
        return defined & ((self.per_member("n_N") > 0) | (name != "segregation_index"))

    def read(self, name: str, selection: Selection) -> np.ndarray:
        with self._intact(self.path / name):
            if _is_forked():
                values = self._with_zarr(name).oindex[as_slices(selection)]
            else:
                values = self.array(name).oindex[as_slices(selection)].read().result()
        self.require_files(name, selection)  # Afterwards, in case the folder moved meanwhile.
        # A shard that was copied while the sweep ran is whole, but may be older than the progress.
        if name in self.recorded and self.recorded[name].label and name != "segregation_index":
            members, values = len(self.swept) + 1, np.asarray(values)
            blank = np.isnan(values)
            if blank.any():
                blank &= ~(is_marked(values, NO_VALUE) | is_marked(values, RAISED))
                due = (
                    self.done(selection)
                    & self.is_defined(name)[np.ix_(*selection[:members])][..., None]
                )
                blank &= due.reshape(due.shape + (1,) * (blank.ndim - due.ndim))
            if blank.any():
                where = zip(selection, np.argwhere(blank)[0], self.file_shape(name), strict=True)
                path = self._file(name, [at[i] // side for at, i, side in where])
                raise Damage(path, "is missing records that were finished")
        return np.asarray(values)
