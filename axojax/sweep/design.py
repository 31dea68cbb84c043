"""A design: points that fill a box of ranges, along the one dimension `sample`."""

import hashlib
import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, UInt64

from axojax.errors import InputError
from axojax.model.parameters import PARAMETERS
from axojax.model.treatment import SWEEPABLE
from axojax.units import Value, tidy

MOST_SAMPLES = 100_000
_BITS = 30


class Range(NamedTuple):
    low: float
    high: float
    log: bool
    whole: bool

    def __str__(self) -> str:
        return f"{self.low:.12g}:{self.high:.12g}" + ":log" * self.log

    def _ends(self) -> Float[np.ndarray, "2"]:
        ends = np.array([self.low, self.high]) + self.whole * np.array([-0.5, 0.5])
        return np.log(ends) if self.log else ends  # Each whole number has its full share.

    def at(self, share: np.ndarray) -> np.ndarray:
        """The values at these quantiles."""
        values = np.interp(share, [0, 1], self._ends())
        values = np.exp(values) if self.log else values
        return np.clip(np.round(values) if self.whole else values, self.low, self.high)

    def share(self, values: np.ndarray) -> np.ndarray:
        """The quantiles of these values."""
        return np.interp(np.log(values) if self.log else values, self._ends(), [0, 1])


def read_range(name: str, spread: object, read: Callable[[Value], float] = float) -> Range:
    """From LOW:HIGH, or LOW:HIGH:log. `read` checks a single value."""
    parts = [part.strip() for part in spread.split(":")] if isinstance(spread, str) else []
    if len(parts) < 2 or [part.lower() for part in parts[2:]] not in ([], ["log"], ["lin"]):
        raise InputError(
            f"With --sample, each parameter is a range: {name}=LOW:HIGH, or LOW:HIGH:log for "
            "equal ratios. Fix one with --set, and compare settings as conditions."
        )
    low, high, log = read(parts[0]), read(parts[1]), parts[-1].lower() == "log"
    if not low < high < math.inf or (log and low <= 0):
        raise InputError(
            f"{name}={spread}: a range goes up, between finite ends, above zero if it is :log."
        )
    return Range(low, high, log, name in PARAMETERS and PARAMETERS[name].whole)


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
        is_time = SWEEPABLE.get(name.partition(".")[2]) == "s"
        # To nine figures, so that another machine's exp gives the same point.
        values[name] = [round(v, 3) if is_time else tidy(float(f"{v:.9g}")) for v in drawn]
    return {name: values[name] for name in ranges}
