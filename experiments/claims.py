"""The paper's claims, and the criterion for each. The criteria were fixed before the runs.

"Mixed" is a segregation index of at most 0.25, and "segregated" at least 0.5. "One island", and
"complete", is at least 80 % of the microtubules in one cluster.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import xarray as xr

from .estimates import Estimate, difference, mean, median, share
from .panels import blocked, control, dosed
from .study import Study

MIXED, PARTIAL, SEGREGATED, ISLAND = (-1, 0.25), (0.25, 0.5), (0.5, 1), (0.8, 1)
POSITIVE = None
SPARSE, DENSE, WEAK = (200, 0.5), (400, 0.5), (400, 0.25)
LARGE_FAST, SMALL, SMALL_FAST = (
    "b = 140 nm, flux × 1.5",
    "b = 70 nm, flux × 1",
    "b = 70 nm, flux × 2",
)


class Claim(NamedTuple):
    figure: str
    statement: str
    measure: str
    bounds: tuple[float, float] | None
    estimate: Callable[[Study], Estimate]


def during(values: xr.DataArray, first_h: float, last_h: float) -> np.ndarray:
    """Each realization's mean over those hours."""
    return values.sel(time=slice(3600 * first_h, 3600 * last_h)).mean("time").values


def pdmt(runs: xr.Dataset, first_h: float, last_h: float) -> np.ndarray:
    return during(runs.pdmt_nm, first_h, last_h)


def index(runs: xr.Dataset, first_h: float, last_h: float) -> Estimate:
    return mean(during(runs.segregation_index, first_h, last_h))


def complete(runs: xr.Dataset, first_h: float, last_h: float) -> Estimate:
    return share(during(runs.largest_cluster_share, first_h, last_h) >= ISLAND[0])


def limited(s: Study, m_max: int) -> xr.Dataset:
    return s.results("fig6").sel(m_max=m_max)


def varied(s: Study, condition: str) -> xr.Dataset:
    return s.results("fig7").sel(condition=condition)


def spacing_difference(s: Study, name: str, first: tuple, second: tuple) -> Estimate:
    return difference(s.spacing(*first)[name].values, s.spacing(*second)[name].values)


def distance_from_gaussian(s: Study) -> Estimate:
    """Total variation from the Gaussian of the same mean and variance, in the worst setting."""

    def distances(runs: xr.Dataset) -> np.ndarray:
        bell = np.exp(-((runs["count"] - runs.opd_mean) ** 2) / (2 * runs.opd_variance))
        return (abs(runs.opd - bell / bell.sum("count")).sum("count") / 2).values

    return max(mean(distances(s.spacing(*setting))) for setting in (SPARSE, DENSE, WEAK))


def off_centre(runs: xr.Dataset) -> Estimate:
    centroid = runs.mt_position_nm.sel(time=slice(11 * 3600, 12 * 3600)).mean("microtubule")
    return mean(during(np.sqrt((centroid**2).sum("xy")) / runs.R0, 11, 12))


def fall_percent(s: Study) -> Estimate:
    level = pdmt(control(s), 2, 20)
    return Estimate(*100 / level.mean() * np.array(difference(level, pdmt(blocked(s), 12, 13))))


def hours_until(holds: xr.DataArray, from_h: float) -> np.ndarray:
    """Until `holds` for 20 min on end, in each realization. Infinite if it never does."""
    lasted = holds.sel(time=slice(3600 * from_h, None)).rolling(time=21).min() == 1
    return lasted.time.where(lasted, np.inf).min("time").values / 3600 - 1 / 3 - from_h


def hours_to_remix(runs: xr.Dataset) -> Estimate:
    """Among the runs that segregated."""
    segregated = np.isfinite(hours_until(runs.segregation_index >= SEGREGATED[0], 1))
    return median(hours_until(runs.segregation_index <= MIXED[1], 13)[segregated])


def most_clusters(runs: xr.Dataset) -> Estimate:
    hourly = [during(runs.mt_clusters, hour, hour + 1) for hour in range(1, 18)]
    return mean(np.max(hourly, axis=0))


def early_fall(runs: xr.Dataset) -> np.ndarray:
    return pdmt(runs, 0.5, 1) - pdmt(runs, 4.5, 5.5)


def lingering(runs: xr.Dataset) -> np.ndarray:
    return during(runs.segregation_index, 13, 20)


