"""Fitting a measured axon into the model's disk, moving its points as little as will do."""

import math

import numpy as np
from jaxtyping import Float
from scipy.spatial import KDTree

from axojax.analysis.observables import Points
from axojax.analysis.sections import radius_from_hull
from axojax.errors import InputError
from axojax.model.parameters import CLEARANCE
from axojax.points.source import Axon


def natural_radius(axon: Axon) -> float:
    """That of a disk of the outline's area, or else the one that the points' hull suggests."""
    if axon.outline is not None:
        return round(math.sqrt(axon.outline.area / math.pi), 1)
    if not (area := axon.region.area):
        raise InputError(f"{axon.name} has too few points to give a radius. Pass --set R0=….")
    return round(float(radius_from_hull(area, len(axon.points))), 1)


def _rounded(points: Points) -> Points:
    """After the area-preserving stretch that turns an ellipse into a circle."""
    variances, axes = np.linalg.eigh(np.cov(points.T) + np.eye(2))
    return points @ axes @ np.diag(np.sqrt(np.sqrt(variances.prod()) / variances)) @ axes.T


def fit_into_disk(
    axon: Axon, R0: float, r_M: float, r_N: float
) -> tuple[Points, Float[np.ndarray, " points"]]:
    """Positions about the centre with no overlap, and how far each point moved."""
    measured = axon.points - axon.region.centroid.coords[0]
    radius = np.repeat([r_M, r_N], [len(axon.microtubules), len(axon.neurofilaments)])
    limit = R0 - radius - CLEARANCE
    outside = len(measured) > 2 and (np.hypot(*measured.T) > R0).any()
    points, random = _rounded(measured) if outside else measured.copy(), np.random.default_rng(0)
    for _ in range(2000):
        points *= np.minimum(limit / (np.hypot(*points.T) + 1e-9), 1)[:, None]
        i, j = KDTree(points).query_pairs(2 * radius.max() + CLEARANCE, output_type="ndarray").T
        apart = points[i] - points[j] + random.normal(0, 1e-6, (len(i), 2))  # Parts duplicates.
        distance = np.hypot(*apart.T)
        lacking = np.maximum(radius[i] + radius[j] + CLEARANCE - distance, 0)
        if lacking.max(initial=0) < 0.01:
            return points, np.hypot(*(points - measured).T)
        push = apart * (lacking / distance / 2)[:, None]
        np.add.at(points, i, push)
        np.add.at(points, j, -push)
    raise InputError(f"The points of {axon.name} do not fit R0 = {R0:g} nm. Check their scale.")
