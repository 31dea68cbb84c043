"""A small table with named columns, such as a sample sheet."""

import itertools
import math
import re
from pathlib import Path
from typing import NamedTuple

from axojax.errors import InputError, about
from axojax.tabular import excel
from axojax.tabular.archives import MOST_BYTES
from axojax.tabular.decimals import read_numbers
from axojax.tabular.rows import IsHeader, find_table, find_text_table, is_number
from axojax.text import decoded, read_bytes
from axojax.units import seconds

MOST_ROWS = 100_000
_TIME = re.compile(r"time(?:[ _]?point)?(?:[ _(\[/]+(?:in )?([a-z]+)[)\]]?)?")


class Records(NamedTuple):
    lines: list[int]
    columns: dict[str, list[str]]  # By name, in lower case.
    separator: str

    def _read(self, cells: list[str]) -> list[float]:
        """A decimal comma in any column tells what a point means in this one."""
        others = (cell for column in self.columns.values() for cell in column)
        commas = [cell for cell in others if "," in cell and is_number(cell)]
        return read_numbers(cells + commas, self.separator)[: len(cells)]

    def numbers(self, name: str) -> list[float]:
        """NaN where a cell is empty."""
        cells = self.columns[name]
        values = self._read(cells)
        for line, cell, value in zip(self.lines, cells, values, strict=True):
            if not math.isfinite(value) and cell.lower() not in ("", "nan", "na", "n/a", "#n/a"):
                raise InputError(f"line {line} has {name} = {cell[:40]!r}, which is not a number.")
        return values

    def times_s(self) -> list[float]:
        """From a column such as time_s or time (h), or from cells such as 2h. NaN where empty."""
        names = [name for name in self.columns if is_time(name)]
        if len(names) > 1:
            raise InputError(f"it has both {names[0]!r} and {names[1]!r}. Keep one.")
        if not names:
            return [math.nan] * len(self.lines)
        unit, cells = next(_TIME.finditer(names[0]))[1], self.columns[names[0]]
        parts = [re.split(r"(?<=[\d.,]) *(?=[a-df-z])", cell.lower(), maxsplit=1) for cell in cells]
        numbers, times = self._read([part[0] for part in parts]), []
        for line, cell, (first, *own), number in zip(
            self.lines, cells, parts, numbers, strict=True
        ):
            if is_number(first) and number and not (own or unit):
                raise InputError(
                    f"the time on line {line} has no unit. Write {cell}h, or name the column "
                    "time_h."
                )
            spelled = cell if math.isnan(number) else f"{number} {own[0] if own else unit or ''}"
            times.append(seconds(spelled, f"the time on line {line}") if cell else math.nan)
        return times


def is_time(name: str) -> bool:
    return (
        name.startswith("time") and not name.startswith("time_to") and bool(_TIME.fullmatch(name))
    )


def read_records(path: Path, is_header: IsHeader, example: str) -> Records:
    """From text, or from the one sheet of a workbook that has such a header."""
    data = read_bytes(path, MOST_BYTES)
    with about(path):
        if excel.is_workbook(data):
            tables = [find_table(rows, is_header) for _, rows in excel.sheets(data)]
        else:
            tables = [find_text_table(decoded(data, "it"), is_header)]
        if len(found := [table for table in tables if table]) != 1:
            cause = "several sheets have a header" if found else "it has no header"
            raise InputError(f"{cause} such as {example}. It needs just one.")
        header, below, separator = found[0]
        if twice := [name for name in header if name and header.count(name) > 1]:
            raise InputError(f"it has two columns named {twice[0]!r}. Remove or rename one.")
        if not 0 < len(rows := list(itertools.islice(below, MOST_ROWS + 1))) <= MOST_ROWS:
            raise InputError(f"it needs from 1 to {MOST_ROWS:,} rows below its header.")
        if long := [line for line, cells in rows if any(cells[len(header) :])]:
            raise InputError(f"line {long[0]} has more cells than the header. Mend it.")
    padded = [cells + [""] * len(header) for _, cells in rows]
    columns = {name: [cells[i] for cells in padded] for i, name in enumerate(header) if name}
    return Records([line for line, _ in rows], columns, separator)