# fmt: off
CLAIMS = [
    Claim("3", "Denser: closer RDF peaks", "first peak, 200 less 400 per µm², nm", POSITIVE,
          lambda s: spacing_difference(s, "peak_nm", SPARSE, DENSE)),
    Claim("3", "Denser: larger OPD mean", "mean, 400 less 200", POSITIVE,
          lambda s: spacing_difference(s, "opd_mean", DENSE, SPARSE)),
    Claim("3", "Denser: larger OPD variance", "variance, 400 less 200", POSITIVE,
          lambda s: spacing_difference(s, "opd_variance", DENSE, SPARSE)),
    Claim("3", "Stronger repulsion: sharper peaks", "first peak's g, 0.5 less 0.25 pN", POSITIVE,
          lambda s: spacing_difference(s, "peak_g", DENSE, WEAK)),
    Claim("3", "Stronger repulsion: smaller variance", "variance, 0.25 less 0.5 pN", POSITIVE,
          lambda s: spacing_difference(s, "opd_variance", WEAK, DENSE)),
    Claim("3", "The OPD is near Gaussian", "total variation distance, worst setting", (0, 0.05),
          distance_from_gaussian),
    Claim("4", "One island by 6 h", "share in the largest cluster, 5.5–6.5 h", ISLAND,
          lambda s: mean(during(blocked(s).largest_cluster_share, 5.5, 6.5))),
    Claim("4", "The island is central", "microtubules' centroid from the axis / R0, 11–12 h",
          (0, 0.25), lambda s: off_centre(blocked(s))),
    Claim("4", "Mixed again by 20 h", "index, 19–20 h", MIXED, lambda s: index(blocked(s), 19, 20)),
    Claim("5", "Control near 0.8 R0", "PDMT / R0, 2–20 h", (0.75, 0.85),
          lambda s: mean(pdmt(control(s), 2, 20) / float(control(s).R0))),
    Claim("5", "A fall of almost 40 %", "PDMT at 12–13 h below the control's, %", (33, 42),
          fall_percent),
    Claim("5", "Segregation in 4–12 h", "median hours until segregated for 20 min", (4, 12),
          lambda s: median(hours_until(blocked(s).segregation_index >= SEGREGATED[0], 1))),
    Claim("5", "Remixing in 2–8 h", "median hours until mixed for 20 min", (2, 8),
          lambda s: hours_to_remix(blocked(s))),
    Claim("koff", "k_off_N × 100 segregates too", "index, 12–13 h", SEGREGATED,
          lambda s: index(s.results("koff"), 12, 13)),
    Claim("koff", "and is reversed too", "index, 19–20 h", MIXED,
          lambda s: index(s.results("koff"), 19, 20)),
    Claim("6", "m_max = 1: no segregation", "index, 17–18 h", MIXED,
          lambda s: index(limited(s, 1), 17, 18)),
    Claim("6", "m_max = 1: slightly above the control", "PDMT less the control's, 10–18 h, nm",
          POSITIVE, lambda s: difference(pdmt(limited(s, 1), 10, 18), pdmt(control(s), 10, 18))),
    Claim("6", "m_max = 2: no segregation", "index, 17–18 h", MIXED,
          lambda s: index(limited(s, 2), 17, 18)),
    Claim("6", "m_max = 4: partial", "index, 17–18 h", PARTIAL,
          lambda s: index(limited(s, 4), 17, 18)),
    Claim("6", "m_max = 6: complete in 4 of 5", "share of runs complete, 17–18 h", (0.6, 1),
          lambda s: complete(limited(s, 6), 17, 18)),
    Claim("6", "m_max = 8: complete within 10 h", "share of runs complete, 10–11 h", (0.8, 1),
          lambda s: complete(limited(s, 8), 10, 11)),
    Claim("6", "m_max = 16: complete within 10 h", "share of runs complete, 10–11 h", (0.8, 1),
          lambda s: complete(limited(s, 16), 10, 11)),
    Claim("7", "More flux is faster, b = 140 nm", "PDMT, flux × 1 less × 1.5, 3–13 h, nm", POSITIVE,
          lambda s: difference(pdmt(dosed(s, 0), 3, 13), pdmt(varied(s, LARGE_FAST), 3, 13))),
    Claim("7", "More flux is faster, b = 70 nm", "PDMT, flux × 1 less × 2, 3–13 h, nm", POSITIVE,
          lambda s: difference(pdmt(varied(s, SMALL), 3, 13), pdmt(varied(s, SMALL_FAST), 3, 13))),
    Claim("7", "Larger organelles do more", "PDMT, 70 less 140 nm, 3–13 h, nm", POSITIVE,
          lambda s: difference(pdmt(varied(s, SMALL), 3, 13), pdmt(dosed(s, 0), 3, 13))),
    Claim("8", "Several clusters form first", "most clusters in any hour", (2, np.inf),
          lambda s: most_clusters(varied(s, SMALL_FAST))),
    Claim("8", "and merge into one", "share in the largest cluster, 17–18 h", ISLAND,
          lambda s: mean(during(varied(s, SMALL_FAST).largest_cluster_share, 17, 18))),
    Claim("9", "Less transport is faster", "fall in PDMT by 5 h, 0 % less 50 %, nm", POSITIVE,
          lambda s: difference(early_fall(dosed(s, 0)), early_fall(dosed(s, 0.5)))),
    Claim("9", "20 % is tighter than 50 %", "PDMT, 50 % less 20 %, 10–13 h, nm", POSITIVE,
          lambda s: difference(pdmt(dosed(s, 0.5), 10, 13), pdmt(dosed(s, 0.2), 10, 13))),
    Claim("9", "0 % is tighter than 20 %", "PDMT, 20 % less 0 %, 10–13 h, nm", POSITIVE,
          lambda s: difference(pdmt(dosed(s, 0.2), 10, 13), pdmt(dosed(s, 0), 10, 13))),
    Claim("koff", "A higher k_off_N is tighter", "PDMT, × 3 less × 100, 10–13 h, nm", POSITIVE,
          lambda s: difference(*(pdmt(s.results(name), 10, 13) for name in ("fig9-koff", "koff")))),
    Claim("organelles", "Segregation needs moving organelles", "index with none, 12–13 h", MIXED,
          lambda s: index(s.results("organelles"), 12, 13)),
    Claim("recovery", "Gradual recovery slows remixing", "index, gradual less sudden, 13–20 h",
          POSITIVE, lambda s: difference(lingering(s.results("recovery")), lingering(blocked(s)))),
]
# fmt: on
