"""A Gaussian process for the mean of noisy runs (Rasmussen & Williams 2006).

scikit-learn tunes the kernel on the first points. All runs then enter through a basis of limited
size (their section 8.3.1), so that the cost grows only in proportion to the design.
"""

import functools
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from jaxtyping import Float
from scipy import linalg, optimize
from scipy.stats import qmc
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Kernel, Matern, WhiteKernel

from axojax.inference.runs import Runs, UnitCubePoints

Targets = Float[np.ndarray, "points targets"]
_ROWS_AT_A_TIME = 2048
_TUNING_TARGETS = 3
_SHORT_LENGTH, _LENGTH_DOUBT = 0.7, 0.5  # In ranges, and in its logarithm.


def sobol_points(points: int, parameters: int, rng: np.random.Generator) -> UnitCubePoints:
    sequence = qmc.Sobol(parameters, seed=rng)
    return sequence.random_base2(max(points - 1, 1).bit_length())[:points]


def _standard(runs: Runs) -> tuple[np.ndarray, np.ndarray]:
    """Each target's mean, and its standard deviation unless that is 0."""
    spread = np.nanstd(runs.y, axis=(0, 1))
    return np.nanmean(runs.y, axis=(0, 1)), np.where(spread > 0, spread, 1)


def _short_search(
    targets: int, objective: Any, start: np.ndarray, bounds: np.ndarray
) -> tuple[np.ndarray, float]:
    """With a prior against short lengths, which the runs must outweigh.

    Without it, noise that is uneven or comes in whole numbers passes for fine detail, and gives a
    posterior false peaks. The settings are logarithms: of the size, the lengths, and the noise.
    """

    def with_prior(settings: np.ndarray) -> tuple[float, np.ndarray]:
        (value, slopes), short = objective(settings), np.zeros(len(settings))
        short[1:-1] = np.minimum(settings[1:-1] - np.log(_SHORT_LENGTH), 0) / _LENGTH_DOUBT
        return value + targets * short @ short / 2, slopes + targets * short / _LENGTH_DOUBT

    limits = {"maxfun": 50, "ftol": 1e-5}
    found = optimize.minimize(with_prior, start, jac=True, bounds=bounds, options=limits)
    return found.x, found.fun


class _Plain(Kernel):
    """Small curves in each parameter, and products of two.

    Tuning takes a weak parameter for an idle one. These stay, so that its interval is not zero.
    """

    def __init__(self) -> None:
        pass  # scikit-learn reads a kernel's settings from this signature.

    @staticmethod
    def _curves(x: np.ndarray) -> np.ndarray:
        degrees = np.arange(1, 5)
        polynomials = np.polynomial.legendre.legvander(2 * x, 4)[..., 1:]
        return (polynomials * np.sqrt(0.02 * (2 * degrees + 1)) / degrees).reshape(len(x), -1)

    def __call__(self, X: np.ndarray, Y: Any = None, eval_gradient: bool = False) -> Any:
        Y = X if Y is None else Y
        values = 1 + self._curves(X) @ self._curves(Y).T + 0.04 * (X @ Y.T) ** 2
        return (values, np.empty((*values.shape, 0))) if eval_gradient else values

    def diag(self, X: np.ndarray) -> np.ndarray:
        return 1 + (self._curves(X) ** 2).sum(axis=1) + 0.04 * (X**2).sum(axis=1) ** 2

    def is_stationary(self) -> bool:
        return False


