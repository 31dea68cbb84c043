"""From the marks of one file to the axons that it holds, in nm."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import shapely

from axojax.analysis.observables import Points
from axojax.micrographs import kinds, outlines, scale
from axojax.micrographs.columns import Columns, Rows, named
from axojax.micrographs.formats import imod
from axojax.micrographs.kinds import FILAMENTS, IGNORED, MEMBRANE, MICROTUBULE, NEUROFILAMENT
from axojax.micrographs.marks import Marks, Mendable, ToBeLaidOut
from axojax.micrographs.notes import Note
from axojax.micrographs.options import ReadOptions
from axojax.support.errors import InputError
from axojax.support.tabular.rows import is_number
from axojax.support.units import counted

_WIDEST_FILAMENT = 100  # nm, for a shape that is drawn around one.
_WIDEST_IN_PARTS = 50  # nm, for an object whose parts are all of one filament.


@dataclass
class Axon:
    name: str
    microtubules: Points
    neurofilaments: Points
    outline: Any = None  # A shapely polygon, if one was given.
    notes: list[Note] = field(default_factory=list)
    part: str = ""  # Which of its file's axons it is.
    facts: dict[str, str] = field(default_factory=dict)  # Its file's slice, group and so on.

    @property
    def kinds(self) -> set[str]:
        return {kind for kind in FILAMENTS if len(getattr(self, kind))}

    @property
    def points(self) -> Points:
        return np.concatenate([self.microtubules, self.neurofilaments])

    @property
    def region(self) -> shapely.Geometry:
        return (
            shapely.multipoints(self.points).convex_hull if self.outline is None else self.outline
        )


def require_readable(marks: Marks, options: ReadOptions) -> None:
    for x, y in marks.other_points:
        if not named(options.ignore_column) & {x, y}:
            raise ToBeLaidOut(
                f"its columns {x!r} and {y!r} hold further points, as when axons stand side by "
                "side. Name each pair with --x-column and --y-column. To leave them out, pass "
                f"--ignore-column {x!r}."
            )
        marks.columns.setdefault(x, [""] * len(marks.xy))
    if marks.unreadable:
        rows = (
            f"{counted(len(marks.unreadable), 'unreadable row')}: {'; '.join(marks.unreadable[:3])}"
        )
        if not options.skip_unreadable:
            raise Mendable(
                f"it has {rows}. Mend them, or pass --skip-unreadable.",
                **{"rows": marks.readable_rows}
                if marks.readable_rows
                else {"skip_unreadable": True},
            )
        marks.warnings.append(f"left out {rows}")
    if len(marks.xy) == 0:
        raise InputError("it holds no points.")


class Source:
    """`of_file` is the kind that its name or flag gives. The slices that it has go into `found`."""

    def __init__(self, marks: Marks, of_file: str, options: ReadOptions, found: set[str]) -> None:
        require_readable(marks, options)
        if "vertex-index" in marks.columns:
            raise InputError(
                "it is a napari Shapes layer, whose rows are the corners of shapes and not "
                "filaments. Mark those in a Points layer. One polygon can be an --outline."
            )
        self._marks, self._of_file, self._options = marks, of_file, options
        self._unused = named(options.ignore_column)
        self._kinds = kinds.assign_kinds(marks, kinds.user_labels(options), of_file, self._unused)
        self._columns = Columns(marks, self._kinds, options)
        if marks.is_imod:
            self._check_sections(set(map(kinds.folded, options.slice)))
        keep = self._columns.chosen(set(map(kinds.folded, options.slice)), found)
        if unused := self._columns.unused():
            marks.notes.append(f"columns not used: {', '.join(unused)}")
        ignored = keep & (self._kinds.of_marks == IGNORED)
        for left_out, why in (
            (~keep, "of other slices or images"),
            (ignored, "of the classes to ignore"),
        ):
            if left_out.any():
                marks.notes.append(f"left out {counted(left_out.sum(), 'point')} {why}")
        self._rows, self._scales = np.flatnonzero(keep & ~ignored), scale.candidates(marks, options)

    def _check_sections(self, wanted: set[str]) -> None:
        there = set(map(kinds.folded, self._marks.columns.get("z", ())))
        images = set(map(kinds.folded, self._marks.columns.get("time index", ()))) - there
        for z in sorted(float(one) for one in wanted - images if is_number(one)):
            self._marks.notes.append(f"read z = {z:g}, which 3dmod shows as section {z + 1:g}")
            if missed := imod.badly_sampled(self._marks, z):
                said = f"{counted(missed, 'traced filament')} with no point or several at z = {z:g}"
                if not self._options.skip_unreadable:
                    raise InputError(
                        f"it has {said}, which 3dmod shows as section {z + 1:g}. Give each one "
                        "point there, or pass --skip-unreadable to count the points as they are."
                    )
                self._marks.warnings.append(f"it has {said}")

    def _join_parts(self, factor: scale.Scale) -> None:
        """An object is one filament if it is no wider than one. Else each part is a filament."""
        marks, rows, several = self._marks, set(self._rows.tolist()), 0
        for parts in marks.objects:
            if parts[0] not in rows or self._kinds.of_marks[parts[0]] == MEMBRANE:
                continue
            whole = shapely.MultiPolygon([marks.shapes[part] for part in parts])
            if (np.ptp(np.reshape(whole.bounds, (2, 2)), axis=0) * factor).max() < _WIDEST_IN_PARTS:
                marks.xy[parts[0]] = whole.centroid.coords[0]
                rows -= set(parts[1:])
            else:
                several += len(parts)
        if joined := len(self._rows) - len(rows):
            marks.notes.append(f"joined {counted(joined, 'part')} to the rest of their filaments")
        if several:
            marks.warnings.append(f"counted each of {several} separate parts of combined shapes")
        self._rows = np.array(sorted(rows), int)

    def _label(self, row: int) -> str:
        cells = (
            self._marks.columns[name][row]
            for name in kinds.CLASS_COLUMNS
            if name in self._marks.columns
        )
        return next(filter(None, cells), "")

    def _membranes(self, rows: Rows) -> tuple[dict[str, shapely.Polygon], Rows]:
        """The outlines among these marks, in the file's units, and the marks that are left."""
        xy, shapes, kind = self._marks.xy, self._marks.shapes, self._kinds.of_marks
        drawn = [row for row in rows.tolist() if row in shapes]
        corners = np.setdiff1d(rows[kind[rows] == MEMBRANE], drawn)
        stated, around = [row for row in drawn if kind[row] == MEMBRANE], []
        if unnamed := [row for row in drawn if not kind[row]]:
            polygons = [shapes[row].convex_hull for row in unnamed]
            holders = shapely.STRtree(shapely.points(xy[rows])).query(polygons, "contains")[0]
            around = np.array(unnamed)[np.bincount(holders, minlength=len(unnamed)) > 3].tolist()
        if around and (stated or len(corners)):
            self._marks.warnings.append(
                f"left out {counted(len(around), 'outline')} beside the membrane"
            )
        found: dict[str, shapely.Polygon] = {}
        for row in stated or ([] if len(corners) else around):
            name = self._label(row)
            name = name if name and name not in found else f"{name or 'outline'} {len(found) + 1}"
            found[name] = outlines.required_polygon(shapes[row])
        if len(corners):
            self._columns.refuse_if_parted(corners)
            found[self._label(corners[0])] = outlines.required_polygon(xy[corners])
        return found, np.setdiff1d(rows, [*stated, *around, *corners]).astype(int)

    def _axon(self, rows: Rows, outline: Any, factor: scale.Scale) -> Axon:
        kind = kinds.complete(self._marks, self._kinds, rows, self._of_file, self._unused)
        self._columns.refuse_if_parted(rows)
        for row in self._marks.shapes.keys() & set(rows.tolist()):
            if (
                width := (
                    np.ptp(shapely.get_coordinates(self._marks.shapes[row]), axis=0) * factor
                ).max()
            ) > _WIDEST_FILAMENT:
                raise InputError(
                    f"the shape {self._label(row)!r} is {width:.0f} nm wide, too large for one "
                    "filament. If its corners are filaments, save them as points (in IMOD, as a "
                    "scattered object). Otherwise check the scale, or --ignore it."
                )
        if (self._kinds.of_marks[rows] == "").any():
            self._marks.notes.append(f"read as {self._of_file}")
        xy = self._marks.xy[rows] * factor
        outline = outline and shapely.transform(outline, lambda corners: corners * factor)
        facts = self._columns.facts(rows)
        return Axon("", xy[kind == MICROTUBULE], xy[kind == NEUROFILAMENT], outline, facts=facts)

    def axons(self) -> Iterator[Axon]:
        factor = scale.only_possible(self._marks, self._scales)
        self._join_parts(factor)
        for key, everything in self._columns.axons(self._rows).items():
            membranes, rows = self._membranes(everything)
            if len(rows) == 0:
                continue
            within = (
                outlines.divide(membranes, self._marks.xy[rows]) if membranes else {"": rows >= 0}
            )
            if empty := [name for name in membranes if name not in within]:
                self._marks.warnings.append(
                    f"left out the outline {empty[0]!r}, which holds no points of its own"
                    + f", and {len(empty) - 1} more" * (len(empty) > 1)
                )
            for name, inside in within.items():
                axon = self._axon(rows[inside], membranes.get(name), factor)
                axon.part = ", ".join([*key, *[name] * (len(within) > 1)])
                yield axon


def read_outline(marks: Marks, points: Points, options: ReadOptions) -> shapely.Polygon:
    """From a file that holds only that. With two possible scales, the one that fits `points`."""
    require_readable(marks, options)
    scales = scale.candidates(marks, options)
    several = len(marks.shapes) > 1 or (marks.shapes and len(marks.xy) > 1)
    if "vertex-index" in marks.columns:
        forms = {form.lower() for form in marks.columns.get("shape-type", ())}
        several = marks.columns["vertex-index"].count("0") > 1 or "ellipse" in forms
    if several:
        raise InputError("an outline's file must hold one polygon, and nothing else.")
    drawn, problems = outlines.required_polygon(marks.shapes.get(0, marks.xy)), []
    fitting = {}
    for factor in set(scales.values()):
        outline = shapely.transform(drawn, lambda corners, factor=factor: corners * factor)
        try:
            fitting[outline] = outlines.check(outline, points, options.trust_scale)
        except InputError as problem:
            problems.append(problem)
    if len(fitting) > 1:
        raise InputError(
            "both --pixel-size and --unit fit it. Name its columns as in x_px or x_um."
        )
    if not fitting:
        raise problems[0]
    return next(iter(fitting))
