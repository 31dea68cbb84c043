"""Random numbers as a pure function of (key, stream, index).

The generator is JAX's own, Threefry-2x32 (Salmon et al. 2011), and a test holds it to JAX's bits.
It is written out because on a CPU JAX runs its rounds as a loop of separate kernels, where these
fuse into the one that uses them. A number depends on its index and never on the array's length.
"""

import enum

import jax.numpy as jnp
from jax.scipy.special import ndtri
from jaxtyping import Array, Bool, Float, Int, UInt32

from axojax.engines.jax.state import Key, Model

Bits = UInt32[Array, "..."]
Index = Int[Array, "..."] | int
_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))


class Stream(enum.IntEnum):
    SPLIT = 0
    LATTICE = 1
    FILAMENT_NOISE = 2
    ORGANELLE_NOISE = 3
    NF_BOND = 4
    NF_DEPARTURE = 5
    ORGANELLE_BOND = 6
    ORGANELLE_ARRIVAL = 7
    ENTRY = 8
    GRANT = 9


def threefry(key: Key, high: Bits, low: Bits) -> Bits:
    words = (key[0], key[1], key[0] ^ key[1] ^ jnp.uint32(0x1BD11BDA))
    a, b = high + words[0], low + words[1]
    for group in range(5):
        for turn in _ROTATIONS[group % 2]:
            a = a + b
            b = a ^ ((b << turn) | (b >> (32 - turn)))
        a = a + words[(group + 1) % 3]
        b = b + words[(group + 2) % 3] + (group + 1)
    return a ^ b


def bits(key: Key, stream: Stream, index: Index, row: Index = 0) -> Bits:
    """32 random bits for each `index`. A stream has 2**28 independent rows."""
    high = jnp.asarray(row).astype(jnp.uint32) * 16 + int(stream)
    return threefry(key, high, jnp.asarray(index).astype(jnp.uint32))


def split(key: Key, number: Index) -> Key:
    """The child key with that number."""
    return bits(key, Stream.SPLIT, number, row=jnp.arange(2, dtype=jnp.int32))


def filament_ids(model: Model) -> Int[Array, " filaments"]:
    """An index for each filament that does not shift with the padding."""
    places = model.places
    return jnp.where(model.is_microtubule, places, places - model.capacity.microtubules + 2**20)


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
    tail = 2.8665e-7
    return ndtri(tail + uniform(random) * (1 - 2 * tail))


def bounded_pair(random: Bits) -> tuple[Float[Array, "..."], Float[Array, "..."]]:
    """Two independent numbers of mean 0 and variance 1, each the sum of two bytes.

    Euler's method keeps its weak order with these (Kloeden & Platen, §14.1). They are cheaper than
    normals, and have no tail to throw a particle into its neighbour.
    """
    first, second, third, fourth = ((random >> shift) & 255 for shift in (0, 8, 16, 24))
    deviation = (2 * (256**2 - 1) / 12) ** 0.5

    def centred(total: Bits) -> Float[Array, "..."]:
        return (total.astype(jnp.int32) - 255).astype(jnp.float32) / deviation

    return centred(first + second), centred(third + fourth)
