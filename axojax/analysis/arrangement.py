"""The observables that positions alone decide. Compiled, so that the host keeps up with a GPU."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from axojax.analysis.observables import (
    LEAST_CLUSTER,
    NEIGHBOURS,
    PDMT_BIN_EDGES,
    RING_EDGES,
    STATIC,
    Points,
)
from axojax.support.compiled import entry_point, inlined, kernel

_BINS, _STATIC = len(PDMT_BIN_EDGES) - 1, len(STATIC)
_PDMT, _NEAREST, _CLUSTERS, _LARGEST, _SEGREGATION = map(
    list(STATIC).index,
    ("pdmt_nm", "mt_nearest_nm", "mt_clusters", "largest_cluster_share", "segregation_index"),
)
_RINGS = len(RING_EDGES) - 1
Line = Float[np.ndarray, " n"]
Places = Int[np.ndarray, " n"]


class _Grid(NamedTuple):
    """An axon's points, sorted into square cells row by row."""

    left: float
    bottom: float
    width: float
    columns: int
    rows: int


class _Room(NamedTuple):
    starts: Places  # Of each cell among the sorted points.
    cell_of: Places
    x: Line  # The sorted points,
    y: Line
    place: Places  # and where each stood before.
    squared: Line  # Distances to the nearest points,
    nearest: Places  # and their places.


@kernel
def _sort(xs: Line, ys: Line, room: _Room) -> tuple[_Grid, int]:
    """Also returns the number of points that are finite, which alone are sorted."""
    left, right, bottom, top, total = math.inf, -math.inf, math.inf, -math.inf, 0
    for j in range(len(xs)):
        if math.isfinite(xs[j] + ys[j]):
            left, right, total = min(left, xs[j]), max(right, xs[j]), total + 1
            bottom, top = min(bottom, ys[j]), max(top, ys[j])
    wide, high = right - left, top - bottom
    # The six nearest are then mostly within one cell's width. There are under 3·total + 2 cells.
    width = max(1.5 * math.sqrt(wide * high / total), max(wide, high) / total, 1e-9)
    grid = _Grid(left, bottom, width, int(wide / width) + 1, int(high / width) + 1)
    for cell in range(grid.columns * grid.rows + 1):
        room.starts[cell] = 0
    for j in range(len(xs)):
        room.cell_of[j] = -1
        if math.isfinite(xs[j] + ys[j]):
            room.cell_of[j] = int((ys[j] - bottom) / width) * grid.columns + int(
                (xs[j] - left) / width
            )
            room.starts[room.cell_of[j]] += 1
    for cell in range(grid.columns * grid.rows):
        room.starts[cell + 1] += room.starts[cell]
    for j in range(len(xs)):
        if room.cell_of[j] >= 0:
            room.starts[room.cell_of[j]] = at = room.starts[room.cell_of[j]] - 1
            room.x[at], room.y[at], room.place[at] = xs[j], ys[j], j
    return grid, total


@kernel
def _find_nearest(grid: _Grid, room: _Room, i: int, x: float, y: float, wanted: int) -> None:
    """Those to point `i`, in `room.nearest`. In a tie the earlier place is the nearer."""
    row, column = divmod(room.cell_of[i], grid.columns)
    best, which, span, found = room.squared, room.nearest, 1, 0
    while found < wanted:
        found, limit = 0, (span * grid.width) ** 2 * 0.999
        first, end = max(column - span, 0), min(column + span + 1, grid.columns)
        for other in range(max(row - span, 0), min(row + span + 1, grid.rows)):
            cells = other * grid.columns
            for k in range(room.starts[cells + first], room.starts[cells + end]):
                squared, j = (room.x[k] - x) ** 2 + (room.y[k] - y) ** 2, room.place[k]
                if squared <= limit and j != i:
                    at = found
                    while at > 0 and (best[at - 1], which[at - 1]) > (squared, j):
                        best[at], which[at], at = best[at - 1], which[at - 1], at - 1
                    best[at], which[at], found = squared, j, min(found + 1, wanted)
                    limit = best[wanted - 1] if found == wanted else limit
        span *= 2


