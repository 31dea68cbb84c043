"""The size that a section is to have at each time, where that changes.

The engines step a section of fixed size. Between stretches of steps, its counts and radius move
towards their goals by about 1 % at a time.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from jaxtyping import Float

from axojax.model.capacity import mean_organelles
from axojax.model.courses import Course, courses
from axojax.model.extensions import each_kind
from axojax.model.parameters import MOST_FILAMENTS, SIZES, Values, check_fit
from axojax.model.treatment import Treatment
from axojax.support.errors import InputError, about

Sizes = Float[np.ndarray, "*sections 3"]  # n_M, n_N and the radius in nm.
N_M, N_N, RADIUS = range(3)
MOST_CHANGE = 0.01
CATCH_UP_S = 300  # So often, a change of less than that is made too.
MOST_CROWDING = 1.5  # In a length of axon, of a section whose radius is treated, over its plan.


def least_radius(peak: Values) -> float:
    """With room for an organelle and the filaments around it, and for as many as there are."""
    kinds = [kind for kind in each_kind(peak) if kind["k_in_O"]]
    widest = max((kind["b"] for kind in kinds), default=0)
    for_one = max(2 * widest, peak["L_r"]) * math.sqrt(peak["axis_ratio"])
    return min(max(for_one, 1.5 * widest * math.sqrt(mean_organelles(peak))), peak["R0"])


class Sizing:
    """The rules for one section."""

    def __init__(self, values: Values, peak: Values, treatments: Sequence[Treatment]) -> None:
        self._peak, self.first = peak, np.array([values[name] for name in SIZES])
        self._treated = courses(values, [t for t in treatments if t.rate in SIZES])
        held = (t.along if isinstance(t.along, float) else 1 for t in treatments if t.rate == "R0")
        self.held = max(held, default=0)  # How far its radius is the treatment's, from 0 to 1.
        self.least_radius = least_radius(peak)
        self.is_treated = any(np.ptp(course.values) for course in self._treated.values())

    def planned(self, times_s: np.ndarray) -> Sizes:
        """What its treatments say at those times, unrounded."""
        untreated = (Course(np.zeros(1), np.array([value])) for value in self.first)
        own = (self._treated.get(name, flat) for name, flat in zip(SIZES, untreated, strict=True))
        return np.stack([course.at(times_s) for course in own], axis=-1)

    def radius(self, filaments: np.ndarray, planned_radius: np.ndarray) -> np.ndarray:
        """The area follows the count, as far as no treatment holds it."""
        following = self.first[RADIUS] * np.sqrt(filaments / self.first[:RADIUS].sum())
        radius = planned_radius + (1 - self.held) * (following - self.first[RADIUS])
        return np.maximum(radius, self.least_radius)

    def goals(self, times_s: np.ndarray, neurofilaments: float | None = None) -> Sizes:
        """In a length of axon, the exchange decides the number of `neurofilaments`."""
        sizes = self.planned(times_s)
        sizes[:, N_N] = sizes[:, N_N] if neurofilaments is None else neurofilaments
        sizes[:, :RADIUS] = sizes[:, :RADIUS].round()
        sizes[:, RADIUS] = self.radius(sizes[:, :RADIUS].sum(axis=1), sizes[:, RADIUS])
        return sizes

    def extremes(self) -> Sizes:
        """Its goals at every corner of its treatments."""
        times = [course.times_s for course in self._treated.values()]
        return self.goals(np.unique(np.concatenate([[-1], *times])))

    def most_density(self) -> float:
        """In a length of axon, the most filaments over its radius squared that it takes."""
        sizes = self.extremes()
        planned = (sizes[:, :RADIUS].sum(axis=1) / sizes[:, RADIUS] ** 2).max()
        return MOST_CROWDING * planned if self.held else math.inf

    def hardest(self, is_in_an_axon: bool) -> Iterator[dict[str, float]]:
        """Sizes that may need shorter steps than its first. It refuses any that cannot be."""
        if not self._treated:
            return
        sizes = self.extremes()
        counts = sizes[:, :RADIUS].sum(axis=1)
        densest = sizes[np.argmax(counts / sizes[:, RADIUS] ** 2)].copy()
        if is_in_an_axon and self.held:
            densest[N_N] = (
                min(MOST_CROWDING * densest[:RADIUS].sum(), MOST_FILAMENTS) - densest[N_M]
            )
        largest = sizes[np.argmax(counts)], *sizes[np.argmax(sizes, axis=0)]
        with about("Under its treatment"):
            if "R0" in self._treated and self._treated["R0"].values.min() < self.least_radius:
                raise InputError(
                    f"R0 falls to {self._treated['R0'].values.min():.4g} nm, and there is room "
                    f"for organelles only from {self.least_radius:.4g} nm. Compress it less."
                )
            for size in (*largest, densest):
                check_fit({**self._peak, **_named(size)}, "disk", organelles_arrive=False)
        if self.held:
            yield _named(densest)
        # At one density the steps stay, unless a kind of filament appears.
        yield from (_named(sizes[sizes[:, n].argmax()]) for n in (N_M, N_N) if not self.first[n])


def _named(size: Sizes) -> dict[str, float]:
    return dict(zip(SIZES, [*size[:RADIUS].round().tolist(), float(size[RADIUS])], strict=True))


def strides(now: Sizes) -> Sizes:
    """The most that each may change at a time: 1 % of a count, or of the area."""
    counts = np.maximum(np.floor(MOST_CHANGE * now[..., :RADIUS]), 1)
    return np.concatenate([counts, MOST_CHANGE / 2 * now[..., RADIUS:]], axis=-1)


def next_change_s(sizing: Sizing, now: Sizes, from_s: int, is_in_an_axon: bool) -> tuple[int, bool]:
    """The first whole second from then on at which its treatments change it, and True.

    Or else a later second to look again, and False. A second takes the goals at its middle.
    """
    times = np.arange(from_s, (from_s // CATCH_UP_S + 1) * CATCH_UP_S)
    off = abs(sizing.goals(times + 0.5, now[N_N] if is_in_an_axon else None) - now)
    is_steady = (sizing.planned(times + 0.5) == sizing.planned(times + 1.5)).all(axis=1)
    is_steady[-1] = True
    is_due = (off >= strides(now)).any(axis=1) | (is_steady & (off > 1e-3).any(axis=1))
    return (int(times[is_due.argmax()]), True) if is_due.any() else (int(times[-1]) + 1, False)


def towards(sizing: Sizing, now: Sizes, time_s: int, is_in_an_axon: bool) -> Sizes:
    """Its next counts, and the radius that goes with them."""
    times, most = np.array([time_s + 0.5]), strides(now)
    goal = sizing.goals(times, now[N_N] if is_in_an_axon else None)[0]
    size = np.clip(goal, now - most, now + most)
    if not sizing.held:
        size[RADIUS] = sizing.radius(size[:RADIUS].sum(), sizing.first[RADIUS])
    return size
