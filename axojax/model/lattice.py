"""The hexagonal lattice that every run starts from."""

import functools
import math

import numpy as np
from jaxtyping import Float

_ROW_HEIGHT = math.sqrt(3) / 2


@functools.lru_cache(maxsize=64)
def _unit_lattice(count: int, domain: str) -> tuple[Float[np.ndarray, "count 2"], float]:
    """`count` sites and the least distance between two, for R0 = 1."""
    if domain == "square":
        rows = 2 * math.ceil(math.sqrt(count / _ROW_HEIGHT) / 2)  # Even, so that it wraps.
        columns = math.ceil(count / rows)
        row, column = np.divmod(np.arange(count) * (rows * columns) // count, columns)
        points = np.stack([(column + row % 2 / 2) / columns, row / rows], axis=1) - 0.5
        return points, min(1 / columns, math.hypot(0.5 / columns, 1 / rows))
    span = math.isqrt(count) + 2
    u, v = np.mgrid[-span : span + 1, -span : span + 1].reshape(2, -1)
    # Off centre, so that no ring of sites ties for the last places.
    points = np.stack([u + v / 2 + 0.11, v * _ROW_HEIGHT + 0.06], axis=1)
    distance = np.hypot(*points.T)
    nearest = np.argsort(distance, kind="stable")[:count]
    spacing = 1 / (distance[nearest[-1]] + 0.5)
    return points[nearest] * spacing, float(spacing)


def sites(count: int, R0: float, domain: str) -> Float[np.ndarray, "count 2"]:
    return _unit_lattice(max(count, 1), domain)[0][:count] * R0


def pitch(count: int, R0: float, domain: str) -> float:
    return _unit_lattice(max(count, 1), domain)[1] * R0
