"""The observables that positions alone decide. Compiled, so that the host keeps up with a GPU."""

import math

import numpy as np
from jaxtyping import Float, Int

from axojax.analysis.observables import LEAST_CLUSTER, NEIGHBOURS, PDMT_BIN_EDGES, STATIC, Points
from axojax.support.compiled import entry_point, inlined

_BINS, _STATIC = len(PDMT_BIN_EDGES) - 1, len(STATIC)
_PDMT, _NEAREST, _CLUSTERS, _LARGEST, _SEGREGATION = map(
    list(STATIC).index,
    ("pdmt_nm", "mt_nearest_nm", "mt_clusters", "largest_cluster_share", "segregation_index"),
)
Line = Float[np.ndarray, " n"]


@inlined
def _nearest(squared: Line, limit: float, best: Line, which: Int[np.ndarray, " n"]) -> int:
    """Fill `which` with the nearest points within `limit`, and return how many there are."""
    found = 0
    for j in range(len(squared)):
        if squared[j] < limit:
            at = min(found, NEIGHBOURS - 1)
            while at > 0 and best[at - 1] > squared[j]:
                best[at], which[at], at = best[at - 1], which[at - 1], at - 1
            best[at], which[at], found = squared[j], j, min(found + 1, NEIGHBOURS)
            limit = best[NEIGHBOURS - 1] if found == NEIGHBOURS else limit
    return found


@inlined
def _root(parent: Int[np.ndarray, " n"], i: int) -> int:
    while parent[i] != i:
        parent[i] = parent[parent[i]]
        i = parent[i]
    return i


@entry_point
def _measure(x: np.ndarray, y: np.ndarray, counts: Line, R0: Line, out: np.ndarray) -> None:
    squared, best = np.empty(x.shape[1]), np.empty(NEIGHBOURS)
    parent, sizes = np.empty(x.shape[1], np.int64), np.empty(x.shape[1], np.int64)
    which = np.empty(NEIGHBOURS, np.int64)
    for axon in range(len(x)):
        n_M, xs, ys, values = counts[axon], x[axon], y[axon], out[axon]
        total, lost, per_nm = 0, False, _BINS / (PDMT_BIN_EDGES[-1] * R0[axon])
        for j in range(len(xs)):
            placed = math.isfinite(xs[j]) and math.isfinite(ys[j])
            parent[j], sizes[j], total = j, 0, total + placed
            lost = lost or (j < n_M and not placed)
        if n_M < 2 or lost:  # As in a failed run. No index is checked here, and NaN has no bin.
            continue
        distances = nearest = alike = 0.0
        guess, ranks = math.inf, min(NEIGHBOURS, total - 1)
        for i in range(n_M):
            own_x, own_y, closest = xs[i], ys[i], math.inf
            for j in range(len(xs)):
                squared[j] = (xs[j] - own_x) ** 2 + (ys[j] - own_y) ** 2
            squared[i] = math.inf
            for j in range(n_M):
                closest = min(closest, squared[j])
            nearest += math.sqrt(closest)
            for j in range(i):
                r = math.sqrt(squared[j])
                distances += r
                values[_STATIC + int(min(r * per_nm, _BINS - 1))] += 1
            if _nearest(squared, guess, best, which) < ranks:
                _nearest(squared, math.inf, best, which)
            guess = 2 * best[ranks - 1]  # The next microtubule's neighbours are about as far.
            for rank in range(ranks):
                if which[rank] < n_M:
                    alike += 1
                    parent[_root(parent, i)] = _root(parent, which[rank])
        largest = clusters = 0
        for i in range(n_M):
            root = _root(parent, i)
            sizes[root] += 1
            largest, clusters = max(largest, sizes[root]), clusters + (sizes[root] == LEAST_CLUSTER)
        values[_PDMT], values[_NEAREST] = distances / (n_M * (n_M - 1) / 2), nearest / n_M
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
    x, y, R0 = (np.array(values, np.float64, order="C") for values in (x, y, R0))
    _measure(x, y, np.array(n_M, np.int64), R0, out)
    return dict(zip(STATIC, out.T, strict=False)) | {"pdmt_histogram": out[:, _STATIC:]}


def static_observables(microtubules: Points, neurofilaments: Points) -> dict[str, float]:
    """The `STATIC` observables of one axon."""
    x, y = np.concatenate([microtubules, neurofilaments]).T[:, None]
    values = measure(x, y, np.array([len(microtubules)]), np.ones(1))
    return {name: float(values[name][0]) for name in STATIC}
