"""Which reader a file needs. Its content decides, and never its name."""

import contextlib
import dataclasses
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from axojax.micrographs.columns import named
from axojax.micrographs.formats import bare, imagej, imod, layout, qupath
from axojax.micrographs.formats.cellcounter import read_cell_counter
from axojax.micrographs.formats.tables import coordinate_columns, read_table
from axojax.micrographs.marks import Marks, NotPoints
from axojax.micrographs.options import ReadOptions
from axojax.support.errors import InputError, about
from axojax.support.tabular import archives, excel
from axojax.support.tabular.rows import (
    SEPARATORS,
    Row,
    find_table,
    find_text_table,
    text_rows,
)
from axojax.support.text import decoded, read_bytes

SUFFIXES = (
    ".csv",
    ".tsv",
    ".txt",
    ".dat",
    ".xml",
    ".roi",
    ".zip",
    ".xlsx",
    ".xlsm",
    ".xls",
    ".geojson",
    ".json",
    ".mod",
)
IMAGES = re.compile(r"\.(tiff?|png|jpe?g|bmp|gif|dm[34]|mrc|rec|st|czi|lif|nd2|pdf|svg)")
_IMAGE_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+", b"\x89PNG", b"\xff\xd8\xff", b"GIF8")
_NO_HEADER = "no header names its x and y columns, as x_nm,y_nm,kind would."


def _laid_out(
    rows: Callable[[str], Iterable[Row]], separators: Sequence[str], options: ReadOptions
) -> Marks | None:
    """From the columns and rows that the user names, or else a pair of columns for each kind."""
    ignored = named(options.ignore_column)
    for separator in separators if options.has_layout else ():
        if blocks := layout.blocks_as_told(rows(separator), options):
            marks = read_table(layout.stacked(blocks, separator), ignored)
            marks.notes += [f"read only the rows {', '.join(options.rows)}"] * bool(options.rows)
            return dataclasses.replace(marks, is_laid_out=True)
    for separator in separators:
        if blocks := layout.blocks_by_kind(rows(separator)):
            return read_table(layout.stacked(blocks, separator), ignored)
    return None


def _is_markup(text: str) -> bool:
    """XML or JSON."""
    return "".join(text.lstrip()[:40].split()).startswith(("<", "{", "[{", "[]"))


def is_table(data: bytes) -> bool:
    """A workbook, or text that is neither XML nor JSON."""
    if excel.is_workbook(data):
        return True
    if any(test(data) for test in (archives.is_zip, imagej.is_roi, imod.is_model)):
        return False
    return not _is_markup(decoded(data, "it"))


def _read_text(text: str, options: ReadOptions) -> Marks:
    if marks := _laid_out(lambda separator: text_rows(text, separator), SEPARATORS, options):
        return marks
    if not (table := find_text_table(text, coordinate_columns) or bare.bare_text_table(text)):
        raise NotPoints(_NO_HEADER)
    marks = read_table(table, named(options.ignore_column))
    return dataclasses.replace(marks, is_imod=bare.is_model2point(table))


def _read_sheet(rows: list[Row], options: ReadOptions) -> Marks | None:
    if marks := _laid_out(lambda _: rows, "\t", options):
        return marks
    table = find_table(rows, coordinate_columns)
    return table and read_table(table, named(options.ignore_column))


def _read_workbook(data: bytes, options: ReadOptions) -> dict[str, Marks]:
    found, others, hidden = {}, [], list[str]()
    for name, rows in excel.sheets(data, hidden):
        with about(f"sheet {name!r}"):
            if marks := _read_sheet(rows, options):
                found[name] = marks
            else:
                others.append(f"left out the sheet {name!r}, which has no x and y")
    if not found:
        raise NotPoints(_NO_HEADER + " Hidden sheets are not read." * bool(hidden))
    next(iter(found.values())).warnings += others + hidden
    return found


def _refuse_image(path: Path) -> None:
    """Before its size can be refused."""
    with contextlib.suppress(OSError), path.open("rb") as file:
        start = file.read(1024)
        if start.startswith(_IMAGE_STARTS) or (
            IMAGES.fullmatch(path.suffix.lower()) and b"\0" in start
        ):
            raise InputError(
                f"{path} is an image, and axojax reads only the points marked on one. Mark its "
                "filaments first, as with Fiji's Cell Counter, and give the file that this saves."
            )


def read_marks(path: Path, options: ReadOptions) -> dict[str, Marks]:
    """By the name of their sheet, which is empty unless the file is a workbook."""
    if path.is_file():
        _refuse_image(path)
    data = read_bytes(path, archives.MOST_BYTES)
    with about(path):
        if excel.is_workbook(data):
            return _read_workbook(data, options)
        if archives.is_zip(data):
            return {"": imagej.read_rois(archives.unpacked(data))}
        if imagej.is_roi(data):
            return {"": imagej.read_rois([("", data)])}
        if imod.is_model(data):
            return {"": imod.read_model(data)}
        text = decoded(data, "it")
        if not _is_markup(text):
            return {"": _read_text(text, options)}
        return {"": (read_cell_counter if text.lstrip()[0] == "<" else qupath.read_geojson)(text)}
