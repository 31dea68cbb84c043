"""A plan: a request resolved into points, record times and blocks, and what they will cost."""

import collections
import dataclasses
import functools
import itertools
import json
import math
import shutil
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Bool, Int

from axojax.analysis.observables import OBSERVABLES, PDMT_BIN_EDGES, RING_EDGES
from axojax.ensemble import design
from axojax.ensemble.axes import identity
from axojax.ensemble.observers import Observer
from axojax.ensemble.points import resolve_point
from axojax.ensemble.sweep import MOST_MEMBERS, Sweep, to_toml
from axojax.ensemble.table import label_values, near_misses
from axojax.model.axon import length_of
from axojax.model.capacity import stored_organelles
from axojax.model.doubts import doubts
from axojax.model.extensions import USUAL, Extensions
from axojax.model.faults import CAUSES
from axojax.model.parameters import MOST_FILAMENTS, PARAMETERS, find
from axojax.model.point import Point
from axojax.model.ranges import read_range
from axojax.model.steps import MOST_STEPS
from axojax.model.treatment import as_stored
from axojax.results.store.layout import Block, Index, Labelled, Layout, Place, entry_dim
from axojax.results.store.locks import TaskShard
from axojax.results.store.manifest import Manifest
from axojax.support.errors import InputError
from axojax.support.files import nearest_existing
from axojax.support.machine import usable_cores, usable_memory
from axojax.support.units import counted, format_bytes, format_time

MOST_RECORDS = 200_000
_PROCESS_BYTES = 900_000_000  # Python, a compiler, waiting records, and the shards being written.
_PROFILE_BYTES = 4 * len(PDMT_BIN_EDGES) + 8 * len(RING_EDGES)
_COPIES = 16  # Of the states of sections that change, between stepping, resizing and recording.
_PRICED = 256  # So many of a design's points stand for it, where an estimate will do.


_BETWEEN_TWO = "distance between two microtubules; in an oval, over its long radius"
_FROM_CENTRE = "distance from the axon's centre; in an oval, as a share of the way to the membrane"


def _snapshot_bytes(point: Point, duration_s: float) -> int:
    """An axon is taken to keep all that its cell body could send, which is half by half time."""
    (n_M, n_N), sections = point.most_filaments, point.axon.sections if point.axon else 1
    return (9 * n_M + 11 * n_N + 100) * sections + 11 * point.most_gained(duration_s / 2)


def _member_bytes(point: Point, duration_s: float) -> int:
    """While it is stepped. All the sections of an axon have the room of its largest."""
    if not point.changes_size:
        return point.capacity.bytes_per_member()
    n_M, n_N = point.most_filaments
    n_N = min(n_N + point.most_gained(duration_s), MOST_FILAMENTS - n_M)
    capacity = point.capacity_for(np.array([[n_M, n_N, 0]]))
    state = 17 * capacity.filaments + capacity.organelles * capacity.microtubules
    return capacity.bytes_per_member() + _COPIES * state * (
        point.axon.sections + 1 if point.axon else 1
    )


def _centres(edges: np.ndarray) -> np.ndarray:
    return (edges[1:] + edges[:-1]) / 2


def engine_attributes(manifest: Manifest) -> dict[str, str]:
    """The store's record of what has run in it. Format version 1 had only JAX."""
    engines = dict.fromkeys(versions.get("engine", "jax") for versions in manifest.versions)
    return {
        "engine": ", ".join(engines),
        "scheme_revisions": ", ".join(map(str, manifest.revisions())),
        "versions": json.dumps(manifest.versions),
        "sweep_file": to_toml(Sweep(**manifest.sweep)),
    }


