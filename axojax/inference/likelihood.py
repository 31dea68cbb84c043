"""The likelihood of one axon's observables, learnt from a design.

On a suitable scale they are taken as Gaussian, with a mean and variances that depend on the
parameters (Wood 2010). The emulator's error is shared by all axons, so more axons do not shrink it.
"""

import warnings
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy import stats
from scipy.linalg import LinAlgWarning
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process.kernels import Kernel
from sklearn.linear_model import GammaRegressor

from axojax.analysis.observables import OBSERVABLES, Observable
from axojax.inference.runs import Runs, UnitCubePoints
from axojax.inference.screening import Screened
from axojax.inference.sizes import Sizes

Grid = Float[np.ndarray, "points anchors observables times"]
_BASIS, _MOST_NOISE_POINTS = 400, 4000
_CLEAR_SCORE = 3.5  # Standard errors of a rank correlation.
_AT_MOST_ONE = ("largest_cluster_share", "segregation_index", "nf_original_share")
_LEAST_VARIANCE = 0.05  # Of the average. A quiet corner must not overrule the rest.


class Scale(NamedTuple):
    """One on which an observable's scatter is nearly Gaussian, and the way back from it."""

    onto: Callable[[np.ndarray], np.ndarray]
    back: Callable[[np.ndarray], np.ndarray]


def scale_for(name: str, observable: Observable, runs: np.ndarray) -> Scale:
    """Logarithms of our lengths, and Anscombe's roots of counts. All else is only standardized."""
    if observable.is_count:
        return Scale(
            lambda v: np.sqrt(v + 3 / 8), lambda v: np.maximum(np.maximum(v, 0) ** 2 - 3 / 8, 0)
        )
    if name in OBSERVABLES and observable.unit == "nm":
        return Scale(np.log1p, lambda v: np.maximum(np.expm1(v), 0))
    if name in _AT_MOST_ONE:
        return Scale(lambda v: v, lambda v: np.minimum(v, 1))
    middle = np.nanmean(runs)
    spread = np.nanstd(runs) if np.nanmin(runs) < np.nanmax(runs) else abs(middle) or 1
    return Scale(lambda v: (v - middle) / spread, lambda v: v * spread + middle)


class Prediction(NamedTuple):
    mean: Grid
    noise: Grid  # A standard deviation from axon to axon.
    error: Grid  # The emulator's, likewise.


class Cohort(NamedTuple):
    """Axons of one time, with the same observables measured. Those of one size are a kind."""

    time: int
    observables: Int[np.ndarray, " measured"]
    weights: Float[np.ndarray, "kinds anchors"]
    counts: Int[np.ndarray, " kinds"]
    means: Float[np.ndarray, "kinds measured"]
    scatter: Float[np.ndarray, "kinds measured measured"]  # Sums of products about the means.


def cohorts(
    times: Int[np.ndarray, " axons"], values: Float[np.ndarray, "axons observables"], sizes: Sizes
) -> list[Cohort]:
    keys, key_of = np.unique(np.c_[times, np.isfinite(values)], axis=0, return_inverse=True)
    found = []
    for i, (time, *has) in enumerate(keys):
        rows, which = key_of.ravel() == i, np.flatnonzero(has)
        kinds, counts = np.unique(sizes.kind_of[rows], return_counts=True)
        parts = [values[rows & (sizes.kind_of == kind)][:, which] for kind in kinds]
        means = np.array([own.mean(axis=0) for own in parts])
        scatter = [(own - mean).T @ (own - mean) for own, mean in zip(parts, means, strict=True)]
        found.append(Cohort(time, which, sizes.weights[kinds], counts, means, np.array(scatter)))
    return [cohort for cohort in found if len(cohort.observables)]


class Fit(NamedTuple):
    """How some axons fit each point."""

    log_likelihood: Float[np.ndarray, " points"]
    chi2: Float[np.ndarray, "2 points"]  # Of the cohorts' means, and of the scatter about them.
    freedom: Int[np.ndarray, "2"]


