"""A plan: a request resolved into points, record times and blocks, and what they will cost."""

import dataclasses
import functools
import json
import math
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from jaxtyping import Int

from axojax.analysis.observables import OBSERVABLES, PDMT_BIN_EDGES
from axojax.errors import InputError
from axojax.model.capacity import mean_organelles
from axojax.model.faults import CAUSES
from axojax.model.parameters import PARAMETERS
from axojax.model.point import Point, make_point
from axojax.model.steps import MOST_STEPS
from axojax.model.treatment import SWEEPABLE, Treatment
from axojax.results.files import nearest_existing
from axojax.results.layout import Block, Labelled, Layout
from axojax.results.manifest import FORMAT_VERSION, Manifest
from axojax.sweep.request import MOST_MEMBERS, Sweep
from axojax.sweep.sweepfile import to_toml
from axojax.units import format_bytes, format_time

MOST_RECORDS = 200_000
BUFFER_BYTES = 16_000_000  # Records are written out once this many bytes of them wait.
_PROCESS_BYTES = 900_000_000  # Python, JAX and its compiler, with some to spare.


def resolve_point(sweep: Sweep, where: dict[str, Any]) -> Point:
    """The point of `sweep` at these coordinates."""
    condition = sweep.condition.get(where.get("condition", ""), {})
    given = sweep.set | condition.get("set", {}) | {k: where[k] for k in where if k in PARAMETERS}
    treatments = []
    for name, fields in (sweep.treatment | condition.get("treatment", {})).items():
        swept = {key: where[f"{name}.{key}"] for key in SWEEPABLE if f"{name}.{key}" in where}
        treatments.append(Treatment(**(fields | swept)))
    start = None
    if sweep.start:
        microtubules, neurofilaments = sweep.start["microtubules"], sweep.start["neurofilaments"]
        for name, count in (("n_M", len(microtubules)), ("n_N", len(neurofilaments))):
            if given.setdefault(name, count) != count:
                raise InputError(f"The start fixes {name} at {count}. Do not set or sweep it.")
        start = tuple((x, y) for x, y in (*microtubules, *neurofilaments))
    return make_point(
        given,
        preset=condition.get("preset", sweep.preset),
        treatments=treatments,
        scheme=sweep.scheme,
        refine=sweep.refine,
        seed=sweep.seed,
        grid_ms=grid_ms(sweep),
        start=start,
    )


def grid_ms(sweep: Sweep) -> int:
    """Every multiple of this is the end of a step, at every point."""
    return math.gcd(500, round(1000 * (sweep.every or 0)))


def stored_organelles(point: Point) -> int:
    """Room in a snapshot. A Poisson count passes this less than once in 10^15 records."""
    mean = mean_organelles(point.peak)
    return math.ceil(mean + 10 * math.sqrt(mean) + 12)


def record_bytes(point: Point) -> int:
    filaments = int(point.values["n_M"] + point.values["n_N"])
    return 9 * filaments + 8 * len(OBSERVABLES) + 4 * len(PDMT_BIN_EDGES) + 100


