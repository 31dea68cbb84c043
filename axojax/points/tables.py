"""Tables of points: ImageJ's Results, Cell Counter's table, napari, QuPath, and plain x,y,kind."""

import csv
import io
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from axojax.errors import InputError
from axojax.points.marks import MOST_POINTS, NM_PER_UNIT, PIXELS, Marks, unit_named
from axojax.points.numbers import read_numbers

_SEPARATORS = ("\t", ";", ",", "|", " ")
_HEADER_WITHIN = 100  # Lines.
_COORDINATE = re.compile(
    r"(?:(?:centroid|cent(?:er|re)|position|pos)[ _.]?)?([xy])(m)?"
    r"(?:[ _-]?(?:coord(?:inate)?|position|pos))?(?:[ _(\[/]+(?:in )?([^)\]]*)[)\]]?)?"
)
_CLASS_COLUMNS = [
    "kind",
    "classification",
    "class",
    "type",
    "category",
    "counter",
    "marker",
    "name",
    "label",
]
_PLANE_COLUMNS = {"image", "file", "axon", "slice", "frame", "z", "z-pos", "t-pos", "z index"}


class _Columns(NamedTuple):
    x: int
    y: int
    unit: str | None
    stack_axes: list[int]


def _coordinate_columns(header: list[str]) -> _Columns | None:
    axes = [
        i for _, i in sorted((n, i) for i, n in enumerate(header) if re.fullmatch(r"axis.\d", n))
    ]
    if len(axes) >= 2:  # napari's order is (…, row, column).
        return _Columns(axes[-1], axes[-2], None, axes[:-2])
    found: dict[tuple[str, bool], dict[str, list[int]]] = {}
    for i, name in enumerate(header):
        if match := _COORDINATE.fullmatch(name):
            suffix = unit_named(match[3] or "") or (match[3] or "").strip()
            found.setdefault((suffix, bool(match[2])), {}).setdefault(match[1], []).append(i)
    paired = [key for key, pair in found.items() if len(pair) == 2]
    if not paired:
        if len({axis for pair in found.values() for axis in pair}) == 2:
            raise InputError("its x and y columns have different units. Give both the same one.")
        return None
    # Lengths before pixels, and ImageJ's centroid (X) before its centre of mass (XM).
    best = min(paired, key=lambda key: (key[0] not in NM_PER_UNIT, key[1], len(key[0])))
    if len(found[best]["x"]) > 1 or len(found[best]["y"]) > 1:
        raise InputError("it has two columns named x, or y. Remove or rename one.")
    return _Columns(found[best]["x"][0], found[best]["y"][0], unit_named(best[0]), [])


def _rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each line that is not blank, with its number. A stray quote cannot swallow the next."""
    for number, line in enumerate(io.StringIO(text), start=1):
        try:
            cells = next(
                csv.reader([line.rstrip("\n")], delimiter=separator, skipinitialspace=True)
            )
        except csv.Error:
            cells = [line[:80]]
        if any(cells := [cell.strip() for cell in cells]):
            yield number, cells


def _find_header(text: str) -> tuple[str, int, list[str], _Columns]:
    top = "\n".join(text.split("\n", _HEADER_WITHIN)[:_HEADER_WITHIN])
    for separator in _SEPARATORS:
        candidates = []
        for number, cells in _rows(top, separator):
            header = [" ".join(cell.lower().lstrip("#").split()) for cell in cells]
            if columns := _coordinate_columns(header):
                candidates.append((separator, number, header, columns))
            elif candidates and any(re.fullmatch(r"[-+\d.,e]+", cell) for cell in cells):
                break
        if candidates:
            return candidates[-1]  # A title above the header may mention x and y as well.
    raise InputError(
        "no header names its x and y columns. Add a first line such as x_nm,y_nm,kind."
    )


def _without_parents(
    header: list[str], rows: list[tuple[int, list[str]]], notes: list[str]
) -> list[tuple[int, list[str]]]:
    """QuPath lists the annotation that holds the detections as a row of its own."""
    if "num points" in header:
        column = header.index("num points")
        if grouped := [n for n, cells in rows if cells[column] not in ("", "1", "1.0", "NaN")]:
            raise InputError(
                f"line {grouped[0]} is one QuPath object that holds many points, and gives only "
                "their centroid. Export the points themselves, from the Points tool."
            )
    if "object type" not in header:
        return rows
    column = header.index("object type")
    parents = {n for n, cells in rows if cells[column].lower() in ("annotation", "image", "root")}
    if not 0 < len(parents) < len(rows):
        return rows
    notes.append(f"left out {len(parents)} parent annotation row(s), from line {min(parents)}")
    return [row for row in rows if row[0] not in parents]


def read_table(text: str) -> Marks:
    separator, header_line, header, columns = _find_header(text)
    rows: list[tuple[int, list[str]]] = []
    unreadable: list[str] = []
    notes: list[str] = []
    for number, cells in _rows(text, separator):
        if number <= header_line:
            continue
        if any(cells[len(header) :]):
            unreadable.append(f"line {number} has more cells than the header")
        elif len(rows) == MOST_POINTS:
            raise InputError(f"it has more than the limit of {MOST_POINTS:,} points. Split it.")
        else:
            rows.append((number, cells + [""] * (len(header) - len(cells))))
    rows = _without_parents(header, rows, notes)
    coordinates = [cells[i] for _, cells in rows for i in (columns.x, columns.y)]
    xy = np.reshape(read_numbers(coordinates, separator), (-1, 2))
    readable = (np.abs(xy) < 1e15).all(axis=1)
    for row in np.flatnonzero(~readable):
        x, y = coordinates[2 * row : 2 * row + 2]
        unreadable.append(f"line {rows[row][0]} has x = {x[:40]!r}, y = {y[:40]!r}")
    rows = [row for row, good in zip(rows, readable, strict=True) if good]

    def column(index: int) -> list[str]:
        return [cells[index] for _, cells in rows]

    planes = [i for i, name in enumerate(header) if name in _PLANE_COLUMNS] + columns.stack_axes
    size = NM_PER_UNIT.get(columns.unit or "")
    return Marks(
        xy[readable],
        nm_per_unit=(size, size) if size else None,
        in_pixels=columns.unit == PIXELS,
        classes={name: column(header.index(name)) for name in _CLASS_COLUMNS if name in header},
        planes={header[i]: column(i) for i in planes},
        unreadable=unreadable,
        notes=notes,
    )
