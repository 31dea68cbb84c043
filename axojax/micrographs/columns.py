"""The columns that part a file's marks: into axons, into slices, or in a way that is not known."""

import collections
import re
from collections.abc import Iterable

import numpy as np
from jaxtyping import Bool, Int

from axojax.micrographs.kinds import CLASS_COLUMNS, FILAMENTS, Column, Kinds, folded
from axojax.micrographs.marks import Marks, Mendable
from axojax.micrographs.options import ReadOptions
from axojax.support.errors import InputError
from axojax.support.tabular import roles
from axojax.support.tabular.rows import column_name
from axojax.support.units import counted

Rows = Int[np.ndarray, " rows"]
_OF_AXON = re.compile(
    r"(axon|cell|fib(er|re)|(label )?image|img|file|micrograph|parent)"
    r"[ _.-]?(id|name|no\.?|nr|num(ber)?|index|#)?"
)
_OF_SLICE = re.compile(
    r"(centroid |position |pos_|location_center_)?(z|slice|frame|depth|plane|section)(\b.*|_.*)"
    r"|t|t-pos|time index|(axis|centroid).\d"
)
# What programs measure or show of each mark. Few values in one of these mean nothing.
_OF_MARK = re.compile(
    r"(area|mean|stddev|mode|min|max|median|perim|perimeter|circ|circularity|feret\w*|minferet|angle"
    r"|major|minor|ar|round|solidity|skew|kurt|%area|(raw)?intden|b[xy]|width|height|length|value"
    r"|intensity|diameter|radius|size|(face_|edge_|border_)?colou?r|symbol|count|roi|object type"
    r"|num \w+|c-pos|ch|channel|confidence|score|nucleus|cytoplasm)(\b.*|_.*)"
)
_LEAST_IN_AN_AXON = 3  # Fewer marks under one name are a slip, or the name is not an axon's.
_FACTS = (roles.GROUP, roles.ANIMAL, roles.TIME)
# What programs and our own readers add to tell rows apart.
_OF_BOOKS = re.compile(
    r"numbering|index|column 1|\w+ number|axon name|selection|annotation|contour|(object )?id"
)


def named(flagged: Iterable[str]) -> set[str]:
    return set(map(column_name, flagged))


