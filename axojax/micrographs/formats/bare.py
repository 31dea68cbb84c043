"""Tables with no header: ImageJ's XY Coordinates, and the text of IMOD's model2point."""

import itertools
import re
from collections.abc import Iterable

from axojax.support.tabular.rows import SEPARATORS, Row, Table, is_number, text_rows

# model2point writes these with no option, with -contour, and with -object.
_MODEL2POINT = {
    3: ["x_px", "y_px", "z"],
    4: ["contour", "x_px", "y_px", "z"],
    5: ["object", "contour", "x_px", "y_px", "z"],
}


def _filled(rows: Iterable[Row]) -> Iterable[Row]:
    for line, cells in rows:
        yield line, cells[: max(i for i, cell in enumerate(cells) if cell) + 1]


def _with_sizes(data: list[list[str]]) -> list[str] | None:
    """With -sizes a column follows z. Its numbers and the positions have decimals; counts none."""
    header = _MODEL2POINT.get(len(data[0]) - 1)
    forms = [r"\d+"] * (len(data[0]) - 4) + [r"-?\d+\.\d\d"] * 3 + [r"-?\d+\.?\d*"]
    fits = header and all(all(map(re.fullmatch, forms, cells)) for cells in data)
    return [*header, "size"] if header and fits else None


def is_model2point(table: Table) -> bool:
    return table.header[:5] in _MODEL2POINT.values() or table.header[:-1] in _MODEL2POINT.values()


def bare_table(rows: Iterable[Row], separator: str = "\t") -> Table | None:
    """None unless its columns can be told without a header."""
    remaining = iter(_filled(rows))
    top = list(itertools.islice(remaining, 100))
    numeric = [len(cells) > 1 and all(map(is_number, cells)) for _, cells in top]
    if not any(numeric):
        return None
    first = numeric.index(True)
    width, data = len(top[first][1]), [cells for _, cells in itertools.compress(top, numeric)]
    # A line of as many words is a header that names something else.
    if any(len(cells) == width for _, cells in top[:first]) or 2 * len(data) < len(top) - first:
        return None
    counts_rows = len(data) > 2 and [c[0] for c in data] == list(map(str, range(1, len(data) + 1)))
    if width == 2 and not counts_rows:
        header = ["x", "y"]
    elif separator == " " and (sized := _with_sizes(data)):
        header = sized
    elif width in _MODEL2POINT and separator in " \t" and (width > 3 or not counts_rows):
        header = _MODEL2POINT[width]
        if not all(cell.isdecimal() for cells in data for cell in cells[: width - 3]):
            return None
    else:
        return None
    return Table(header, itertools.chain(top[first:], remaining), separator, top[:first])


def bare_text_table(text: str) -> Table | None:
    # Spaces before commas, which may be decimal marks.
    separators = sorted(SEPARATORS, key=",".__eq__)
    return next(filter(None, (bare_table(text_rows(text, s), s) for s in separators)), None)
