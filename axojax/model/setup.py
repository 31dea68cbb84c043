"""A resolved point as the arrays that an engine reads, in nm, s and pN."""

import math
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int, UInt32

from axojax.model import lattice
from axojax.model.capacity import BAND_REACHES, Capacity
from axojax.model.parameters import pair_reach, semi_axes
from axojax.model.point import Point
from axojax.model.state import Array
from axojax.model.steps import MOST_STEPS, RELAXATION_S, longest_stride

_TO_NM = {"s_O": 1e3, "mu_N": 1e-3, "mu_M": 1e-3, "mu_O": 1e-3}


class Schedule(NamedTuple):
    """The treatments, one per row. Times count steps; the last axis is (onset, recovery)."""

    acts_on: Bool[Array, "treatments treatable"]
    scale: Float[Array, " treatments"]
    offset: Float[Array, " treatments"]
    edges: Int[Array, "treatments 2"]
    ramp: Float[Array, "treatments 2"]
    exponential: Bool[Array, "treatments 2"]


class Bands(NamedTuple):
    """How the neighbour table cuts up the domain."""

    number: Int[Array, ""]
    width: Float[Array, ""]
    reach: Float[Array, ""]
    cells: Int[Array, ""]  # Along one band, with the empty stretch that parts it from the next.


class Setup(NamedTuple):
    """The first `capacity.microtubules` places of a per-filament array are for microtubules."""

    p: dict[str, Float[Array, ""]]
    schedule: Schedule
    key: UInt32[Array, "2"]
    steps_per_second: Int[Array, ""]
    substeps: Int[Array, ""]
    exists: Bool[Array, " filaments"]
    sites: Float[Array, "filaments 2"]
    first_step: Int[Array, ""]  # Negative where the sites are a lattice, to be dealt and relaxed.


def _floats(values: object) -> Any:
    return np.asarray(values, np.float32)


def _integers(values: object) -> Any:
    return np.asarray(values, np.int32)


def schedule_rows(point: Point) -> int:
    """Padded, so that a control and its treated twin share a program."""
    return 2 * max(1, math.ceil(len(point.treatments) / 2))


def _schedule(point: Point) -> Schedule:
    rows, per_second = schedule_rows(point), point.steps.per_second
    treatable = point.form.treatable()
    acts_on: Any = np.zeros((rows, len(treatable)), bool)
    exponential: Any = np.zeros((rows, 2), bool)
    scale, offset = np.zeros(rows), np.zeros(rows)
    edges, ramp = np.zeros((rows, 2)), np.zeros((rows, 2))
    for row, t in enumerate(point.treatments):
        acts_on[row, treatable.index(t.rate)] = True
        scale[row], offset[row] = t.scale or 0, t.set or 0
        edges[row] = t.start, math.inf if t.stop is None else t.stop
        ramp[row] = t.onset_time, t.recovery_time
        exponential[row] = t.onset == "exponential", t.recovery == "exponential"
    return Schedule(
        acts_on,
        _floats(scale),
        _floats(offset),
        edges=_integers(np.minimum(np.round(edges * per_second), MOST_STEPS)),
        ramp=_floats(np.maximum(ramp * per_second, 1e-3)),  # A step is a ramp too short to see.
        exponential=exponential,
    )


def choose_bands(point: Point, cells_per_reach: int, most_cells: int) -> Bands:
    disk = point.domain == "disk"
    side = semi_axes(point.values)[0] * (2 if disk else 1)
    reach = pair_reach(point.values) + 0.05  # A little over, for float32.
    while True:
        number = max(1, round(side / (BAND_REACHES * reach)))
        cells = math.ceil((side / reach + (1 if disk else 2)) * cells_per_reach) + 2
        if number * cells < most_cells:
            width = _floats(side / number)
            return Bands(_integers(number), width, _floats(reach), _integers(cells))
        reach *= 1.1  # A wider reach lists more pairs than needed, and never fewer.


def set_up(point: Point, capacity: Capacity) -> Setup:
    owners = ("", *(f"{kind}." for kind in point.form.kinds))
    to_nm = {owner + name: factor for owner in owners for name, factor in _TO_NM.items()}
    p = {name: value * to_nm.get(name, 1) for name, value in point.values.items()}
    p["long_radius"], p["short_radius"] = semi_axes(point.values)
    p["longest_stride"] = longest_stride(point.values, point.domain)
    n_M, n_N = int(p["n_M"]), int(p["n_N"])
    place = np.arange(capacity.filaments)
    microtubule = place < capacity.microtubules
    exists: Any = np.where(microtubule, place < n_M, place - capacity.microtubules < n_N)
    sites = np.zeros((capacity.filaments, 2))
    sites[exists] = point.start or lattice.sites(n_M + n_N, p["R0"], point.domain, p["axis_ratio"])
    return Setup(
        p={name: _floats(value) for name, value in p.items()},
        schedule=_schedule(point),
        key=np.asarray(point.key_words(), np.uint32),
        steps_per_second=_integers(point.steps.per_second),
        substeps=_integers(point.steps.substeps),
        exists=exists,
        sites=_floats(sites),
        first_step=_integers(0 if point.start else -RELAXATION_S * point.steps.per_second),
    )
