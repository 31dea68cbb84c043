"""The observables that take every pair of filaments, or in a large axon every pair of cells."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from axojax.analysis.arrangement import mean_nearest
from axojax.support.compiled import entry_point, inlined
from axojax.support.lanes import (
    LANES,
    Vector,
    as_floats,
    lane,
    lane_numbers,
    lesser,
    load,
    sqrt,
    store,
    total,
    where,
)
from axojax.support.pointers import pointers

Line = Float[np.ndarray, " n"]
_FAR = np.float32(1e30)
_MOST_PAIRED, _CELLS_ACROSS = 2000, 32


class _Points(NamedTuple):
    x: Line
    y: Line
    least: Line  # The squared distance to the nearest other one so far.


class _Cells(NamedTuple):
    x: Line
    y: Line
    spread: Line
    counts: Line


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
        least = lesser(lane(own, number), least)
    points.least[i] = least
    return total(sums)


@entry_point
def _measure(x: np.ndarray, y: np.ndarray, first: int, room: _Points, out: np.ndarray) -> None:
    xs, ys, least = points = pointers(room, 0)
    for axon in range(len(x)):
        count, n_N, distances = 0, 0, 0.0
        for j in range(x.shape[1] - 1, -1, -1):  # So neurofilaments come first.
            if math.isfinite(x[axon, j] + y[axon, j]):
                xs[count], ys[count] = x[axon, j], y[axon, j]
                count, n_N = count + 1, n_N + (j >= first)
        for i in range(count if count <= _MOST_PAIRED else 0):
            distances += _to_earlier(points, i)
            if i == n_N - 1 > 0:
                nearest = 0.0
                for j in range(n_N):
                    nearest += math.sqrt(least[j])
                out[axon, 0] = nearest / n_N
        if count > n_N > 0:
            out[axon, 1] = distances / (count * (count - 1) / 2)


@entry_point
def _between_cells(x: Line, y: Line, spread: Line, counts: Line, cells: int) -> float:
    """The sum of the distances between points, from each cell's centroid and variance.

    It is right to second order in a cell's size, and within 1 part in 10,000.
    """
    own, distances = pointers(_Cells(x, y, spread, counts), 0), 0.0
    for i in range(cells):
        sums = as_floats(0)
        for j in range(0, cells, LANES):
            dx, dy = load(own.x, j) - x[i], load(own.y, j) - y[i]
            squared = dx * dx + dy * dy + (load(own.spread, j) + spread[i]) * 0.5
            sums = sums + sqrt(squared) * load(own.counts, j)
        distances += total(sums) * counts[i]
    return distances / 2


def _mean_distance(x: Line, y: Line) -> float:
    def steps(at: Line) -> np.ndarray:
        return ((at - at.min()) * ((_CELLS_ACROSS - 0.01) / max(np.ptp(at), 1e-9))).astype(int)

    cell = steps(x) * _CELLS_ACROSS + steps(y)
    counts = np.bincount(cell)
    used = np.flatnonzero(counts)
    cx, cy, squares = (np.bincount(cell, v)[used] / counts[used] for v in (x, y, x * x + y * y))
    rows = np.zeros((4, len(used) + LANES), np.float32)
    rows[:, : len(used)] = cx, cy, np.maximum(squares - cx * cx - cy * cy, 0), counts[used]
    return _between_cells(*rows, len(used)) / (len(x) * (len(x) - 1) / 2)


def _measure_large(x: Line, y: Line, first: int) -> tuple[float, float]:
    x, y, there = x.astype(float), y.astype(float), np.isfinite(x + y)
    has_both = there[:first].any() and there[first:].any()
    mean = _mean_distance(x[there], y[there]) if has_both else np.nan
    return mean_nearest(x[first:], y[first:]), mean


def over_all_pairs(
    x: Float[np.ndarray, "axons places"], y: Float[np.ndarray, "axons places"], first: int
) -> Float[np.ndarray, "2 axons"]:
    """`nf_nearest_nm`, and the mean distance between any two filaments, if both kinds are there.

    Neurofilaments have the places from `first` on, and an empty place is NaN.
    """
    x, y = (np.require(at, np.float32, ["C", "W"]) for at in (x, y))
    room = _Points(*np.zeros((3, x.shape[1] + LANES), np.float32))
    _measure(x, y, first, room, out := np.full((len(x), 2), np.nan))
    if x.shape[1] > _MOST_PAIRED:
        for axon in np.flatnonzero(np.isfinite(x + y).sum(axis=1) > _MOST_PAIRED):
            out[axon] = _measure_large(x[axon], y[axon], first)
    return out.T
