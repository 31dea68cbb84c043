"""Fitting a measured axon into the model's disk, moving its points as little as will do."""

import math

import numpy as np
import shapely
from jaxtyping import Float
from scipy.spatial import KDTree

from axojax.analysis.observables import Points
from axojax.analysis.sections import radius_from_hull
from axojax.micrographs.source import Axon
from axojax.model.parameters import CLEARANCE
from axojax.support.errors import InputError


def natural_radius(axon: Axon) -> float:
    """That of a disk of the outline's area, or else the one that the points' hull suggests."""
    if axon.outline is not None:
        return round(math.sqrt(axon.outline.area / math.pi), 1)
    if not (area := axon.region.area):
        raise InputError(f"{axon.name} has too few points to give a radius. Pass --set R0=….")
    return round(float(radius_from_hull(area, len(axon.points))), 1)


def _spread(axon: Axon) -> tuple[Float[np.ndarray, "2"], Float[np.ndarray, "2 2"]]:
    """The second moments of its region along its long and its short axis, and those axes."""
    if not axon.region.area:
        return np.ones(2), np.eye(2)
    corners = shapely.get_coordinates(axon.region.exterior) - axon.region.centroid.coords[0]
    first, second = corners[:-1], corners[1:]
    areas = np.linalg.det(np.stack([first, second], axis=1))  # Of a fan of triangles, doubled.
    moments = sum(one.T @ (areas[:, None] * one) for one in (first, second, first + second))
    variances, axes = np.linalg.eigh(moments / areas.sum())
    long = axes[:, 1]
    return variances[::-1], np.array([long, [-long[1], long[0]]]).T  # A turn, and no mirror.


def natural_ratio(axon: Axon) -> float:
    """That of the ellipse with the same second moments as the outline, or else the hull."""
    (long, short), _ = _spread(axon)
    return round(math.sqrt(long / short), 2)


def _reshaped(points: Points, ratio: float) -> Points:
    """After the area-preserving stretch that gives them that axis ratio."""
    variances, axes = np.linalg.eigh(np.cov(points.T) + np.eye(2))
    circle = points @ axes @ np.diag(np.sqrt(np.sqrt(variances.prod()) / variances)) @ axes.T
    return circle * np.sqrt([ratio, 1 / ratio])


def fit_into_disk(
    axon: Axon, R0: float, r_M: float, r_N: float, ratio: float = 1
) -> tuple[Points, Float[np.ndarray, " points"]]:
    """Positions about the centre with no overlap, and how far each point moved.

    For an oval they are first turned, so that their long axis is x.
    """
    measured = axon.points - axon.region.centroid.coords[0]
    measured = measured if ratio == 1 else measured @ _spread(axon)[1]
    radius = np.repeat([r_M, r_N], [len(axon.microtubules), len(axon.neurofilaments)])
    axes = R0 * np.sqrt([ratio, 1 / ratio])
    # An ellipse within another comes nearer to it between the axes, by this factor at most.
    limit = axes - (radius[:, None] + CLEARANCE) * (1 + ratio) / (2 * math.sqrt(ratio))
    # No real outline is an ellipse, so one of its own shape is not stretched for that.
    outside = len(measured) > 2 and (np.hypot(*(measured / axes).T) > 1).any()
    stretch = outside and (ratio == 1 or ratio != natural_ratio(axon))
    points, random = (
        _reshaped(measured, ratio) if stretch else measured.copy(),
        np.random.default_rng(0),
    )
    for _ in range(2000):
        points /= np.maximum(np.hypot(*(points / limit).T), 1)[:, None]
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
