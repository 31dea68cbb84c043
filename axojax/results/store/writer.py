"""Writing the Zarr store.

TensorStore replaces a shard whole, under a lock, and syncs it to the disk. So tasks may share one.
"""

import itertools
import json
import warnings
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tensorstore
from jaxtyping import Shaped

from axojax.results.store.layout import STORE, Layout, Place
from axojax.results.store.reader import Selection, StoreReader, arrays_digest, as_slices, open_array
from axojax.support.files import write_text

_KEYS: Any = {"name": "default", "separator": "."}  # No folders within an array's.


class Stretch(NamedTuple):
    """Consecutive records of one member, with fields for arrays that are kept at the same times."""

    first: int  # They begin at the first such time from this record on.
    records: Shaped[np.ndarray, " time"]


def _create_fixed(group: Any, layout: Layout, compressors: list[Any]) -> Iterator[str]:
    """Yields the names of those that are constant, whose metadata alone holds their value."""
    for name, fixed in layout.fixed.items():
        values = np.asarray(fixed.values)
        constant = bool((values == values.flat[0]).all())
        array = group.create_array(
            name,
            shape=values.shape,
            chunks=values.shape,
            dtype=str if values.dtype.kind == "U" else values.dtype,
            fill_value=values.flat[0].item() if constant else None,
            compressors=compressors,
            dimension_names=fixed.dims,
            attributes={"units": fixed.unit, "long_name": fixed.meaning},
            chunk_key_encoding=_KEYS,
            config={"write_empty_chunks": True},
        )
        if constant:
            yield name
        else:
            array[...] = values


def create(folder: Path, layout: Layout, progress: Mapping[str, np.ndarray]) -> dict[str, Any]:
    """Make a store that has no records yet. Returns its recorded arrays."""
    import zarr
    from zarr.codecs import BloscCodec, Crc32cCodec

    path = folder / STORE
    group = zarr.open_group(path, mode="w-", zarr_format=3)
    compressors: list[Any] = [BloscCodec(cname="lz4", shuffle="shuffle"), Crc32cCodec()]
    for name, variable in (layout.recorded | layout.progress).items():
        chunks, shards = layout.cut(variable)
        group.create_array(
            name,
            shape=layout.shape(variable),
            chunks=chunks,
            shards=shards,
            dtype=variable.dtype,
            fill_value=variable.fill,
            compressors=compressors,
            dimension_names=layout.dims(variable),
            attributes={"units": variable.unit, "long_name": variable.meaning},
            chunk_key_encoding=_KEYS,
        )
    constant = list(_create_fixed(group, layout, compressors))
    # xarray expects it. The filter stays, since restoring filters is not safe among threads.
    warnings.filterwarnings("ignore", message="Consolidated metadata", module="zarr")
    zarr.consolidate_metadata(path)
    set_attributes(folder, layout.attributes | {"constant": constant})
    metadata = json.loads((path / "zarr.json").read_bytes())["consolidated_metadata"]["metadata"]
    arrays = {n: open_array(path / n, metadata[n]) for n in layout.recorded | layout.progress}
    for name in layout.progress:  # In full, so that a file of these is never rightly missing.
        arrays.pop(name).write(progress[name]).result()
    return arrays


def set_attributes(folder: Path, attributes: dict[str, Any]) -> None:
    path = folder / STORE / "zarr.json"
    root = json.loads(path.read_bytes())
    root["attributes"] |= attributes
    root["attributes"]["arrays_digest"] = arrays_digest(root)
    write_text(path, json.dumps(root, indent=1))


def write(array: Any, records: Selection, values: np.ndarray) -> Any:
    """Start writing `values` at those members and times. Their padding may differ from its."""
    sides = map(min, array.shape[len(records) :], values.shape[len(records) :])
    within = tuple(slice(side) for side in sides)
    target = array.oindex[(*as_slices(records), *within)]
    kept: Any = (..., *within)
    return target.write(values[kept].astype(array.dtype.numpy_dtype, copy=False))


def _runs(
    stretches: Mapping[Place, Stretch], axis: int, kept: np.ndarray
) -> Iterator[tuple[Selection, np.ndarray]]:
    """Members that are neighbours along `axis`, and cover the same times, go in one write."""

    def others(place: Place) -> Place:
        return place[:axis] + place[axis + 1 :]

    def kind(item: tuple[int, Place]) -> tuple[Any, ...]:
        position, place = item
        first, records = stretches[place]
        return others(place), place[axis] - position, first, len(records), records.dtype

    ordered = sorted(stretches, key=lambda place: (others(place), place))
    for (_, _, first, count, _), run in itertools.groupby(enumerate(ordered), kind):
        places = [place for _, place in run]
        members = [np.unique(along) for along in np.transpose(places)]
        records = joined([stretches[place].records for place in places])
        times = kept[np.searchsorted(kept, first) :][:count]
        yield [*members, times], records.reshape(*map(len, members), count)


def _widened(parts: list[np.ndarray]) -> list[np.ndarray]:
    """Snapshots of a section that changed its size, each with the room of the largest."""
    fields = [
        (name, parts[0][name].dtype, np.max([part[name].shape[1:] for part in parts], axis=0))
        for name in parts[0].dtype.names or ()
    ]
    wide = [np.empty(len(part), [(n, kind, tuple(s)) for n, kind, s in fields]) for part in parts]
    for (name, kind, _), (part, room) in itertools.product(fields, zip(parts, wide, strict=True)):
        room[name] = np.nan if kind.kind == "f" else 0
        room[name][tuple(map(slice, part[name].shape))] = part[name]
    return wide


def joined(parts: list[np.ndarray]) -> np.ndarray:
    """Records end to end. As bytes, which NumPy copies far faster than field by field."""
    if len(parts) == 1:
        return parts[0]
    if any(part.dtype != parts[0].dtype for part in parts):
        parts = _widened(parts)
    return np.concatenate([part.view(np.uint8) for part in parts]).view(parts[0].dtype)


class StoreWriter(StoreReader):
    """A store in the current format, for a process that holds a share of it."""

    def write_records(self, stretches: Mapping[Place, Stretch]) -> None:
        if not stretches:
            return
        names = next(iter(stretches.values())).records.dtype.names or ()
        spread = [len(set(along)) for along in zip(*stretches, strict=True)]
        kept = np.flatnonzero(self.recorded_times(names[0]))
        runs = list(_runs(stretches, int(np.argmax(spread)), kept))
        for name in (name for name in names if name in self.recorded):
            within, writes = self.everything(name)[len(self.swept) + 2 :], []
            with tensorstore.Transaction() as transaction:
                array = self.array(name).with_transaction(transaction)
                for selection, records in runs:
                    # A new shard in place of a lost one would hide the loss.
                    self.require_files(name, [*selection, *within])
                    writes.append(write(array, selection, records[name]))
                for started in writes:
                    started.result()

    def write_progress(self, boxes: Iterable[tuple[slice, ...]]) -> None:
        """Store `progress` as it now is within `boxes`."""
        boxes = list(boxes)
        for name in self.progress if boxes else ():
            self.require_files(name, self.everything(name))
            with tensorstore.Transaction() as transaction:
                array = self.array(name).with_transaction(transaction)
                for box in boxes:
                    array[box].write(self.progress[name][box]).result()
