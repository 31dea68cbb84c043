"""The check that comes with a posterior: do its intervals hold the truth as often as they say?

Each held-out point of the design plays the unknown axons (Talts et al. 2018).
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy import special, stats

from axojax.inference.likelihood import Fit, Likelihood, Prediction, cohorts
from axojax.inference.runs import Design, Shares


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
    held: tuple[Shares, Float[np.ndarray, "cases realizations observables times"]],
    seen: tuple[Int[np.ndarray, " axons"], Float[np.ndarray, "axons observables"]],
    prior: Shares,
    rng: np.random.Generator,
) -> Calibration:
    """A run is seen once, like an axon. So a case has as many axons as its point has runs, at most
    as many as were `seen`, and with their times and their gaps."""
    (truths, runs), (times, values) = held, seen
    snapped = design.snapped(prior)
    predicted, at_truth = likelihood.predict(snapped), likelihood.predict(truths)
    ranks, surprises, most = [], [], 0
    for case, (truth, own) in enumerate(zip(truths, runs, strict=True)):
        own = own[np.isfinite(own[:, 0, 0])][: len(times)]
        rows, most = rng.permutation(len(times))[: len(own)], max(most, len(own))
        like = np.where(np.isnan(values[rows]), np.nan, own[np.arange(len(own)), :, times[rows]])
        found = cohorts(times[rows], like)
        weights = special.softmax(likelihood.fit(predicted, found).log_likelihood)
        below, up_to = weights @ (snapped < truth - 1e-9), weights @ (snapped <= truth + 1e-9)
        ranks.append(below + rng.random(len(truth)) * (up_to - below))  # Counts have ties.
        there = Prediction(*(part[case : case + 1] for part in at_truth))
        surprises.append(surprise(likelihood.fit(there, found)))
    return Calibration(np.array(ranks), np.array(surprises), most)
