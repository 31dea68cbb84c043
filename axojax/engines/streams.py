"""Random numbers as a pure function of (key, stream, row, index), for all engines.

The generator is JAX's own, Threefry-2x32 (Salmon et al. 2011), and a test holds it to JAX's bits.
It is written out so that it fuses into the kernel that uses it. A number depends on its index and
never on an array's length, so an engine may skip any draw whose outcome cannot matter.
"""

import enum

from axojax.model.laws import Number

STREAMS = 16  # The generator's first word is row · STREAMS + stream.
PRIORITIES = 4096  # A draw that makes an intent to bind also gives its priority, below this.
FIRST_NEUROFILAMENT = 2**20  # Its index, which so does not shift with the padding.
NORMAL_TAIL = 2.8665e-7  # The share of a normal beyond 5, where SI C cuts it.
BYTE_PAIR_DEVIATION = (2 * (256**2 - 1) / 12) ** 0.5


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
    RESIZE = 10


def four_rounds(a: Number, b: Number, turns: tuple[int, int, int, int]) -> tuple[Number, Number]:
    a = a + b
    b = a ^ (b << turns[0] | b >> 32 - turns[0])
    a = a + b
    b = a ^ (b << turns[1] | b >> 32 - turns[1])
    a = a + b
    b = a ^ (b << turns[2] | b >> 32 - turns[2])
    a = a + b
    return a, a ^ (b << turns[3] | b >> 32 - turns[3])


def threefry(first: Number, second: Number, high: Number, low: Number) -> Number:
    """32 bits from the key (`first`, `second`) and the counter (`high`, `low`), all uint32."""
    third, even, odd = first ^ second ^ 0x1BD11BDA, (13, 15, 26, 6), (17, 29, 16, 24)
    a, b = four_rounds(high + first, low + second, even)
    a, b = four_rounds(a + second, b + third + 1, odd)
    a, b = four_rounds(a + third, b + first + 2, even)
    a, b = four_rounds(a + first, b + second + 3, odd)
    a, b = four_rounds(a + second, b + third + 4, even)
    return (a + third) ^ (b + first + 5)
