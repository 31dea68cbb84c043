"""Draws from the streams, eight at a time or one by one."""

import numpy as np

from axojax.engines import streams
from axojax.engines.numba.state import Numbers
from axojax.engines.streams import (
    BYTE_PAIR_DEVIATION,
    FIRST_NEUROFILAMENT,
    NORMAL_TAIL,
    STREAMS,
    Stream,
    threefry,
)
from axojax.model.laws import Number
from axojax.support.compiled import inlined, kernel
from axojax.support.lanes import (
    Vector,
    as_bits,
    as_floats,
    as_integers,
    lane,
    lane_numbers,
    sqrt,
    to_floats,
    where,
)

Key = tuple[int, int]
inlined(streams.four_rounds)
inlined(threefry)


@inlined
def bits(key: Key, stream: Stream, index: Vector, row: int) -> Vector:
    """32 random bits for each `index`."""
    high = as_bits(row * STREAMS + stream.value)
    return threefry(as_bits(key[0]), as_bits(key[1]), high, as_bits(index))


@kernel
def some_bits(key: Key, stream: Stream, index: Vector, row: int) -> Vector:
    """`bits` as a call, for where draws are few."""
    return bits(key, stream, index, row)


@inlined
def one(key: Key, stream: Stream, index: int, row: int) -> int:
    return lane(some_bits(key, stream, as_integers(index), row), 0)


@kernel
def split(key: Key, number: int) -> Key:
    """The child key with that number."""
    rows = as_bits(lane_numbers() * STREAMS + Stream.SPLIT.value)
    words = threefry(as_bits(key[0]), as_bits(key[1]), rows, as_bits(number))
    return lane(words, 0), lane(words, 1)


@inlined
def filament_id(p: Numbers, place: int) -> int:
    """An index for each filament that does not shift with the padding."""
    return place if place < p.microtubules else place - p.microtubules + FIRST_NEUROFILAMENT


@inlined
def threshold(probability: float) -> int:
    """Bits fall below this with that probability."""
    scaled = np.float32(probability) * np.float32(2.0**32) + np.float32(0.5)
    return int(where(scaled < 2.0**32 - 256, scaled, 2.0**32 - 256))


@inlined
def uniform(random: Vector) -> Vector:
    """In (0, 1), with neither end."""
    return (to_floats(as_integers(random >> 9)) + 0.5) * 2.0**-23


@inlined
def _log(value: Vector) -> Vector:
    """From the exponent, and 2·artanh's series for a mantissa between √½ and √2."""
    exponent = (as_integers(value) - 0x3F3504F3) >> 23
    mantissa = as_floats(as_integers(value) - (exponent << 23))
    t = (mantissa - 1) / (mantissa + 1)
    u = t * t
    series = 2 + u * (2 / 3 + u * (2 / 5 + u * (2 / 7 + u * (2 / 9))))
    return to_floats(exponent) * 0.6931471805599453 + t * series


@inlined
def _polynomial(w: Vector, c: tuple[float, ...]) -> Vector:
    inner = c[4] + w * (c[5] + w * (c[6] + w * (c[7] + w * c[8])))
    return c[0] + w * (c[1] + w * (c[2] + w * (c[3] + w * inner)))


# The coefficients of erfinv from M. Giles, "Approximating the erfinv function" (2011).
# fmt: off
_CENTRE = (1.50140941, 0.246640727, -0.00417768164, -0.00125372503, 0.00021858087,
           -4.39150654e-06, -3.5233877e-06, 3.43273939e-07, 2.81022636e-08)
_TAILS = (2.83297682, 1.00167406, 0.00943887047, -0.0076224613, 0.00573950773,
          -0.00367342844, 0.00134934322, 0.000100950558, -0.000200214257)
# fmt: on


@inlined
def normal(random: Vector) -> Vector:
    """A standard normal cut at ±5, as in SI C."""
    share = NORMAL_TAIL + uniform(random) * (1 - 2 * NORMAL_TAIL)
    w = 0 - _log(4 * share * (1 - share))
    ratio = where(w < 5, _polynomial(w - 2.5, _CENTRE), _polynomial(sqrt(w) - 3, _TAILS))
    return ratio * (2 * share - 1) * 2**0.5


@inlined
def bounded_pair(random: Vector) -> tuple[Number, Number]:
    """Two independent numbers of mean 0 and variance 1, each the sum of two bytes."""
    sums = as_integers((random & 0x00FF00FF) + (random >> 8 & 0x00FF00FF))
    scale = 1 / BYTE_PAIR_DEVIATION
    return to_floats((sums & 0xFFFF) - 255) * scale, to_floats((sums >> 16) - 255) * scale
