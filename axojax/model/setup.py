"""A resolved point as the arrays that an engine reads, in nm, s and pN."""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int, UInt32

from axojax.model import lattice
from axojax.model.capacity import Capacity
from axojax.model.courses import Course
from axojax.model.parameters import (
    ALONG_THE_AXON,
    CLEARANCE,
    KIND_FIELDS,
    PARAMETERS,
    RATES,
    SIZES,
    is_parameter,
    pair_reach,
    semi_axes,
)
from axojax.model.point import Form, Point
from axojax.model.sizes import Sizes
from axojax.model.state import Array
from axojax.model.steps import MOST_STEPS, RELAXATION_S, longest_stride

_TO_NM = {"s_O": 1e3, "mu_N": 1e-3, "mu_M": 1e-3, "mu_O": 1e-3}
# An engine's values are one vector: these, then `OF_KIND` for each kind of organelle, and then
# the laws' constants.
GENERAL = (
    *(name for name in PARAMETERS if name not in (*KIND_FIELDS, *ALONG_THE_AXON)),
    *("long_radius", "short_radius", "longest_stride", "pair_reach"),
    *("step_s", "substep_s", "substep_count"),
)
# `s_O` stays the untreated speed, and `pace` is the share of it that holds now. An organelle ages
# at that pace, so one that is slowed does not jump.
OF_KIND = (*KIND_FIELDS, "pace")
_ROWS, _KNOTS = 8, 1024  # Tables are padded, so that a control and its twin share a program.


class Schedule(NamedTuple):
    """The treated values' tables, end to end. A value is linear in the step between two knots."""

    rows: Int[Array, "rows 3"]  # A value's place, or −1 for none; its first knot; and its last.
    steps: Int[Array, " knots"]  # Each table's first is 0.
    values: Float[Array, " knots"]


class Setup(NamedTuple):
    """The first `capacity.microtubules` places of a per-filament array are for microtubules."""

    values: Float[Array, " values"]
    schedule: Schedule
    key: UInt32[Array, "2"]
    exists: Bool[Array, " filaments"]
    sites: Float[Array, "filaments 2"]
    first_step: Int[Array, ""]  # Negative where the sites are a lattice, to be dealt and relaxed.


@functools.cache
def value_places(form: Form) -> dict[str, int]:
    """Where each name stands in the vector of values."""
    owners = ("", *(f"{kind}." for kind in form.kinds))
    names = (*GENERAL, *(owner + name for owner in owners for name in OF_KIND), *form.constants())
    return {name: place for place, name in enumerate(names)}


def rate_places(form: Form) -> list[int]:
    """Of the values that are zero while the lattice relaxes."""
    places = value_places(form).items()
    return [at for name, at in places if _field(name) in RATES and name not in form.constants()]


def _field(name: str) -> str:
    return name.rpartition(".")[2]


def _engine_units(point: Point, name: str) -> float:
    is_constant = "." in name and name.partition(".")[0] not in point.form.kinds
    return 1 if is_constant else _TO_NM.get(_field(name), 1)


def _by_step(course: Course, point: Point) -> tuple[np.ndarray, np.ndarray]:
    """A step takes the value at its middle. The steps on either side of each knot decide all."""
    per_second = point.steps.per_second
    before = np.floor(course.times_s * per_second - 0.5) + point.zero_step
    steps = np.unique(np.clip(np.r_[0, before, before + 1], 0, MOST_STEPS))
    return steps, course.at((steps - point.zero_step + 0.5) / per_second)


def schedule_shape(point: Point) -> tuple[int, int]:
    """The rows and the knots that hold its tables."""
    knots = sum(2 * len(course.times_s) + 1 for course in point.courses.values())
    rows = _ROWS * max(1, math.ceil(len(point.courses) / _ROWS))
    return rows, _KNOTS * 4 ** math.ceil(math.log2(max(knots / _KNOTS, 1)) / 2)


def _schedule(point: Point, rows: int, knots: int) -> Schedule:
    empty: Any = np.tile(np.array([-1, 0, 0], np.int32), (rows, 1))
    schedule, first = Schedule(empty, np.zeros(knots, np.int32), np.zeros(knots, np.float32)), 0
    for row, (name, course) in enumerate(point.courses.items()):
        steps, values = _by_step(course, point)
        factor, end = _engine_units(point, name), first + len(steps)
        if is_parameter(name, "s_O"):
            name, factor = name.removesuffix("s_O") + "pace", 1 / point.values[name]
        schedule.rows[row] = value_places(point.form)[name], first, end - 1
        schedule.steps[first:end], schedule.values[first:end], first = steps, values * factor, end
    return schedule