class Plan:
    """All that a folder is to hold. Points are resolved as they are needed."""

    def __init__(self, manifest: Manifest, observers: Mapping[str, Observer] | None = None) -> None:
        """`observers` are the sweep's own, with the sources that a folder does not keep."""
        self.manifest, self.recorded = manifest, manifest.recorded()
        self.sweep = sweep = Sweep(**manifest.sweep)
        self.observers = sweep.observe if observers is None else observers
        self.dimensions, self.axon = sweep.dimensions(), length_of(sweep.axon)
        self.sections = self.axon.sections if self.axon else 1
        self.shape = tuple(len(values) for values in self.dimensions.values())
        self.members = math.prod(self.shape) * sweep.realizations
        if self.members > MOST_MEMBERS:
            raise InputError(
                f"The sweep has {self.members:,} members, past the limit of {MOST_MEMBERS:,}, "
                "and would fill the memory or the disk. Ask for fewer realizations or values."
            )
        # Every multiple of this is the end of a step, at every point.
        whole = all(float(time).is_integer() for time in (sweep.every or 0, *manifest.ends_s))
        self.grid_ms = 1000 if whole else math.gcd(500, round(1000 * (sweep.every or 0)))
        self.times_ms = self._record_times()
        self.has_snapshot = self._snapshot_times()
        self._repeats = functools.cache(self._count_repeats)
        self._resolved = functools.lru_cache(8192)(self._resolve)
        self._equal_conditions = functools.lru_cache(8192)(self._count_equal_conditions)
        self.point = functools.lru_cache(8192)(self._point)

    @functools.cached_property
    def samples(self) -> dict[str, list[float]]:
        """A design's or a table's values of each parameter."""
        if not self.sweep.sample:
            return {name: self.sweep.points[name] for name in self.sweep.columns}
        ranges = {name: read_range(name, text) for name, text in self.sweep.param.items()}
        return design.sample(ranges, self.sweep.sample, self.sweep.seed)

    def _acts(self, name: str, condition: str) -> bool:
        """Whether that swept name changes anything in that condition."""
        own = self.sweep.condition.get(condition, {}).get("treatment", {})
        return bool(find(name)) or name.partition(".")[0] in self.sweep.treatment | own

    def _count_repeats(self, condition: str) -> list[int]:
        """For each sample, how many before it are the same point, as when counts are rounded."""
        acting = [values for name, values in self.samples.items() if self._acts(name, condition)]
        seen: dict[tuple[float, ...], Iterator[int]] = collections.defaultdict(itertools.count)
        return [next(seen[tuple(v[n] for v in acting)]) for n in range(self.sweep.rows)]

    def _resolve(self, index: Index) -> Point:
        where = self.where(index)
        point = resolve_point(self.sweep, where, self.manifest.revision, self.grid_ms)
        condition = where.get("condition", "")
        if self.sweep.rows:
            return dataclasses.replace(point, repeat=self._repeats(condition)[index[-1]])
        # By value and not by place, since an axis may grow in its middle.
        idle = sorted(name for name in self.sweep.param if not self._acts(name, condition))
        salt = tuple((name, identity(name, where[name])) for name in idle)
        return dataclasses.replace(point, salt=salt if self.manifest.revision > 3 else ())

    def _count_equal_conditions(self, rest: Index) -> list[int]:
        """For each condition, how many before it are the same point there. New ones come last."""
        seen: dict[object, Iterator[int]] = collections.defaultdict(itertools.count)
        counts = []
        for number in range(len(self.sweep.condition)):
            try:
                counts.append(next(seen[self._resolved((number, *rest)).key_words()]))
            except InputError:  # It is refused when it is asked for.
                counts.append(0)
        return counts

    def _point(self, index: Index) -> Point:
        """Raises `InputError` if it cannot run. From revision 4, equal points are independent."""
        point = self._resolved(index)
        if self.manifest.revision > 3 and self.sweep.condition and index[0]:
            earlier = self._equal_conditions(index[1:])[index[0]]
            point = dataclasses.replace(
                point, salt=point.salt + (("condition", earlier),) * (earlier > 0)
            )
        if point.values["n_M"] + point.values["n_N"] == 0:
            raise InputError("With n_M and n_N both 0 the axon is empty. Raise one, or R0.")
        if self.sweep.duration * point.steps.per_second + point.zero_step > MOST_STEPS:
            longest = format_time(MOST_STEPS // point.steps.per_second)
            raise InputError(f"At these steps the clock ends at {longest}. Lower the duration.")
        return point

    def doubts(self) -> list[str]:
        """Where the steps are known to be off, or a table may be misread. A line for each cause."""
        points = self.typical_points.values()
        counts = collections.Counter(line for point in points for line in doubts(point))
        return [
            f"At {count:,} of {len(points):,} points: " * (len(points) > 1)
            + line
            + " `axojax check-steps` shows what shorter steps give."
            for line, count in counts.items()
        ] + list(self._doubts_of_a_table())

    def _doubts_of_a_table(self) -> Iterator[str]:
        columns = self.sweep.points
        for label, name in near_misses(self.sweep.labels):
            yield f"The column {label} is only a label. To set {name}, give it that name."
        for name in ("n_M", "n_N") if "area_um2" in columns else ():
            if empty := columns.get(name, []).count(0):
                yield (
                    f"{counted(empty, 'row')} of the table will run with {name} = 0. If that kind "
                    "was just not marked, remove the column."
                )

    def point_or_problem(self, index: Index) -> Point | str:
        """A grid is refused for one bad point. A design may have a corner that cannot be built."""
        try:
            return self.point(index)
        except InputError as error:
            if not self.sweep.rows:
                raise
            return str(error)

    @functools.cached_property
    def typical_points(self) -> dict[Index, Point]:
        """All of a grid's, or the first of a design's. Raises `InputError` if it cannot run."""
        shape = (
            (*self.shape[:-1], min(self.shape[-1], _PRICED)) if self.sweep.sample else self.shape
        )
        indices: Iterable[Index] = np.ndindex(shape)
        if self.sweep.points:  # Its rows may be in any order, so these are from end to end.
            rows = np.unique(np.linspace(0, shape[-1] - 1, _PRICED).round().astype(int)).tolist()
            indices = ((*lead, row) for lead in np.ndindex(shape[:-1]) for row in rows)
        tried = {index: self.point_or_problem(index) for index in indices}
        if built := {index: point for index, point in tried.items() if isinstance(point, Point)}:
            return built
        kind = "table" if self.sweep.points else "design"
        raise InputError(f"No point of the {kind} can be built. {next(iter(tried.values()))}")

    def _record_times(self) -> Int[np.ndarray, " time"]:
        every, duration = self.sweep.every or 1, self.sweep.duration
        if duration / every >= MOST_RECORDS:
            raise InputError(
                f"That is {duration / every:,.0f} records of each realization, past the limit of "
                f"{MOST_RECORDS:,} that memory and disk allow. Raise --every, or lower --duration."
            )
        ends = [round(1000 * end) for end in self.manifest.ends_s]
        if any(end % self.grid_ms for end in ends):
            raise InputError(f"Make the duration a multiple of {self.grid_ms / 1000:g} s.")
        return np.union1d(np.arange(0, max(ends) + 1, round(1000 * every)), ends)

    def _snapshot_times(self) -> Bool[np.ndarray, " time"]:
        asked = self.sweep.snapshots or "all"
        last = np.isin(self.times_ms, np.round(1000 * np.array(self.manifest.ends_s)))
        if isinstance(asked, str):
            return last if asked == "last" else np.full(len(last), asked == "all")
        if round(1000 * asked) % round(1000 * (self.sweep.every or 1)):
            every = format_time(self.sweep.every or 1)
            raise InputError(f"Make --snapshots a multiple of the time between records, {every}.")
        return last | (self.times_ms % round(1000 * asked) == 0)

    def where(self, index: Index) -> dict[str, Any]:
        at = {
            dim: values[i] for (dim, values), i in zip(self.dimensions.items(), index, strict=True)
        }
        return at | {name: values[at["sample"]] for name, values in self.samples.items()}

    def member_label(self, place: Place, position_um: float | None = None) -> str:
        at = zip(self.dimensions.items(), place, strict=False)
        where = ", ".join(f"{dim} = {values[i]}" for (dim, values), i in at)
        along = "" if position_um is None else f", at {position_um:g} µm"
        return f"realization {place[-1]}" + f" of {where}" * bool(where) + along

    def blocks(self, share: TaskShard = TaskShard()) -> Iterator[Block]:  # noqa: B008
        """Early realizations of every point come first, so a partial sweep shows its trend."""
        size, realizations = self.manifest.block_size, self.sweep.realizations
        rows = self._rows_of_points
        for layer, first in enumerate(range(0, realizations, size)):
            # To decide whether a point needs more runs, one task must hold all of them.
            offset = 0 if self.sweep.precision else layer * len(rows)
            for points in rows[(share.number - offset) % share.tasks :: share.tasks]:
                yield Block(points, range(first, min(first + size, realizations)))

    @functools.cached_property
    def _rows_of_points(self) -> list[tuple[Index, ...]]:
        if not self.shape:
            return [((),)]
        step, length = self.manifest.block_points, self.shape[-1]
        return [
            tuple((*lead, i) for i in range(first, min(first + step, length)))
            for lead in np.ndindex(self.shape[:-1])
            for first in range(0, length, step)
        ]

    @property
    def most_tasks(self) -> int:
        layers = (
            1 if self.sweep.precision else -(-self.sweep.realizations // self.manifest.block_size)
        )
        return layers * len(self._rows_of_points)

    @property
    def _values_in_a_record(self) -> int:
        own = sum(one.length or 1 for one in self.sweep.observe.values())
        return (len(OBSERVABLES) + own) * self.sections

    @functools.cached_property
    def disk_bytes(self) -> int:
        points = self.typical_points.values()
        snapshot = np.mean([_snapshot_bytes(point, self.sweep.duration) for point in points])
        snapshots = self.has_snapshot.sum() + 4  # And two checkpoints.
        return int(
            self.members
            * (
                snapshot * snapshots
                + (8 * self._values_in_a_record + _PROFILE_BYTES * self.sections)
                * len(self.times_ms)
            )
        )

    @functools.cached_property
    def memory_bytes(self) -> int:
        """For a run on a CPU, which steps one member on each core."""
        largest = max(
            _member_bytes(point, self.sweep.duration) for point in self.typical_points.values()
        )
        summary = (
            3
            * 8
            * self._values_in_a_record
            // self.sections
            * len(self.times_ms)
            * min(64, self.sweep.realizations)
        )
        return _PROCESS_BYTES + min(self.members, usable_cores()) * largest + summary

    def check_room(self, folder: Path, held_bytes: int) -> None:
        free = shutil.disk_usage(nearest_existing(folder)).free
        if self.disk_bytes - held_bytes > free:
            raise InputError(
                f"The sweep needs {format_bytes(self.disk_bytes - held_bytes)} of disk, and only "
                f"{format_bytes(free)} is free. Keep fewer --snapshots, raise --every, ask for "
                "fewer realizations, or put --out on a larger disk."
            )
        if self.memory_bytes > (memory := usable_memory()):
            raise InputError(
                f"The sweep needs {format_bytes(self.memory_bytes)} of memory, and this process "
                f"may use {format_bytes(memory)}. Raise --every, or lower R0."
            )

    def _per_point(self) -> tuple[dict[str, Labelled], dict[str, int]]:
        """What each point resolves to, and the most particles that a snapshot must hold."""
        names = [*PARAMETERS, *Extensions(self.sweep.law, self.sweep.organelle).names()]
        numbers = np.full((len(names) + 1, *self.shape), np.nan)
        texts, most = np.full((2, *self.shape), "", object), np.ones(3, int)
        for index in np.ndindex(self.shape):
            if isinstance(point := self.point_or_problem(index), str):
                texts[(slice(None), *index)] = "[]", point
                continue
            numbers[(slice(None), *index)] = *point.values.values(), 1 / point.steps.per_second
            texts[(0, *index)] = json.dumps(list(map(as_stored, point.treatments)))
            most = np.maximum(most, (*point.most_filaments, stored_organelles(point.peak)))
        dims, words = tuple(self.dimensions), texts.astype(str)
        fixed = {
            p.name: Labelled(dims, values, p.unit or "1", p.meaning)
            for p, values in zip(filter(None, map(find, names)), numbers, strict=False)
        }
        fixed["step_s"] = Labelled(dims, numbers[-1, ...], "s", "length of a step")
        if self.manifest.revision < 3:  # Its own `step_s` stays as it was stored.
            meaning = "length of a step in what is added to this older folder"
            fixed["later_step_s"] = Labelled(dims, numbers[-1].copy(), "s", meaning)
        fixed["treatments"] = Labelled(dims, words[0], "1", "the treatments, as JSON")
        if self.sweep.rows:
            fixed["problem"] = Labelled(dims, words[1], "1", "why the point cannot be built")
        most[1] = MOST_FILAMENTS if self.axon else most[1]
        return fixed, dict(
            zip(("microtubule", "neurofilament", "organelle"), most.tolist(), strict=True)
        )

    def _coordinates(self) -> dict[str, Labelled]:
        own: dict[str, tuple[Any, str, str]] = {
            "realization": (np.arange(self.sweep.realizations), "1", "index of the realization"),
            "time": (self.times_ms / 1000, "s", "simulated time"),
            "pdmt_bin": (_centres(PDMT_BIN_EDGES), "R0", _BETWEEN_TWO),
            "ring": (_centres(RING_EDGES), "R0", _FROM_CENTRE),
            "xy": (["x", "y"], "1", "axis"),
        }
        for name, values in (self.dimensions | self.samples).items():
            parameter = find(name)
            own[name] = (
                values,
                self.sweep.unit(name) or "1",
                parameter.meaning if parameter else name,
            )
        for name, one in self.sweep.observe.items():
            if one.length:
                own[entry_dim(name)] = np.arange(one.length), "1", f"index within {name}"
        if self.axon:
            own["position"] = self.axon.positions_um, "µm", "distance from the cell body"
        if self.sweep.organelle:
            own["kind"] = [USUAL, *self.sweep.organelle], "1", "kind of organelle"
        for name in self.sweep.labels:
            own[name] = label_values(self.sweep.points[name]), "1", "a label from the table"
        return {
            name: Labelled(
                ("sample" if name in (*self.samples, *self.sweep.labels) else name,), *rest
            )
            for name, rest in own.items()
        }

    def layout(self) -> Layout:
        (per_point, particles), coordinates = self._per_point(), self._coordinates()
        kept = Labelled(("time",), self.has_snapshot, "1", "whether positions are kept")
        sizes = {
            dim: len(c.values) for dim, c in coordinates.items() if c.dims == (dim,)
        } | particles
        attributes = {
            "format_version": self.manifest.format_version,
            "layout_digest": self.manifest.layout_digest(),
            **{key: getattr(self.sweep, key) for key in ("preset", "scheme", "refine", "seed")},
            "scheme_revision": self.manifest.revision,
            **engine_attributes(self.manifest),
            "failure_causes": json.dumps({int(fault): cause for fault, cause in CAUSES.items()}),
        }
        if self.sweep.rows:
            attributes["coordinates"] = " ".join([*self.samples, *self.sweep.labels])
        if self.sweep.sample:
            attributes["ranges"] = json.dumps(self.sweep.param)
        if self.sweep.points:
            attributes["table_parameters"] = " ".join(self.samples)
        if self.sweep.law:
            formulas = {pair: table["force"] for pair, table in self.sweep.law.items()}
            attributes["laws"] = json.dumps(formulas)
        if self.axon:
            attributes["spacing_um"] = self.axon.spacing_um
        if self.sweep.settle:
            attributes["settle_s"] = self.sweep.settle
        if self.sweep.observe:
            attributes["own_observables"] = " ".join(self.sweep.observe)
        if tables := {table.digest: table.columns() for table in self.sweep.dose_tables()}:
            attributes["dose_tables"] = json.dumps(tables)
        if self.sweep.precision:
            attributes["precision"] = json.dumps(self.sweep.precision)
        fixed = per_point | coordinates | {"has_snapshot": kept}
        return Layout(tuple(self.dimensions), sizes, fixed, attributes, self.recorded)
