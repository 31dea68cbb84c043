"""A small table with named columns, such as a sample sheet."""

import itertools
import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from axojax.support.errors import InputError, about
from axojax.support.tabular import excel, roles
from axojax.support.tabular.archives import MOST_BYTES
from axojax.support.tabular.decimals import read_numbers
from axojax.support.tabular.rows import (
    IsHeader,
    Table,
    column_name,
    find_table,
    find_text_table,
    is_number,
)
from axojax.support.text import decoded, read_bytes
from axojax.support.units import seconds

MOST_ROWS = 100_000
TYPED = ""  # The separator of a workbook or a DataFrame, whose numbers were never text.


class Records(NamedTuple):
    lines: list[int]
    columns: dict[str, list[str]]  # By name, in lower case.
    separator: str
    notes: Sequence[str] = ()  # On what else its file holds.
    numeric: Collection[str] = ()  # The columns that are known to hold numbers.

    def where(self, kept: Sequence[bool]) -> "Records":
        columns = {n: list(itertools.compress(own, kept)) for n, own in self.columns.items()}
        return self._replace(lines=list(itertools.compress(self.lines, kept)), columns=columns)

    def without(self, names: Collection[str]) -> "Records":
        return self._replace(columns={n: own for n, own in self.columns.items() if n not in names})

    def named(self, role: str) -> list[str]:
        """The columns that have that role, the plainest name first."""
        found = (name for name in self.columns if roles.role(name) == role)
        return sorted(found, key=lambda name: name != role)

    def _read(self, cells: list[str]) -> list[float]:
        """A decimal comma in a column of numbers tells what a point means in this one."""

        def beside(names: Iterable[str]) -> list[float]:
            others = (cell for name in names for cell in self.columns.get(name, ()))
            commas = [cell for cell in others if "," in cell and is_number(cell)]
            return read_numbers(cells + commas, self.separator)[: len(cells)]

        if self.separator in (TYPED, ","):
            return beside(())
        values = beside(self.numeric)
        for name in self.columns.keys() - self.numeric if self.separator == ";" else ():
            own = self.columns[name]
            if any("," in cell for cell in own) and all(map(is_number, filter(None, own))):
                for cell, value, other in zip(cells, values, beside([name]), strict=True):
                    if abs(value - other) > 0:
                        raise InputError(
                            f"the point in {cell!r} could stand for decimals or for thousands, as "
                            f"its column {name!r} has commas. Write the numbers with no thousands "
                            f"separator, or pass --ignore-column {name!r}."
                        )
        return values

    def numbers(self, name: str) -> list[float]:
        """NaN where a cell is empty."""
        cells = self.columns[name]
        values = self._read(cells)
        for line, cell, value in zip(self.lines, cells, values, strict=True):
            if not math.isfinite(value) and cell.lower() not in ("", "nan", "na", "n/a", "#n/a"):
                raise InputError(f"line {line} has {name} = {cell[:40]!r}, which is not a number.")
        return values

    def only(self, role: str) -> str:
        """The one column that has that role, or empty."""
        if len(names := self.named(role)) > 1:
            raise InputError(
                f"it has both {names[0]!r} and {names[1]!r}. Keep one, as with --ignore-column "
                f"{names[1]!r}."
            )
        return names[0] if names else ""

    def quantities(self, name: str, unit: str) -> list[str]:
        """Each cell with a decimal point, and with its own unit or else that of the column."""
        cells = self.columns[name]
        parts = [re.split(r"(?<=[\d.,]) *(?=[a-df-zµμå])", c.lower(), maxsplit=1) for c in cells]
        numbers = self._read([part[0] for part in parts])
        return [
            cell if math.isnan(number) else f"{number:.12g} {own[0] if own else unit}".strip()
            for cell, (_, *own), number in zip(cells, parts, numbers, strict=True)
        ]

    def times_s(self) -> list[float]:
        """From a column such as time_s or Hours, or from cells such as 2h. NaN where empty."""
        if not (name := self.only(roles.TIME)):
            return [math.nan] * len(self.lines)
        times = []
        for line, time in zip(
            self.lines, self.quantities(name, roles.time_unit(name)), strict=True
        ):
            if is_number(time) and float(time):
                raise InputError(
                    f"the time on line {line} has no unit. Write {time}h, or name the column "
                    "time_h."
                )
            times.append(seconds(time, f"the time on line {line}") if time else math.nan)
        return times

    def account_for(self, used: Collection[str], pooled: Sequence[object], fix: str) -> list[str]:
        """Notes on all that is not `used`. Refuses a column that could scale or part the data.

        Rows that are equal in `pooled` are about to count as alike. A column that has a value for
        each row, or one for all of those, is no reason against that.
        """
        unused = [n for n, cells in self.columns.items() if n not in used and any(cells)]
        for name in unused:
            cells, flag = [c.casefold() for c in self.columns[name]], f"--ignore-column {name!r}"
            if roles.role(name) == roles.REMARK:
                continue
            within: dict[object, list[str]] = {}
            for key, cell in zip(pooled, cells, strict=True):
                within.setdefault(key, []).append(cell)
            mixed = [own for own in within.values() if len(set(own)) > 1]
            # Measurements repeat now and then by chance, and labels all the time.
            is_label = 4 * sum(len(set(own)) for own in mixed) <= 3 * sum(map(len, mixed))
            if mixed and (is_label or roles.role(name) == roles.GROUP):
                listed = ", ".join(map(repr, list(dict.fromkeys(self.columns[name]))[:4]))
                raise InputError(
                    f"its column {name!r} ({listed}) parts rows that would count as alike. {fix}, "
                    f"or pass {flag}."
                )
        return [*self.notes, *[f"columns not used: {', '.join(unused)}"] * bool(unused)]


