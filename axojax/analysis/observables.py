"""Every observable, declared once, and those that positions alone decide."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

Points = Float[np.ndarray, "points 2"]


class Observable(NamedTuple):
    unit: str
    label: str
    meaning: str


NEIGHBOURS = 6
LEAST_CLUSTER = 5
# fmt: off
STATIC = {
    "pdmt_nm": Observable("nm", "PDMT", "mean centre distance over all pairs of microtubules"),
    "mt_nearest_nm": Observable(
        "nm", "Nearest microtubule",
        "mean centre distance from a microtubule to the nearest other one"),
    "mt_clusters": Observable(
        "1", "Microtubule clusters", f"linked groups of {LEAST_CLUSTER} or more microtubules"),
    "largest_cluster_share": Observable(
        "1", "Share in the largest cluster", "share of all microtubules in the largest group"),
    "segregation_index": Observable(
        "1", "Segregation index", "0 when mixed, 1 when microtubules neighbour only their kind"),
}
TRANSPORT = {
    "bound_nf": Observable("1", "Bound neurofilaments", "neurofilaments bound at that instant"),
    "organelles": Observable("1", "Organelles", "organelles present at that instant"),
    "organelle_bonds": Observable(
        "1", "Organelle bonds", "organelle–microtubule bonds at that instant"),
    "nf_departures": Observable("1", "Departures", "neurofilaments that left since time 0"),
    "organelle_arrivals": Observable("1", "Arrivals", "organelles that entered since time 0"),
    "overlaps": Observable(
        "1", "Overlaps", "overlapping pairs, looked for once in each step, summed since time 0"),
    "cargo_waits": Observable(
        "1", "Cargo waits", "steps since time 0 that ended with cargo waiting for a free spot"),
}
# fmt: on
OBSERVABLES = STATIC | TRANSPORT
PDMT_BIN_EDGES = np.linspace(0, 2, 41)  # In units of R0.


def axis_label(name: str) -> str:
    unit, label, _ = OBSERVABLES[name]
    return label if unit == "1" else f"{label} ({unit})"


def _mean_pair_distance(points: Points) -> float:
    from scipy.spatial.distance import cdist

    # In strips, so that memory stays small for any count. Each pair is met once.
    rows, total = max(1, 2_000_000 // len(points)), 0.0
    for first in range(0, len(points), rows):
        strip = points[first : first + rows]
        total += cdist(strip, strip).sum() / 2 + cdist(strip, points[first + rows :]).sum()
    return total / math.comb(len(points), 2)


def pdmt_histogram(microtubules: Points, R0: float) -> Float[np.ndarray, " bins"]:
    """How many pairs of microtubules fall in each of `PDMT_BIN_EDGES`."""
    from scipy.spatial.distance import pdist

    bins = len(PDMT_BIN_EDGES) - 1
    index = np.minimum(pdist(microtubules) * (bins / (PDMT_BIN_EDGES[-1] * R0)), bins - 1)
    return np.bincount(index.astype(int), minlength=bins).astype(np.float32)


def static_observables(microtubules: Points, neurofilaments: Points) -> dict[str, float]:
    """The `STATIC` observables. One that too few particles leave undefined is NaN."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    values = dict.fromkeys(STATIC, math.nan)
    n_M, total = len(microtubules), len(microtubules) + len(neurofilaments)
    if n_M < 2:
        return values
    values["pdmt_nm"] = _mean_pair_distance(microtubules)
    values["mt_nearest_nm"] = KDTree(microtubules).query(microtubules, k=[2])[0].mean()

    everything = KDTree(np.concatenate([microtubules, neurofilaments]), balanced_tree=False)
    ranks = list(range(2, min(NEIGHBOURS + 1, total) + 1))  # The first is the point itself.
    nearest = everything.query(microtubules, k=ranks)[1]
    alike = nearest < n_M
    if total > n_M:
        by_chance = (n_M - 1) / (total - 1)
        values["segregation_index"] = (alike.mean() - by_chance) / (1 - by_chance)
    links = coo_array((np.ones(alike.sum()), (np.nonzero(alike)[0], nearest[alike])), (n_M, n_M))
    sizes = np.bincount(connected_components(links, directed=False)[1])
    values["mt_clusters"] = int(np.sum(sizes >= LEAST_CLUSTER))
    values["largest_cluster_share"] = sizes.max() / n_M
    return {name: float(value) for name, value in values.items()}