class Columns:
    """Those of one file, less any that the user leaves out and any that are blank."""

    def __init__(self, marks: Marks, kinds: Kinds, options: ReadOptions) -> None:
        self._marks, self._kinds, self._split = marks, kinds.of_marks, named(options.split)
        unused = (named(options.ignore_column) | set(kinds.columns)) - self._split
        self._values: dict[str, Column] = {}
        for name, cells in marks.columns.items():
            if (
                name not in unused
                and any(cells)
                and (name in self._split or not _OF_MARK.fullmatch(name))
            ):
                spelled = {cell: folded(cell) for cell in set(cells)}
                self._values[name] = np.array([spelled[cell] for cell in cells], object)
        self._is_point = ~np.isin(np.arange(len(marks.xy)), list(marks.shapes))
        self._is_point |= np.isin(self._kinds, FILAMENTS)
        self.slices = [name for name in self._values if _OF_SLICE.fullmatch(name)]

    def _listed(self, name: str, rows: Rows) -> list[str]:
        """The values of that column, as the file spells them."""
        _, first = np.unique(self._values[name][rows], return_index=True)
        return [self._marks.columns[name][i] for i in np.sort(rows[first])]

    def chosen(self, wanted: set[str], found: set[str]) -> Bool[np.ndarray, " marks"]:
        """The marks in the `wanted` slices or images. Those that are there are added to `found`."""
        keep, used = np.ones(len(self._kinds), bool), set[str]()
        others = [
            n
            for n in self._values
            if n not in (*self.slices, "contour") and len(set(self._values[n])) <= len(keep) / 2
        ]
        for name in (*self.slices, *sorted(others, key=lambda name: not _OF_AXON.fullmatch(name))):
            values = self._values[name]
            if here := (wanted if name in self.slices else wanted - used) & set(values[keep]):
                keep &= np.isin(values, list(here)) | (values == "") & (
                    name in self.slices or ~self._is_point
                )
                used |= here
        if wanted and self.slices and not used:
            there = ", ".join(self._listed(self.slices[0], np.arange(len(keep)))[:6])
            raise InputError(
                f"it has no --slice {min(wanted)}. Its column {self.slices[0]!r} has {there}."
            )
        found |= used
        return keep

    def _follows_kind(self, name: str, rows: Rows) -> bool:
        """Whether each kind has one value, as when each was marked in its own layer."""
        values, kinds = self._values[name][rows], self._kinds[rows]
        return len(set(zip(values, kinds, strict=True))) == len(set(kinds))

    def _numbers_marks(self, name: str, rows: Rows) -> bool:
        """Whether, in each kind, it has one value or one for each mark, as in MT-1 to MT-7."""
        each = (
            self._values[name][rows][self._kinds[rows] == kind] for kind in set(self._kinds[rows])
        )
        return all(len(set(values)) in (1, len(values)) for values in each)

    def _is_note(self, name: str) -> bool:
        """By its name, or by being mostly blank, or phrases of which some are rare."""
        if name not in self.unused():
            return False
        counts = collections.Counter(self._values[name])
        blank, phrases = counts.pop("", 0), sum(" " in text for text in counts)
        is_free = 2 * phrases >= len(counts) > 2 and min(counts.values()) < _LEAST_IN_AN_AXON
        return roles.role(name) == roles.REMARK or 2 * blank > len(self._kinds) or is_free

    def unused(self) -> list[str]:
        """Those that say nothing known of kinds, axons or slices, nor measure each mark."""
        known = (_OF_AXON, _OF_SLICE, _OF_BOOKS)
        return [
            name
            for name in self._values
            if not any(form.fullmatch(name) for form in known)
            and name not in (*self._split, *CLASS_COLUMNS)
            and roles.role(name) not in _FACTS
        ]

    def axons(self, rows: Rows) -> dict[tuple[str, ...], Rows]:
        """The marks of each axon that a column names. A shape that names none goes with all."""
        points = rows[self._is_point[rows]] if self._is_point[rows].any() else rows
        names = [
            name
            for name, values in self._values.items()
            if len(set(values[points])) > 1
            and (
                name in self._split
                or (_OF_AXON.fullmatch(name) and not self._follows_kind(name, points))
            )
        ]
        members: dict[tuple[str, ...], list[int]] = {}
        for row in points.tolist():
            members.setdefault(tuple(self._values[name][row] for name in names), []).append(row)
        fewest = min(map(len, members.values()), default=0)
        if names and fewest < _LEAST_IN_AN_AXON and not self._split & set(names):
            raise Mendable(
                f"its column {names[-1]!r} would make {len(members)} axons, one of them of "
                f"{counted(fewest, 'point')}. Mend it, or pass --ignore-column {names[-1]!r}, or "
                f"--split {names[-1]!r} if they are axons.",
                ignore_column=names[-1:],
            )
        found, shapes = {}, np.setdiff1d(rows, points)
        for key, own in members.items():
            fits = np.ones(len(shapes), bool)
            for name, value in zip(names, key, strict=True):
                fits &= np.isin(self._values[name][shapes], ["", value])
            spelled = tuple(self._marks.columns[name][own[0]] for name in names)
            found[spelled] = np.union1d(own, shapes[fits]).astype(int)
        return found

    def refuse_if_parted(self, rows: Rows) -> None:
        """`rows` are about to be taken for one axon."""
        for name, values in self._values.items():
            count = len(set(values[rows]) - ({""} if name in self.slices else set()))
            if count < 2 or self._is_note(name):
                continue
            if name not in self.slices and (
                3 * count > len(rows) or self._numbers_marks(name, rows)
            ):
                continue
            listed = self._listed(name, rows)
            what = "holds several slices" if name in self.slices else "may hold several axons"
            raise Mendable(
                f"it {what}: its column {name!r} has {', '.join(map(repr, listed[:6]))}. Keep one "
                f"with --slice {max(listed[:2], key=bool)!r}, make an axon of each with --split "
                f"{name!r}, or merge them with --ignore-column {name!r}.",
                split=[name],
            )

    def facts(self, rows: Rows) -> dict[str, str]:
        """The slice, group, animal and time of one axon, where its file states them."""
        found = {}
        for name in self._values:
            role, values = roles.role(name), self._listed(name, rows)
            if len(values) == 1 and values[0] and (name in self.slices or role in _FACTS):
                fact = name if name in self.slices else role
                has_unit = fact != roles.TIME or not values[0][-1].isdigit()
                found[fact] = values[0] if has_unit else values[0] + roles.time_unit(name)
        return found