def from_columns(table: Mapping[str, Any]) -> Records:
    """From a DataFrame, or a dict of columns."""
    import pandas as pd

    if len(set(names := [column_name(str(name)) for name in table])) < len(names):
        raise InputError(f"The table has two columns named {max(names, key=names.count)!r}.")
    columns = {column_name(str(name)): np.atleast_1d(table[name]) for name in table}
    if len({len(cells) for cells in columns.values()}) != 1:
        raise InputError("The table needs columns of one length.")

    def texts(own: np.ndarray) -> list[str]:
        unit, own = ("s", own / np.timedelta64(1, "s")) if own.dtype.kind == "m" else ("", own)
        return ["" if pd.isna(v) is True else str(v).strip() + unit for v in own.tolist()]

    cells = {name: texts(own) for name, own in columns.items()}
    return Records(list(range(1, len(next(iter(cells.values()))) + 1)), cells, TYPED)


def is_time(name: str) -> bool:
    return roles.role(name) == roles.TIME


def _with_row_of_units(table: Table, is_header: IsHeader) -> Table:
    """Such a row joins the header. With `h` in it, it may have been taken for the header."""

    def joined(names: list[str], units: list[str]) -> list[str]:
        pairs = list(
            itertools.zip_longest(names, (one.strip("()[]") for one in units), fillvalue="")
        )
        is_of_time = any(
            is_time(name) and roles.time_unit(unit) for name, unit in pairs if unit.isalpha()
        )
        if not is_of_time or any(map(is_number, units)):
            return []
        return [
            column_name(f"{name} ({unit})" if unit not in ("", "-") else name)
            for name, unit in pairs
        ]

    earlier = list(map(column_name, table.above[-1][1])) if table.above else []
    if is_header(earlier) and (header := joined(earlier, table.header)):
        return table._replace(header=header)
    first = list(itertools.islice(rows := iter(table.rows), 1))
    if first and (header := joined(table.header, first[0][1])):
        return table._replace(header=header, rows=rows)
    return table._replace(rows=itertools.chain(first, rows))


def read_records(path: Path, is_header: IsHeader, example: str) -> Records:
    """From text, or from the one visible sheet of a workbook that has such a header."""
    data, notes = read_bytes(path, MOST_BYTES), list[str]()
    with about(path):
        if excel.is_workbook(data):
            tables = {
                n: find_table(rows, is_header, TYPED) for n, rows in excel.sheets(data, notes)
            }
            notes += [f"left out the sheet {name!r}" for name in tables if not tables[name]]
        else:
            tables = {"": find_text_table(decoded(data, "it"), is_header)}
        if len(found := [table for table in tables.values() if table]) != 1:
            cause = "several sheets have a header" if found else "it has no header"
            raise InputError(f"{cause} such as {example}. It needs just one.")
        header, below, separator, _ = _with_row_of_units(found[0], is_header)
        if twice := [name for name in header if name and header.count(name) > 1]:
            raise InputError(f"it has two columns named {twice[0]!r}. Remove or rename one.")
        if not 0 < len(rows := list(itertools.islice(below, MOST_ROWS + 1))) <= MOST_ROWS:
            raise InputError(f"it needs from 1 to {MOST_ROWS:,} rows below its header.")
        if long := [line for line, cells in rows if any(cells[len(header) :])]:
            raise InputError(f"line {long[0]} has more cells than the header. Mend it.")
    padded = [cells + [""] * len(header) for _, cells in rows]
    columns = {
        name or f"column {i + 1}": [cells[i] for cells in padded] for i, name in enumerate(header)
    }
    return Records([line for line, _ in rows], columns, separator, notes)
