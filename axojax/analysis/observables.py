"""Every observable, declared once."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

Points = Float[np.ndarray, "points 2"]


class Observable(NamedTuple):
    unit: str
    label: str
    meaning: str
    is_count: bool = False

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
        "1", "Microtubule clusters", f"linked groups of {LEAST_CLUSTER} or more microtubules",
        is_count=True),
    "largest_cluster_share": Observable(
        "1", "Share in the largest cluster", "share of all microtubules in the largest group"),
    "segregation_index": Observable(
        "1", "Segregation index", "0 when mixed, 1 when microtubules neighbour only their kind"),
}
TRANSPORT = {name: Observable("1", *words, is_count=True) for name, words in {
    "bound_nf": ("Bound neurofilaments", "neurofilaments bound at that instant"),
    "organelles": ("Organelles", "organelles present at that instant"),
    "organelle_bonds": ("Organelle bonds", "organelle–microtubule bonds at that instant"),
    "nf_departures": ("Departures", "neurofilaments that left since time 0"),
    "organelle_arrivals": ("Arrivals", "organelles that entered since time 0"),
    "overlaps": (
        "Overlaps", "overlapping pairs, looked for once in each step, summed since time 0"),
    "cargo_waits": (
        "Cargo waits", "steps since time 0 that ended with cargo waiting for a free spot"),
}.items()}
OF_ALL_PAIRS = {
    "nf_nearest_nm": Observable(
        "nm", "Nearest neurofilament",
        "mean centre distance from a neurofilament to the nearest other one"),
    "pdmt_relative": Observable(
        "1", "Relative PDMT", "PDMT divided by its value for a random mixture of the same points"),
}
# What a new folder records. Each folder has its own list, which readers go by.
OBSERVABLES = STATIC | TRANSPORT | OF_ALL_PAIRS | {
    "nf_original_share": Observable(
        "1", "Original neurofilaments", "share of time 0's neurofilaments that are still present"),
    "radius_nm": Observable("nm", "Radius", "the section's, or that of a disk of its area"),
    "neurofilaments": Observable(
        "1", "Neurofilaments", "in the section, with any that wait to enter", is_count=True),
    "microtubules": Observable("1", "Microtubules", "in the section", is_count=True),
}
OF_SIZE = ("microtubules", "neurofilaments", "radius_nm")
# Only a length of axon has these: for each section,
ALONG = {
    "nf_flux": Observable(
        "1/s", "Neurofilament flux", "net flow on to the next section, since the record before"),
    "nf_turned_away": Observable(
        "1", "Turned away", "neurofilaments that it was too full to take, since time 0",
        is_count=True),
}
# and for the whole.
AT_THE_ENDS = {
    "nf_inflow": Observable(
        "1", "Inflow", "neurofilaments that came from the cell body since time 0", is_count=True),
    "nf_outflow": Observable(
        "1", "Outflow", "neurofilaments that left the far end since time 0", is_count=True),
}
BUILT_IN = OBSERVABLES | ALONG | AT_THE_ENDS
# fmt: on
# A stored record that has no value is told from one that was never written by its kind of NaN.
NO_VALUE, RAISED = np.array([0x7FF8_0000_0000_0001, 0x7FF8_0000_0000_0002], "u8").view("f8")
PDMT_BIN_EDGES = np.linspace(0, 2, 41)  # In units of R0.
RING_EDGES = np.linspace(0, 1, 11)  # Of the radial profile, likewise.


def is_marked(values: np.ndarray, mark: float) -> np.ndarray:
    """Where they are that very NaN: `NO_VALUE` or `RAISED`."""
    return np.asarray(values, "f8").view("u8") == np.float64(mark).view("u8")
