"""Draws from the streams."""

from typing import TypeAlias

import warp as wp

from axojax.engines.streams import (
    BYTE_PAIR_DEVIATION,
    FIRST_NEUROFILAMENT,
    PRIORITIES,
    STREAMS,
    Stream,
)
from axojax.engines.warp.state import Work, inlined

Bits: TypeAlias = wp.uint32
STEP, LAST_STEP, SUBSTEP = 0, 2, 4  # Where each key stands in `w.keys`.


@inlined
def _round(a: Bits, b: Bits, turn: int) -> tuple[Bits, Bits]:
    return a + b, (a + b) ^ (b << Bits(turn) | b >> Bits(32 - turn))


@inlined
def _four_rounds(a: Bits, b: Bits, is_odd: bool) -> tuple[Bits, Bits]:
    a, b = _round(a, b, wp.where(is_odd, 17, 13))
    a, b = _round(a, b, wp.where(is_odd, 29, 15))
    a, b = _round(a, b, wp.where(is_odd, 16, 26))
    return _round(a, b, wp.where(is_odd, 24, 6))


@inlined
def _threefry(first: Bits, second: Bits, high: int, low: int) -> Bits:
    """That of `streams`, with the types that Warp needs spelt out."""
    third = first ^ second ^ Bits(0x1BD11BDA)
    a, b = _four_rounds(Bits(high) + first, Bits(low) + second, False)
    a, b = _four_rounds(a + second, b + third + Bits(1), True)
    a, b = _four_rounds(a + third, b + first + Bits(2), False)
    a, b = _four_rounds(a + first, b + second + Bits(3), True)
    a, b = _four_rounds(a + second, b + third + Bits(4), False)
    return (a + third) ^ (b + first + Bits(5))


@inlined
def bits(w: Work, key: int, stream: int, index: int, row: int) -> Bits:
    """32 random bits."""
    return _threefry(w.keys[key], w.keys[key + 1], row * STREAMS + stream, index)


@inlined
def split_for_step(w: Work, step: int) -> None:
    """The keys of this step and of the one before."""
    for word in range(w.t, 4, w.threads):
        high = (word & 1) * STREAMS + Stream.SPLIT
        w.keys[word] = _threefry(w.key[0], w.key[1], high, step - (word >> 1))


@inlined
def filament_id(w: Work, i: int) -> int:
    """An index for each filament that does not shift with the padding."""
    return wp.where(i < w.microtubules, i, i - w.microtubules + FIRST_NEUROFILAMENT)


@inlined
def threshold(probability: float) -> Bits:
    """Bits fall below this with that probability."""
    return Bits(wp.clamp(probability * 4294967296.0 + 0.5, 0.0, 4294967040.0))


@inlined
def priority(random: Bits) -> int:
    return int(random & Bits(PRIORITIES - 1))


@inlined
def uniform(random: Bits) -> float:
    """In (0, 1), with neither end."""
    return (float(int(random >> Bits(9))) + 0.5) * wp.static(2.0**-23)


@inlined
def bounded_pair(random: Bits) -> wp.vec2:
    """Two independent numbers of mean 0 and variance 1, each the sum of two bytes."""
    sums = int((random & Bits(0x00FF00FF)) + (random >> Bits(8) & Bits(0x00FF00FF)))
    centred = wp.vec2(float((sums & 0xFFFF) - 255), float((sums >> 16) - 255))
    return centred * wp.static(1 / BYTE_PAIR_DEVIATION)
