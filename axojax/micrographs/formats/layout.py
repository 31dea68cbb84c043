"""Tables whose points lie in blocks, or in columns that the user names, put in the usual form.

A block is a pair of x and y columns over a range of rows. Several blocks come to stand below each
other, with a column that tells them apart: by the kind that their headings name, or else by number.
"""

import itertools
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from axojax.micrographs.formats.stated import units_in
from axojax.micrographs.formats.tables import COORDINATE, coordinate_columns
from axojax.micrographs.kinds import CLASS_COLUMNS, WORDS
from axojax.micrographs.marks import MOST_POINTS, ToBeLaidOut, unit_named, within_limit
from axojax.micrographs.options import ReadOptions
from axojax.support.errors import InputError
from axojax.support.tabular.rows import Row, Table, column_name, is_number

_AXIS = re.compile(r"(?<![a-z])[xy]m?(?![a-z])|^(axis|centroid|pos).?[xy\d]$")
_HEADER_WITHIN = 100  # Rows.
_KIND_WORD = re.compile(rf"(?<![^\W_])({'|'.join(WORDS.values())})(?![^\W\d_])")


class Block(NamedTuple):
    x: int
    y: int
    kind: int | None
    header: list[str]
    above: list[Row]
    rows: list[Row]


def row_ranges(options: ReadOptions) -> list[tuple[int, float]]:
    """It also refuses columns that do not pair up."""
    pairs, kinds = len(options.x_column), len(options.kind_column)
    if pairs != len(options.y_column) or kinds not in (0, 1, pairs):
        raise InputError(
            "Give a --y-column for each --x-column, and one --kind-column for all or each."
        )
    if set(options.x_column) & set(options.y_column):
        raise InputError("--x-column and --y-column name the same column. Give two.")
    ranges = []
    for text in options.rows:
        match = re.fullmatch(r"(\d{1,9}) *[-–:] *(\d{0,9})", text.strip())
        if not match or not 0 < int(match[1]) <= float(match[2] or math.inf):
            raise InputError(
                f"--rows takes the first and last row, as in 5-60 or 5-, not {text!r}."
            )
        ranges.append((int(match[1]), float(match[2] or math.inf)))
    if any(a[1] >= b[0] for a, b in itertools.pairwise(sorted(ranges))):
        raise InputError("The ranges of --rows overlap, so points would count twice.")
    return ranges or [(1, math.inf)]


