"""Writing the Zarr store."""

import itertools
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.codecs import BloscCodec, Crc32cCodec

from axojax.results.layout import PROGRESS, RECORDED, STORE, Layout, Variable

Record = Mapping[str, Any]


def _fill(dtype: Any) -> Any:
    return np.nan if np.dtype(dtype).kind == "f" else np.dtype(dtype).type(0)


def _chunks(layout: Layout, variable: Variable) -> tuple[int, ...]:
    if len(variable.dims) <= 1:
        own = (layout.block_size, *(512 for _ in variable.dims))
    else:  # A snapshot is large, and is mostly read one realization at a time.
        within = (min(layout.sizes[dim], 1024) for dim in variable.dims[1:])
        own = (max(1, layout.block_size // 8), 32, *within)
    return (*(1 for _ in layout.swept), *own)


def lay_out(folder: Path, layout: Layout) -> None:
    """Make the arrays, or enlarge them. After an interruption, calling it again completes it."""
    group = zarr.open_group(folder / STORE, mode="a", zarr_format=3, use_consolidated=False)
    if dict(group.attrs) == layout.attributes:
        return
    for name, variable in (RECORDED | PROGRESS).items():
        dims = (*layout.swept, "realization", *variable.dims)
        shape = tuple(layout.sizes[dim] for dim in dims)
        if name in group:
            array: Any = group[name]
            if array.shape != shape:
                array.resize(shape)
            continue
        group.create_array(
            name,
            shape=shape,
            chunks=_chunks(layout, variable),
            dtype=variable.dtype,
            fill_value=_fill(variable.dtype),
            compressors=[BloscCodec(cname="lz4", shuffle="shuffle"), Crc32cCodec()],
            dimension_names=dims,
            attributes={"units": variable.unit, "long_name": variable.meaning},
            chunk_key_encoding={"name": "default", "separator": "."},
        )
    for name, fixed in layout.fixed.items():
        values = np.asarray(fixed.values)
        group.create_array(
            name,
            shape=values.shape,
            dtype=str if values.dtype.kind == "U" else values.dtype,
            dimension_names=fixed.dims,
            attributes={"units": fixed.unit, "long_name": fixed.meaning},
            overwrite=True,
        )[...] = values
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Consolidated metadata")  # xarray expects it.
        # The attributes go last, since they are what says that all this is done.
        zarr.consolidate_metadata(folder / STORE).attrs.put(layout.attributes)


class Store:
    """The arrays of a folder that has been laid out."""

    def __init__(self, folder: Path, mode: Any = "r+") -> None:
        group = zarr.open_group(folder / STORE, mode=mode, use_consolidated=False)
        self.arrays: dict[str, Any] = {name: group[name] for name in RECORDED | PROGRESS}

    def progress(self) -> tuple[np.ndarray, np.ndarray]:
        """`records_done` and `failure`, over the swept dimensions and `realization`."""
        return self.arrays["records_done"][...], self.arrays["failure"][...]

    def write_records(
        self, point: tuple[int, ...], records: Mapping[int, tuple[int, Sequence[Record]]]
    ) -> None:
        """Write, for each realization, the given records from the given index on."""

        def stretch(item: tuple[int, int]) -> tuple[int, int, int]:
            place, realization = item
            return realization - place, records[realization][0], len(records[realization][1])

        # Neighbouring realizations with the same stretch of time go in one write.
        for (_, first, count), run in itertools.groupby(enumerate(sorted(records)), stretch):
            members = [realization for _, realization in run]
            where = (*point, slice(members[0], members[-1] + 1), slice(first, first + count))
            for name in RECORDED if count else ():
                rows = [record[name] for member in members for record in records[member][1]]
                values = self._padded(name, rows)
                values = values.reshape(len(members), count, *values.shape[1:])
                self.arrays[name][(*where, *map(slice, values.shape[2:]))] = values

    def _padded(self, name: str, rows: list[Any]) -> np.ndarray:
        array, dims = self.arrays[name], RECORDED[name].dims
        if "organelle" not in dims:
            return np.asarray(rows, array.dtype)
        values = np.full((len(rows), *array.shape[1 - len(dims) :]), np.nan, array.dtype)
        for padded, row in zip(values, rows, strict=True):
            padded[: len(row)] = row
        return values

    def write_progress(self, point: tuple[int, ...], progress: Mapping[int, Record]) -> None:
        where = (*point, sorted(progress))
        for name in PROGRESS:
            values = [progress[realization][name] for realization in sorted(progress)]
            self.arrays[name].oindex[where] = np.asarray(values, self.arrays[name].dtype)
