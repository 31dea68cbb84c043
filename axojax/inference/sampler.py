"""Draws from a posterior on the unit cube, by sequential Monte Carlo (Del Moral et al. 2006)."""

from collections.abc import Callable

import numpy as np
from jaxtyping import Float
from scipy import optimize, special

from axojax.inference.runs import UnitCubePoints

DRAWS = 4000
_MOVES, _LAST_MOVES, _MOST_STAGES = 4, 10, 40
Scores = Float[np.ndarray, " points"]


def _effective(scores: Scores, power: float) -> float:
    return float(1 / (special.softmax(power * scores) ** 2).sum())


def _resample(weights: Scores, draws: int, rng: np.random.Generator) -> np.ndarray:
    """Systematic resampling, which adds the least noise."""
    chosen = np.searchsorted(np.cumsum(weights), (np.arange(draws) + rng.random()) / draws)
    return np.minimum(chosen, len(weights) - 1)


def draw(
    log_likelihood: Callable[[UnitCubePoints], Scores],
    prior: UnitCubePoints,
    draws: int,
    rng: np.random.Generator,
) -> tuple[UnitCubePoints, float]:
    """From an even sample of the `prior`, raising the likelihood's power in stages from 0 to 1.

    Points move by Crank–Nicolson steps about their own Gaussian, where the prior is a standard one.
    It also returns the logarithm of the evidence: the likelihood's mean over the prior.
    """
    z, scores = special.ndtri(np.clip(prior, 1e-9, 1 - 1e-9)), log_likelihood(prior)
    power, stride, evidence = 0.0, 0.7, 0.0
    for stage in range(_MOST_STAGES):
        rise = 1 - power
        if _effective(scores, rise) < draws / 3 and stage < _MOST_STAGES - 1:
            rise = optimize.brentq(lambda p, s=scores: _effective(s, p) - draws / 3, 0, rise)
        last, power = rise == 1 - power, power + rise
        evidence += special.logsumexp(rise * scores, b=1 / len(scores))
        chosen = _resample(special.softmax(rise * scores), draws, rng)
        z, scores = z[chosen], scores[chosen]
        for _ in range(_LAST_MOVES if last else _MOVES):
            centre = z.mean(axis=0)
            shape = np.linalg.cholesky(np.atleast_2d(np.cov(z.T)) + 1e-12 * np.eye(z.shape[1]))
            white = np.linalg.solve(shape, (z - centre).T).T
            moved = np.sqrt(1 - stride**2) * white + stride * rng.standard_normal(z.shape)
            tried = centre + moved @ shape.T
            new = log_likelihood(special.ndtr(tried))
            odds = power * (new - scores) + (z**2 - tried**2 + moved**2 - white**2).sum(axis=1) / 2
            taken = np.log(rng.random(draws)) < odds
            z, scores = np.where(taken[:, None], tried, z), np.where(taken, new, scores)
            stride = min(stride * np.exp(2 * (taken.mean() - 0.35)), 1.0)
        if last:
            break
    return special.ndtr(rng.permutation(z)), evidence
