"""Points from a table: a row for each, with parameters, labels and perhaps a marked file."""

import difflib
import math
import os
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from axojax.analysis.observables import BUILT_IN
from axojax.ensemble.observers import is_taken
from axojax.model.parameters import PARAMETERS, find
from axojax.support.errors import InputError, about
from axojax.support.files import user_path
from axojax.support.tabular.records import Records, from_columns, read_records
from axojax.support.tabular.rows import SUMMARIES, column_name, is_number

Columns = dict[str, list[Any]]
START = "start"  # Each cell is a file's path, or its positions once that is read, or empty.
_MOST_COLUMNS = 200
_QUANTITY = re.compile(r"[\d.,]+ ?(%|[nµuμ]m|pn|/?m?s|/?min|/?h)")


def _name_and_unit(column: str, known: Mapping[str, str]) -> tuple[str, str]:
    """From a header such as "R0 (um)". The name is empty if it is of nothing that can be set."""
    match = re.fullmatch(r"([\w. -]+?) *(?:[(\[](.*)[)\]])?", column)
    name = known.get(match[1].replace(" ", "_"), "") if match else ""
    return name, (match[2] or "").strip() if match and name else ""


def _label(column: str, spelled: str) -> str:
    """A name for it that the results do not use, and that a folder can hold."""
    name = re.sub(r"[^A-Za-z0-9_]+", "_", spelled if spelled.isascii() else column).strip("_")[:60]
    is_free = name[:1].isalpha() and not (is_taken(name) or name in (*BUILT_IN, "position"))
    return name if is_free else f"given_{name}"


def _values(records: Records, column: str, name: str, unit: str, read: Callable) -> Iterator[float]:
    own = parameter.unit if (parameter := find(name)) else ""
    for line, cell in zip(records.lines, records.quantities(column, unit), strict=True):
        if not cell:
            raise InputError(f"line {line} has no {name}. Give every row one.")
        # A header is read in lower case, which would spoil a unit such as pN.
        cell = cell[: -len(own)] if own and cell.endswith(f" {own.lower()}") else cell
        with about(f"line {line}"):
            yield read(cell.strip())


def _texts(records: Records, column: str) -> list[str]:
    cells = records.columns[column]
    if any("," in cell for cell in cells) and all(map(is_number, filter(None, cells))):
        return ["" if math.isnan(value) else repr(value) for value in records.numbers(column)]
    return cells


def radii_from_areas(records: Records) -> np.ndarray:
    """In nm, from the `area_um2` that `measure` gives. A hull lies within the membrane."""
    from axojax.analysis.sections import radius_from_hull

    area = 1e6 * np.array(records.numbers("area_um2"))
    counts = [records.numbers(name) for name in ("n_m", "n_n") if name in records.columns]
    points = np.sum(counts, axis=0) if len(counts) == 2 else np.full(len(area), math.nan)
    is_hull = np.char.lower(records.columns.get("edge", [""])) == "hull"
    with np.errstate(invalid="ignore"):
        hulls = radius_from_hull(area, np.where(points > 0, points, math.inf))
        return np.where(is_hull, hulls, np.sqrt(area / math.pi))


def _records(
    given: Any, known: Mapping[str, str]
) -> tuple[Records, dict[str, str], list[Any], Path]:
    """With each column's own spelling, any starts, and the folder that those are named from."""
    if isinstance(given, str | os.PathLike):

        def is_header(cells: list[str]) -> bool:
            named = (c in (START, "area_um2") or _name_and_unit(c, known)[0] for c in cells)
            return any(named) and not any(is_number(c) or _QUANTITY.fullmatch(c) for c in cells)

        records = read_records(path := user_path(given), is_header, "R0,k_on_N")
        blank = [c for c, v in records.columns.items() if c.startswith("column ") and not any(v)]
        return records.without([START, *blank]), {}, records.columns.get(START, []), path.parent
    if not (hasattr(given, "keys") and len(given.keys())):
        raise InputError("points takes a file, a DataFrame or a dict of columns.")
    spelled = {column_name(str(name)): name for name in given}
    starts = list(given[spelled[START]]) if START in spelled else []
    columns = {n: [""] * len(starts) if n == spelled.get(START) else given[n] for n in given}
    records = from_columns(columns)
    return records.without([START]), {key: str(n) for key, n in spelled.items()}, starts, Path()


def read_points(
    given: Any,
    names: Collection[str],
    fixed: Collection[str],
    reader: Callable[[str, Collection[str]], Callable],
) -> tuple[Columns, list[str]]:
    """Its columns, and which of them are among `names`, which can be set. Labels are text.

    `reader` takes such a name and all that vary, and gives what checks one of its values.
    """
    known = {name.lower(): name for name in names}
    records, spelled, starts, folder = _records(given, known)
    with about(given if isinstance(given, str | os.PathLike) else "The table of points"):
        if not records.lines or len(records.columns) > _MOST_COLUMNS:
            raise InputError(f"it needs a row or more, and at most {_MOST_COLUMNS} columns.")
        for line, *cells in zip(records.lines, *records.columns.values(), strict=True):
            if label := next(filter(SUMMARIES.fullmatch, cells[:1]), ""):
                raise InputError(f"line {line} is a summary ({label}), and not a point. Remove it.")
        if (
            "area_um2" in records.columns
            and "R0" not in fixed
            and not any(_name_and_unit(column, known)[0] == "R0" for column in records.columns)
        ):
            radii = ("" if math.isnan(r) else f"{r:.5g}" for r in radii_from_areas(records))
            records = records._replace(columns={"r0": list(radii)} | records.columns)
        meant = {column: _name_and_unit(column, known) for column in records.columns}
        varied, columns = [name for name, _ in meant.values() if name], Columns()
        for column, (name, unit) in meant.items():
            own = name or _label(column, spelled.get(column, column))
            if own.lower() in map(str.lower, columns):
                raise InputError(f"it has two columns for {own}. Remove or rename one.")
            columns[own] = (
                list(_values(records, column, name, unit, reader(name, varied)))
                if name
                else _texts(records, column)
            )
        if starts:
            columns[START] = [_start(cell, folder) for cell in starts]
        elif not varied:
            raise InputError("none of its columns is a parameter. Name one as in R0 or k_on_N.")
    return columns, varied


def _start(cell: Any, folder: Path) -> Any:
    if isinstance(cell, Mapping):
        return dict(cell)
    if not isinstance(cell, str | os.PathLike) or not str(cell).strip():
        return {}
    return str((folder / user_path(str(cell).strip().replace("\\", "/"))).absolute())


def label_values(cells: list[str]) -> list[Any]:
    """As numbers, if they all are. A code such as 007 stays text."""
    try:
        is_code = any(re.match(r"0\d", cell) for cell in cells) or not any(cells)
        return cells if is_code else [float(cell or "nan") for cell in cells]
    except ValueError:
        return cells


def near_misses(labels: Collection[str]) -> Iterator[tuple[str, str]]:
    """Each label that looks like a mistyped parameter, with that parameter."""
    known = {name.lower(): name for name in PARAMETERS}
    for label in labels:
        for close in difflib.get_close_matches(label.lower(), known, n=1, cutoff=0.8):
            yield label, known[close]
