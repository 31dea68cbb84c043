"""What treatments make of a parameter over time, as one piecewise-linear table.

This is the only place that knows a treatment's formula. Engines look values up in the table.
"""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from axojax.model.parameters import Values
from axojax.model.treatment import Treatment

Times = Float[np.ndarray, " knots"]
_TOLERANCE = 1e-4  # Of a straight piece against the curve, as a share of the value there.
_JUMP_S = 1e-5  # A jump is a piece this short, which ends at its time. Times come in whole ms.
_TIME_CONSTANTS = 18  # After so many, float32 shows nothing more of an exponential.


class Course(NamedTuple):
    """Linear between its knots, of which the first is the untreated value. The last one holds."""

    times_s: Times
    values: Float[np.ndarray, " knots"]

    def at(self, times_s: Times) -> Float[np.ndarray, " knots"]:
        return np.interp(times_s, self.times_s, self.values)


def _progress(shape: str, time_s: float, elapsed_s: Times) -> Times:
    """Of an onset or a recovery, from 0 to 1."""
    if not time_s:
        return (elapsed_s >= 0) * 1.0
    ratio = np.maximum(elapsed_s, 0) / time_s
    return -np.expm1(-ratio) if shape == "exponential" else np.minimum(ratio, 1)


def _edges(t: Treatment) -> tuple[float, float]:
    return float(t.start), math.inf if t.stop is None else float(t.stop)


def _effect(t: Treatment, times_s: Times) -> Times:
    """How far it has taken hold, from 0 to 1. It recovers from what it had reached at its stop."""
    start, stop = _edges(t)
    reached = _progress(t.onset, float(t.onset_time), np.minimum(times_s, stop) - start)
    return reached * (1 - _progress(t.recovery, float(t.recovery_time), times_s - stop))


def _treated(untreated: float, treatments: Sequence[Treatment], times_s: Times) -> Times:
    """The value after each treatment in turn."""
    now = np.full(len(times_s), untreated)
    for t in treatments:
        share, in_full = _effect(t, times_s), now * float(t.scale or 0) + float(t.set or 0)
        now = (1 - share) * now + share * in_full
    return now


def _corners(t: Treatment) -> Iterator[float]:
    phases = (t.onset, t.onset_time), (t.recovery, t.recovery_time)
    for edge, (shape, time_s) in zip(_edges(t), phases, strict=True):
        if math.isfinite(edge):
            lengths = _TIME_CONSTANTS if shape == "exponential" else 1
            yield from (edge - _JUMP_S, *(edge + float(time_s) * np.arange(lengths + 1)))


@functools.lru_cache(256)
def _course(untreated: float, treatments: tuple[Treatment, ...]) -> Course:
    """It starts from the corners, and halves each piece that strays from the curve."""
    times = np.unique([-1.0, *(corner for t in treatments for corner in _corners(t))])
    while True:
        course = Course(times, _treated(untreated, treatments, times))
        middles = (times[1:] + times[:-1])[np.diff(times) > 10 * _JUMP_S] / 2
        exact = _treated(untreated, treatments, middles)
        least = 0.01 * (abs(untreated) or abs(course.values).max())
        strays = abs(course.at(middles) - exact) > _TOLERANCE * np.maximum(abs(exact), least)
        if not strays.any():
            return course
        times = np.union1d(times, middles[strays])


def courses(p: Values, treatments: Sequence[Treatment]) -> dict[str, Course]:
    """For each parameter that is treated."""
    names = dict.fromkeys(t.rate for t in treatments)
    return {n: _course(p[n], tuple(t for t in treatments if t.rate == n)) for n in names}


def at_peaks(p: Values, treated: dict[str, Course]) -> dict[str, float]:
    """The parameters, with each that is treated at its greatest."""
    return {**p, **{name: float(course.values.max()) for name, course in treated.items()}}


def at_earlier_bounds(p: Values, treatments: Sequence[Treatment]) -> dict[str, float]:
    """As if all treatments acted at once. Folders begun before revision 4 are sized by this."""
    peak = dict(p)
    for t in treatments:
        peak[t.rate] = max(peak[t.rate], peak[t.rate] * float(t.scale or 0) + float(t.set or 0))
    return peak
