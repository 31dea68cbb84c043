"""The observables that take every pair of filaments. Compiled, with sums in any order."""

import math

import numpy as np
from jaxtyping import Float

from axojax.support.compiled import entry_point, in_any_order

Line = Float[np.ndarray, " n"]
_FAR = np.float32(1e30)


@in_any_order
def _row(xs: Line, ys: Line, least: Line, x: float, y: float) -> tuple[float, float]:
    """The sum of the distances to (x, y), and the least one's square, which also lowers `least`."""
    total, own = np.float32(0), _FAR
    for j in range(len(xs)):
        squared = (xs[j] - x) * (xs[j] - x) + (ys[j] - y) * (ys[j] - y)
        total += np.sqrt(squared)
        own, least[j] = min(own, squared), min(least[j], squared)
    return float(total), float(own)


@entry_point
def _measure(x: np.ndarray, y: np.ndarray, first: int, out: np.ndarray) -> None:
    xs, ys, least = np.empty((3, x.shape[1]), np.float32)
    for axon in range(len(x)):
        count, n_N, total = 0, 0, 0.0
        for j in range(x.shape[1] - 1, -1, -1):  # So neurofilaments come first.
            if math.isfinite(x[axon, j] + y[axon, j]):
                xs[count], ys[count], least[count] = x[axon, j], y[axon, j], _FAR
                count, n_N = count + 1, n_N + (j >= first)
        for i in range(count):
            if i == n_N > 1:
                out[axon, 0] = np.sqrt(least[:n_N]).astype(np.float64).mean()
            distances, least[i] = _row(xs[:i], ys[:i], least[:i], xs[i], ys[i])
            total += distances
        if count == n_N > 1:
            out[axon, 0] = np.sqrt(least[:n_N]).astype(np.float64).mean()
        if count > n_N > 0:
            out[axon, 1] = total / (count * (count - 1) / 2)


def over_all_pairs(
    x: Float[np.ndarray, "axons places"], y: Float[np.ndarray, "axons places"], first: int
) -> Float[np.ndarray, "2 axons"]:
    """`nf_nearest_nm`, and the mean distance between any two filaments, if both kinds are there.

    Neurofilaments have the places from `first` on, and an empty place is NaN.
    """
    x, y = (np.require(at, np.float32, ["C", "W"]) for at in (x, y))
    _measure(x, y, first, out := np.full((len(x), 2), np.nan))
    return out.T