def _values(point: Point) -> Float[np.ndarray, " values"]:
    p = {name: value * _engine_units(point, name) for name, value in point.values.items()}
    p["long_radius"], p["short_radius"] = semi_axes(point.values)
    p["longest_stride"] = longest_stride(point.values, point.domain)
    gains = {"n_M": 1, "n_N": 1} if any(t.rate in SIZES for t in point.acting) else {}
    p["pair_reach"] = pair_reach({**point.peak, **gains}) + 0.05  # A little over, for float32.
    p["step_s"] = step_s = float(np.float32(1 / point.steps.per_second))
    p["substep_s"], p["substep_count"] = step_s / point.steps.substeps, point.steps.substeps
    p |= {f"{owner}pace": 1 for owner in ("", *(f"{kind}." for kind in point.form.kinds))}
    return np.array([p[name] for name in value_places(point.form)], np.float32)


def _exists(n_M: Any, n_N: Any, capacity: Capacity) -> Bool[np.ndarray, "... filaments"]:
    place = np.arange(capacity.filaments)
    return np.where(place < capacity.microtubules, place < n_M, place - capacity.microtubules < n_N)


def _of_any_size(point: Point, shape: tuple[int, int]) -> tuple[Any, Schedule, Any, Any]:
    """Its values, schedule, key and first step."""
    if shape not in point.kept:
        first_step = 0 if point.start else -RELAXATION_S * point.steps.per_second
        key, step = np.asarray(point.key_words(), np.uint32), np.asarray(first_step, np.int32)
        point.kept[shape] = _values(point), _schedule(point, *shape), key, step
    return point.kept[shape]


def set_up(point: Point, capacity: Capacity, shape: tuple[int, int] | None = None) -> Setup:
    """`shape` is that of the schedule, if it is to be larger than the point's own."""
    p, (values, schedule, key, step) = (
        point.values,
        _of_any_size(point, shape or schedule_shape(point)),
    )
    n_M, n_N = int(p["n_M"]), int(p["n_N"])
    exists, sites = _exists(n_M, n_N, capacity), np.zeros((capacity.filaments, 2), np.float32)
    sites[exists] = point.start or lattice.sites(n_M + n_N, p["R0"], point.domain, p["axis_ratio"])
    return Setup(values, schedule, key, exists, sites, step)


def _resize(values: Float[np.ndarray, "members values"], sizes: Sizes) -> None:
    own, (n_M, n_N, radius) = dict(zip(GENERAL, values.T, strict=False)), sizes.T
    scale = radius / own["R0"]
    # The lattice's pitch shrinks with the room for each filament, and the stride is of its gap.
    packed = np.minimum(scale * np.sqrt((own["n_M"] + own["n_N"]) / np.maximum(n_M + n_N, 1)), 1)
    stride = own["longest_stride"] * packed - (1 - packed) * 2 * own["r_N"] / 3
    own["longest_stride"][:] = np.maximum(stride, CLEARANCE / 3)
    own["long_radius"][:], own["short_radius"][:] = scale * (
        own["long_radius"],
        own["short_radius"],
    )
    own["n_M"][:], own["n_N"][:], own["R0"][:] = sizes.T


def stack_setups(points: Sequence[Point], capacity: Capacity, sizes: Sizes | None = None) -> Setup:
    """For stepping, so with no sites. It has a row for each of `points`, at `sizes` if given."""
    shape = max(map(schedule_shape, {id(point): point for point in points}.values()))
    values, schedules, keys, steps = zip(*(_of_any_size(p, shape) for p in points), strict=True)
    stacked, schedule = np.array(values), Schedule(*map(np.array, zip(*schedules, strict=True)))
    if sizes is not None:
        _resize(stacked, sizes)
    n_M, n_N = (stacked[:, [GENERAL.index(name)]] for name in ("n_M", "n_N"))
    sites = np.broadcast_to(np.float32(0), (len(points), capacity.filaments, 2))
    exists = _exists(n_M, n_N, capacity)
    return Setup(stacked, schedule, np.array(keys), exists, sites, np.array(steps))
