"""The two domains, both centred on 0: a disk of radius R0, and a periodic square of side R0.

The disk may be an oval: an ellipse of the same area, long in x.
"""

import numpy as np

from axojax.engines.numba.state import Numbers
from axojax.model.laws import ELLIPSE_ROUNDS, Number
from axojax.support.compiled import inlined, kernel
from axojax.support.lanes import floor, greater, sqrt, where

_HALF, _TINY = np.float32(0.5), np.float32(1e-12)
_ZERO, _ONE, _DIAGONAL = np.float32(0), np.float32(1), np.float32(0.70710678)


@inlined
def wrap(p: Numbers, offset: Number) -> Number:
    """The nearest periodic image of a coordinate, or of a difference of two."""
    if p.periodic:
        return offset - p.R0 * floor(offset / p.R0 + _HALF)
    return offset


@inlined
def length(dx: Number, dy: Number) -> Number:
    """Never quite zero, so that it can divide."""
    return sqrt(dx * dx + (dy * dy + _TINY))


@inlined
def distance(p: Numbers, dx: Number, dy: Number) -> Number:
    return length(wrap(p, dx), wrap(p, dy))


@kernel
def _to_ellipse(a: float, b: float, x: Number, y: Number) -> tuple:
    """Each round takes the ellipse for its circle of curvature at the point found so far."""
    px, py = greater(x, -x), greater(y, -y)
    cos = sin = px * _ZERO + _DIAGONAL
    for _ in range(ELLIPSE_ROUNDS):
        centre_x, centre_y = (a - b * b / a) * cos * cos * cos, (b - a * a / b) * sin * sin * sin
        radius = length(a * cos - centre_x, b * sin - centre_y)
        scale = radius / length(px - centre_x, py - centre_y)
        along_x = greater((centre_x + (px - centre_x) * scale) * (_ONE / a), _ZERO)
        along_y = greater((centre_y + (py - centre_y) * scale) * (_ONE / b), _ZERO)
        inverse = _ONE / length(along_x, along_y)
        cos, sin = along_x * inverse, along_y * inverse
    nx, ny = b * cos, a * sin
    depth = ((a * cos - px) * nx + (b * sin - py) * ny) / length(nx, ny)
    return depth, where(x < 0, -nx, nx), where(y < 0, -ny, ny)


@inlined
def to_membrane(p: Numbers, x: Number, y: Number) -> tuple:
    """The shortest distance, negative outside, and a vector along the outward normal there.

    The square has no membrane within any range.
    """
    if p.is_oval:
        return _to_ellipse(p.long_radius, p.short_radius, x, y)
    return where(p.periodic, 1e12, p.R0) - length(x, y), x, y


@inlined
def radius_at(p: Numbers, place: Number) -> Number:
    return where(place < p.microtubules, p.r_M, p.r_N)


@inlined
def membrane_gap(p: Numbers, x: Number, y: Number, radius: Number) -> Number:
    """From a particle's surface to the membrane."""
    return to_membrane(p, x, y)[0] - radius
