"""What people report of one cross-section, whether it was marked or simulated."""

import math
from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

from axojax.analysis.arrangement import static_observables
from axojax.analysis.observables import OF_ALL_PAIRS, STATIC, Observable, Points
from axojax.analysis.spacing import Rdf, bounded_rdf, hull

# fmt: off
MEASURES = STATIC | {
    "area_um2": Observable("µm²", "Area", "within the outline, or else the points' hull"),
    "mt_density_per_um2": Observable("1/µm²", "Microtubule density", "their count over the area"),
    "nf_density_per_um2": Observable("1/µm²", "Neurofilament density", "their count over the area"),
    "nf_nearest_nm": OF_ALL_PAIRS["nf_nearest_nm"],
    "nf_mt_ratio": Observable("1", "Neurofilaments per microtubule", "the ratio of their counts"),
    "pdmt_relative": OF_ALL_PAIRS["pdmt_relative"],
}
# fmt: on
_HULL_TO_MEMBRANE = 0.7  # In mean spacings, as in settled axons.
_MOST_PAIRED = 4000  # Points. So many give the mean distance to a few parts in a thousand.


class Measured(NamedTuple):
    values: dict[str, float]  # The `MEASURES`. NaN where there are too few points.
    rdf: Rdf  # Of the neurofilaments.


def relabelled_pdmt(points: Points) -> float:
    """Every pair is as likely to be two microtubules, so this is the mean over all pairs."""
    if len(points) > _MOST_PAIRED:
        points = np.random.default_rng(0).choice(points, _MOST_PAIRED, replace=False)
    return float(pdist(points).mean()) if len(points) > 1 else math.nan


def radius_from_hull(area_nm2: Any, points: Any) -> Any:
    """That of the membrane around so many points, whose hull has that area."""
    return np.sqrt(area_nm2 / math.pi) + _HULL_TO_MEMBRANE * np.sqrt(area_nm2 / points)


def _over(number: float, by: float) -> float:
    return number / by if by else math.nan


def measure_section(
    microtubules: Points, neurofilaments: Points, outline: shapely.Polygon | None
) -> Measured:
    points = np.concatenate([microtubules, neurofilaments])
    region, n_M, n_N = outline or hull(points), len(microtubules), len(neurofilaments)
    values, area = static_observables(microtubules, neurofilaments), region.area / 1e6
    nearest = KDTree(neurofilaments).query(neurofilaments, 2)[0][:, 1].mean() if n_N > 1 else np.nan
    values |= {
        "area_um2": area,
        # A kind that has no points may just not have been marked.
        "mt_density_per_um2": _over(n_M or math.nan, area),
        "nf_density_per_um2": _over(n_N or math.nan, area),
        "nf_nearest_nm": float(nearest),
        "nf_mt_ratio": _over(n_N or math.nan, n_M),
        "pdmt_relative": _over(values["pdmt_nm"], relabelled_pdmt(points) if n_N else 0),
    }
    return Measured(values, bounded_rdf(neurofilaments, region, is_hull=outline is None))
