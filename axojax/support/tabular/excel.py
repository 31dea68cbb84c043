"""Excel's workbooks, new and old."""

import datetime
import io
import re
from collections.abc import Iterator
from typing import Any

from axojax.support.errors import InputError
from axojax.support.tabular.archives import is_zip, unpacked
from axojax.support.tabular.rows import Row

_MOST_CELLS = 20_000_000  # A sheet is read as a full rectangle.
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d{1,7})"[^>/]*>')


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"\xd0\xcf\x11\xe0") or (is_zip(data) and b"xl/workbook.xml" in data)


def _check_extent(sheet: bytes) -> None:
    rows = columns = 0
    for letters, row in (match.groups() for match in _FILLED_CELL.finditer(sheet)):
        column = sum((letter - 64) * 26**i for i, letter in enumerate(reversed(letters)))
        rows, columns = max(rows, int(row)), max(columns, column)
    if rows * columns > _MOST_CELLS:
        raise InputError(
            f"a sheet spans more than the limit of {_MOST_CELLS:,} cells. Delete its far cells."
        )


def _text(value: object) -> str:
    if isinstance(value, datetime.time):  # As Excel stores a typed 2:00.
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds():.12g}s"
    return f"{value:.15g}" if isinstance(value, float) else str(value).strip()


def _cells(sheet: Any) -> list[list[object]]:
    """A cell that is merged over several rows speaks for each of them that holds anything."""
    grid = sheet.to_python(skip_empty_area=False)
    for (top, column), (bottom, _) in sheet.merged_cell_ranges or ():
        for cells in grid[top + 1 : bottom + 1]:
            if column < len(cells) and any(cell != "" for cell in cells):
                cells[column] = grid[top][column]
    return list(grid)


def sheets(data: bytes, notes: list[str]) -> Iterator[tuple[str, list[Row]]]:
    """The name and the rows of each visible sheet that holds anything. `notes` get the hidden."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    for _, content in unpacked(data) if is_zip(data) else ():
        _check_extent(content)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        grids = [(name, _cells(book.get_sheet_by_name(name))) for name in book.sheet_names]
        shown = {one.name: one.visible == SheetVisibleEnum.Visible for one in book.sheets_metadata}
    except (KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # A panic in its Rust is not an Exception.
        raise InputError(f"it is a damaged or locked workbook ({error}). Save it again.") from None
    for name, grid in grids:
        numbered = enumerate(([_text(value) for value in cells] for cells in grid), start=1)
        if rows := [row for row in numbered if any(row[1])]:
            if shown[name]:
                yield name, rows
            else:
                notes.append(f"left out the hidden sheet {name!r}")
