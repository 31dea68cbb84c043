"""A store as an xarray Dataset whose large arrays are read only when they are used."""

import json
import math
from typing import Any

import numpy as np
import xarray as xr
from xarray.core import indexing

from axojax.analysis.timing import transition_times
from axojax.model.courses import intervals
from axojax.model.doses import dose_tables
from axojax.model.parameters import PARAMETERS
from axojax.model.treatment import from_stored
from axojax.results.store.layout import BY_KIND, PROFILES, PROGRESS, Variable
from axojax.results.store.manifest import read_manifest
from axojax.results.store.reader import PRIVATE, Selection, StoreReader
from axojax.results.store.version1 import open_stored
from axojax.support.errors import InputError
from axojax.support.units import tidy

TRANSITIONS = {
    f"time_to_{verb}_s": Variable(
        (), "float64", "s", f"time to {verb}; infinite if that did not happen within the run"
    )
    for verb in ("segregate", "remix")
}
_VALUES_AT_A_TIME = 2_000_000


def _labels(stored: StoreReader, dim: str) -> list[Any]:
    values = np.asarray(stored.fixed(dim).values).tolist()
    return [tidy(value) if isinstance(value, float) else value for value in values]


def treated_span(treatments: str, tables: dict[str, Any]) -> tuple[float, float]:
    """When the first treatment starts, and when the last one stops, or NaN."""
    applied = [from_stored(own, tables) for own in json.loads(treatments)]
    stops = [stop for t in applied for _, stop in intervals(t)[-1:] if math.isfinite(stop)]
    return min((float(t.start) for t in applied), default=0.0), max(stops, default=math.nan)


class Source:
    """The values of a sweep as it was when opened, even once its folder has grown."""

    def __init__(self, stored: StoreReader) -> None:
        self.opened = self._latest = stored
        self._moved: list[np.ndarray] = []  # Each point's new index, along each swept dimension.

    def _follow_growth(self) -> bool:
        manifest = read_manifest(self.opened.folder)
        if manifest.layout_digest() == self._latest.manifest.layout_digest():
            return False
        latest, moved = open_stored(self.opened.folder), []
        sizes = zip(latest.shape("pdmt_nm"), self.opened.shape("pdmt_nm"), strict=False)
        same = latest.swept == self.opened.swept and all(new >= old for new, old in sizes)
        for dim in latest.swept if same else ():
            now = {label: i for i, label in enumerate(_labels(latest, dim))}
            moved.append(np.array([now.get(label, -1) for label in _labels(self.opened, dim)]))
        if not (same and manifest.grew_from(self.opened.manifest)) or any(
            min(m) < 0 for m in moved
        ):
            raise InputError(f"{self.opened.folder} now holds another sweep. Open it again.")
        self._latest, self._moved = latest, moved
        return True

    def _stored(self, name: str, selection: Selection) -> np.ndarray:
        if not self.opened.folder.exists():
            raise InputError(f"{self.opened.folder} has been moved or deleted. Open it again.")
        self._follow_growth()
        moved = [new[at] for new, at in zip(self._moved, selection, strict=False)]
        values = self._latest.read(name, [*moved, *selection[len(moved) :]])
        return self._stored(name, selection) if self._follow_growth() else values

    def _transitions(self, selection: Selection) -> np.ndarray:
        """Of the members, and of the sections if they are the last of `selection`."""
        members, along = (
            selection[: len(self.opened.swept) + 1],
            selection[len(self.opened.swept) + 1 :],
        )
        time, at = np.asarray(self.opened.fixed("time").values), np.ix_(*members)
        longest = int(np.argmax([len(along) for along in members]))
        if (
            len(members[longest]) > 1
            and math.prod(map(len, selection)) * len(time) > _VALUES_AT_A_TIME
        ):
            halves = np.array_split(members[longest], 2)
            parts = ([*members[:longest], half, *selection[longest + 1 :]] for half in halves)
            return np.concatenate([self._transitions(part) for part in parts], axis=1 + longest)
        applied = np.asarray(self.opened.fixed("treatments").values)[np.ix_(*members[:-1])]
        tables = dose_tables(self.opened.attributes.get("dose_tables", "{}"))
        spans = np.reshape(
            [treated_span(text, tables) for text in np.ravel(applied)], (*np.shape(applied), 1, 2)
        )
        index = self.values("segregation_index", [*members, np.arange(len(time)), *along])
        unfinished = self.opened.progress["records_done"][at] < len(time)
        if along:
            index, spans, unfinished = (
                index.swapaxes(-1, -2),
                spans[..., None, :],
                unfinished[..., None],
            )
        times = np.array(transition_times(time, index, spans[..., 0], spans[..., 1]))
        return np.where(unfinished & np.isinf(times), np.nan, times)  # Too early to say.

    def values(self, name: str, selection: Selection) -> np.ndarray:
        if name in TRANSITIONS:
            return np.asarray(self._transitions(selection)[list(TRANSITIONS).index(name)])
        values = self._stored(name, selection)
        if self.opened.recorded[name].label or name in PROFILES | BY_KIND:
            members = selection[: len(self.opened.swept) + 1]
            sound = self.opened.progress["failure"][np.ix_(*members)] == 0
            values[~(self.opened.done(selection) & sound[..., None])] = np.nan
        return values


