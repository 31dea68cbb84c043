"""How long one realization takes to segregate, and to remix."""

from typing import Any

import numpy as np
from jaxtyping import Bool, Float

# Levels of the segregation index, between a healthy axon's 0.04 and an island's 0.3 to 0.5.
SEGREGATED, MIXED = 0.3, 0.1
WINDOW_S = 1200.0  # The index flickers by about 0.05 between records, so it is averaged first.
Times = Float[np.ndarray, " time"]
Series = Float[np.ndarray, "*runs time"]
PerRun = Float[np.ndarray, " *runs"]


def running_mean(time: Times, values: Series) -> Series:
    """Over the window centred on each record. NaN once the window has met one."""
    first = np.searchsorted(time, time - WINDOW_S / 2)
    end = np.searchsorted(time, time + WINDOW_S / 2, side="right")
    sums = np.cumsum(np.insert(values, 0, 0, axis=-1), axis=-1)
    return (sums[..., end] - sums[..., first]) / (end - first)


def first_time(time: Times, holds: Bool[np.ndarray, "*runs time"], earliest: Any) -> PerRun:
    """Infinite where it never holds."""
    return np.where(holds & (time >= np.expand_dims(earliest, -1)), time, np.inf).min(axis=-1)


def transition_times(time: Times, index: Series, start: Any, stop: Any) -> tuple[PerRun, PerRun]:
    """The time from `start` to segregation, and from `stop` to remixing.

    Each is infinite if it did not happen within the run. With no `stop` (NaN), remixing is timed
    from segregation. It is NaN for a run that never segregated, as both are with no index.
    """
    smooth = running_mean(time, index)
    segregated = first_time(time, smooth >= SEGREGATED, start)
    reached = np.where(np.isinf(segregated), np.nan, segregated)
    origin = np.where(np.isnan(stop), reached, stop)
    remixed = first_time(time, smooth <= MIXED, np.maximum(origin, reached)) - origin
    return (
        np.where(np.isnan(index).all(axis=-1), np.nan, segregated - start),
        np.where(np.isnan(reached), np.nan, remixed),
    )
