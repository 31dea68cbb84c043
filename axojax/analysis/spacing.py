"""How neurofilaments are spaced: the RDF and OPD of SI A, in a periodic square or a bounded region.

Pairs are normalized by N·(N − 1), so that an ideal gas has g = 1 at any count.
"""

import math

import numpy as np
import shapely
from jaxtyping import Float
from scipy.spatial import KDTree

from axojax.analysis.observables import Points

RDF_EDGES = np.arange(0.0, 251.0, 2.0)
RDF_CENTRES = (RDF_EDGES[1:] + RDF_EDGES[:-1]) / 2
WINDOW_RADIUS = 60.0
_LEAST_COUNTS = 16
_RINGS = math.pi * np.diff(RDF_EDGES**2)

Rdf = Float[np.ndarray, " r"]
Opd = Float[np.ndarray, " count"]


def _pair_density(tree: KDTree) -> Rdf:
    """The chance per nm² that a pair's separation lies in each ring."""
    pairs = tree.count_neighbors(tree, RDF_EDGES, cumulative=False)[1:]
    return pairs / (tree.n * (tree.n - 1) * _RINGS)


def _occupancy(tree: KDTree, windows: Points) -> Opd:
    counts = tree.query_ball_point(windows, WINDOW_RADIUS, return_length=True)
    return np.bincount(counts, minlength=_LEAST_COUNTS) / len(windows)


def periodic_spacing(points: Points, side: float, random: np.random.Generator) -> tuple[Rdf, Opd]:
    """In a periodic square. Past half the side a ring is not whole, and g is NaN."""
    tree = KDTree(points % side % side, boxsize=side)  # Twice, as −1e-17 % side is side.
    g = np.where(RDF_EDGES[1:] <= side / 2, _pair_density(tree) * side**2, np.nan)
    return g, _occupancy(tree, random.uniform(0, side, (1000, 2)))


def _shifted_overlap(region: shapely.Polygon) -> Rdf:
    """The mean area that `region` shares with a copy of itself shifted by each r."""
    region = region.simplify(math.sqrt(region.area) * 1e-4)
    distances = np.linspace(0, RDF_EDGES[-1], 26)
    angles = np.linspace(0, math.pi, 16, endpoint=False)
    directions = np.stack([np.cos(angles), np.sin(angles)], axis=1)

    def overlap(shift: np.ndarray) -> float:
        return float(region.intersection(shapely.transform(region, lambda xy: xy + shift)).area)

    areas = [np.mean([overlap(r * direction) for direction in directions]) for r in distances]
    return np.interp(RDF_CENTRES, distances, areas)


def hull(points: Points) -> shapely.Geometry:
    return shapely.multipoints(points).convex_hull


def bounded_rdf(points: Points, region: shapely.Geometry, is_hull: bool) -> Rdf:
    """With Ohser and Stoyan's edge correction: a ring counts for the share of it that fits."""
    if is_hull and region.area:
        # A hull's corners were picked for being outermost. Given them, the rest lie fairly within.
        corners = KDTree(shapely.get_coordinates(region))
        points = points[corners.query(points)[0] > 0]
    if len(points) < 2 or not region.area:
        return np.full(len(RDF_CENTRES), np.nan)
    overlap = _shifted_overlap(region)
    overlap[overlap < 0.05 * region.area] = np.nan  # Too few pairs could span that far.
    return _pair_density(KDTree(points)) * region.area**2 / overlap


def bounded_opd(points: Points, region: shapely.Geometry) -> Opd:
    """Over windows that lie wholly within `region`. NaN if none fits."""
    inner = region.buffer(-WINDOW_RADIUS)
    if inner.is_empty or len(points) == 0:
        return np.full(_LEAST_COUNTS, np.nan)
    low, high = np.reshape(inner.bounds, (2, 2))
    windows = np.random.default_rng(0).uniform(low, high, (max(50_000, 2 * len(points)), 2))
    windows = windows[shapely.contains_xy(inner, *windows.T)]
    return _occupancy(KDTree(points), windows) if len(windows) else np.full(_LEAST_COUNTS, np.nan)


def stack_opds(opds: list[Opd]) -> Float[np.ndarray, "opds count"]:
    longest = max(map(len, opds))
    return np.stack([np.pad(opd, (0, longest - len(opd))) for opd in opds])
