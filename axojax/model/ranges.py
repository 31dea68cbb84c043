"""The range over which a design varies one parameter."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from axojax.model.parameters import is_whole
from axojax.support.errors import InputError
from axojax.support.units import Value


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
    return Range(low, high, log, is_whole(name))
