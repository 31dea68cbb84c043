"""Which reader a file needs. Its content decides, and never its name."""

import dataclasses
from pathlib import Path

from axojax.micrographs.formats import bare, imagej, imod, qupath
from axojax.micrographs.formats.cellcounter import read_cell_counter
from axojax.micrographs.formats.tables import coordinate_columns, read_table
from axojax.micrographs.marks import Marks, NotPoints
from axojax.micrographs.tabular import archives, excel
from axojax.micrographs.tabular.rows import find_table, find_text_table
from axojax.support.errors import about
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
_NO_HEADER = "no header names its x and y columns. Add a first line such as x_nm,y_nm,kind."


def _read_text(text: str) -> Marks:
    start = text.lstrip()[:40]
    if start.startswith("<"):
        return read_cell_counter(text)
    if "".join(start.split()).startswith(("{", "[{", "[]")):
        return qupath.read_geojson(text)
    if not (table := find_text_table(text, coordinate_columns) or bare.bare_text_table(text)):
        raise NotPoints(_NO_HEADER)
    return dataclasses.replace(read_table(table), is_imod=bare.is_model2point(table))


def _read_workbook(data: bytes) -> dict[str, Marks]:
    found, others, hidden = {}, [], list[str]()
    for name, rows in excel.sheets(data, hidden):
        with about(f"sheet {name!r}"):
            if table := find_table(rows, coordinate_columns):
                found[name] = read_table(table)
            else:
                others.append(f"left out the sheet {name!r}, which has no x and y")
    if not found:
        raise NotPoints(_NO_HEADER + " Hidden sheets are not read." * bool(hidden))
    next(iter(found.values())).warnings += others + hidden
    return found


def read_marks(path: Path) -> dict[str, Marks]:
    """By the name of their sheet, which is empty unless the file is a workbook."""
    data = read_bytes(path, archives.MOST_BYTES)
    with about(path):
        if excel.is_workbook(data):
            return _read_workbook(data)
        if archives.is_zip(data):
            return {"": imagej.read_rois(archives.unpacked(data))}
        if imagej.is_roi(data):
            return {"": imagej.read_rois([("", data)])}
        return {
            "": imod.read_model(data) if imod.is_model(data) else _read_text(decoded(data, "it"))
        }
