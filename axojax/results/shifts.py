"""How far each observable moves between two sets of runs of one point, at different steps."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from axojax.analysis.observables import OBSERVABLES
from axojax.results.store.layout import PROFILES

STANDARD_ERRORS, SHARE = 4, 0.05  # A shift counts if it is past both.
_SINCE_THE_START = ("nf_departures", "organelle_arrivals")
_PER_STEP = ("overlaps", "cargo_waits")  # Which shorter steps raise by their number alone.


class Shift(NamedTuple):
    name: str
    usual: float  # The mean at the usual steps,
    shorter: float  # and at the shorter ones.
    error: float  # The standard error of their difference.

    @property
    def share(self) -> float:
        """By which the usual steps are off."""
        difference = self.usual - self.shorter
        return difference / abs(self.shorter) if self.shorter else difference and math.inf

    @property
    def visible_share(self) -> float:
        """The least error that these runs could have shown."""
        return STANDARD_ERRORS * self.error / abs(self.shorter) if self.shorter else math.inf

    @property
    def is_off(self) -> bool:
        beyond_chance = abs(self.usual - self.shorter) > STANDARD_ERRORS * self.error
        return bool(beyond_chance and abs(self.share) > SHARE)


def _of_each_run(runs: xr.Dataset) -> Iterator[tuple[str, np.ndarray]]:
    """A count since time 0 is taken at the end. All else is averaged over the records after 0."""
    if "position" in runs.dims:  # Three sections, since many would be off by chance.
        for number in np.unique(np.arange(1, 4) * runs.sizes["position"] // 4):
            where = f", at {float(runs['position'][number]):g} µm"
            yield from (
                (name + where, own) for name, own in _of_each_run(runs.isel(position=number))
            )
        return
    runs = runs.isel(realization=runs["failure"].values == 0, time=slice(1, None))
    for name in (name for name in OBSERVABLES if name in runs and name not in _PER_STEP):
        values = runs[name].values
        yield name, values[:, -1] if name in _SINCE_THE_START else values.mean(axis=1)
    for name in PROFILES:
        for ring, values in enumerate(runs[name].values.mean(axis=1, dtype=float).T, 1):
            yield f"{name}, ring {ring}", values


def shifts(usual: xr.Dataset, shorter: xr.Dataset) -> list[Shift]:
    """Both have the dimensions `realization` and `time`, and perhaps `position`.

    Failed runs are left out."""
    found, theirs = [], dict(_of_each_run(shorter))
    for name, first in _of_each_run(usual):
        second = theirs.get(name, np.empty(0))
        if min(len(first), len(second)) > 1 and np.isfinite(first.sum() + second.sum()):
            # The spread is pooled, since a few runs give a poor one of their own.
            squares = len(first) * first.var() + len(second) * second.var()
            variance = squares / (len(first) + len(second) - 2) * (1 / len(first) + 1 / len(second))
            found.append(Shift(name, first.mean(), second.mean(), math.sqrt(variance)))
    return found