class _Array(xr.backends.BackendArray):
    """`order` has the stored axis of each of its own."""

    def __init__(
        self, source: Source, name: str, shape: tuple[int, ...], dtype: str, order: list[int]
    ) -> None:
        self._source, self._name, self.dtype, self._order = source, name, np.dtype(dtype), order
        self.shape = tuple(shape[axis] for axis in order)

    def __getitem__(self, key: Any) -> Any:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._outer)

    def _outer(self, key: tuple[Any, ...]) -> np.ndarray:
        chosen = [np.arange(size)[part] for size, part in zip(self.shape, key, strict=True)]
        shape = [len(at) for at in chosen if at.ndim]
        if 0 in shape:
            return np.empty(shape, self.dtype)
        stored = [np.atleast_1d(chosen[axis]) for axis in np.argsort(self._order)]
        return self._source.values(self._name, stored).transpose(self._order).reshape(shape)


def _variable(source: Source, name: str, variable: Variable) -> xr.Variable:
    """With `position` beside the swept dimensions, since each section is much like a point."""
    stored = source.opened
    dims, shape = [*stored.swept, "realization", *variable.dims], stored.shape("records_done")
    labels = {"units": variable.unit, "long_name": variable.meaning}
    labels |= {"label": variable.label} if variable.label else {}
    if name in PROGRESS:
        return xr.Variable(dims, stored.progress[name].copy(), labels)
    if name not in TRANSITIONS:
        shape = stored.shape(name)
    elif "axon" in stored.manifest.sweep:
        dims, shape = [*dims, "position"], (*shape, *stored.shape("position"))
    order = sorted(range(len(dims)), key=lambda n: dims[n] not in (*stored.swept, "position"))
    data = indexing.LazilyIndexedArray(_Array(source, name, shape, variable.dtype, order))
    return xr.Variable([dims[axis] for axis in order], data, labels)


class Backend(xr.backends.BackendEntrypoint):
    def open_dataset(self, filename_or_obj: Any, *, drop_variables: Any = None) -> xr.Dataset:
        stored = open_stored(filename_or_obj)
        source, recorded = Source(stored), (stored.recorded | PROGRESS | TRANSITIONS).items()
        variables = {name: _variable(source, name, variable) for name, variable in recorded}
        for name in stored.fixed_names():
            dims, values, unit, meaning = stored.fixed(name)
            values = np.array(values, object if np.asarray(values).dtype.kind in "UT" else None)
            variables[name] = xr.Variable(dims, values, {"units": unit, "long_name": meaning})
        for name, p in PARAMETERS.items():
            if name not in variables:  # The folder is older than it, so it is at its default.
                like = variables[p.follows[0] if p.follows else "R0"]
                values = like.values if p.follows else like.values * 0 + p.default
                labels = {"units": p.unit or "1", "long_name": p.meaning}
                variables[name] = xr.Variable(like.dims, values, labels)
        public = {key: value for key, value in stored.attributes.items() if key not in PRIVATE}
        results = xr.Dataset(variables, attrs=public)
        return results.set_coords(stored.attributes.get("coordinates", "").split())