class Plan:
    """All that a folder is to hold. Making one raises `InputError` if it cannot run."""

    def __init__(self, manifest: Manifest) -> None:
        self.manifest = manifest
        self.sweep = sweep = Sweep(**manifest.sweep)
        self.dimensions = sweep.dimensions()
        self.shape = tuple(len(values) for values in self.dimensions.values())
        self.members = math.prod(self.shape) * sweep.realizations
        if self.members > MOST_MEMBERS:
            raise InputError(
                f"The sweep has {self.members:,} members, past the limit of {MOST_MEMBERS:,}, "
                "and would fill the memory or the disk. Ask for fewer realizations or values."
            )
        self.times_ms = self._record_times()
        self.points = {i: resolve_point(sweep, self.where(i)) for i in np.ndindex(self.shape)}
        for point in self.points.values():
            if point.values["n_M"] + point.values["n_N"] == 0:
                raise InputError("With n_M and n_N both 0 the axon is empty. Raise one, or R0.")
            if sweep.duration * point.steps.per_second > MOST_STEPS:
                longest = format_time(MOST_STEPS // point.steps.per_second)
                raise InputError(f"At these steps the clock ends at {longest}. Lower the duration.")

    def _record_times(self) -> Int[np.ndarray, " time"]:
        every, duration = self.sweep.every or 1, self.sweep.duration
        if duration / every >= MOST_RECORDS:
            raise InputError(
                f"That is {duration / every:,.0f} records of each realization, past the limit of "
                f"{MOST_RECORDS:,} that memory and disk allow. Raise --every, or lower --duration."
            )
        ends = [round(1000 * end) for end in self.manifest.ends_s]
        if any(end % grid_ms(self.sweep) for end in ends):
            raise InputError(f"Make the duration a multiple of {grid_ms(self.sweep) / 1000:g} s.")
        return np.union1d(np.arange(0, max(ends) + 1, round(1000 * every)), ends)

    def where(self, index: tuple[int, ...]) -> dict[str, Any]:
        return {
            dim: values[i] for (dim, values), i in zip(self.dimensions.items(), index, strict=True)
        }

    def blocks(self) -> Iterator[Block]:
        """Early realizations of every point come first, so a partial sweep shows its trend."""
        size, realizations = self.manifest.block_size, self.sweep.realizations
        for first in range(0, realizations, size):
            for index in self.points:
                yield Block(index, range(first, min(first + size, realizations)))

    @functools.cached_property
    def disk_bytes(self) -> int:
        records = len(self.times_ms) + 4  # And two checkpoints.
        return self.sweep.realizations * sum(
            record_bytes(p) * records for p in self.points.values()
        )

    @functools.cached_property
    def memory_bytes(self) -> int:
        """For a run on a CPU, which steps one member on each core."""
        largest = max(point.capacity.bytes_per_member() for point in self.points.values())
        summary = 3 * 8 * len(OBSERVABLES) * len(self.times_ms) * min(64, self.sweep.realizations)
        at_once = min(self.members, psutil.cpu_count() or 1)
        return _PROCESS_BYTES + at_once * largest + 3 * BUFFER_BYTES + summary

    def check_room(self, folder: Path, held_bytes: int) -> None:
        free = shutil.disk_usage(nearest_existing(folder)).free
        if self.disk_bytes - held_bytes > free:
            raise InputError(
                f"The sweep needs {format_bytes(self.disk_bytes - held_bytes)} of disk, and only "
                f"{format_bytes(free)} is free. Raise --every, ask for fewer realizations, or "
                "put --out on a larger disk."
            )
        if self.memory_bytes > (memory := psutil.virtual_memory().total):
            raise InputError(
                f"The sweep needs {format_bytes(self.memory_bytes)} of memory, and this machine "
                f"has {format_bytes(memory)}. Raise --every, or lower R0."
            )

    def _per_point(self, values: list[Any], unit: str, meaning: str) -> Labelled:
        return Labelled(
            tuple(self.dimensions), np.reshape(values, self.shape), unit or "1", meaning
        )

    def layout(self) -> Layout:
        points = list(self.points.values())
        centres = (PDMT_BIN_EDGES[1:] + PDMT_BIN_EDGES[:-1]) / 2
        coordinates: dict[str, tuple[Any, str, str]] = {
            "realization": (np.arange(self.sweep.realizations), "1", "index of the realization"),
            "time": (self.times_ms / 1000, "s", "simulated time"),
            "pdmt_bin": (centres, "R0", "distance between two microtubules"),
            "xy": (["x", "y"], "1", "axis"),
        }
        for dim, values in self.dimensions.items():
            if dim in PARAMETERS:
                coordinates[dim] = values, PARAMETERS[dim].unit or "1", PARAMETERS[dim].meaning
            else:
                coordinates[dim] = values, SWEEPABLE.get(dim.partition(".")[2]) or "1", dim
        fixed = {
            name: self._per_point([point.values[name] for point in points], p.unit, p.meaning)
            for name, p in PARAMETERS.items()
        } | {dim: Labelled((dim,), *rest) for dim, rest in coordinates.items()}
        applied = [json.dumps(list(map(dataclasses.asdict, p.treatments))) for p in points]
        fixed["treatments"] = self._per_point(applied, "1", "the treatments, as JSON")
        lengths = [1 / point.steps.per_second for point in points]
        fixed["step_s"] = self._per_point(lengths, "s", "length of a step")
        sizes = {dim: len(values) for dim, (values, _, _) in coordinates.items()} | {
            "microtubule": max(1, *(int(point.values["n_M"]) for point in points)),
            "neurofilament": max(1, *(int(point.values["n_N"]) for point in points)),
            "organelle": max(map(stored_organelles, points)),
        }
        attributes = {
            "format_version": FORMAT_VERSION,
            "sweep_file": to_toml(self.sweep),
            **{key: getattr(self.sweep, key) for key in ("preset", "scheme", "refine", "seed")},
            "versions": json.dumps(self.manifest.versions),
            "failure_causes": json.dumps({int(fault): cause for fault, cause in CAUSES.items()}),
        }
        return Layout(tuple(self.dimensions), sizes, fixed, self.manifest.block_size, attributes)