def tuned_kernel(runs: Runs, points: int, leans_smooth: bool = True) -> Kernel:
    """Matérn's, with a length for each parameter, tuned on so many points.

    Leaning smooth steadies a posterior, but makes the intervals of Sobol' indices too narrow.
    """
    middle, spread = _standard(runs)
    means = (np.nanmean(runs.y[:points], axis=1) - middle) / spread
    some = np.unique(np.linspace(means.shape[1] - 1, 0, _TUNING_TARGETS).astype(int))
    lengths = np.full(runs.x.shape[1], 0.5 * np.sqrt(runs.x.shape[1]))
    curved = ConstantKernel(1, (1e-3, 1e3)) * Matern(lengths, (0.03, 50), nu=2.5)
    kernel = curved + _Plain() + WhiteKernel(0.2, (1e-6, 2))
    process = GaussianProcessRegressor(
        kernel, optimizer=functools.partial(_short_search, len(some) * leans_smooth)
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # An idle length has no end.
        return process.fit(runs.x[:points] - 0.5, means[:, some]).kernel_.k1


class Emulator:
    """The mean of each target at any point, in the target's own unit."""

    def __init__(self, kernel: Kernel, runs: Runs, size: int) -> None:
        self._kernel, self.runs = kernel, runs
        self._middle, self._spread = _standard(runs)
        extra = sobol_points(max(size - len(runs.x), 0), runs.x.shape[1], np.random.default_rng(0))
        self._basis = np.concatenate([runs.x[:size], extra])
        variances, axes = linalg.eigh(kernel(self._basis - 0.5), driver="evd")
        kept = variances > 1e-11 * variances[-1]
        self._to_features = axes[:, kept] / np.sqrt(variances[kept])
        y = (runs.y - self._middle) / self._spread
        counts = np.isfinite(y[..., 0]).sum(axis=1)
        gram = sum(f.T @ (counts[rows, None] * f) for rows, f in self._features(runs.x))
        strengths, axes = linalg.eigh(gram, driver="evd")
        # In these features the weights are independent, for any level of noise.
        self._to_features = self._to_features @ axes
        self._learn(np.maximum(strengths, 0)[:, None], y)

    def _kernel_rows(self, x: UnitCubePoints) -> Iterator[tuple[slice, np.ndarray]]:
        for first in range(0, len(x), _ROWS_AT_A_TIME):
            rows = slice(first, first + _ROWS_AT_A_TIME)
            yield rows, self._kernel(x[rows] - 0.5, self._basis - 0.5)

    def _features(self, x: UnitCubePoints) -> Iterator[tuple[slice, np.ndarray]]:
        return ((rows, k @ self._to_features) for rows, k in self._kernel_rows(x))

    def _projected(self, per_point: Targets) -> Float[np.ndarray, "features targets"]:
        summed = sum(k.T @ per_point[rows] for rows, k in self._kernel_rows(self.runs.x))
        return self._to_features.T @ summed

    def _learn(self, strengths: Float[np.ndarray, "features 1"], y: np.ndarray) -> None:
        """Each target's noise, and its factor on the kernel, by the evidence (MacKay 1992)."""
        pull, squares = self._projected(np.nansum(y, axis=1)), np.nansum(y**2, axis=(0, 1))
        count = np.isfinite(y[..., 0]).sum()
        self._gain, self._noise = np.ones_like(squares), np.full_like(squares, 0.2)
        for _ in range(50):
            self._weight_variance = 1 / (
                strengths / self._noise + 1 / self._gain
            )  # Each weight's variance.
            self._weights = self._weight_variance * pull / self._noise
            used = (self._weight_variance * strengths / self._noise).sum(axis=0)
            left = squares - (self._weights * (2 * pull - strengths * self._weights)).sum(axis=0)
            self._gain = ((self._weights**2).sum(axis=0) + 1) / (used + 1)
            self._noise = np.maximum(left / np.maximum(count - used, 1), 1e-6)

    def predict(self, x: UnitCubePoints) -> tuple[Targets, Targets]:
        """The mean, and the variance of the emulator's own error in it."""
        mean, variance = np.empty((2, len(x), len(self._gain)))
        for rows, features in self._features(x):
            squares = features**2
            beyond = self._kernel.diag(x[rows] - 0.5) - squares.sum(axis=1)
            mean[rows] = features @ self._weights
            variance[rows] = (
                squares @ self._weight_variance + np.maximum(beyond, 0)[:, None] * self._gain
            )
        return self._middle + self._spread * mean, self._spread**2 * variance

    def unresolved(self, x: UnitCubePoints) -> Float[np.ndarray, " targets"]:
        """The variance of detail that is too fine for the basis."""
        within = sum((features**2).sum() for _, features in self._features(x))
        return (
            max(self._kernel.diag(x - 0.5).mean() - within / len(x), 0)
            * self._gain
            * self._spread**2
        )

    def signal_to_noise(self) -> Float[np.ndarray, "parameters targets"]:
        """What changing each parameter does, over the error in that, both as variances."""
        count = self.runs.x.shape[1]
        x, other = np.split(sobol_points(256, 2 * count, np.random.default_rng(0)), 2, axis=1)
        (_, before), ratios = next(self._features(x)), []
        for changed in np.eye(count, dtype=bool):
            change = next(self._features(np.where(changed, other, x)))[1] - before
            effect, error = (change @ self._weights) ** 2, change**2 @ self._weight_variance
            ratios.append(effect.mean(axis=0) / (error.mean(axis=0) + 1e-12))
        return np.array(ratios)

    def residuals(self) -> Float[np.ndarray, "points realizations targets"]:
        """Enlarged by what the fit absorbed, so that they are as large as the noise."""
        mean, variance = self.predict(self.runs.x)
        leverage = np.minimum(variance / (self._noise * self._spread**2), 0.9)
        return (self.runs.y - mean[:, None]) / np.sqrt(1 - leverage[:, None])

    def plausible_weights(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """For the first target: its best weights, then draws from their posterior.

        Each point's noise is drawn at the size of its own residuals, since it varies by point.
        """
        sizes = np.sqrt(np.nansum(self.residuals()[..., 0] ** 2, axis=1)) / self._spread[0]
        noise = self._projected(sizes[:, None] * rng.standard_normal((len(sizes), count)))
        prior = rng.standard_normal(noise.shape) / np.sqrt(self._gain[0])
        shifts = self._weight_variance[:, :1] * (noise / self._noise[0] + prior)
        return self._to_features @ (self._weights[:, :1] + np.pad(shifts, ((0, 0), (1, 0))))

    def surfaces(
        self, x: UnitCubePoints, weights: np.ndarray
    ) -> Float[np.ndarray, "points surfaces"]:
        """The first target under each of some `plausible_weights`."""
        values = np.concatenate([k @ weights for _, k in self._kernel_rows(x)])
        return self._middle[0] + self._spread[0] * values
