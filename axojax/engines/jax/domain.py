"""The two domains, both centred on 0: a disk of radius R0, and a periodic square of side R0.

The disk may be an oval: an ellipse of the same area, long in x.
"""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from axojax.engines.jax.state import Model
from axojax.model.laws import ELLIPSE_ROUNDS

Floats = Float[Array, "..."]


def wrap(model: Model, offset: Floats) -> Floats:
    """The nearest periodic image of a coordinate, or of a difference of two."""
    if model.domain == "disk":
        return offset
    side = model.p["R0"]
    return offset - side * jnp.floor(offset / side + 0.5)


def polar(dx: Floats, dy: Floats) -> tuple[Floats, Floats]:
    """A vector's length, and 1 over it. Both are finite for the zero vector."""
    squared = dx * dx + dy * dy + 1e-12
    inverse = lax.rsqrt(squared)
    return squared * inverse, inverse


def distance(model: Model, dx: Floats, dy: Floats) -> Floats:
    return polar(wrap(model, dx), wrap(model, dy))[0]


def _to_ellipse(a: Floats, b: Floats, x: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
    """Each round takes the ellipse for its circle of curvature at the point found so far."""
    px, py = abs(x), abs(y)
    cos = sin = jnp.full_like(x, 0.70710678)
    for _ in range(ELLIPSE_ROUNDS):
        centre_x, centre_y = (a - b * b / a) * cos**3, (b - a * a / b) * sin**3
        radius = polar(a * cos - centre_x, b * sin - centre_y)[0]
        scale = radius * polar(px - centre_x, py - centre_y)[1]
        along_x = jnp.maximum((centre_x + (px - centre_x) * scale) / a, 0)
        along_y = jnp.maximum((centre_y + (py - centre_y) * scale) / b, 0)
        cos, sin = (along * polar(along_x, along_y)[1] for along in (along_x, along_y))
    nx, ny = b * cos, a * sin
    depth = ((a * cos - px) * nx + (b * sin - py) * ny) * polar(nx, ny)[1]
    return depth, jnp.where(x < 0, -nx, nx), jnp.where(y < 0, -ny, ny)


def to_membrane(model: Model, x: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
    """The shortest distance, negative outside, and a vector along the outward normal there.

    The square has no membrane within any range.
    """
    if model.domain == "square":
        return jnp.full_like(x, 1e12), x, y
    if model.form.is_oval:
        return _to_ellipse(model.p["long_radius"], model.p["short_radius"], x, y)
    return model.p["R0"] - polar(x, y)[0], x, y


def membrane_gap(model: Model, x: Floats, y: Floats, radius: Floats) -> Floats:
    """From a particle's surface to the membrane."""
    return to_membrane(model, x, y)[0] - radius
