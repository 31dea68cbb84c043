"""Tables of points: ImageJ's Results, Cell Counter's table, napari, QuPath, and plain x,y,kind."""

import contextlib
import itertools
import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from axojax.micrographs.formats import qupath, stated
from axojax.micrographs.marks import (
    FARTHEST,
    NM_PER_UNIT,
    PIXELS,
    Marks,
    ToBeLaidOut,
    unit_named,
    within_limit,
)
from axojax.support.errors import InputError
from axojax.support.tabular.decimals import read_numbers
from axojax.support.tabular.rows import SUMMARIES, Row, Table, column_name, is_number

COORDINATE = re.compile(
    r"(?:(?:centroid|(?:location_)?cent(?:er|re)|position|pos)[ _.]?)?([xy])(m)?"
    r"(?:[ _-]?(?:coord(?:inate)?|position|pos))?(?:[ _(\[/]+(?:in )?([^)\]]*)[)\]]?)?"
)
_IMAGE_NAME = re.compile(r".*\.(tiff?|png|jpe?g|bmp|dm[34]|mrc|czi|lif|nd2)", re.I)


class _Axes(NamedTuple):
    x: int
    y: int
    unit: str | None


def coordinate_columns(header: list[str]) -> list[_Axes]:
    """Each pair of x and y columns, with the best first."""
    for prefix in ("axis", "centroid"):  # The order of napari and scikit-image is (…, row, column).
        numbered = sorted((n, i) for i, n in enumerate(header) if re.fullmatch(rf"{prefix}.\d", n))
        if len(numbered) >= 2:
            is_matlab = numbered[0][0] == "centroid_1"
            (_, x), (_, y) = numbered[:2] if is_matlab else numbered[:-3:-1]
            return [_Axes(x, y, None)]
    found: dict[tuple[str, bool], dict[str, list[int]]] = {}
    for i, name in enumerate(header):
        if match := COORDINATE.fullmatch(name):
            suffix = unit_named(match[3] or "") or (match[3] or "").strip()
            found.setdefault((suffix, bool(match[2])), {}).setdefault(match[1], []).append(i)
    paired = [key for key, pair in found.items() if len(pair) == 2]
    if not paired and len({axis for pair in found.values() for axis in pair}) == 2:
        raise InputError("its x and y columns have different units. Give both the same one.")
    # Lengths before pixels, and ImageJ's centroid (X) before its centre of mass (XM).
    paired.sort(key=lambda key: (key[0] not in NM_PER_UNIT, key[1], key[0] != PIXELS, len(key[0])))
    if paired and max(map(len, found[paired[0]].values())) > 1:
        raise ToBeLaidOut("it has two columns named x, or y. Say which to read.")
    return [_Axes(found[key]["x"][0], found[key]["y"][0], unit_named(key[0])) for key in paired]