@inlined
def _root(parent: Int[np.ndarray, " n"], i: int) -> int:
    while parent[i] != i:
        parent[i] = parent[parent[i]]
        i = parent[i]
    return i


@kernel
def _over_pairs(xs: Line, ys: Line, per_nm: float, lines: tuple) -> float:
    """The sum of the microtubules' distances. `tally` gets their histogram, four times over.

    The first inner loop is in a form that LLVM turns into vectors.
    """
    sums, bins, tally = lines
    for at in range(4 * _BINS):
        tally[at] = 0
    for i in range(len(xs)):
        x, y, sums[i] = xs[i], ys[i], 0
        for j in range(i):
            r = math.sqrt((xs[j] - x) ** 2 + (ys[j] - y) ** 2)
            sums[j] += r
            # Neighbouring pairs count in different tallies, so that none waits for the last.
            bins[j] = 4 * np.int32(r * per_nm if r * per_nm < _BINS else _BINS - 1) + (j & 3)
        for j in range(i):
            tally[np.uint32(bins[j])] += 1
    total = 0.0
    for j in range(len(xs)):
        total += sums[j]
    return total


def _room(n: int) -> _Room:
    """For `n` places. Compiled code is handed its arrays, as allocating compiles slowly."""
    starts, cell_of, place, nearest = (np.empty(k, int) for k in (3 * n + 4, n, n, NEIGHBOURS + 1))
    return _Room(
        starts, cell_of, np.empty(n), np.empty(n), place, np.empty(NEIGHBOURS + 1), nearest
    )


@kernel
def _sum_of_nearest(xs: Line, ys: Line, room: _Room) -> float:
    (grid, total), distances = _sort(xs, ys, room), 0.0
    for k in range(total):
        _find_nearest(grid, room, room.place[k], room.x[k], room.y[k], 1)
        distances += math.sqrt(room.squared[0])
    return distances


@entry_point
def _nearest(xs: Line, ys: Line, room: _Room) -> float:
    return _sum_of_nearest(xs, ys, room)


def mean_nearest(x: Line, y: Line) -> float:
    """The mean distance from a point to the nearest other one. A NaN is no point."""
    count = np.isfinite(x + y).sum()
    return _nearest(x, y, _room(len(x))) / count if count > 1 else math.nan