def _cell(cells: Sequence[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""


def _kind_word(block: Block) -> str:
    """In its header, or else in the nearest title above it or to the left of that."""
    titles = (
        next(filter(None, reversed(cells[: block.y + 1])), "")
        for _, cells in block.above[-2:][::-1]
    )
    found = (_KIND_WORD.findall(text.lower()) for text in (_cell(block.header, block.x), *titles))
    return next((words[0] for words in found if len(words) == 1), "")


def named_pairs(header: Sequence[str]) -> list[tuple[int, int]]:
    """Each column of x with the next of y, whatever kind their names also hold."""
    plain = (_KIND_WORD.sub("", name).strip(" _.-:") for name in header)
    axes = [(m[1], i) for i, name in enumerate(plain) if (m := COORDINATE.fullmatch(name))]
    xs, ys = ([i for axis, i in axes if axis == own] for own in "xy")
    return list(zip(xs, ys, strict=True)) if len(xs) == len(ys) else []


def blocks_by_kind(rows: Iterable[Row]) -> list[Block]:
    """If each kind has columns of its own, as in MT x, MT y, NF x, NF y."""
    top = list(itertools.islice(remaining := iter(rows), _HEADER_WITHIN))
    for at, (_, cells) in enumerate(top):
        header = list(map(column_name, cells))
        if len(pairs := named_pairs(header)) > 1:
            blocks = [Block(x, y, None, header, top[:at], []) for x, y in pairs]
            if len(set(map(_kind_word, blocks)) - {""}) == len(blocks):
                below = top[at + 1 :] + list(itertools.islice(remaining, MOST_POINTS + 1))
                return [block._replace(rows=below) for block in blocks]
    return []


def _column(header: Sequence[str], given: str) -> int | None:
    if (name := column_name(given)) in header:
        if header.count(name) > 1:
            raise ToBeLaidOut(f"it has two columns named {given!r}. Give the number of one.")
        return header.index(name)
    return int(name) - 1 if re.fullmatch(r"[1-9]\d{0,3}", name) else None


def _columns(header: list[str], options: ReadOptions) -> list[tuple[int, int, int | None]]:
    """Those of each block, under this header. Empty if it lacks one."""
    xs, ys, kinds = (
        [_column(header, name) for name in names]
        for names in (options.x_column, options.y_column, options.kind_column)
    )
    if None in (*xs, *ys, *kinds):
        return []
    pairs = [(x or 0, y or 0) for x, y in zip(xs, ys, strict=True)]
    pairs = pairs or [axes[:2] for axes in coordinate_columns(header)[:1]]
    return [
        (*pair, kind) for pair, kind in zip(pairs, itertools.cycle(kinds or [None]), strict=False)
    ]


def _is_units(cells: Sequence[str], column: int) -> bool:
    return bool(unit_named(_cell(cells, column).strip("()[]")))


def _within(rows: list[Row], first: int, last: float, options: ReadOptions) -> list[Block]:
    """The header is the nearest row above the first point that has the columns, if any has."""
    header, at, columns = list[str](), 0, _columns([], options)
    for position, (line, cells) in enumerate(rows):
        if any(is_number(_cell(cells, x)) and is_number(_cell(cells, y)) for x, y, _ in columns):
            if line >= first:
                break
            continue
        own = _columns(names := list(map(column_name, cells)), options)
        if own and _cell(names, own[0][1]) and not (header and _is_units(names, own[0][1])):
            header, at, columns = names, position, own
    else:
        return []
    if line > last:
        return []
    above, below = (rows[:at], rows[at + 1 :]) if header else (rows[:position], rows[position:])
    points = [row for row in below if first <= row[0] <= last]
    if below[0][0] < first and _is_units(below[0][1], columns[0][0]):
        points.insert(0, below[0])
    # The points of an earlier block are no title of this one.
    titles = list(itertools.takewhile(lambda row: sum(map(is_number, row[1])) < 2, above[::-1]))
    return [Block(*own, header, titles[::-1], points) for own in columns]


def blocks_as_told(rows: Iterable[Row], options: ReadOptions) -> list[Block]:
    """Empty if the table lacks a column, or has no point in one of the ranges."""
    ranges = row_ranges(options)
    wanted = itertools.takewhile(lambda row: row[0] <= max(last for _, last in ranges), rows)
    within_limit(
        len(kept := list(itertools.islice(wanted, MOST_POINTS + _HEADER_WITHIN + 1)))
        - _HEADER_WITHIN
    )
    found = [_within(kept, first, last, options) for first, last in ranges]
    return [block for blocks in found for block in blocks] if all(found) else []


def _unit(blocks: Sequence[Block]) -> str:
    """That of their headers, or else of the row below."""
    units = set()
    for block, axis in itertools.product(blocks, (0, 1)):
        column, below = block[:2][axis], block.rows[0][1] if block.rows else []
        heading = _cell(below if _is_units(below, column) else block.header, column)
        units.update(units_in(heading)[-1:])
    if len(units) > 1:
        raise InputError("its x and y columns have different units. Give all the same one.")
    return "".join(f" ({unit})" for unit in units)


def _other_name(block: Block, column: int) -> str:
    """Beside those that were named, no column counts as one of x, y or kinds."""
    name = _cell(block.header, column)
    is_rival = _AXIS.search(name) or (block.kind is not None and name in CLASS_COLUMNS)
    return name if name and not is_rival else f"column {column + 1}"


def stacked(blocks: Sequence[Block], separator: str) -> Table:
    """As one table, which begins with x, y and any kind."""
    first, unit, words = blocks[0], _unit(blocks), list(map(_kind_word, blocks))
    labels = words if all(words) else map(str, range(1, len(blocks) + 1))
    width = max(len(block.header or block.rows[0][1]) for block in blocks)
    others = sorted(set(range(width)).difference(*(block[:3] for block in blocks)))
    if first.kind is not None:
        added = ["kind", "block"][: len(blocks)]
    else:
        added = ["kind"] * bool(len(blocks) > 1 or _KIND_WORD.search(_cell(first.header, first.x)))

    def rows() -> Iterator[Row]:
        for number, (block, label) in enumerate(zip(blocks, labels, strict=True), start=1):
            for place, (line, cells) in enumerate(block.rows):
                xy = [_cell(cells, block.x), _cell(cells, block.y)]
                if any(xy) and (place or not _is_units(cells, block.x)):
                    kind = label if block.kind is None else _cell(cells, block.kind)
                    rest = [_cell(cells, i) for i in others] + cells[width:]
                    yield line, xy + [kind, str(number)][: len(added)] + rest

    header = [f"x{unit}", f"y{unit}", *added, *(_other_name(first, i) for i in others)]
    return Table(header, rows(), separator, first.above)