def _without_summaries(
    header: list[str], rows: list[Row], axes: _Axes, notes: list[str]
) -> list[Row]:
    """ImageJ's Summarize adds rows named Mean, SD, Min and Max, as people do in a spreadsheet."""
    aside = next((i for i in range(max(axes[:2]), len(header)) if not header[i]), len(header))

    def labels(cells: list[str]) -> Iterator[str]:
        """Beside the table, a label with its own number says nothing of the row."""
        for i, (cell, after) in enumerate(itertools.pairwise([*cells[: len(header)], ""])):
            if SUMMARIES.fullmatch(cell) and not (i >= aside and is_number(after)):
                yield cell

    words = ((line, list(labels(cells))) for line, cells in rows)
    named = {line: found[0] for line, found in words if found}
    # A word on many rows is the name of something else, such as an animal.
    if not named or len(named) > max(len(set(named.values())), len(rows) // 3):
        return rows
    notes.append(f"left out the summary rows {', '.join(dict.fromkeys(named.values()))}")
    return [row for row in rows if row[0] not in named]


def _label_parts(labels: list[str]) -> dict[str, list[str]]:
    """ImageJ's Label is image:selection:slice, or just the image."""
    if not all(":" in label or _IMAGE_NAME.fullmatch(label) for label in labels):
        return {"label": labels}
    parts = itertools.zip_longest(*(label.split(":", 2) for label in labels), fillvalue="")
    return dict(zip(("label image", "label", "label slice"), map(list, parts), strict=False))


def _numbering(numbers: list[str]) -> list[str]:
    """Which of several tables, pasted end to end, each row came from."""
    if numbers[:2] not in (["0", "1"], ["1", "2"]):
        return [""] * len(numbers)
    return list(map(str, np.cumsum([number == numbers[0] for number in numbers])))


def _other_points(table: Table, rows: list[Row], own: _Axes) -> Iterator[tuple[str, str]]:
    """Pairs of columns that are spread like the points, and are not the same ones again."""

    def column(i: int) -> np.ndarray:
        with contextlib.suppress(InputError):
            return np.array(read_numbers([cells[i] for _, cells in rows], table.separator))
        return np.full(len(rows), np.nan)

    def differs(i: int, main: int) -> bool:
        values, known = column(i), column(main)
        both = np.isfinite(values + known)
        if both.sum() < 3 or np.ptp(values[both]) <= np.ptp(known[both]) / 10:
            return False
        return not np.ptp(known[both]) or abs(np.corrcoef(values[both], known[both])[0, 1]) < 0.9

    for x, name in enumerate(table.header):
        twin = re.sub(r"(?<![a-z])x(?![a-z])", "y", name)
        is_pair = x != own.x and twin != name and twin in table.header
        if is_pair and differs(x, own.x) and differs(table.header.index(twin), own.y):
            yield name, twin


def _are_outlines(marks: Marks, areas: list[str], separator: str) -> Bool[np.ndarray, " marks"]:
    """A selection that was measured along with the points has a row too, and a large area."""
    with contextlib.suppress(InputError):
        area = np.nan_to_num(read_numbers(areas, separator))
        if len(area) > 4:
            share = np.ptp(marks.xy, axis=0).prod() / len(area)  # What each point has to itself.
            return area > max(2 * share, 20 * np.median(area))
    return np.zeros(len(areas), bool)


def _ranges(rows: list[Row], readable: Bool[np.ndarray, " rows"], name: str, x: int) -> list[str]:
    """Those of the readable rows, if a header stands between each and the next."""
    runs = [
        [row for row, _ in run]
        for _, run in itertools.groupby(zip(rows, readable, strict=True), lambda pair: pair[1])
    ]
    first = int(not readable[:1].all())
    blocks, gaps = runs[first::2], runs[1 - first :: 2]
    between = gaps[first : first + len(blocks) - 1]
    if any(is_number(cells[x]) for gap in gaps for _, cells in gap) or not all(
        any(column_name(cells[x]) == name for _, cells in gap) for gap in between
    ):
        return []
    return [f"{block[0][0]}-{block[-1][0]}" for block in blocks]


def read_table(table: Table, ignored: Collection[str] = ()) -> Marks:
    """The `ignored` columns are not searched for a unit."""
    header, (axes, *others) = table.header, coordinate_columns(table.header)
    marks, rows = Marks(np.empty((0, 2)), unit=axes.unit), list[Row]()
    for line, cells in table.rows:
        if any(cells[len(header) :]):
            marks.unreadable.append(f"line {line} has more cells than the header")
        else:
            within_limit(len(rows) + 1)
            rows.append((line, cells + [""] * (len(header) - len(cells))))
    below = rows.pop(0)[1][axes.x] if rows and stated.is_row_of_units(rows[0][1], axes[:2]) else ""
    rows = _without_summaries(header, rows, axes, marks.notes)
    rows = qupath.without_parents(header, rows, marks.notes)

    if header[0] == "" and [cells[0] for _, cells in rows[:2]] == ["1", "2"]:
        # Among numbered rows, a word is likely a summary that we do not know.
        named = {line: cells[0] for line, cells in rows if not (cells[0] or "0").isdecimal()}
        marks.unreadable += [
            f"line {n} has {word[:40]!r} for its number" for n, word in named.items()
        ]
        rows = [row for row in rows if row[0] not in named]

    def positions(pair: _Axes) -> np.ndarray:
        cells = [row[i] for _, row in rows for i in pair[:2]]
        return np.reshape(read_numbers(cells, table.separator), (-1, 2))

    marks.other_points = list(_other_points(table, rows, axes))
    xy = positions(axes)
    readable = (np.abs(xy) < FARTHEST).all(axis=1)
    for line, cells in itertools.compress(rows, ~readable):
        x, y = cells[axes.x][:40], cells[axes.y][:40]
        marks.unreadable.append(f"line {line} has x = {x!r}, y = {y!r}")
    if len(marks.unreadable) == (~readable).sum() > 0:
        marks.readable_rows = _ranges(rows, readable, header[axes.x], axes.x)
    rows, marks.xy = list(itertools.compress(rows, readable)), xy[readable]
    for i in [i for i, name in enumerate(header) if re.fullmatch(r"area\b.*", name)][:1]:
        if (large := _are_outlines(marks, [row[i] for _, row in rows], table.separator)).any():
            lines = ", ".join(str(line) for line, _ in itertools.compress(rows, large))
            marks.warnings.append(
                f"left out line {lines}, whose area is far too large for a filament. If that is "
                "the membrane, save its selection as the outline"
            )
            rows, marks.xy = list(itertools.compress(rows, ~large)), marks.xy[~large]
    if axes.unit != PIXELS and (plain := [a for a in others if a.unit in (None, PIXELS)]):
        marks.pixels = positions(plain[0]) if axes.unit else None
    used = {i for pair in (axes, *others) for i in pair[:2]}
    for i, name in ((i, name) for i, name in enumerate(header) if i not in used):
        cells = [row[i] for _, row in rows]
        if i == 0 and name in ("", "index") and "vertex-index" not in header:
            marks.columns["numbering"] = _numbering(cells)
        if name == "label":
            marks.columns |= _label_parts(cells)
        else:
            marks.columns[name if name and name not in marks.columns else f"column {i + 1}"] = cells
    stated.find_unit(marks, below, table.above, ignored)
    return marks
