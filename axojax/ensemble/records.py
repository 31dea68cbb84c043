"""What is kept of a state: its observables, and a snapshot of its positions."""

from typing import Any

import numpy as np

from axojax.analysis.observables import pdmt_histogram, static_observables
from axojax.engines.jax.state import FREE, State
from axojax.model.point import Point

Record = dict[str, Any]


def _organelle_radii(point: Point, age: Any) -> Any:
    p, steps = point.values, point.steps
    a = p["aspect"] * p["b"]
    z = age * 1000 * p["s_O"] / (steps.per_second * steps.substeps) - a
    return p["b"] * np.maximum(1 - (z / a) ** 2, 0)


def record(point: Point, state: State) -> Record:
    """From one member's state on the host. A waiting neurofilament's position is NaN."""
    n_M, n_N = int(point.values["n_M"]), int(point.values["n_N"])
    first = point.capacity.microtubules
    xy = np.stack([state.x, state.y], axis=1)
    present = np.asarray(state.present[first : first + n_N])
    bound = np.asarray(state.host[first : first + n_N] != FREE)
    microtubules, neurofilaments = xy[:n_M], xy[first : first + n_N]
    passing = np.asarray(state.organelle_present)
    counters = ("nf_departures", "organelle_arrivals", "overlaps", "cargo_waits")
    return {
        **static_observables(microtubules.astype(float), neurofilaments[present].astype(float)),
        **{name: float(getattr(state, name)) for name in counters},
        "bound_nf": float(bound.sum()),
        "organelles": float(passing.sum()),
        "organelle_bonds": float(state.organelle_bonds.sum()),
        "pdmt_histogram": pdmt_histogram(microtubules, point.values["R0"]),
        "mt_position_nm": microtubules,
        "nf_position_nm": np.where(present[:, None], neurofilaments, np.float32("nan")),
        "nf_bound": bound,
        "organelle_position_nm": np.stack([state.organelle_x, state.organelle_y], axis=1)[passing],
        "organelle_radius_nm": _organelle_radii(point, state.organelle_age[passing]),
    }
