"""What treatments make of a parameter over time, as one piecewise-linear table.

This is the only place that knows a treatment's formula. Engines look values up in the table.
"""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from axojax.model.doses import CONCENTRATION, DoseTable
from axojax.model.parameters import Values, is_parameter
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


def dose_offsets(t: Treatment) -> Times:
    """How long after the first dose each comes."""
    return np.arange(t.repeat) * float(t.every or 0)


def intervals(t: Treatment) -> list[tuple[float, float]]:
    """From each dose's start to its stop, or to the row from which its table has no effect."""
    start, stop = _edges(t)
    if isinstance(t.table, DoseTable):
        acts = t.table.values != {"scale": 1, CONCENTRATION: 0}.get(t.table.quantity, math.nan)
        if not acts[-1]:
            stop = min(stop, start + t.table.times_s[np.flatnonzero(acts).max(initial=-1) + 1])
    return [(start + offset, float(stop) + offset) for offset in dose_offsets(t).tolist()]


def _doses(t: Treatment, times_s: Times) -> Iterator[tuple[Times, Times | float]]:
    """For each dose: its effect, and its scale, value or concentration."""
    for offset in dose_offsets(t):
        # The small addition keeps rounding from moving a jump past its knot.
        own = times_s - offset + _JUMP_S / 10 * (t.repeat > 1 or t.table is not None)
        if t.table is None:
            yield _effect(t, own), float(t.scale or t.set or 0)
        else:
            elapsed, (knots, values) = own - float(t.start), (t.table.times_s, t.table.values)
            yield _effect(t, own) * (elapsed >= knots[0]), np.interp(elapsed, knots, values)


def _treated(
    untreated: float, treatments: Sequence[Treatment], times_s: Times, most: float
) -> Times:
    """The value after each treatment in turn. One that is set is at `most` that."""
    now = np.full(len(times_s), untreated)
    for t in treatments:
        before = now
        if t.ic50 is not None:
            concentration = sum(share * level for share, level in _doses(t, times_s))
            with np.errstate(over="ignore"):
                now = now / (1 + (concentration / float(t.ic50)) ** float(t.hill or 1))
        for share, level in _doses(t, times_s) if t.ic50 is None else ():
            in_full = now * level if is_scaling(t) else np.minimum(level, most)
            now = (1 - share) * now + share * in_full
        if isinstance(t.along, float):  # Its strength in one section.
            now = before + t.along * (now - before)
    return now


def is_scaling(t: Treatment) -> bool:
    return t.set is None and (t.table is None or t.table.quantity != "set")


def _corners(t: Treatment) -> Times:
    corners, phases = [], ((t.onset, t.onset_time), (t.recovery, t.recovery_time))
    for edge, (shape, time_s) in zip(_edges(t), phases, strict=True):
        if math.isfinite(edge):
            lengths = _TIME_CONSTANTS if shape == "exponential" else 1
            corners += [edge - _JUMP_S, *(edge + float(time_s) * np.arange(lengths + 1))]
    if t.table is not None:
        corners += list(float(t.start) + np.r_[t.table.times_s[0] - _JUMP_S, t.table.times_s])
    return np.add.outer(dose_offsets(t), corners).ravel()


@functools.lru_cache(256)
def course(untreated: float, treatments: tuple[Treatment, ...], most: float = math.inf) -> Course:
    """It starts from the corners, and halves each piece that strays from the curve."""
    times = np.unique(np.concatenate([[-1.0], *map(_corners, treatments)]))
    with np.errstate(over="ignore", invalid="ignore"):  # Too large a value is refused later.
        values = _treated(untreated, treatments, times, most)
    least = 0.01 * (abs(untreated) or abs(values).max())
    found, starts, lengths = Course(times, values), times[:-1], np.diff(times)
    while np.isfinite(values).all() and (wide := lengths > 10 * _JUMP_S).any():
        # An S-shaped piece may meet its chord in the middle, so two other places are tried too.
        tried = (starts[wide] + np.outer([0.3, 0.5, 0.7], lengths[wide])).ravel()
        exact = _treated(untreated, treatments, tried, most)
        off = abs(found.at(tried) - exact) > _TOLERANCE * np.maximum(abs(exact), least)
        strays = off.reshape(3, -1).any(axis=0)
        middles, added = (part.reshape(3, -1)[1, strays] for part in (tried, exact))
        order = np.argsort(times := np.r_[found.times_s, middles])
        found = Course(times[order], np.r_[found.values, added][order])
        starts, lengths = (
            np.r_[starts[wide][strays], middles],
            np.tile(lengths[wide][strays] / 2, 2),
        )
    return found


def courses(p: Values, treatments: Sequence[Treatment]) -> dict[str, Course]:
    """For each parameter that is treated. What varies along an axon counts at full strength."""
    found = {}
    for name in dict.fromkeys(t.rate for t in treatments):
        # An organelle can hold no more microtubules than there are.
        most = max(p["n_M"], 1) if is_parameter(name, "m_max") else math.inf
        own = tuple(t for t in treatments if t.rate == name)
        found[name] = course(most if math.isinf(p[name]) else p[name], own, most)
    return found
