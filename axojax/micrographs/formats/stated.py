"""A table's unit, where it is stated apart from the header: below it, in a column or a title."""

import re
from collections.abc import Collection, Iterable, Sequence

from axojax.micrographs.marks import NM_PER_UNIT, Marks, Mendable, unit_named
from axojax.support.errors import InputError
from axojax.support.tabular.rows import Row

_UNIT_COLUMN = re.compile(r"((x|y|xy|length|position|coordinate)[ _]?)?units?")
# As in "units: nm" or "Axon 3 (µm)". A number near it would make it that of something else.
_OF_POINTS = re.compile(r"\b(units?|coordinates?|positions?|x|y)\b")
_OF_SCALE = re.compile(r"size|width|scale|calibrat|resolution|thick|diameter|\bper\b|/")


def units_in(text: str) -> list[str]:
    """The words in it that are units. "In" is not taken for inches."""
    words = re.findall(r"[^\W\d_]+", text.lower())
    return [unit for word in words if word not in ("in", "pt") and (unit := unit_named(word))]


def is_row_of_units(cells: list[str], axes: Iterable[int]) -> bool:
    units = {unit_named(cells[i].strip("()[]")) for i in axes}
    if None not in units and len({NM_PER_UNIT.get(str(unit), unit) for unit in units}) > 1:
        raise InputError("its x and y columns have different units. Give both the same one.")
    return None not in units


def _in_titles(titles: Sequence[Row]) -> tuple[list[str], list[str]]:
    """The units that they give to the points, and the lines that name a unit in another way."""
    units, unclear = [], []
    for line in (" ".join(filter(None, cells)) for _, cells in titles):
        for part in re.split(r"[;|]|,\s", line.lower()):
            found, last = units_in(part), re.search(r"(\bin |[(\[]|^\W*)([^\W\d_]+)\W*$", part)
            has_number = any(
                re.search(rf"\d\s*{u}|{u}\w*\W*\d", part) for u in map(re.escape, found)
            )
            speaks = _OF_POINTS.search(part) or (last and units_in(last[2]))
            if (
                len(found) == 1
                and speaks
                and not has_number
                and not _OF_SCALE.search(part.replace("x/y", ""))
            ):
                units += found
            elif found:
                unclear.append(line)
    return units, unclear


def find_unit(marks: Marks, below: str, titles: Sequence[Row], ignored: Collection[str]) -> None:
    """`below` is the cell under the header of x, if that is a unit."""
    said = {"header": marks.unit, "row of units": unit_named(below.strip("()[]"))}
    for name in [name for name in marks.columns if _UNIT_COLUMN.fullmatch(name)]:
        units = {unit_named(cell) for cell in marks.columns[name] if cell}
        if name in ignored or not any(units):
            continue
        if (
            len(
                {
                    NM_PER_UNIT.get(str(unit), unit)
                    for unit in (*units, *filter(None, said.values()))
                }
            )
            > 1
        ):
            raise Mendable(
                f"its column {name!r} gives several units, or another than the header's. Give all "
                f"points one, or pass --ignore-column {name!r}.",
                ignore_column=[name],
            )
        said[f"column {name!r}"], marks.columns[name] = units.pop(), [""] * len(marks.xy)
    in_titles, unclear = _in_titles(titles)
    if len(set(in_titles)) == 1:
        said["title"] = in_titles[0]
    elif in_titles:
        unclear.append(", ".join(in_titles))
    sources = [source for source, unit in said.items() if unit]
    if not sources:
        marks.warnings += [
            f"its title, {line[:80]!r}, is not read as its scale" for line in unclear[:1]
        ]
        return
    marks.unit = said[sources[0]]
    if sources[0] != "header":
        marks.notes.append(f"its unit is {marks.unit}, by its {sources[0]}")
    for other in sources[1:]:
        if len({NM_PER_UNIT.get(str(said[s]), said[s]) for s in (sources[0], other)}) > 1:
            marks.warnings.append(f"read as {marks.unit}, though its {other} says {said[other]}")
