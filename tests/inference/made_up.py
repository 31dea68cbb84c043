"""Designs whose runs come from a formula."""

import json

import numpy as np
import xarray as xr

from axojax.ensemble.design import sample
from axojax.model.ranges import read_range


def made_up(ranges, points, observe, realizations=1, times=(60.0,), seed=0):
    """`observe(random, time, **parameters)` gives a dict of observables."""
    drawn = sample({name: read_range(name, text) for name, text in ranges.items()}, points, seed)
    shape, dims = (points, realizations, len(times)), ("sample", "realization", "time")
    spread = {name: np.broadcast_to(np.reshape(v, (-1, 1, 1)), shape) for name, v in drawn.items()}
    seen = observe(np.random.default_rng(seed), np.array(times), **spread)
    return xr.Dataset(
        {name: (dims, np.array(values, float)) for name, values in seen.items()}
        | {"records_done": (dims[:2], np.full(shape[:2], len(times)))}
        | {"failure": (dims[:2], np.zeros(shape[:2], int))}
        | {
            name: v for name, v in {"R0": 1000, "n_M": 56, "n_N": 361}.items() if name not in ranges
        },
        {"time": list(times)} | {name: ("sample", values) for name, values in drawn.items()},
        {"ranges": json.dumps(ranges)},
    )
