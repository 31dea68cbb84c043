"""The hexagonal lattice that every run starts from."""

import functools
import math

import numpy as np
from jaxtyping import Float

_ROW_HEIGHT = math.sqrt(3) / 2


def _radius_to_hold(points: Float[np.ndarray, "n 2"], ratio: float) -> Float[np.ndarray, " n"]:
    """The R0 of the ellipse that has each point half a spacing within it, by bisection."""
    stretch, reach = np.array([ratio, 1 / ratio]) ** 0.5, np.hypot(*points.T) + 0.5
    low, high = np.full(len(points), 0.5 * stretch[0]), reach * stretch[0]
    for _ in range(30):
        middle = (low + high) / 2
        holds = np.hypot(*(points / (middle[:, None] * stretch - 0.5)).T) <= 1
        low, high = np.where(holds, low, middle), np.where(holds, middle, high)
    return high


@functools.lru_cache(maxsize=64)
def _unit_lattice(
    count: int, domain: str, ratio: float
) -> tuple[Float[np.ndarray, "count 2"], float]:
    """`count` sites and the least distance between two, for R0 = 1."""
    if domain == "square":
        rows = 2 * math.ceil(math.sqrt(count / _ROW_HEIGHT) / 2)  # Even, so that it wraps.
        columns = math.ceil(count / rows)
        row, column = np.divmod(np.arange(count) * (rows * columns) // count, columns)
        points = np.stack([(column + row % 2 / 2) / columns, row / rows], axis=1) - 0.5
        return points, min(1 / columns, math.hypot(0.5 / columns, 1 / rows))
    span = math.isqrt(round(count * ratio)) + 2
    u, v = np.mgrid[-span : span + 1, -span : span + 1].reshape(2, -1)
    # Off centre, so that no ring of sites ties for the last places.
    points = np.stack([u + v / 2 + 0.11, v * _ROW_HEIGHT + 0.06], axis=1)
    radius = np.hypot(*points.T) + 0.5 if ratio == 1 else _radius_to_hold(points, ratio)
    nearest = np.argsort(radius, kind="stable")[:count]
    spacing = 1 / radius[nearest[-1]]
    return points[nearest] * spacing, float(spacing)


def sites(count: int, R0: float, domain: str, ratio: float = 1) -> Float[np.ndarray, "count 2"]:
    return _unit_lattice(max(count, 1), domain, ratio)[0][:count] * R0


def pitch(count: int, R0: float, domain: str, ratio: float = 1) -> float:
    return _unit_lattice(max(count, 1), domain, ratio)[1] * R0
