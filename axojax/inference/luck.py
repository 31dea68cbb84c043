"""How far a posterior rests on the luck of its design, found by fitting halves of it again.

The difference between two halves, halved, scatters as the whole would from one seed to the next.
"""

import math

import numpy as np
from jaxtyping import Float

from axojax.inference.problem import Problem, halves
from axojax.inference.runs import UnitCubePoints

MOST_LUCK = 0.1
_CUTS, _DRAWS, _LEVELS = 8, 500, np.linspace(0.1, 0.9, 9)
_AIM = 0.07  # Of the advice, so that the larger design is likely to pass.


def luck(
    problem: Problem, whole: UnitCubePoints, rng: np.random.Generator
) -> Float[np.ndarray, " parameters"]:
    """By how much another design would move the chance that a parameter is below some value.

    It is a standard deviation, at the value where that is largest. `whole` are posterior draws.
    """
    values, chances, variances = np.quantile(whole, _LEVELS, axis=0), [], []
    for half in halves(len(problem.raw.x), _CUTS):
        posterior = problem.conditioned(problem.likelihood(half), problem.fixed)
        x = posterior.draw(_DRAWS, problem.design.seems_built, rng)
        chances.append((x[:, None] <= values).sum(axis=0) / max(len(x), 1))
        variances += [x.var(axis=0)] if len(x) else []
    first, second = np.array(chances[::2]), np.array(chances[1::2])
    # A half's posterior is wider, so the same shift moves its chances less.
    wider = np.maximum(np.mean(variances, axis=0) / (whole.var(axis=0) + 1e-12), 1)
    moved = np.sqrt(np.mean((first - second) ** 2, axis=0).max(axis=0) * np.minimum(wider, 2)) / 2
    return np.minimum(moved, 0.5)


def points_needed(points: int, found: float) -> int:
    """A power of two. The design's share of a posterior's variance falls as one over its points."""

    def odds(moved: float) -> float:
        share = min(moved**2 * 2 * math.pi, 0.9)  # A shift of r deviations moves r/√(2π) at most.
        return share / (1 - share)

    return 2 ** math.ceil(math.log2(points * odds(found) / odds(_AIM)))
