"""Differences between groups of axons. Where animals are named, each counts once."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.special import stdtr

from axojax.analysis import intervals
from axojax.support.units import format_time

Values = Float[np.ndarray, " n"]
_ROUNDING = 1e-12


class Cohort(NamedTuple):
    """The axons of one group at one time."""

    group: str
    time_s: float | None
    units: list[Int[np.ndarray, " axons"]]  # The axons of each animal, or each axon alone.

    @property
    def label(self) -> str:
        time = "" if self.time_s is None else format_time(self.time_s)
        return ", ".join(filter(None, (self.group, time))) or "all"

    @property
    def axons(self) -> Int[np.ndarray, " axons"]:
        return np.concatenate(self.units)

    def unit_means(
        self, values: Float[np.ndarray, "axons *rest"]
    ) -> Float[np.ndarray, "units *rest"]:
        known = np.ma.masked_invalid(values)
        return np.array([np.ma.filled(known[unit].mean(axis=0), np.nan) for unit in self.units])


class Difference(NamedTuple):
    """Of `group` less `reference`, with Welch's 95 % interval and test."""

    measure: str
    group: str
    reference: str
    n: int
    n_reference: int
    mean: float
    mean_reference: float
    difference: float
    low: float
    high: float
    t: float
    degrees_of_freedom: float
    p: float  # Two-sided.


def cohorts(
    groups: Sequence[str], animals: Sequence[str], times_s: Sequence[float]
) -> list[Cohort]:
    """From each axon's labels. Groups stay in the order given, and times go up within each."""
    found: dict[tuple[str, float | None], dict[object, list[int]]] = {}
    for axon, (group, animal, time_s) in enumerate(zip(groups, animals, times_s, strict=True)):
        units = found.setdefault((group, None if math.isnan(time_s) else time_s), {})
        units.setdefault(animal or axon, []).append(axon)
    made = (Cohort(*key, list(map(np.array, units.values()))) for key, units in found.items())
    return sorted(made, key=lambda cohort: (groups.index(cohort.group), cohort.time_s or 0))


def mean_interval(units: Float[np.ndarray, "units *rest"]) -> tuple[np.ndarray, np.ndarray]:
    """The mean of those that are not NaN, and half the width of its 95 % interval."""
    mean = np.ma.filled(np.ma.masked_invalid(units).mean(axis=0), np.nan)
    half = intervals.half_width_of_mean(units, axis=0)
    return mean, np.where(half <= _ROUNDING * abs(mean), 0, half)


def welch(first: Values, second: Values) -> tuple[Any, Any]:
    """The standard error of the difference of their means, and its degrees of freedom.

    Each may have leading axes, for many tests at once.
    """
    if min(first.shape[-1], second.shape[-1]) < 2:
        return math.nan, math.nan
    counts = np.array([first.shape[-1], second.shape[-1]])
    variances = np.stack([first.var(-1, ddof=1), second.var(-1, ddof=1)], axis=-1) / counts
    error = np.sqrt(variances.sum(axis=-1))
    # Equal values tell nothing of the spread.
    error = np.where(error <= _ROUNDING * abs(first).max(axis=-1), math.nan, error)
    return error[()], (error**4 / (variances**2 / (counts - 1)).sum(axis=-1))[()]


def p_value(t: Any, freedom: Any) -> Any:
    """Two-sided."""
    return 2 * stdtr(freedom, -abs(t))


def _pairs(found: Sequence[Cohort]) -> Iterator[tuple[Cohort, Cohort]]:
    """Groups meet at equal times. One that was seen at a single time meets every time."""
    groups = [cohort.group for cohort in found]
    for first, second in itertools.combinations(found, 2):
        single = 1 in (groups.count(first.group), groups.count(second.group))
        meet = first.group != second.group and (single or first.time_s == second.time_s)
        if meet or len(set(groups)) == 1:
            yield first, second


def differences(found: Sequence[Cohort], measures: Mapping[str, Values]) -> Iterator[Difference]:
    for (reference, cohort), name in itertools.product(_pairs(found), measures):
        own, other = (c.unit_means(measures[name]) for c in (cohort, reference))
        own, other = own[~np.isnan(own)], other[~np.isnan(other)]
        if len(own) and len(other):
            shift, (error, freedom) = own.mean() - other.mean(), welch(own, other)
            half, t = intervals.half_width(error, freedom), shift / error
            test = t, freedom, p_value(t, freedom)
            numbers = own.mean(), other.mean(), shift, shift - half, shift + half, *test
            yield Difference(name, cohort.label, reference.label, len(own), len(other), *numbers)
