"""The two domains, both centred on 0: a disk of radius R0, and a periodic square of side R0.

The disk may be an oval: an ellipse of the same area, long in x.
"""

import warp as wp

from axojax.engines.warp.state import P, Work, inlined
from axojax.model.laws import ELLIPSE_ROUNDS


@inlined
def wrap(w: Work, offset: wp.vec2) -> wp.vec2:
    """The nearest periodic image of a position, or of a difference of two."""
    if w.periodic:
        side = w.p[P.R0]
        turns = wp.vec2(wp.floor(offset[0] / side + 0.5), wp.floor(offset[1] / side + 0.5))
        return offset - turns * side
    return offset


@wp.func_native("""
#ifdef __CUDA_ARCH__
return rsqrtf(x);
#else
return 1.0f / wp::sqrt(x);
#endif
""")
def _inverse_root(x: float) -> float:  # type: ignore[empty-body]
    """One instruction on a GPU, where a root and a division are two."""


@inlined
def polar(vector: wp.vec2) -> tuple[float, float]:
    """Its length, and 1 over that. Both are finite for the zero vector."""
    squared = vector[0] * vector[0] + (vector[1] * vector[1] + 1e-12)
    inverse = _inverse_root(squared)
    return squared * inverse, inverse


@inlined
def length(vector: wp.vec2) -> float:
    r, _inverse = polar(vector)
    return r


@inlined
def unit(vector: wp.vec2) -> wp.vec2:
    _r, inverse = polar(vector)
    return vector * inverse


@inlined
def distance(w: Work, first: wp.vec2, second: wp.vec2) -> float:
    return length(wrap(w, first - second))


@inlined
def _to_ellipse(a: float, b: float, at: wp.vec2) -> tuple[float, wp.vec2]:
    """Each round takes the ellipse for its circle of curvature at the point found so far."""
    axes = wp.vec2(a, b)
    point = wp.vec2(wp.abs(at[0]), wp.abs(at[1]))
    along = wp.vec2(0.70710678)  # The cosine and the sine of that point.
    for _ in range(ELLIPSE_ROUNDS):
        cubes = wp.cw_mul(along, wp.cw_mul(along, along))
        centre = wp.cw_mul(wp.vec2(a - b * b / a, b - a * a / b), cubes)
        nearest = centre + unit(point - centre) * length(wp.cw_mul(axes, along) - centre)
        along = unit(wp.vec2(wp.max(nearest[0] / a, 0.0), wp.max(nearest[1] / b, 0.0)))
    normal = unit(wp.vec2(b * along[0], a * along[1]))
    signs = wp.vec2(wp.where(at[0] < 0.0, -1.0, 1.0), wp.where(at[1] < 0.0, -1.0, 1.0))
    return wp.dot(wp.cw_mul(axes, along) - point, normal), wp.cw_mul(signs, normal)


@inlined
def to_membrane(w: Work, at: wp.vec2) -> tuple[float, wp.vec2]:
    """The shortest distance, negative outside, and the outward normal there.

    The square has no membrane within any range.
    """
    if w.is_oval:
        return _to_ellipse(w.p[P.long_radius], w.p[P.short_radius], at)
    r, inverse = polar(at)
    return wp.where(w.periodic, 1e12, w.p[P.R0] - r), at * inverse


@inlined
def membrane_gap(w: Work, at: wp.vec2, radius: float) -> float:
    """From a particle's surface to the membrane."""
    depth, _normal = to_membrane(w, at)
    return depth - radius
