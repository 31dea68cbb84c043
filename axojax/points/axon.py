"""From files of marks to axons in nm. Whatever is left out, or looks wrong, is reported."""

import contextlib
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Bool

from axojax.analysis.observables import Points
from axojax.errors import InputError
from axojax.points import kinds
from axojax.points.cellcounter import read_cell_counter
from axojax.points.kinds import IGNORED, MICROTUBULE, NEUROFILAMENT
from axojax.points.marks import MOST_POINTS, NM_PER_UNIT, Marks, unit_named
from axojax.points.tables import read_table
from axojax.text import read_text
from axojax.units import convert, split_quantity

_MOST_BYTES = 100_000_000


@dataclass(frozen=True)
class ReadOptions:
    """The flags of `axojax measure`, which are also the keys of a sweep file's [start]."""

    pixel_size: str | None = None
    unit: str | None = None
    mt: Sequence[str] = ()
    nf: Sequence[str] = ()
    ignore: Sequence[str] = ()
    mt_file: Sequence[Path] = ()
    nf_file: Sequence[Path] = ()
    outline: Sequence[Path] = ()
    slice: Sequence[str] = ()
    skip_unreadable: bool = False
    drop_duplicates: bool = False

    def nm_per_unit(self) -> float | None:
        if self.pixel_size is not None and self.unit is not None:
            raise InputError("Give --pixel-size or --unit, and not both.")
        if self.unit is not None:
            if (size := NM_PER_UNIT.get(unit_named(str(self.unit)) or "")) is None:
                raise InputError(
                    f"--unit is nm, um or mm, not {self.unit!r}. Or give --pixel-size."
                )
            return size
        if self.pixel_size is None:
            return None
        size = convert(self.pixel_size, "nm", "--pixel-size")
        if not split_quantity(self.pixel_size, "--pixel-size")[1] or not 0 < size < 1e6:
            raise InputError("--pixel-size needs a length above zero with its unit, such as 2nm.")
        return size


@dataclass
class Axon:
    name: str
    microtubules: Points
    neurofilaments: Points
    outline: Any = None  # A shapely polygon, if one was given.
    notes: list[str] = field(default_factory=list)

    @property
    def kinds(self) -> set[str]:
        return {kind for kind in (MICROTUBULE, NEUROFILAMENT) if len(getattr(self, kind))}

    @property
    def points(self) -> Points:
        return np.concatenate([self.microtubules, self.neurofilaments])


