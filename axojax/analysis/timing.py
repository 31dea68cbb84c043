"""How long one realization takes to segregate, and to remix."""

import math

import numpy as np
from jaxtyping import Bool, Float

# Levels of the segregation index, between a healthy axon's 0.04 and an island's 0.3 to 0.5.
SEGREGATED, MIXED = 0.3, 0.1
WINDOW_S = 1200.0  # The index flickers by about 0.05 between records, so it is averaged first.
Series = Float[np.ndarray, " time"]


def _running_mean(time: Series, values: Series) -> Series:
    """Over the window centred on each record. NaN where the window holds one."""
    first = np.searchsorted(time, time - WINDOW_S / 2)
    end = np.searchsorted(time, time + WINDOW_S / 2, side="right")
    sums = np.concatenate([[0], np.cumsum(values)])
    return (sums[end] - sums[first]) / (end - first)


def _first(time: Series, holds: Bool[np.ndarray, " time"], earliest: float) -> float:
    return float(time[holds & (time >= earliest)].min(initial=math.inf))


def transition_times(time: Series, index: Series, start: float, stop: float) -> tuple[float, float]:
    """The time from `start` to segregation, and from `stop` to remixing.

    Each is infinite if it did not happen within the run. With no `stop` (NaN), remixing is timed
    from segregation. It is NaN for a run that never segregated, as both are with no index.
    """
    if np.isnan(index).all():
        return math.nan, math.nan
    smooth = _running_mean(time, index)
    segregated = _first(time, smooth >= SEGREGATED, start)
    if math.isinf(segregated):
        return math.inf, math.nan
    origin = segregated if math.isnan(stop) else stop
    return segregated - start, _first(time, smooth <= MIXED, max(origin, segregated)) - origin
