"""The arrays of a result folder: their names, dimensions and units, and their cut into files."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from axojax.analysis.observables import ALONG, AT_THE_ENDS, BUILT_IN, OBSERVABLES

STORE, CHECKPOINTS = "results.zarr", "checkpoints"
Index = tuple[int, ...]  # Along each swept dimension.
Place = tuple[int, ...]  # A member's: its point's index, and then its realization.
_SHARD_BYTES, _SHARD_MEMBERS, _SHARD_RECORDS = 64_000_000, 4096, 256
_SHARD_SECTIONS, _CHUNK_FILAMENTS = 32, 256


class Variable(NamedTuple):
    dims: tuple[str, ...]  # After the swept dimensions and `realization`.
    dtype: str
    unit: str
    meaning: str
    is_snapshot: bool = False  # Whether it is kept only where `has_snapshot` is true.
    label: str = ""  # For an axis. Only an observable has one.

    @property
    def fill(self) -> Any:
        return np.nan if self.dtype.startswith("float") else np.dtype(self.dtype).type(0)


# fmt: off
PROFILES = {
    "mt_radial_density": Variable(
        ("time", "ring"), "float32", "1/µm^2", "microtubules per area in each ring"),
    "nf_radial_density": Variable(
        ("time", "ring"), "float32", "1/µm^2", "neurofilaments per area in each ring"),
}
_POSITIONS = {
    "mt_position_nm": Variable(
        ("time", "microtubule", "xy"), "float32", "nm", "centres of the microtubules"),
    "nf_position_nm": Variable(
        ("time", "neurofilament", "xy"), "float32", "nm", "centres of the neurofilaments"),
    "nf_bound": Variable(
        ("time", "neurofilament"), "bool", "1", "whether the neurofilament is bound"),
    "nf_entered_s": Variable(
        ("time", "neurofilament"), "float32", "s", "when it entered; 0 if it was there at time 0"),
    "organelle_position_nm": Variable(
        ("time", "organelle", "xy"), "float32", "nm", "centres of the organelles present"),
    "organelle_radius_nm": Variable(
        ("time", "organelle"), "float32", "nm", "their radii in the section"),
}
# Only a sweep with further kinds of organelle has these.
BY_KIND = {
    "organelles_by_kind": Variable(
        ("time", "kind"), "float32", "1", "organelles present at that instant"),
    "organelle_bonds_by_kind": Variable(
        ("time", "kind"), "float32", "1", "organelle–microtubule bonds at that instant"),
    "organelle_arrivals_by_kind": Variable(
        ("time", "kind"), "float64", "1", "organelles that entered since time 0"),
}
_KINDS = {
    "organelle_kind": Variable(
        ("time", "organelle"), "float32", "1", "each organelle's kind, as an index along `kind`"),
}
SNAPSHOTS, KIND_SNAPSHOTS = (
    {name: own._replace(is_snapshot=True) for name, own in some.items()}
    for some in (_POSITIONS, _KINDS)
)
_SERIES = {
    name: Variable(("time",), "float64", own.unit, own.meaning, label=own.label)
    for name, own in BUILT_IN.items()
}
RECORDED = {name: _SERIES[name] for name in OBSERVABLES} | {
    "pdmt_histogram": Variable(
        ("time", "pdmt_bin"), "float32", "1", "pairs of microtubules at each distance"),
} | PROFILES | SNAPSHOTS
# In the order written. An unwritten chunk reads as its fill value, so completion has its own array.
PROGRESS = {
    "records_done": Variable((), "int32", "1", "how many of the records are complete"),
    "failure_time_s": Variable((), "float64", "s", "when the realization failed"),
    "failure": Variable((), "int8", "1", "0, or the code of the reason that it failed"),
}
# A length of axon has this too. Its snapshots are stored with room for the largest section that
# there could be, which takes no disk, and are read only as far as this says.
FULLEST = {
    "most_neurofilaments": Variable((), "int32", "1", "in any section, so far"),
}
ALL_PROGRESS = FULLEST | PROGRESS
# fmt: on


# Folders before format version 3 have no list of their own. They hold these, and so do they grow.
BEFORE_LISTS = (
    *("pdmt_nm", "mt_nearest_nm", "mt_clusters", "largest_cluster_share", "segregation_index"),
    *("bound_nf", "organelles", "organelle_bonds", "nf_departures", "organelle_arrivals"),
    *("overlaps", "cargo_waits", "pdmt_histogram", "mt_radial_density", "nf_radial_density"),
    *(
        "mt_position_nm",
        "nf_position_nm",
        "nf_bound",
        "organelle_position_nm",
        "organelle_radius_nm",
    ),
)


def to_record(has_kinds: bool, names: Iterable[str] = RECORDED) -> dict[str, Variable]:
    """Of axojax's own arrays."""
    return {name: RECORDED[name] for name in names} | (
        BY_KIND | KIND_SNAPSHOTS if has_kinds else {}
    )


