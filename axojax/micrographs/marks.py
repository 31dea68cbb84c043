"""Marked points as a file states them, before any choice of scale or kind."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import shapely
from jaxtyping import Float

from axojax.micrographs import outlines
from axojax.micrographs.notes import Note
from axojax.support.errors import InputError

MOST_POINTS = 200_000
FARTHEST = 1e15
PIXELS = "pixel"
OF_PAPER = ("in", "inch", "inches", '"', "cm", "pt")  # A scanner's, which say nothing of the axon.
_LENGTHS = {
    1.0: "nm nanometer nanometers nanometre nanometres",
    1e3: "µm μm um ?m \ufffdm âµm âμm micron microns micrometer micrometers micrometre micrometres",
    1e6: "mm",
    0.1: "å angstrom angstroms",
}
NM_PER_UNIT = {word: size for size, words in _LENGTHS.items() for word in words.split()}


def unit_named(text: str) -> str | None:
    """`text` as a key of `NM_PER_UNIT`, one `OF_PAPER`, or `PIXELS`. None if it is no unit."""
    word = text.strip().lower().replace("\\u00b5", "µ")
    if word in ("px", "pixel", "pixels"):
        return PIXELS
    return word if word in NM_PER_UNIT or word in OF_PAPER else None


class Mendable(InputError):
    """A refusal that these values of `ReadOptions` would get past."""

    def __init__(self, message: str, **options: Any) -> None:
        super().__init__(message)
        self.options = options


class ToBeLaidOut(InputError):
    """It is not clear which columns of a table hold what."""


class NotPoints(ToBeLaidOut):
    """The file is something else, as one in a folder may well be."""


def within_limit(points: int) -> None:
    if points > MOST_POINTS:
        raise InputError(f"it has more than the limit of {MOST_POINTS:,} points. Split it.")


@dataclass
class Marks:
    """A mark is a point, or a closed shape that stands at its centroid."""

    xy: Float[np.ndarray, "marks 2"]
    columns: dict[str, list[str]] = field(default_factory=dict)  # All else that is said of each.
    shapes: dict[int, shapely.Polygon] = field(default_factory=dict)  # By mark.
    objects: list[range] = field(default_factory=list)  # The marks of each that has several parts.
    # Further pairs of x and y columns, which hold other points.
    other_points: list[tuple[str, str]] = field(default_factory=list)
    is_imod: bool = False
    unit: str | None = None  # Of `xy`, as `unit_named` gives it.
    nm_per_pixel: tuple[float, float] | None = None  # Along x and y, if the file is calibrated.
    pixels: Float[np.ndarray, "marks 2"] | None = None  # If it has these as well as lengths.
    unreadable: list[str] = field(default_factory=list)
    readable_rows: list[str] = field(default_factory=list)  # If only titles and footers are not.
    is_laid_out: bool = False  # Whether the user's columns or rows applied to it.
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # Routine ones.

    def told_of(self, subject: str) -> list[Note]:
        routine = (Note(subject, text, routine=True) for text in self.notes)
        return [*(Note(subject, text) for text in self.warnings), *routine]


class Drawing:
    """Marks in pixels, gathered from a format that has both points and shapes."""

    def __init__(self) -> None:
        self._marks, self._parts = Marks(np.empty((0, 2)), unit=PIXELS), [np.empty((0, 2))]
        self._count = self._corners = 0

    def _checked(self, xy: Any) -> Float[np.ndarray, "corners 2"]:
        xy = np.asarray(xy, float).reshape(-1, 2)
        within_limit((self._corners + len(xy)) // 10)
        if not (np.abs(xy) < FARTHEST).all():
            raise InputError("it has a coordinate that is not a number. Save it again.")
        self._corners += len(xy)
        return xy

    def add_shape(self, rings: Iterable[Any], **columns: Any) -> None:
        """One object, from its closed lines. A line within another is a hole."""
        rings = [xy for xy in map(self._checked, rings) if len(xy)]
        if not (parts := outlines.parts(rings)):  # It has no area.
            self.add_points([np.concatenate(rings).mean(axis=0)] if rings else [], **columns)
            return
        marks = range(self._count, self._count + len(parts))
        self._marks.shapes.update(zip(marks, parts, strict=True))
        self._marks.objects += [marks] * (len(parts) > 1)
        self.add_points(shapely.get_coordinates(shapely.centroid(parts)), **columns)

    def add_points(self, xy: Any, **columns: Any) -> None:
        """A column's value is one for all of these marks, or one for each."""
        xy = self._checked(xy)
        within_limit(self._count + len(xy))
        for name, values in columns.items():
            cells = np.broadcast_to(np.asarray(values, str), len(xy)).tolist()
            self._marks.columns.setdefault(name, []).extend(cells)
        self._parts.append(xy)
        self._count += len(xy)

    def marks(self, **settings: Any) -> Marks:
        return replace(self._marks, xy=np.concatenate(self._parts), **settings)
