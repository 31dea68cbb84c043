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
    KIND_FIELDS,
    PARAMETERS,
    RATES,
    is_parameter,
    pair_reach,
    semi_axes,
)
from axojax.model.point import Form, Point
from axojax.model.state import Array
from axojax.model.steps import MOST_STEPS, RELAXATION_S, longest_stride

_TO_NM = {"s_O": 1e3, "mu_N": 1e-3, "mu_M": 1e-3, "mu_O": 1e-3}
# An engine's values are one vector: these, then `OF_KIND` for each kind of organelle, and then
# the laws' constants.
GENERAL = (
    *(name for name in PARAMETERS if name not in KIND_FIELDS),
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
    p["pair_reach"] = pair_reach(point.peak) + 0.05  # A little over, for float32.
    p["step_s"] = step_s = float(np.float32(1 / point.steps.per_second))
    p["substep_s"], p["substep_count"] = step_s / point.steps.substeps, point.steps.substeps
    p |= {f"{owner}pace": 1 for owner in ("", *(f"{kind}." for kind in point.form.kinds))}
    return np.array([p[name] for name in value_places(point.form)], np.float32)


def set_up(point: Point, capacity: Capacity, shape: tuple[int, int] | None = None) -> Setup:
    """`shape` is that of the schedule, if it is to be larger than the point's own."""
    p = point.values
    n_M, n_N, place = int(p["n_M"]), int(p["n_N"]), np.arange(capacity.filaments)
    microtubule = place < capacity.microtubules
    exists: Any = np.where(microtubule, place < n_M, place - capacity.microtubules < n_N)
    sites = np.zeros((capacity.filaments, 2), np.float32)
    sites[exists] = point.start or lattice.sites(n_M + n_N, p["R0"], point.domain, p["axis_ratio"])
    first_step = 0 if point.start else -RELAXATION_S * point.steps.per_second
    return Setup(
        values=_values(point),
        schedule=_schedule(point, *(shape or schedule_shape(point))),
        key=np.asarray(point.key_words(), np.uint32),
        exists=exists,
        sites=sites,
        first_step=np.asarray(first_step, np.int32),
    )


def stack_setups(points: Sequence[Point], capacity: Capacity) -> Setup:
    """With a row for each of `points`, among which one may stand many times."""
    built = {key: set_up(point, capacity) for key, point in {id(p): p for p in points}.items()}
    setups = [built[id(point)] for point in points]
    schedule = Schedule(*map(np.stack, zip(*(own.schedule for own in setups), strict=True)))
    others = (name for name in Setup._fields if name != "schedule")
    return Setup(
        schedule=schedule, **{n: np.stack([getattr(s, n) for s in setups]) for n in others}
    )
