"""From a resolved point to the arrays of a `Model`. All on the host, so no device is touched."""

import math
from typing import Any

import numpy as np

from axojax.engines.jax.neighbours import CELLS_PER_REACH, NO_CELL
from axojax.engines.jax.state import Bands, Kernels, Model, Schedule
from axojax.model import lattice
from axojax.model.capacity import BAND_REACHES, Capacity
from axojax.model.parameters import RATES, pair_reach
from axojax.model.point import Point
from axojax.model.steps import MOST_STEPS, RELAXATION_S

_TO_NM = {"s_O": 1e3, "mu_N": 1e-3, "mu_M": 1e-3, "mu_O": 1e-3}


def _floats(values: object) -> Any:
    return np.asarray(values, np.float32)


def _integers(values: object) -> Any:
    return np.asarray(values, np.int32)


def schedule_rows(point: Point) -> int:
    """Padded, so that a control and its treated twin share a program."""
    return 2 * max(1, math.ceil(len(point.treatments) / 2))


def _schedule(point: Point) -> Schedule:
    rows, per_second = schedule_rows(point), point.steps.per_second
    acts_on: Any = np.zeros((rows, len(RATES)), bool)
    exponential: Any = np.zeros((rows, 2), bool)
    scale, offset = np.zeros(rows), np.zeros(rows)
    edges, ramp = np.zeros((rows, 2)), np.zeros((rows, 2))
    for row, t in enumerate(point.treatments):
        acts_on[row, RATES.index(t.rate)] = True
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


def _bands(point: Point) -> Bands:
    side = point.values["R0"] * (2 if point.domain == "disk" else 1)
    reach = pair_reach(point.values) + 0.05  # A little over, for float32.
    while True:
        count = max(1, round(side / (BAND_REACHES * reach)))
        cells = math.ceil((side / reach + 2) * CELLS_PER_REACH) + 2
        if count * cells < NO_CELL:
            return Bands(_integers(count), _floats(side / count), _floats(reach), _integers(cells))
        reach *= 1.1  # A wider reach lists more pairs than needed, and never fewer.


def build_model(point: Point, capacity: Capacity, kernels: Kernels) -> Model:
    p = {name: value * _TO_NM.get(name, 1) for name, value in point.values.items()}
    n_M, n_N = int(p["n_M"]), int(p["n_N"])
    place = np.arange(capacity.filaments)
    microtubule = place < capacity.microtubules
    exists: Any = np.where(microtubule, place < n_M, place - capacity.microtubules < n_N)
    sites = np.zeros((capacity.filaments, 2))
    sites[exists] = point.start or lattice.sites(n_M + n_N, p["R0"], point.domain)
    return Model(
        p={name: _floats(value) for name, value in p.items()},
        schedule=_schedule(point),
        bands=_bands(point),
        key=np.asarray(point.key_words(), np.uint32),  # type: ignore[arg-type]
        steps_per_second=_integers(point.steps.per_second),
        substeps=_integers(point.steps.substeps),
        exists=exists,
        radius=_floats(np.where(microtubule, p["r_M"], p["r_N"])),
        mobility=_floats(1 / np.where(microtubule, p["mu_M"], p["mu_N"])),
        sites=_floats(sites),
        first_step=_integers(0 if point.start else -RELAXATION_S * point.steps.per_second),
        capacity=capacity,
        scheme=point.scheme,
        domain=point.domain,
        kernels=kernels,
    )