@contextlib.contextmanager
def _about(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _marks(text: str, options: ReadOptions) -> Marks:
    marks = read_cell_counter(text) if text.lstrip().startswith("<") else read_table(text)
    if marks.unreadable:
        rows = f"{len(marks.unreadable)} unreadable row(s): {'; '.join(marks.unreadable[:3])}"
        if not options.skip_unreadable:
            raise InputError(f"it has {rows}. Mend them, or pass --skip-unreadable.")
        marks.notes.append(f"left out {rows}")
    if len(marks.xy) == 0:
        raise InputError("it holds no points.")
    return marks


def _in_nm(marks: Marks, options: ReadOptions) -> Points:
    given = options.nm_per_unit()
    if marks.nm_per_unit is not None:
        if given is not None and not np.allclose(given, marks.nm_per_unit):
            marks.notes.append("it states its own scale, which is used in place of the one given")
        return marks.xy * marks.nm_per_unit
    if given is None or (marks.in_pixels and options.unit is not None):
        unit = "" if marks.in_pixels else ", or their unit, as in --unit um"
        raise InputError(
            f"it does not state its scale. Give the pixels' size, as in --pixel-size 2nm{unit}."
        )
    return marks.xy * given


def _one_plane(marks: Marks, wanted: Sequence[str]) -> Bool[np.ndarray, " points"]:
    keep = np.ones(len(marks.xy), bool)
    for name, column in marks.planes.items():
        planes = np.array([kinds.folded(value) for value in column])
        chosen = np.isin(planes, [kinds.folded(value) for value in wanted])
        if len(set(planes[keep])) > 1 and (chosen & keep).any():
            keep &= chosen
        if len(found := sorted(set(planes[keep].tolist()))) > 1:
            raise InputError(
                f"it holds several slices or images: its column {name!r} has "
                f"{', '.join(map(repr, found[:6]))}. Choose one, as in --slice {found[0]!r}."
            )
    if not keep.all():
        marks.notes.append(f"left out {np.sum(~keep)} points of other slices or images")
    return keep


def _read_axon(path: Path, of_file: str | None, options: ReadOptions) -> Axon:
    text, labels = (
        read_text(path, _MOST_BYTES),
        kinds.user_labels(options.mt, options.nf, options.ignore),
    )
    with _about(path):
        marks = _marks(text, options)
        names, by_file = kinds.assign_kinds(marks, labels, of_file)
        keep, xy = _one_plane(marks, options.slice), _in_nm(marks, options)
    kind = np.where(keep, names, "")
    if ignored := np.sum(kind == IGNORED):
        marks.notes.append(f"left out {ignored} points of the classes to ignore")
    if by_file:
        marks.notes.append(f"read as {of_file}")
    notes = [f"{path}: {note}." for note in marks.notes]
    return Axon(str(path), xy[kind == MICROTUBULE], xy[kind == NEUROFILAMENT], notes=notes)


def _joined(first: Axon, second: Axon) -> Axon:
    return Axon(
        f"{first.name} + {second.name}",
        np.concatenate([first.microtubules, second.microtubules]),
        np.concatenate([first.neurofilaments, second.neurofilaments]),
        notes=first.notes + second.notes,
    )


def _check_points(axon: Axon, options: ReadOptions) -> None:
    if not 0 < len(axon.points) <= MOST_POINTS:
        raise InputError(
            f"{axon.name} has {len(axon.points):,} points; 1 to {MOST_POINTS:,} can be read."
        )
    distinct, counts = np.unique(axon.points, axis=0, return_counts=True)
    if repeats := len(axon.points) - len(distinct):
        x, y = distinct[counts > 1][0]
        fate = "All are kept; --drop-duplicates keeps one of each kind."
        if options.drop_duplicates:
            axon.microtubules = np.unique(axon.microtubules, axis=0)
            axon.neurofilaments = np.unique(axon.neurofilaments, axis=0)
            fate = "One of each kind is kept."
        axon.notes.append(
            f"{axon.name}: {repeats} duplicate point(s), as at ({x:g}, {y:g}) nm. {fate}"
        )
    spacing = np.sqrt(np.prod(np.ptp(distinct, axis=0)) / len(distinct))
    if len(distinct) > 10 and not 10 < spacing < 2000:
        axon.notes.append(
            f"{axon.name}: the points lie about {spacing:.3g} nm apart, where an axon's filaments "
            "are some 30 to 100. Check the scale."
        )


def _add_outline(axon: Axon, path: Path, options: ReadOptions) -> None:
    import shapely

    text = read_text(path, _MOST_BYTES)
    if bare := re.match(r"\s*[-+\d.,]+([\t;, ])[-+\d.,]+\n", text):  # ImageJ's XY Coordinates.
        text = f"x{bare[1]}y\n{text}"
    with _about(path):
        marks = _marks(text, options)
        corners = _in_nm(marks, options)
        if len(corners) < 3 or not (polygon := shapely.Polygon(corners)).is_valid:
            raise InputError("an outline needs three or more corners, in order, and no crossing.")
        if outside := np.sum(~shapely.intersects_xy(polygon.buffer(1e-6), *axon.points.T)):
            raise InputError(
                f"{outside} points of {axon.name} lie outside this outline. Check that the two "
                "have the same scale and origin."
            )
    axon.outline = polygon
    axon.notes += [f"{path}: {note}." for note in marks.notes]


def read_axons(files: Sequence[Path], options: ReadOptions) -> list[Axon]:
    """An axon for each file. Two files of one kind each make one, if named alike or so flagged."""
    if options.mt_file and options.nf_file and len(options.mt_file) != len(options.nf_file):
        raise InputError("Give as many --mt-file as --nf-file. They pair up in order.")
    sources = [(path, *kinds.kind_in_name(path)) for path in files]
    for kind, paths in ((MICROTUBULE, options.mt_file), (NEUROFILAMENT, options.nf_file)):
        sources += [(path, kind, f"pair {number}") for number, path in enumerate(paths)]
    if not sources:
        raise InputError(
            "Give a file of marked points, or one of each kind with --mt-file and --nf-file."
        )
    found: dict[object, Axon] = {}
    for number, (path, of_file, stem) in enumerate(sources):
        axon = _read_axon(path, of_file, options)
        awaits_partner = axon.kinds == {of_file}
        if awaits_partner and stem in found and not found[stem].kinds & axon.kinds:
            found[stem] = _joined(found[stem], axon)
        else:
            found[stem if awaits_partner and stem not in found else number] = axon
    axons = list(found.values())
    if options.outline and len(options.outline) != len(axons):
        raise InputError(f"There are {len(axons)} axons. Give one --outline for each, in order.")
    for number, axon in enumerate(axons):
        _check_points(axon, options)
        if options.outline:
            _add_outline(axon, options.outline[number], options)
    return axons
