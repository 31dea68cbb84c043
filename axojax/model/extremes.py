"""The most that a point's treatments demand. Its steps and its capacity follow from that."""

import dataclasses
import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from axojax.model.courses import Course, is_scaling
from axojax.model.parameters import DRAGS, SIZES, STRENGTHS, Values, is_parameter, read_value
from axojax.model.treatment import Treatment
from axojax.support.errors import InputError, about

_FOLLOWERS = {"eps_r": STRENGTHS, "push_factor": ("push_membrane",)}
_PIECES = 16  # Of the time between two knots, in counting organelles.


def with_followers(
    treatments: Sequence[Treatment], given: Collection[str]
) -> tuple[Treatment, ...]:
    """A force that is not set equals the one that it follows, under a treatment too."""
    return tuple(
        dataclasses.replace(t, rate=name)
        for t in treatments
        for name in (t.rate, *(one for one in _FOLLOWERS.get(t.rate, ()) if one not in given))
    )


def require_possible(
    p: Values, treatments: Sequence[Treatment], treated: Mapping[str, Course]
) -> None:
    for t in treatments:
        if is_scaling(t) and math.isinf(p[t.rate]):
            raise InputError(f"{t.rate} has no limit, so it cannot be scaled. Use `set`.")
    for name, course in treated.items():
        if not is_parameter(name, "m_max") and name not in ("n_M", "n_N"):
            least = course.values.min() or (p[name] if is_parameter(name, "s_O") else 0)
            with about("Under its treatment"):
                for extreme in (course.values.max(), least):
                    read_value(name, extreme, float)


def _crowding_speed(p: Values, treated: Mapping[str, Course], owner: str) -> float:
    """The speed at which the peak flux would fill the section as far as it ever is filled."""
    flux, speed = (
        treated.get(owner + name) or Course(np.array([-1.0]), np.array([p[owner + name]]))
        for name in ("k_in_O", "s_O")
    )
    if speed.values.min() > speed.values.max() / 4 or not flux.values.max():
        return float(speed.values.min() or p[f"{owner}s_O"])
    if flux.values[-1] and not speed.values[-1]:
        raise InputError(
            f"{owner}s_O stays at zero while organelles go on arriving, so they would pile up "
            f"without end. Give its treatment a stop, or treat {owner}k_in_O too."
        )
    knots = np.union1d(flux.times_s, speed.times_s)
    times = np.interp(np.arange(_PIECES * len(knots)) / _PIECES, np.arange(len(knots)), knots)
    middles, length = (times[1:] + times[:-1]) / 2, 2 * p[f"{owner}aspect"] * p[f"{owner}b"] / 1000
    arrived, moved = (np.cumsum(np.r_[0, np.diff(times) * c.at(middles)]) for c in (flux, speed))
    # An organelle stays until it has moved its own length. Before and after, the flow is steady.
    passed = np.interp(moved - length, moved, arrived)
    steady = [
        length * f / s
        for f, s in zip(flux.values[[0, -1]], speed.values[[0, -1]], strict=True)
        if s
    ]
    return float(length * flux.values.max() / ((arrived - passed).max() + max(steady) + 1e-9))


def at_peaks(p: Values, treated: Mapping[str, Course]) -> dict[str, float]:
    """With each that is treated at its greatest, but drags at their least, and organelles slow."""
    peak = dict(p)
    for name, course in treated.items():
        if is_parameter(name, "s_O"):
            peak[name] = _crowding_speed(p, treated, name.removesuffix("s_O"))
        elif name not in SIZES:
            peak[name] = float((np.min if is_parameter(name, *DRAGS) else np.max)(course.values))
    return peak


def at_other_ends(peak: Values, treated: Mapping[str, Course]) -> dict[str, float]:
    """Short steps are also needed where organelles are fast, and where bonds are weak."""
    speeds = {n: float(c.values.max()) for n, c in treated.items() if is_parameter(n, "s_O")}
    return {
        **peak,
        **speeds,
        **{n: float(treated[n].values.min()) for n in treated.keys() & {"R_b", "kappa_N"}},
    }


def at_earlier_bounds(p: Values, treatments: Sequence[Treatment], peak: Values) -> dict[str, float]:
    """As if all plain treatments acted at once. Folders begun before revision 4 are sized so."""
    bounds = dict(p)
    for t in treatments:
        bounds[t.rate] = max(
            bounds[t.rate], bounds[t.rate] * float(t.scale or 0) + float(t.set or 0)
        )
    return {
        n: v if is_parameter(n, *DRAGS, "s_O", "m_max") else max(v, bounds[n])
        for n, v in peak.items()
    }


def envelope(peaks: Sequence[Values]) -> dict[str, float]:
    """The most demanding of each value, with the size of the first."""

    def pick(name: str) -> float:
        values = [peak[name] for peak in peaks]
        most = min if is_parameter(name, *DRAGS, "s_O") else max
        return values[0] if name in SIZES else most(values)

    return {name: pick(name) for name in peaks[0]}
