"""What the claims measure in a set of runs.

The paper judged by PDMT, which it found near 0.8 R0 in a control and near 0.5 R0 in an island.
"Segregated" and "complete" are at most 0.6 R0, which is two thirds of that way. "Mixed" is at least
0.72 R0, which is within a tenth of the control. "Partial" lies between.
"""

import numpy as np
import xarray as xr

from .estimates import Estimate, difference, mean, median, share

SEGREGATED, MIXED = 0.6, 0.72
ONE_ISLAND = 0.8  # Of the microtubules in one cluster.
CLUSTERED = 0.2  # A segregation index half-way from a control's to an island's.


def during(values: xr.DataArray, first_h: float, last_h: float) -> np.ndarray:
    """Each realization's mean over those hours."""
    return values.sel(time=slice(3600 * first_h, 3600 * last_h)).mean("time").values


def pdmt(runs: xr.Dataset, first_h: float, last_h: float) -> np.ndarray:
    return during(runs.pdmt_nm, first_h, last_h)


def spread(runs: xr.Dataset, first_h: float, last_h: float) -> Estimate:
    """PDMT over R0."""
    return mean(pdmt(runs, first_h, last_h) / float(runs.R0))


def last_spread(runs: xr.Dataset) -> Estimate:
    end_h = float(runs.time[-1]) / 3600
    return spread(runs, end_h - 1, end_h)


def has_island(runs: xr.Dataset) -> bool:
    """By the end of the block."""
    return spread(runs, 12, 13).value <= SEGREGATED


def complete(runs: xr.Dataset) -> Estimate:
    """The share of runs that are segregated in their last hour."""
    end_h = float(runs.time[-1]) / 3600
    return share(pdmt(runs, end_h - 1, end_h) <= SEGREGATED * float(runs.R0))


def largest_cluster(runs: xr.Dataset) -> Estimate:
    """In the last hour."""
    end_h = float(runs.time[-1]) / 3600
    return mean(during(runs.largest_cluster_share, end_h - 1, end_h))


def is_one_island(runs: xr.Dataset) -> np.ndarray:
    """Whether each run is, in its last hour."""
    end_h = float(runs.time[-1]) / 3600
    return during(runs.largest_cluster_share, end_h - 1, end_h) >= ONE_ISLAND


def central_share(runs: xr.Dataset) -> Estimate:
    """Of the microtubules, within R0/2 of the axis at 11–12 h. A ring's area goes as its radius."""
    counts = runs.mt_radial_density * runs.ring
    return mean(during(counts.sel(ring=slice(0.5)).sum("ring") / counts.sum("ring"), 11, 12))


def fall_percent(control: xr.Dataset, treated: xr.Dataset) -> Estimate:
    level = pdmt(control, 3, 20)
    return Estimate(*100 / level.mean() * np.array(difference(level, pdmt(treated, 12, 13))))


def smooth_spread(runs: xr.Dataset) -> xr.DataArray:
    """PDMT over R0, as its mean over 20 min."""
    return (runs.pdmt_nm / float(runs.R0)).rolling(time=5, center=True, min_periods=3).mean()


def hours_until(holds: xr.DataArray, from_h: float) -> np.ndarray:
    """In each realization. Infinite if it never holds."""
    later = holds.sel(time=slice(3600 * from_h, None))
    return later.time.where(later, np.inf).min("time").values / 3600 - from_h


def hours_to_segregate(runs: xr.Dataset) -> Estimate:
    return median(hours_until(smooth_spread(runs) <= SEGREGATED, 1))


def hours_to_remix(runs: xr.Dataset) -> Estimate:
    return median(hours_until(smooth_spread(runs) >= MIXED, 13))


def several_clusters(runs: xr.Dataset) -> Estimate:
    """The share of runs with an hour of microtubules with their own kind, in several groups."""
    hours = range(1, int(runs.time[-1]) // 3600)
    clustered = [during(runs.segregation_index, h, h + 1) >= CLUSTERED for h in hours]
    several = [during(runs.mt_clusters, h, h + 1) >= 2 for h in hours]
    return share(np.any(np.logical_and(clustered, several), axis=0))


def looser(first_h: float, last_h: float):
    """A measure of how much larger the first runs' PDMT is than the second's, over those hours."""
    return lambda a, b: difference(pdmt(a, first_h, last_h), pdmt(b, first_h, last_h))


def faster_fall(first: xr.Dataset, second: xr.Dataset) -> Estimate:
    return difference(*(pdmt(runs, 0.5, 1) - pdmt(runs, 4.5, 5.5) for runs in (first, second)))


def larger(name: str):
    """A measure of how much larger that quantity is in the first runs than in the second."""
    return lambda a, b: difference(a[name].values, b[name].values)


def distance_from_gaussian(*settings: xr.Dataset) -> Estimate:
    """Total variation from the Gaussian of the same mean and variance, in the worst setting."""

    def distances(runs: xr.Dataset) -> np.ndarray:
        bell = np.exp(-((runs["count"] - runs.opd_mean) ** 2) / (2 * runs.opd_variance))
        return (abs(runs.opd - bell / bell.sum("count")).sum("count") / 2).values

    return max(mean(distances(runs)) for runs in settings)