def along_an_axon(variables: dict[str, Variable]) -> dict[str, Variable]:
    """The same with a value for each section."""
    return {
        n: own._replace(dims=("time", "position", *own.dims[1:])) for n, own in variables.items()
    }


def to_record_along_an_axon(has_kinds: bool) -> dict[str, Variable]:
    each = to_record(has_kinds) | {name: _SERIES[name] for name in ALONG}
    return along_an_axon(each) | {name: _SERIES[name] for name in AT_THE_ENDS}


def entry_dim(name: str) -> str:
    """That along a user's observable which is an array."""
    return f"{name}_entry"


class Labelled(NamedTuple):
    """A small array that is known before the run: a coordinate, or a resolved parameter."""

    dims: tuple[str, ...]
    values: Any
    unit: str
    meaning: str


def power_of_two(at_least: int) -> int:
    return 1 << (at_least - 1).bit_length()


def _tile(sizes: Sequence[int], members: int) -> tuple[int, ...]:
    """A box of at most so many members. Its sides are powers of two, filled from the last."""
    sides, members = [], 1 << max(members, 1).bit_length() - 1
    for size in reversed(sizes):
        sides.append(min(power_of_two(size), members))
        members //= sides[-1]
    return tuple(reversed(sides))


@dataclass(frozen=True)
class Layout:
    swept: tuple[str, ...]
    sizes: dict[str, int]
    fixed: dict[str, Labelled]
    attributes: dict[str, Any]
    recorded: dict[str, Variable]

    @property
    def progress(self) -> dict[str, Variable]:
        return ALL_PROGRESS if "position" in self.sizes else PROGRESS

    def dims(self, variable: Variable) -> tuple[str, ...]:
        return (*self.swept, "realization", *variable.dims)

    def shape(self, variable: Variable) -> tuple[int, ...]:
        return tuple(self.sizes[dim] for dim in self.dims(variable))

    def cut(self, variable: Variable) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """The shape of a chunk, which is read whole, and of a shard, which is one file.

        Any write replaces a whole shard, so shards are as small as the count of files allows.
        """
        members = [self.sizes[dim] for dim in (*self.swept, "realization")]
        if not variable.dims:
            return _tile(members, _SHARD_MEMBERS), _tile(members, 16 * _SHARD_MEMBERS)
        within = tuple(self.sizes[dim] for dim in variable.dims[1:])
        if variable.dims[1:3] == ("position", "neurofilament"):  # Only chunks in use are written.
            one, sections = [1] * len(members), min(within[0], _SHARD_SECTIONS)
            room = -(-within[1] // _CHUNK_FILAMENTS) * _CHUNK_FILAMENTS
            chunk = (*one, 32, sections, _CHUNK_FILAMENTS, *within[2:])
            return chunk, (*one, _SHARD_RECORDS, sections, room, *within[2:])
        record = int(np.prod(within)) * np.dtype(variable.dtype).itemsize
        fit = min(_SHARD_BYTES // (record * _SHARD_RECORDS), _SHARD_MEMBERS)
        # A snapshot is large, and is mostly read one realization at a time.
        records = 32 if within else _SHARD_RECORDS
        chunk = _tile(members, min(fit, 64, 2**18 // (record * records)))
        return (*chunk, records, *within), (*_tile(members, fit), _SHARD_RECORDS, *within)


class Block(NamedTuple):
    """Members that share a checkpoint and a task: a box of points, by consecutive realizations."""

    points: tuple[Index, ...]  # Consecutive along the last swept dimension.
    realizations: range

    @property
    def name(self) -> str:
        return "-".join(["p", *map(str, self.points[0]), f"r{self.realizations.start}"])

    @property
    def box(self) -> tuple[slice, ...]:
        first = (*self.points[0], self.realizations[0])
        last = (*self.points[-1], self.realizations[-1])
        return tuple(slice(a, b + 1) for a, b in zip(first, last, strict=True))

    def places(self, mask: np.ndarray) -> list[Place]:
        """Those of its members for which `mask`, over the whole sweep, is set."""
        corner = [side.start for side in self.box]
        return list(map(tuple, (np.argwhere(mask[self.box]) + corner).tolist()))
