"""Finding the eps_r at which simulated neurofilaments are as regular as measured ones.

Each measured axon gets a simulated twin. Its frames are blurred by the marking error and read as
the micrograph was, edge and all, so that any bias of the measure is shared.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from axojax.analysis import intervals
from axojax.analysis.observables import Points
from axojax.analysis.spacing import Rdf, bounded_rdf, hull, periodic_spacing
from axojax.ensemble.spacing import on_all_cores, sample_frames, square_point
from axojax.micrographs.disk import fit_into_disk, natural_radius
from axojax.micrographs.regularity import invert, regularity
from axojax.micrographs.source import Axon
from axojax.model.parameters import check_fit, resolve
from axojax.model.point import Point, make_point
from axojax.support.errors import InputError, about
from axojax.support.units import Value

TRIAL_EPS_R = np.geomspace(0.02, 5, 13)
LEAST_TRIANGLES = 50
_SQUARE_COUNT = 360  # Its lattice is within 4 % of hexagonal.
_SETTLE_S, _EVERY_S, _FRAMES = 600, 10, 120
_FRAMES_ALIKE = 4  # So many in a row count as one, for the error of their mean.
Trials = Float[np.ndarray, " trials"]


class Fit(NamedTuple):
    eps_r: float
    low: float
    high: float
    measured: float  # The disorder, as a mean over the axons' triangles.
    trials: Trials
    disorder: Trials
    margin: Trials  # Within this of it lie 95 % of measurements like this one.
    rdf: Rdf  # Simulated at the trial nearest the estimate.


class _Trial(NamedTuple):
    disorder: float
    error: float  # Its standard deviation in one axon like the measured.
    frames: list[tuple[Points, Points]]  # A few, as neurofilaments and microtubules.


class Twin:
    """An axon with microtubules runs whole, with transport, from its own points.

    Neurofilaments alone run in a periodic square, at their density.
    """

    def __init__(
        self, axon: Axon, given: Mapping[str, Value], marking_nm: float, seed: int
    ) -> None:
        self.axon, self._marking_nm, self._seed = axon, marking_nm, seed
        self.measured = measured = regularity(axon.neurofilaments, axon.microtubules)
        with about(axon.name):
            if measured.triangles < LEAST_TRIANGLES:
                raise InputError(
                    f"only {measured.triangles} triangles of neighbouring neurofilaments lie clear "
                    f"of the edge, and a fit needs {LEAST_TRIANGLES}. Mark a larger area."
                )
            if not 10 <= measured.density_per_um2 <= 3000:
                raise InputError(
                    f"the neurofilaments lie {measured.density_per_um2:.3g} to the µm², and a fit "
                    "needs 10 to 3000. Check the scale."
                )
            self._values, self._start = self._setting(given)
            self._point(0.5)

    def _setting(self, given: Mapping[str, Value]) -> tuple[dict[str, Value], Points | None]:
        counts = {"n_M": len(self.axon.microtubules), "n_N": len(self.axon.neurofilaments)}
        if not counts["n_M"]:
            side = 1000 * math.sqrt(_SQUARE_COUNT / self.measured.density_per_um2)
            return {**given, "n_N": _SQUARE_COUNT, "R0": side}, None
        values = {**given, **counts, "R0": natural_radius(self.axon)}
        check_fit(p := resolve(values, "table1"), "disk", organelles_arrive=False)
        return values, fit_into_disk(self.axon, p["R0"], p["r_M"], p["r_N"], p["axis_ratio"])[0]

    def _point(self, eps_r: float) -> Point:
        values = self._values | {"eps_r": eps_r}
        if self._start is None:
            return square_point(values, self._seed, refine=2)
        return make_point(values, seed=self._seed, refine=2, start=tuple(map(tuple, self._start)))

    def trial(self, eps_r: float) -> _Trial | None:
        """None if the run fails, as when filaments that hardly repel pass through the membrane."""
        point = self._point(eps_r)
        n_M, filaments = int(point.values["n_M"]), point.values["n_M"] + point.values["n_N"]
        if self._start is None:  # Counted in substeps, which follow the time to rearrange.
            every = max(1, 300 // point.steps.substeps)
            settle, count = 40 * every, _FRAMES
        else:
            settle, every = (time * point.steps.per_second for time in (_SETTLE_S, _EVERY_S))
            count = int(np.clip(_FRAMES * 1000 / filaments, _FRAMES / 4, _FRAMES))
        try:
            positions = sample_frames(point, 0, settle, every, count)
        except RuntimeError:
            return None
        positions += np.random.default_rng(self._seed).normal(0, self._marking_nm, positions.shape)
        frames = [(xy[n_M:][~np.isnan(xy[n_M:, 0])], xy[:n_M]) for xy in positions]
        disorder, _, triangles = np.transpose(list(itertools.starmap(regularity, frames)))
        sizes = np.nanmean(triangles) / self.measured.triangles + _FRAMES_ALIKE / count
        error = np.nanstd(disorder, ddof=1) * math.sqrt(sizes)
        return _Trial(float(np.nanmean(disorder)), error, frames[:: count // 12])

    def rdf(self, trial: _Trial) -> Rdf:
        def of_frame(neurofilaments: Points, microtubules: Points) -> Rdf:
            if self._start is None:
                side = float(self._values["R0"])
                return periodic_spacing(neurofilaments, side, np.random.default_rng(0))[0]
            region = hull(np.concatenate([microtubules, neurofilaments]))
            return bounded_rdf(neurofilaments, region, is_hull=True)

        return np.mean(list(itertools.starmap(of_frame, trial.frames)), axis=0)


def _pooled(twins: Sequence[Twin], trials: Sequence[_Trial]) -> tuple[float, float]:
    """The disorder that the twins give together, and the margin of 95 % about it.

    Real axons may differ by more than chance. Then their own scatter sets the margin.
    """
    weights = np.array([twin.measured.triangles for twin in twins], float)
    weights /= weights.sum()
    disorder, error = np.transpose([trial[:2] for trial in trials])
    margin = 1.96 * np.hypot.reduce(weights * error)
    if (count := len(twins)) > 2:
        misfit = np.array([twin.measured.disorder for twin in twins]) - disorder
        scatter = np.hypot.reduce(weights * (misfit - weights @ misfit)) * math.sqrt(
            count / (count - 1)
        )
        if 1.96 * scatter > margin:
            margin = intervals.half_width(scatter, count - 1)
    return float(weights @ disorder), float(margin)


def fit_eps_r(twins: Sequence[Twin]) -> Fit:
    """Trials spread from the middle of `TRIAL_EPS_R`, until they enclose the interval."""
    triangles = [twin.measured.triangles for twin in twins]
    measured = float(np.average([twin.measured.disorder for twin in twins], weights=triangles))
    tried: dict[int, list[_Trial]] = {}
    wanted, failed = {6, 7}, set[int]()
    while wanted:
        jobs = list(itertools.product(sorted(wanted), twins))
        done = iter(on_all_cores(lambda job: job[1].trial(TRIAL_EPS_R[job[0]]), jobs))
        for number in sorted(wanted):
            if all(trials := list(itertools.islice(done, len(twins)))):
                tried[number] = trials
            else:
                failed.add(number)
        if not tried:
            raise InputError(
                "The simulated axon fails at these settings. Check --set, and the scale."
            )
        numbers = sorted(tried)
        disorder, margin = np.transpose([_pooled(twins, tried[number]) for number in numbers])
        wanted = {numbers[0] - 1} if disorder[0] - margin[0] < measured else set()
        wanted |= {numbers[-1] + 1} if disorder[-1] + margin[-1] > measured else set()
        wanted = wanted & set(range(len(TRIAL_EPS_R))) - failed
    best, low, high = invert(TRIAL_EPS_R[numbers], disorder, margin, measured)
    nearest = tried[numbers[np.argmin(abs(disorder - measured))]]
    rdf = np.mean([twin.rdf(trial) for twin, trial in zip(twins, nearest, strict=True)], axis=0)
    return Fit(best, low, high, measured, TRIAL_EPS_R[numbers], disorder, margin, rdf)
