"""A design: points that fill a box of ranges, along the one dimension `sample`."""

import hashlib
from collections.abc import Mapping

import numpy as np
from jaxtyping import Float, UInt64

from axojax.model.parameters import treatment_unit
from axojax.model.ranges import Range
from axojax.support.units import tidy

MOST_SAMPLES = 100_000
_BITS = 30


def _mixed(words: UInt64[np.ndarray, " n"]) -> UInt64[np.ndarray, " n"]:
    """SplitMix64's finalizer (Steele, Lea & Flood 2014)."""
    words = (words ^ words >> 30) * 0xBF58476D1CE4E5B9
    words = (words ^ words >> 27) * 0x94D049BB133111EB
    return words ^ words >> 31


def _scrambled(shares: Float[np.ndarray, " n"], salt: str) -> Float[np.ndarray, " n"]:
    """Owen's scrambling: each bit flips by a hash of those above it.

    SciPy's draws on NumPy's generators, whose streams may change, and a folder's points may not.
    """
    key = np.uint64(int.from_bytes(hashlib.sha256(salt.encode()).digest()[:8], "big"))
    digits = (shares * 2**_BITS).astype(np.uint64) | 2**_BITS
    flips = sum(_mixed(key ^ digits >> bit + 1) >> 63 << bit for bit in range(_BITS))
    return ((digits ^ flips) % 2**_BITS + 0.5) / 2**_BITS


def sample(ranges: Mapping[str, Range], count: int, seed: int) -> dict[str, list[float]]:
    """The first `count` points of a scrambled Sobol' sequence, whatever the order of `ranges`."""
    from scipy.stats import qmc

    sequence = qmc.Sobol(len(ranges), scramble=False, bits=_BITS)
    columns = sequence.random_base2((count - 1).bit_length())[:count].T
    values = {}
    for name, column in zip(sorted(ranges), columns, strict=True):
        drawn = ranges[name].at(_scrambled(column, f"{seed} {name}")).tolist()
        is_time = treatment_unit(name) == "s"
        # To nine figures, so that another machine's exp gives the same point.
        values[name] = [round(v, 3) if is_time else tidy(float(f"{v:.9g}")) for v in drawn]
    return {name: values[name] for name in ranges}
