"""How regular a patch of neurofilaments is, by a measure that needs no scale and no outline."""

import math
from typing import NamedTuple

import numpy as np
import shapely
from jaxtyping import Float
from scipy.spatial import Delaunay

from axojax.analysis.observables import Points
from axojax.analysis.spacing import hull

Values = Float[np.ndarray, " trials"]


class Regularity(NamedTuple):
    disorder: float  # The standard deviation of the logarithm of the distance between neighbours.
    density_per_um2: float
    triangles: int


def regularity(neurofilaments: Points, microtubules: Points) -> Regularity:
    """Over the Delaunay triangles of three neurofilaments that lie well inside the edge."""
    points = np.concatenate([neurofilaments, microtubules])
    region = hull(points)
    if len(points) < 10 or not region.area:
        return Regularity(math.nan, math.nan, 0)
    triangles = Delaunay(points).simplices
    corners = points[triangles[(triangles < len(neurofilaments)).all(axis=1)]]
    inner = region.buffer(-1.5 * math.sqrt(region.area / len(points)))
    corners = corners[shapely.contains_xy(inner, *corners.mean(axis=1).T)]
    if len(corners) == 0:
        return Regularity(math.nan, math.nan, 0)
    sides = corners - np.roll(corners, 1, axis=1)
    area = np.abs(np.linalg.det(sides[:, :2])).mean() / 2
    disorder = np.log(np.linalg.norm(sides, axis=2)).std()
    return Regularity(float(disorder), float(0.5e6 / area), len(corners))  # Two to each point.


def invert(eps_r: Values, disorder: Values, margin: Values, measured: float) -> tuple[float, ...]:
    """The eps_r whose `disorder` is the `measured` one, and the ends of its 95 % interval.

    The interval holds each eps_r whose disorder is within `margin` of it. A crossing that lies
    beyond the values tried is 0 or infinity.
    """

    def crossing(curve: Values) -> float:
        falling = np.minimum.accumulate(curve)
        logarithm = np.interp(-measured, -falling, np.log(eps_r), left=-np.inf, right=np.inf)
        return float(np.exp(logarithm))

    return tuple(crossing(disorder + side * margin) for side in (0, -1, 1))
