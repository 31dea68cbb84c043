"""Estimates with 95 % intervals, and the rule that turns one into a verdict."""

import math
from typing import NamedTuple

import numpy as np
from scipy import stats


class Estimate(NamedTuple):
    value: float
    low: float
    high: float

    def __str__(self) -> str:
        size = max((abs(number) for number in self if math.isfinite(number)), default=0)
        decimals = 0 if size >= 20 else 1 if size >= 3 else 2
        value, low, high = ("never" if math.isinf(n) else f"{n:z.{decimals}f}" for n in self)
        return "never" if math.isinf(self.low) else f"{value} ({low} to {high})"


def mean(runs: np.ndarray) -> Estimate:
    """Student's interval over independent realizations."""
    half = stats.t.ppf(0.975, len(runs) - 1) * stats.sem(runs)
    return Estimate(np.mean(runs), np.mean(runs) - half, np.mean(runs) + half)


def difference(first: np.ndarray, second: np.ndarray) -> Estimate:
    """Of two independent means, with Welch's interval."""
    interval = stats.ttest_ind(first, second, equal_var=False).confidence_interval()
    return Estimate(np.mean(first) - np.mean(second), interval.low, interval.high)


def share(happened: np.ndarray) -> Estimate:
    """Clopper and Pearson's interval."""
    interval = stats.binomtest(int(np.sum(happened)), len(happened)).proportion_ci()
    return Estimate(np.mean(happened), interval.low, interval.high)


def median(times: np.ndarray) -> Estimate:
    """From order statistics, so an infinite time counts as the longest. NaNs never started."""
    ordered = np.sort(times[~np.isnan(times)])
    if len(ordered) == 0:
        return Estimate(math.nan, math.nan, math.nan)
    rank = max(int(stats.binom.ppf(0.025, len(ordered), 0.5)) - 1, 0)
    return Estimate(np.median(ordered), ordered[rank], ordered[-1 - rank])


def verdict(estimate: Estimate, bounds: tuple[float, float] | None) -> str:
    """A claim holds if the whole interval is within `bounds`, or with none, above 0.

    It fails if the whole interval is on the wrong side. In between it is likely if the estimate
    itself is within `bounds`, and else unclear.
    """
    if math.isnan(estimate.value):
        return "unclear"
    if bounds is None:
        return "holds" if estimate.low > 0 else "fails" if estimate.high < 0 else "unclear"
    if bounds[0] <= estimate.value <= bounds[1]:
        return "holds" if bounds[0] <= estimate.low and estimate.high <= bounds[1] else "likely"
    return "unclear" if estimate.low <= bounds[1] and estimate.high >= bounds[0] else "fails"
