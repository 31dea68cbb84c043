"""An emulator that ignores the parameters whose effect the design cannot tell from its noise.

Otherwise chance slopes would seem to constrain them. What they may do counts as error instead.
"""

from typing import Any

import numpy as np
from jaxtyping import Bool
from sklearn.gaussian_process.kernels import Kernel

from axojax.inference.emulator import Emulator, Targets, sobol_points
from axojax.inference.runs import Runs, UnitCubePoints

_CLEAR = 2.5  # About one idle parameter in a hundred passes, in a design of 128 points.


class _Blind(Kernel):
    """To the parameters that are not `kept`."""

    def __init__(self, kernel: Kernel, kept: Bool[np.ndarray, " parameters"]) -> None:
        self.kernel, self.kept = kernel, kept

    def __call__(self, X: np.ndarray, Y: Any = None, eval_gradient: bool = False) -> Any:
        return self.kernel(X * self.kept, (X if Y is None else Y) * self.kept)

    def diag(self, X: np.ndarray) -> np.ndarray:
        return self.kernel.diag(X * self.kept)

    def is_stationary(self) -> bool:
        return False


class Screened:
    def __init__(self, kernel: Kernel, runs: Runs, size: int) -> None:
        whole = Emulator(kernel, runs, size)
        self.kept = whole.signal_to_noise().max(axis=1) > _CLEAR
        self.emulator = Emulator(_Blind(kernel, self.kept), runs, size)
        x = sobol_points(1024, len(self.kept), np.random.default_rng(0))
        (mean, variance), (screened, own) = whole.predict(x), self.emulator.predict(x)
        self._ignored = np.maximum(((mean - screened) ** 2 + variance - own).mean(axis=0), 0)

    def predict(self, x: UnitCubePoints) -> tuple[Targets, Targets]:
        """As `Emulator.predict`."""
        mean, variance = self.emulator.predict(x)
        return mean, variance + self._ignored
