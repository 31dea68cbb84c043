"""The check that comes with a posterior: do its intervals hold the truth as often as they say?

Each held-out point of the design plays the unknown axons (Talts et al. 2018).
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy import stats

from axojax.inference.conditioned import Conditioned
from axojax.inference.likelihood import Fit, Likelihood
from axojax.inference.runs import Design, UnitCubePoints
from axojax.inference.sizes import sizes_of

_DRAWS = 256  # For each case, by the sampler that gives the answer.


class Calibration(NamedTuple):
    ranks: Float[np.ndarray, "cases parameters"]  # The posterior's share below the truth.
    surprise: Float[np.ndarray, " cases"]  # The cases' `surprise` at the truth.
    axons: int  # The most in one case.

    def held(self, level: float) -> Float[np.ndarray, " parameters"]:
        return (abs(self.ranks - 0.5) <= level / 2).mean(axis=0)

    def is_overconfident(self) -> np.ndarray:
        """For each parameter. By chance, one answer in a hundred has any."""
        cases, parameters = self.ranks.shape
        chances = [stats.binom.cdf(np.round(self.held(p) * cases), cases, p) for p in (0.5, 0.95)]
        return np.min(chances, axis=0) < 0.005 / parameters


def surprise(fit: Fit) -> float:
    """−log10 of the chance of a fit as bad as the typical one here."""
    # Tails are seldom Gaussian, so a scatter gets twice its variance before it counts.
    chi2, free = np.median(fit.chi2, axis=1) / (1, 2), fit.freedom > 0
    return float(-np.log10(max(stats.chi2.sf(chi2[free], fit.freedom[free]).min(), 1e-300)))


def calibrate(
    design: Design,
    likelihood: Likelihood,
    held: tuple[UnitCubePoints, Float[np.ndarray, "cases realizations observables times"]],
    seen: tuple[Int[np.ndarray, " axons"], Float[np.ndarray, "axons observables"]],
    given: Bool[np.ndarray, " parameters"],
    rng: np.random.Generator,
) -> Calibration:
    """A run is seen once, like an axon. So a case has as many axons as its point has runs, at most
    as many as were `seen`, and with their times and their gaps. Its `given` sizes are known."""
    (truths, runs), (times, values) = held, seen
    ranks, surprises, most = [], [], 0
    for truth, own in zip(truths, runs, strict=True):
        own = own[np.isfinite(own[:, 0, 0])][: len(times)]
        rows, most = rng.permutation(len(times))[: len(own)], max(most, len(own))
        like = np.where(np.isnan(values[rows]), np.nan, own[np.arange(len(own)), :, times[rows]])
        sizes = sizes_of(given, np.tile(truth[given], (len(own), 1)))
        case = Conditioned(design, likelihood, times[rows], like, sizes)
        x, free = case.draw(_DRAWS, design.seems_built, rng)[:, ~given], truth[~given]
        below, up_to = (x < free - 1e-9).sum(axis=0), (x <= free + 1e-9).sum(axis=0)
        # Counts have ties, and the truth is as one draw more.
        ranks.append((below + rng.random(len(free)) * (up_to + 1 - below)) / (len(x) + 1))
        surprises.append(surprise(case.fit(case.predict(free[None]))))
    return Calibration(np.array(ranks), np.array(surprises), most)