class _Noise:
    """One observable's variance at each time, log-linear in the parameters and in its mean."""

    def __init__(self, screened: Screened) -> None:
        emulator = screened.emulator
        x, residuals = (
            emulator.runs.x[:_MOST_NOISE_POINTS],
            emulator.residuals()[:_MOST_NOISE_POINTS],
        )
        mean, squares = emulator.predict(x)[0], np.nanmean(residuals**2, axis=1)
        self._span = mean.min(axis=0), np.ptp(mean, axis=0) + 1e-12
        self._average = np.maximum(squares.mean(axis=0), 1e-6 * self._span[1] ** 2)
        # A parameter may act on the scatter alone.
        ranks = stats.rankdata(squares, axis=0) / (len(x) + 1) - 0.5
        scores = abs((x - x.mean(axis=0)).T @ ranks) * 12 / np.sqrt(len(x))
        self._kept = screened.kept | (scores.max(axis=1) > _CLEAR_SCORE)
        features, fits = self._features(x, mean), []
        for time, own in enumerate(squares.T / self._average[:, None]):
            model = GammaRegressor(alpha=6 / len(x), solver="newton-cholesky")
            # Where Newton's steps falter it goes on by L-BFGS, and says so. `calibration.py` tests
            # the outcome.
            with warnings.catch_warnings():
                for kind in (ConvergenceWarning, LinAlgWarning, RuntimeWarning):
                    warnings.simplefilter("ignore", kind)
                fits.append(model.fit(features[:, time], own + 1e-3))
        self._slopes = np.array([fit.coef_ for fit in fits])
        self._levels = np.array([fit.intercept_ for fit in fits])
        standard = residuals / self(x, mean)[:, None]
        self.standard = standard[np.isfinite(standard[..., 0])]  # (runs, times)

    def _features(
        self, x: UnitCubePoints, mean: np.ndarray
    ) -> Float[np.ndarray, "points times features"]:
        level = 2 * np.clip((mean - self._span[0]) / self._span[1], 0, 1) - 1
        own = np.broadcast_to((x[:, None] - 0.5) * self._kept, (*mean.shape, x.shape[1]))
        return np.dstack([own, 2 * level, 2 * level**2])

    def __call__(self, x: UnitCubePoints, mean: np.ndarray) -> Float[np.ndarray, "points times"]:
        factor = np.exp((self._features(x, mean) * self._slopes).sum(axis=-1) + self._levels)
        return np.sqrt(self._average * np.maximum(factor, _LEAST_VARIANCE))


def _correlation(standard: Float[np.ndarray, "runs columns"]) -> np.ndarray:
    """Drawn slightly towards none, since two observables may be all but the same."""
    unit = standard / (np.linalg.norm(standard, axis=0) + 1e-12)
    return np.where(np.eye(unit.shape[1]), 1, 0.98 * unit.T @ unit)


