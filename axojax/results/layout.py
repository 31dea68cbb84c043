"""The arrays of a result folder: their names, dimensions and units."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from axojax.analysis.observables import OBSERVABLES

STORE = "results.zarr"


class Variable(NamedTuple):
    dims: tuple[str, ...]  # After the swept dimensions and `realization`.
    dtype: str
    unit: str
    meaning: str


# fmt: off
RECORDED = {
    name: Variable(("time",), "float64", observable.unit, observable.meaning)
    for name, observable in OBSERVABLES.items()
} | {
    "pdmt_histogram": Variable(
        ("time", "pdmt_bin"), "float32", "1", "pairs of microtubules at each distance"),
    "mt_position_nm": Variable(
        ("time", "microtubule", "xy"), "float32", "nm", "centres of the microtubules"),
    "nf_position_nm": Variable(
        ("time", "neurofilament", "xy"), "float32", "nm", "centres of the neurofilaments"),
    "nf_bound": Variable(
        ("time", "neurofilament"), "bool", "1", "whether the neurofilament is bound"),
    "organelle_position_nm": Variable(
        ("time", "organelle", "xy"), "float32", "nm", "centres of the organelles present"),
    "organelle_radius_nm": Variable(
        ("time", "organelle"), "float32", "nm", "their radii in the section"),
}
# In the order written. An unwritten chunk reads as its fill value, so completion has its own array.
PROGRESS = {
    "records_done": Variable((), "int32", "1", "how many of the records are complete"),
    "failure_time_s": Variable((), "float64", "s", "when the realization failed"),
    "failure": Variable((), "int8", "1", "0, or the code of the reason that it failed"),
}
# fmt: on


class Labelled(NamedTuple):
    """A small array that is known before the run: a coordinate, or a resolved parameter."""

    dims: tuple[str, ...]
    values: Any
    unit: str
    meaning: str


@dataclass(frozen=True)
class Layout:
    swept: tuple[str, ...]
    sizes: dict[str, int]
    fixed: dict[str, Labelled]
    block_size: int
    attributes: dict[str, Any]


class Block(NamedTuple):
    """Consecutive realizations of one point. No two blocks share a chunk."""

    point: tuple[int, ...]  # An index along each swept dimension.
    realizations: range

    @property
    def name(self) -> str:
        return "-".join(["p", *map(str, self.point), f"r{self.realizations.start}"])
