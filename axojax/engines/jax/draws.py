"""Draws from the streams."""

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtri
from jaxtyping import Array, Bool, Float, Int, UInt32

from axojax.engines.jax.state import Key, Model
from axojax.engines.streams import (
    BYTE_PAIR_DEVIATION,
    FIRST_NEUROFILAMENT,
    NORMAL_TAIL,
    STREAMS,
    Stream,
    threefry,
)

Bits = UInt32[Array, "..."]
Index = Int[Array, "..."] | np.ndarray | int


def bits(key: Key, stream: Stream, index: Index, row: Index = 0) -> Bits:
    """32 random bits for each `index`. A stream has 2**28 independent rows."""
    high = jnp.asarray(row).astype(jnp.uint32) * STREAMS + int(stream)
    high, low = jnp.broadcast_arrays(high, jnp.asarray(index).astype(jnp.uint32))
    return threefry(key[0], key[1], high, low)


def split(key: Key, number: Index) -> Key:
    """The child key with that number."""
    return bits(key, Stream.SPLIT, number, row=jnp.arange(2, dtype=jnp.int32))


def filament_ids(model: Model) -> UInt32[np.ndarray, " filaments"]:
    """An index for each filament that does not shift with the padding."""
    microtubules, neurofilaments = map(np.arange, model.capacity[:2])
    return np.concatenate([microtubules, FIRST_NEUROFILAMENT + neurofilaments]).astype(np.uint32)


def threshold(probability: Float[Array, "..."]) -> Bits:
    """Bits fall below this with that probability. A float32 uniform is too coarse for k·h."""
    return jnp.clip(probability * 2.0**32 + 0.5, 0, 2.0**32 - 256).astype(jnp.uint32)


def happens(random: Bits, probability: Float[Array, "..."]) -> Bool[Array, "..."]:
    return random < threshold(probability)


def uniform(random: Bits) -> Float[Array, "..."]:
    """In (0, 1), with neither end."""
    return ((random >> 9).astype(jnp.float32) + 0.5) * 2.0**-23


def normal(random: Bits) -> Float[Array, "..."]:
    """A standard normal cut at ±5, as in SI C."""
    return ndtri(NORMAL_TAIL + uniform(random) * (1 - 2 * NORMAL_TAIL))


def bounded_pair(random: Bits) -> tuple[Float[Array, "..."], Float[Array, "..."]]:
    """Two independent numbers of mean 0 and variance 1, each the sum of two bytes.

    Euler's method keeps its weak order with these (Kloeden & Platen, §14.1). They are cheaper than
    normals, and have no tail to throw a particle into its neighbour.
    """
    first, second, third, fourth = ((random >> shift) & 255 for shift in (0, 8, 16, 24))

    def centred(total: Bits) -> Float[Array, "..."]:
        return (total.astype(jnp.int32) - 255).astype(jnp.float32) / BYTE_PAIR_DEVIATION

    return centred(first + second), centred(third + fourth)