class Likelihood:
    def __init__(self, kernels: Sequence[Kernel], runs: Sequence[Runs]) -> None:
        """Each observable has its kernel, and its runs with a target for each time."""
        size = min(_BASIS, 2 * len(runs[0].x))
        self._emulators = [Screened(k, own, size) for k, own in zip(kernels, runs, strict=True)]
        self._noises = [_Noise(emulator) for emulator in self._emulators]
        standard = np.array([noise.standard for noise in self._noises])
        self._correlations = [_correlation(at_a_time) for at_a_time in standard.T]
        # Every time is learnt from the same runs, so the errors at several times add up.
        self._shared = np.array([np.linalg.eigvalsh(_correlation(own))[-1] for own in standard])
        # A scatter says less where tails are heavy, and the variance itself is only estimated.
        self._tails = np.maximum((np.mean(standard**4, axis=1) - 1) / 2, 1)
        self._variance_inflation = (runs[0].x.shape[1] + 3) / standard.shape[1]

    @staticmethod
    def temper_alike(rivals: Sequence["Likelihood"]) -> None:
        """Have each trust a scatter as little as any does, so that their values compare."""
        tails = np.max([rival._tails for rival in rivals], axis=0)
        inflation = max(rival._variance_inflation for rival in rivals)
        for rival in rivals:
            rival._tails, rival._variance_inflation = tails, inflation

    def predict(self, x: UnitCubePoints, anchors: int = 1) -> Prediction:
        """`x` has each point at so many sizes in turn."""
        means, variances = zip(*(emulator.predict(x) for emulator in self._emulators), strict=True)
        noises = [noise(x, mean) for noise, mean in zip(self._noises, means, strict=True)]
        parts = (np.stack(a, axis=1) for a in (means, noises, np.sqrt(variances)))
        return Prediction(*(part.reshape(-1, anchors, *part.shape[1:]) for part in parts))

    def fit(self, predicted: Prediction, seen: Sequence[Cohort]) -> Fit:
        points = len(predicted.mean)
        total, chi2, freedom = np.zeros(points), np.zeros((2, points)), np.zeros(2, int)
        for time, which, weights, counts, means, scatter in seen:
            mean, noise, error = at_sizes(
                Prediction(*(p[:, :, which, time] for p in predicted)), weights
            )
            count, correlation = counts.sum(), self._correlations[time][np.ix_(which, which)]
            # Each kind counts by its precision. The emulator's error is the same for them all.
            precision = (share := counts[:, None] / noise**2).sum(axis=1)
            share /= precision[:, None]
            residual, error = (share * (means - mean)).sum(axis=1), (share * error).sum(axis=1)
            shared = self._shared[which] * sum(other.time == time for other in seen)
            spread = np.sqrt(1 / precision + shared * error**2)
            # The sum of noise and error has the correlation √(1 − own)·C·√(1 − own) + own·I. Half
            # of the error is taken as each observable's own, and the rest as correlated like C.
            own = np.mean(shared * error**2 / spread**2, axis=0) / 2
            summed = np.outer(np.sqrt(1 - own), np.sqrt(1 - own)) * correlation + np.diag(own)
            off = residual / spread
            of_mean = (off @ np.linalg.inv(summed) * off).sum(axis=1)
            inverse, about = np.linalg.inv(correlation), (means - mean - residual[:, None]) / noise
            of_scatter = np.einsum("pki,kij,pkj->p", 1 / noise, scatter * inverse, 1 / noise)
            of_scatter += (about @ inverse * about).sum(axis=2) @ counts
            widths = np.log(noise).sum(axis=2) @ counts + np.log(precision).sum(axis=1) / 2
            widths += (count - 1) * np.linalg.slogdet(correlation)[1] / 2
            total -= np.linalg.slogdet(summed)[1] / 2
            trust = 1 / (self._tails[which, time].max() + count * self._variance_inflation)
            total -= of_mean / 2 + np.log(spread).sum(axis=1) + trust * (of_scatter / 2 + widths)
            chi2 += of_mean, of_scatter
            freedom += len(which), len(which) * (count - 1)
        return Fit(total, chi2, freedom)


def at_sizes(predicted: Prediction, weights: Float[np.ndarray, "kinds anchors"]) -> Prediction:
    """With kinds in place of anchors."""

    def mixed(values: np.ndarray) -> np.ndarray:
        return np.moveaxis(np.tensordot(weights, values, (1, 1)), 0, 1)

    mean, noise, error = predicted
    return Prediction(mixed(mean), np.exp(mixed(np.log(noise))), abs(mixed(error)))


def varies(runs: Runs) -> Bool[np.ndarray, " targets"]:
    return np.nanmin(runs.y, axis=(0, 1)) < np.nanmax(runs.y, axis=(0, 1))
