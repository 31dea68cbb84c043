"""Draws from the streams: one by one, a vector at a time, or for a whole array."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from axojax.engines.numba.state import Numbers
from axojax.engines.streams import (
    BYTE_PAIR_DEVIATION,
    FIRST_NEUROFILAMENT,
    NORMAL_TAIL,
    PRIORITIES,
    STREAMS,
    Stream,
    threefry,
)
from axojax.model.laws import Number
from axojax.support.compiled import inlined, kernel
from axojax.support.lanes import (
    BITS,
    LANES,
    Lanes,
    Vector,
    as_floats,
    as_integers,
    sqrt,
    to_floats,
    where,
)
from axojax.support.pointers import Pointer, intrinsic

Key = tuple[int, int]
_WORD = ir.IntType(32)
_AT_ONCE = 4 * LANES  # Each round waits for the last, so a CPU needs several vectors to stay busy.


def _instruction(name: str) -> Any:
    def apply(self: "_Words", other: Any) -> "_Words":
        value = other.value if isinstance(other, _Words) else ir.Constant(self.value.type, other)
        return _Words(self.builder, getattr(self.builder, name)(self.value, value))

    return apply


class _Words:
    """The arithmetic of `threefry`, as LLVM instructions on words or on vectors of any length."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value

    __add__, __xor__, __or__ = map(_instruction, ("add", "xor", "or_"))
    __lshift__, __rshift__ = map(_instruction, ("shl", "lshr"))


def _spread(builder: Any, word: Any, length: int) -> Any:
    blank = ir.VectorType(_WORD, length)(None)
    return builder.shuffle_vector(builder.insert_element(blank, word, _WORD(0)), blank, blank)


def _generate(builder: Any, words: list[Any], index: Any) -> Any:
    if isinstance(index.type, ir.VectorType):
        words = [_spread(builder, word, index.type.count) for word in words]
    return threefry(*(_Words(builder, word) for word in (*words, index))).value


@intrinsic
def _threefry(_: Any, first: Any, second: Any, high: Any, index: Any) -> Any:
    result, index = (BITS, index) if isinstance(index, Lanes) else (types.uint32, types.uint32)
    signature = result(*[types.uint32] * 3, index)
    return signature, lambda _, builder, __, values: _generate(builder, values[:3], values[3])


@intrinsic
def _store_many(_: Any, out: Any, at: Any, first: Any, second: Any, high: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        numbers = ir.VectorType(_WORD, _AT_ONCE)(list(range(_AT_ONCE)))
        indices = builder.add(_spread(builder, values[5], _AT_ONCE), numbers)
        target = builder.bitcast(builder.gep(values[0], [values[1]]), numbers.type.as_pointer())
        builder.store(_generate(builder, values[2:5], indices), target, align=4)
        return context.get_dummy_value()

    return types.none(out, types.intp, *[types.uint32] * 4), emit


@inlined
def bits(key: Key, stream: Stream, index: Number, row: int) -> Number:
    """32 random bits for `index`, which may be a vector."""
    return _threefry(key[0], key[1], row * STREAMS + stream.value, index)


@kernel
def fill(out: Pointer, places: tuple, key: Key, stream: Stream, index: int, row: int) -> None:
    """The `bits` from `index` on, for a range of places. It overwrites up to four vectors more."""
    for at in range(places[0], places[1], _AT_ONCE):
        _store_many(out, at, key[0], key[1], row * STREAMS + stream.value, index + at - places[0])


@inlined
def for_filaments(p: Numbers, out: Pointer, key: Key, stream: Stream, row: int) -> None:
    fill(out, (0, p.microtubules), key, stream, 0, row)
    fill(out, (p.microtubules, p.filaments), key, stream, FIRST_NEUROFILAMENT, row)


@kernel
def split(key: Key, number: int) -> Key:
    """The child key with that number."""
    return bits(key, Stream.SPLIT, number, 0), bits(key, Stream.SPLIT, number, 1)


@inlined
def neurofilament_id(p: Numbers, place: Number) -> Number:
    """Its index in a stream, which does not shift with the padding."""
    return place + (FIRST_NEUROFILAMENT - p.microtubules)


@inlined
def priority(random: int) -> int:
    """The high bits decided an intent, and the low ones are still fair."""
    return random & PRIORITIES - 1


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
def one_uniform(key: Key, stream: Stream, index: int, row: int) -> Number:
    return np.float32(((bits(key, stream, index, row) >> 9) + 0.5) * 2.0**-23)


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
def _byte_pairs(random: Vector) -> Vector:
    """The sum of its two low bytes in the low half, and that of the other two in the high half."""
    return as_integers((random & 0x00FF00FF) + (random >> 8 & 0x00FF00FF))


@inlined
def bounded_pair(random: Vector, other: Vector) -> tuple[Vector, Vector]:
    """The mean of two draws. Each gives two independent numbers of mean 0 and variance 1."""
    sums, scale = _byte_pairs(random) + _byte_pairs(other), 0.5 / BYTE_PAIR_DEVIATION
    return to_floats((sums & 0xFFFF) - 510) * scale, to_floats((sums >> 16) - 510) * scale