@entry_point
def _measure(
    x: np.ndarray, y: np.ndarray, counts: Line, R0: Line, room: _Room, lines: tuple, out: np.ndarray
) -> None:
    n, nearest, (xs, ys, sums, parent, sizes, tally) = x.shape[1], room.nearest, lines
    for axon in range(len(x)):
        n_M, values, lost = counts[axon], out[axon], False
        for j in range(n):
            xs[j], ys[j] = x[axon, j], y[axon, j]
        for j in range(n_M):
            parent[j], sizes[j], lost = j, 0, lost or not math.isfinite(xs[j] + ys[j])
        if n_M < 2 or lost:  # As in a failed run. No index is checked here, and NaN has no bin.
            continue
        per_nm = _BINS / (PDMT_BIN_EDGES[-1] * R0[axon])
        distances = _over_pairs(xs[:n_M], ys[:n_M], per_nm, (sums, room.place, tally))
        for at in range(4 * _BINS):
            values[_STATIC + at // 4] += tally[at]
        nearest_sum = _sum_of_nearest(xs[:n_M], ys[:n_M], room)
        (grid, total), alike = _sort(xs, ys, room), 0.0
        ranks = min(NEIGHBOURS, total - 1)
        for i in range(n_M):
            _find_nearest(grid, room, i, xs[i], ys[i], ranks)
            for rank in range(ranks):
                if nearest[rank] < n_M:
                    alike += 1
                    parent[_root(parent, i)] = _root(parent, nearest[rank])
        largest = clusters = 0
        for i in range(n_M):
            root = _root(parent, i)
            sizes[root] += 1
            largest, clusters = max(largest, sizes[root]), clusters + (sizes[root] == LEAST_CLUSTER)
        values[_PDMT], values[_NEAREST] = distances / (n_M * (n_M - 1) / 2), nearest_sum / n_M
        values[_CLUSTERS], values[_LARGEST] = clusters, largest / n_M
        if total > n_M:
            by_chance = (n_M - 1) / (total - 1)
            values[_SEGREGATION] = (alike / (n_M * ranks) - by_chance) / (1 - by_chance)


def measure(
    x: Float[np.ndarray, "axons places"],
    y: Float[np.ndarray, "axons places"],
    n_M: Int[np.ndarray, " axons"],
    R0: Float[np.ndarray, " axons"],
) -> dict[str, np.ndarray]:
    """The `STATIC` observables and `pdmt_histogram` of each axon.

    Its first `n_M` places are microtubules, and an empty place is NaN. So is an observable that
    too few particles leave undefined, or a microtubule that has no finite position.
    """
    out = np.zeros((len(x), _STATIC + _BINS))
    out[:, :_STATIC] = np.nan
    x, y = (np.require(at, np.result_type(x, y, np.float32), ["C", "W"]) for at in (x, y))
    lines = *np.empty((3, n := x.shape[1])), *np.empty((2, n), int), np.empty(4 * _BINS, int)
    _measure(x, y, np.array(n_M, np.int64), np.array(R0, np.float64), _room(n), lines, out)
    return dict(zip(STATIC, out.T, strict=False)) | {"pdmt_histogram": out[:, _STATIC:]}


def static_observables(microtubules: Points, neurofilaments: Points) -> dict[str, float]:
    """The `STATIC` observables of one axon."""
    x, y = np.concatenate([microtubules, neurofilaments]).T[:, None]
    values = measure(x, y, np.array([len(microtubules)]), np.ones(1))
    return {name: float(values[name][0]) for name in STATIC}


@entry_point
def _count_rings(
    x: np.ndarray, y: np.ndarray, R0: Line, ratio: Line, rings: Line, out: np.ndarray
) -> None:
    for axon in range(len(x)):
        xs, ys, own, per_nm = x[axon], y[axon], ratio[axon], np.float32(_RINGS) / R0[axon]
        for j in range(len(xs)):
            rings[j] = np.sqrt(xs[j] * xs[j] / own + ys[j] * ys[j] * own) * per_nm
        for ring in rings:
            if ring >= 0:
                out[axon, int(ring) if ring < _RINGS else _RINGS - 1] += 1


def radial_density(
    x: Float[np.ndarray, "*axons points"],
    y: Float[np.ndarray, "*axons points"],
    R0: Float[np.ndarray, " *axons"],
    axis_ratio: Float[np.ndarray, " *axons"] | float = 1,
) -> Float[np.ndarray, "*axons rings"]:
    """Centres per µm² in each of `RING_EDGES`, which are as oval as the axon. A NaN is in none."""
    axons, count = x.shape[:-1], math.prod(x.shape[:-1])
    x, y = (np.require(at, np.float32, ["C", "W"]).reshape(count, at.shape[-1]) for at in (x, y))
    R0, ratio = (np.broadcast_to(a, axons).astype(np.float32).ravel() for a in (R0, axis_ratio))
    counts = np.zeros((count, _RINGS), np.int32)
    _count_rings(x, y, R0, ratio, np.empty(x.shape[1], np.float32), counts)
    areas = np.pi * np.diff(RING_EDGES**2) * (R0[:, None] / 1000) ** 2
    return (counts / areas).astype(np.float32).reshape(*axons, _RINGS)
