"""The two domains, both centred on 0: a disk of radius R0, and a periodic square of side R0."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from axojax.engines.jax.state import Model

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


def membrane_gap(model: Model, x: Floats, y: Floats, radius: Floats) -> Floats:
    """From a particle's surface to the membrane. The square has none within any range."""
    if model.domain == "square":
        return jnp.full_like(x, 1e12)
    return model.p["R0"] - polar(x, y)[0] - radius
