"""The two domains, both centred on 0: a disk of radius R0, and a periodic square of side R0."""

import numpy as np

from axojax.compiled import inlined
from axojax.engines.laws import Number
from axojax.engines.numba.lanes import floor, sqrt, where
from axojax.engines.numba.state import Numbers

_HALF, _TINY = np.float32(0.5), np.float32(1e-12)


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


@inlined
def membrane_gap(p: Numbers, x: Number, y: Number, radius: Number) -> Number:
    """From a particle's surface to the membrane. The square has none within any range."""
    return where(p.periodic, 1e12, p.R0) - length(x, y) - radius
