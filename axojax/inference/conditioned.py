"""The posterior of some axons, each at its own size: for the answer and for its check alike."""

from collections.abc import Callable

import numpy as np
from jaxtyping import Bool, Float, Int

from axojax.inference import sampler
from axojax.inference.emulator import sobol_points
from axojax.inference.likelihood import Fit, Likelihood, Prediction, cohorts
from axojax.inference.runs import Design, UnitCubePoints
from axojax.inference.sizes import Sizes

Free = Float[np.ndarray, "points free"]  # Shares of the parameters that are not given.
Allowed = Callable[[UnitCubePoints], Bool[np.ndarray, " points"]]
_TRIES = 4


class Conditioned:
    def __init__(
        self,
        design: Design,
        likelihood: Likelihood,
        times: Int[np.ndarray, " axons"],
        values: Float[np.ndarray, "axons observables"],
        sizes: Sizes,
    ) -> None:
        self._design, self._likelihood, self._sizes = design, likelihood, sizes
        self._cohorts = cohorts(times, values, sizes)

    def predict(self, free: Free) -> Prediction:
        x = self._design.snapped(self._sizes.spread(free))
        return self._likelihood.predict(x, len(self._sizes.anchors))

    def fit(self, predicted: Prediction) -> Fit:
        return self._likelihood.fit(predicted, self._cohorts)

    def _log_likelihood(self, free: Free) -> Float[np.ndarray, " points"]:
        return self.fit(self.predict(free)).log_likelihood

    def prior(self, count: int, rng: np.random.Generator) -> Free:
        return sobol_points(count, int((~self._sizes.given).sum()), rng)

    def whole(self, free: Free) -> UnitCubePoints:
        """With the size of some axon."""
        anchors, rows = len(self._sizes.anchors), np.arange(len(free))
        return self._design.snapped(self._sizes.spread(free)[anchors * rows + rows % anchors])

    def draw(self, count: int, allowed: Allowed, rng: np.random.Generator) -> UnitCubePoints:
        """Fewer than `count` if most of the posterior is not `allowed`."""
        kept = np.empty((0, len(self._sizes.given)))
        for _ in range(_TRIES):
            prior = self.prior(2 * count, rng)
            x = self.whole(sampler.draw(self._log_likelihood, prior, count, rng)[0])
            if len(kept := np.concatenate([kept, x[allowed(x)]])) >= count:
                break
        return kept[:count]

    def evidence(self, count: int, rng: np.random.Generator) -> tuple[float, Free]:
        """Its logarithm, over the prior as far as it can be built. And draws, from all of it."""
        prior = self.prior(2 * count, rng)
        draws, whole = sampler.draw(self._log_likelihood, prior, count, rng)
        built = (self._design.seems_built(self.whole(x)).mean() + 1e-9 for x in (draws, prior))
        return whole + np.log(np.divide(*built)), draws
