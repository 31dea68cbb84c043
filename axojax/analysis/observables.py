"""Every observable, declared once."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

Points = Float[np.ndarray, "points 2"]


class Observable(NamedTuple):
    unit: str
    label: str
    meaning: str

    @property
    def axis_label(self) -> str:
        return self.label if self.unit == "1" else f"{self.label} ({self.unit})"

    @property
    def caption(self) -> str:
        return f"{self.label}: {self.meaning}."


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
RING_EDGES = np.linspace(0, 1, 11)  # Of the radial profile, likewise.


def axis_label(name: str) -> str:
    return OBSERVABLES[name].axis_label
