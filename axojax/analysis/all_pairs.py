"""The observables that take every pair of filaments, eight pairs at a time."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from axojax.support.compiled import entry_point, inlined
from axojax.support.lanes import (
    LANES,
    Vector,
    as_floats,
    lane,
    lane_numbers,
    load,
    pointers,
    sqrt,
    store,
    total,
    where,
)

Line = Float[np.ndarray, " n"]
_FAR = np.float32(1e30)


class _Points(NamedTuple):
    x: Line
    y: Line
    least: Line  # The squared distance to the nearest other one so far.


@inlined
def _squared(points: _Points, i: int, j: int) -> Vector:
    """The distances from point `i` to those from `j` on."""
    dx, dy = load(points.x, j) - points.x[i], load(points.y, j) - points.y[i]
    return dx * dx + dy * dy


@inlined
def _to_earlier(points: _Points, i: int) -> float:
    """The sum of the distances from point `i` to those before it. It lowers their `least` too."""
    sums, own, whole = as_floats(np.float32(0)), as_floats(_FAR), i - i % LANES
    for j in range(0, whole + 1, LANES):
        squared = _squared(points, i, j)
        if j < whole:
            sums = sums + sqrt(squared)
        else:
            is_earlier = lane_numbers() < i - j
            sums = sums + where(is_earlier, sqrt(squared), 0.0)
            squared = where(is_earlier, squared, _FAR)
        own, theirs = where(squared < own, squared, own), load(points.least, j)
        store(points.least, j, where(squared < theirs, squared, theirs))
    least = _FAR
    for number in range(LANES):
        least = min(least, lane(own, number))
    points.least[i] = least
    return total(sums)


@entry_point
def _measure(x: np.ndarray, y: np.ndarray, first: int, out: np.ndarray) -> None:
    xs, ys, least = np.zeros((3, x.shape[1] + LANES), np.float32)
    for axon in range(len(x)):
        count, n_N, distances = 0, 0, 0.0
        for j in range(x.shape[1] - 1, -1, -1):  # So neurofilaments come first.
            if math.isfinite(x[axon, j] + y[axon, j]):
                xs[count], ys[count] = x[axon, j], y[axon, j]
                count, n_N = count + 1, n_N + (j >= first)
        points = pointers(_Points(xs, ys, least), 0)
        for i in range(count):
            distances += _to_earlier(points, i)
            if i == n_N - 1 > 0:
                nearest = 0.0
                for j in range(n_N):
                    nearest += math.sqrt(least[j])
                out[axon, 0] = nearest / n_N
        if count > n_N > 0:
            out[axon, 1] = distances / (count * (count - 1) / 2)


def over_all_pairs(
    x: Float[np.ndarray, "axons places"], y: Float[np.ndarray, "axons places"], first: int
) -> Float[np.ndarray, "2 axons"]:
    """`nf_nearest_nm`, and the mean distance between any two filaments, if both kinds are there.

    Neurofilaments have the places from `first` on, and an empty place is NaN.
    """
    x, y = (np.require(at, np.float32, ["C", "W"]) for at in (x, y))
    _measure(x, y, first, out := np.full((len(x), 2), np.nan))
    return out.T
