"""How long one realization takes to segregate, and to remix."""

import math

import numpy as np
from jaxtyping import Bool, Float

SEGREGATED, MIXED = 0.5, 0.25  # Levels of the segregation index.
HOLD_S = 1200.0  # A level counts once it has held this long, so a flicker does not.
Series = Float[np.ndarray, " time"]


def _first_lasting(time: Series, holds: Bool[np.ndarray, " time"], earliest: float) -> float:
    """The first time from `earliest` on at which `holds` is seen to last `HOLD_S`."""
    last = np.searchsorted(time, time + HOLD_S)  # The record that closes each one's wait.
    lapses = np.concatenate([[0], np.cumsum(~holds)])
    lasts = (last < len(time)) & (lapses[np.minimum(last + 1, len(time))] == lapses[:-1])
    found = time[lasts & (time >= earliest)]
    return float(found[0]) if len(found) else math.inf


def transition_times(time: Series, index: Series, start: float, stop: float) -> tuple[float, float]:
    """The time from `start` to segregation, and from `stop` to remixing.

    Each is infinite if it did not happen within the run. With no `stop` (NaN), remixing is timed
    from segregation. It is NaN for a run that never segregated, as both are with no index.
    """
    if np.isnan(index).all():
        return math.nan, math.nan
    segregated = _first_lasting(time, index >= SEGREGATED, start)
    if math.isinf(segregated):
        return math.inf, math.nan
    origin = segregated if math.isnan(stop) else stop
    return segregated - start, _first_lasting(
        time, index <= MIXED, max(origin, segregated)
    ) - origin
