"""A treatment's table: a factor, a value or a concentration at some times."""

import functools
import hashlib
import json
import math
import os
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from axojax.support.errors import InputError, about
from axojax.support.files import user_path
from axojax.support.tabular import roles
from axojax.support.tabular.records import Records, from_columns, is_time, read_records
from axojax.support.tabular.rows import is_number
from axojax.support.units import LONGEST_S

CONCENTRATION = "concentration"
_COLUMNS = {"scale": r"scale", "set": r"set", CONCENTRATION: r"(\w+ )?conc(entration)?"}
_EXAMPLE = "time_h and one of scale, set or concentration"


class DoseTable:
    """Its numbers never change, so their digest stands for them."""

    def __init__(self, quantity: str, times_s: Any, values: Any) -> None:
        self.quantity = quantity
        self.times_s, self.values = np.array([times_s, values], "<f8") + 0.0
        numbers = self.times_s.tobytes() + self.values.tobytes()
        self.digest = hashlib.sha256(quantity.encode() + numbers).hexdigest()[:16]

    def __hash__(self) -> int:
        return hash(self.digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, DoseTable) and other.digest == self.digest

    def __repr__(self) -> str:
        return f"<{self.quantity} at {len(self.times_s):,} times>"

    def columns(self) -> dict[str, list[float]]:
        """As a sweep file and a folder keep it."""
        return {"time_s": self.times_s.tolist(), self.quantity: self.values.tolist()}


def _quantity(column: str) -> tuple[str, str]:
    """What the column holds, or nothing, and the unit that its name gives."""
    for quantity, words in _COLUMNS.items():
        if match := re.fullmatch(rf"(?:{words})\.?(?:[ _(\[]+(?P<unit>[^)\]]*)[)\]]?)?", column):
            return quantity, match["unit"] or ""
    return "", ""


def _is_header(cells: list[str]) -> bool:
    return (
        any(map(is_time, cells))
        and len(list(filter(None, cells))) > 1
        and not any(map(is_number, cells))
    )


def _from_records(records: Records, read: Callable[[str, object], float]) -> DoseTable:
    named = [name for name in records.columns if _quantity(name)[0]]
    if len(named) != 1 or not (time := records.only(roles.TIME)):
        raise InputError(f"it has the columns {', '.join(records.columns)}. It needs {_EXAMPLE}.")
    (name,), (quantity, unit) = named, _quantity(named[0])
    for other in records.columns.keys() - {name, time}:
        if roles.role(other) != roles.REMARK and any(records.columns[other]):
            raise InputError(
                f"its column {other!r} would not be used. Remove it, or name it notes."
            )
    records = records._replace(numeric=[name, time])
    # A concentration has any unit, so long as ic50 has the same.
    cells = records.numbers(name) if quantity == CONCENTRATION else _with_units(records, name, unit)
    times, values = records.times_s(), []
    for line, time_s, cell in zip(records.lines, times, cells, strict=True):
        if math.isnan(time_s) or str(cell) in ("", "nan"):
            raise InputError(f"line {line} lacks its time or its {quantity}. Mend or remove it.")
        with about(f"line {line}"):
            values.append(read(quantity, cell))
    if (back := np.flatnonzero(np.diff(times) <= 0)).size:
        raise InputError(
            f"the time on line {records.lines[back[0] + 1]} is not after the one above. Give one "
            "row for each time, in order. For a jump, give two times a second apart."
        )
    return DoseTable(quantity, times, values)


def _with_units(records: Records, name: str, unit: str) -> list[str]:
    """Each cell with a decimal point, and with its own unit or else that of the column."""
    shares = [cell.endswith("%") for cell in records.columns[name]]
    bare = {name: [cell.rstrip("% ") for cell in records.columns[name]]}
    cells = records._replace(columns=records.columns | bare).quantities(name, unit)
    # Headers and cells come in lower case.
    spelt = (re.sub(r"\bpn\b", "pN", cell) for cell in cells)
    return [
        cell.rstrip("% ") + "%" if share else cell
        for cell, share in zip(spelt, shares, strict=True)
    ]


def _as_stored(given: Mapping[str, Any], read: Callable[[str, object], float]) -> DoseTable | None:
    """Quickly, if it is as `DoseTable.columns` gives it."""
    quantity = next((name for name in _COLUMNS if set(given) == {"time_s", name}), "")
    parts = [given[name] for name in ("time_s", quantity)] if quantity else [None]
    if not all(isinstance(part, list) and set(map(type, part)) == {float} for part in parts):
        return None
    times, values = map(np.array, parts)
    in_order = (np.diff(times) > 0).all() and times[0] >= 0 and times[-1] <= LONGEST_S
    if not (in_order and len(times) == len(values) and (times.round(3) == times).all()):
        return None
    for extreme in (values.min(), values.max()):
        read(quantity, extreme)
    return DoseTable(quantity, times, values)


def read_dose_table(given: Any, read: Callable[[str, object], float]) -> DoseTable:
    """From a file, a DataFrame or a dict of columns. `read` checks one value of a quantity."""
    if isinstance(given, DoseTable):
        return given
    if isinstance(given, str | os.PathLike):
        records = read_records(path := user_path(given), _is_header, _EXAMPLE)
        with about(path):
            return _from_records(records, read)
    if not hasattr(given, "keys"):
        raise InputError("A treatment's table must be a file, a DataFrame or a dict of columns.")
    with about("A treatment's table"):
        if hasattr(given, "reset_index") and is_time(str(given.index.name)):
            given = given.reset_index()
        if isinstance(given, Mapping) and (stored := _as_stored(given, read)):
            return stored
        if not (records := from_columns(given)).lines:
            raise InputError("it has no rows.")
        return _from_records(records, read)


@functools.lru_cache(4)
def dose_tables(text: str) -> dict[str, DoseTable]:
    """By their digests, from the JSON in which a folder keeps them."""
    tables = (
        DoseTable(quantity, own["time_s"], own[quantity])
        for own in json.loads(text).values()
        for quantity in own.keys() - {"time_s"}
    )
    return {table.digest: table for table in tables}
