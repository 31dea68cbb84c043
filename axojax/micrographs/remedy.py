"""What follows the refusal of a table: its first rows, and flags that were tried and read it."""

import collections
import contextlib
import dataclasses
import itertools
import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from axojax.micrographs import kinds, names
from axojax.micrographs.formats import layout
from axojax.micrographs.formats.choice import is_table, read_marks
from axojax.micrographs.marks import Mendable, ToBeLaidOut
from axojax.micrographs.options import ReadOptions, listed
from axojax.micrographs.source import Source
from axojax.support.errors import InputError
from axojax.support.tabular import excel
from axojax.support.tabular.decimals import read_numbers
from axojax.support.tabular.rows import SEPARATORS, Row, column_name, is_number, text_rows
from axojax.support.text import decoded, read_bytes

_MOST_BYTES = 2_000_000  # A larger file takes too long to read again and again.
_SHOWN_ROWS, _SHOWN_COLUMNS, _CELL_WIDTH = 6, 10, 18
_TRIES, _MOST_KINDS = 6, 5
_LAYOUT = ("x_column", "y_column", "kind_column", "rows")


def _grid(data: bytes, sheet: str) -> list[Row]:
    """That sheet, or else the cells under the separator that gives most rows of several numbers."""
    if excel.is_workbook(data):
        grids = dict(excel.sheets(data, []))
        candidates = [grids[sheet]] if sheet in grids else list(grids.values())
    else:
        candidates = [list(text_rows(decoded(data, "it"), one)) for one in SEPARATORS]
    return max(candidates, key=lambda rows: len(_numeric(rows)), default=[])


def _numeric(rows: list[Row]) -> list[Row]:
    return [row for row in rows if sum(map(is_number, row[1])) > 1]


def _shown(rows: list[Row]) -> str:
    def short(cell: str) -> str:
        text = "".join(letter if letter.isprintable() else "?" for letter in cell)
        return text if len(text) <= _CELL_WIDTH else text[: _CELL_WIDTH - 1] + "…"

    top = [
        [f"row {line}", *map(short, cells[:_SHOWN_COLUMNS])] for line, cells in rows[:_SHOWN_ROWS]
    ]
    top.insert(0, ["column", *map(str, range(1, max(map(len, top))))])
    widths = [max(map(len, column)) for column in itertools.zip_longest(*top, fillvalue="")]
    return "\n".join(("  " + " | ".join(map(str.ljust, cells, widths))).rstrip() for cells in top)


def _guessed_layout(rows: list[Row]) -> dict[str, list[str]]:
    """The columns named as x and y, or else the two neighbours whose spreads agree best."""
    if not (points := _numeric(rows)):
        return {}
    columns = list(itertools.zip_longest(*(cells for _, cells in points), fillvalue=""))
    headers = (list(map(column_name, cells)) for line, cells in rows if line < points[0][0])
    pairs = max(map(layout.named_pairs, headers), key=len, default=[])

    def spread(cells: tuple[str, ...]) -> float:
        """Zero if it numbers the rows, or has few values."""
        numbers = [cell for cell in cells if is_number(cell)]
        if len(set(numbers)) <= _MOST_KINDS or numbers[:3] in (["0", "1", "2"], ["1", "2", "3"]):
            return 0.0
        with contextlib.suppress(InputError):
            return float(np.nan_to_num(np.ptp(read_numbers(numbers, ";"))))
        return 0.0

    def holds_kinds(cells: tuple[str, ...]) -> int:
        counts = collections.Counter(filter(None, cells))
        named = any(kinds.named_kind(cell)[0] for cell in counts)
        return (1 + named) * (1 < len(counts) <= _MOST_KINDS and 2 * counts.total() > len(cells))

    alike = {
        (i, i + 1): min(both) / max(both)
        for i, both in enumerate(itertools.pairwise(map(spread, columns)))
        if min(both)
    }
    if not (pairs := pairs or sorted(alike, key=lambda pair: -alike[pair])[:1]):
        return {}
    free = [i for i in range(len(columns)) if i not in itertools.chain(*pairs)]
    named = [i for i in free if any(kinds.named_kind(cell)[0] for cell in columns[i])]
    best = sorted(
        (i for i in free if holds_kinds(columns[i])), key=lambda i: -holds_kinds(columns[i])
    )
    chosen = (*zip(*pairs, strict=True), named if len(named) == len(pairs) else best[:1])
    return {
        key: [str(i + 1) for i in own] for key, own in zip(_LAYOUT, chosen, strict=False) if own
    }


def _read(path: Path, kind: str, options: ReadOptions) -> None:
    for sheet, marks in read_marks(path, options).items():
        own = kind or names.meanings([(path, sheet)])[0].kind
        list(Source(marks, own, options, set()).axons())


def _flags_that_read(
    path: Path, rows: list[Row], kind: str, options: ReadOptions
) -> dict[str, Any]:
    """Empty if none are found. What only the user can know is left as LENGTH or LABEL."""
    added: dict[str, Any] = {}
    for _ in range(_TRIES):
        tried: dict[str, Any] = {
            key: [*getattr(options, key), *value]
            if isinstance(value, list) and key not in _LAYOUT
            else value
            for key, value in added.items()
        } | ({"pixel_size": "1nm"} if "pixel_size" in added else {})
        try:
            _read(path, kind, dataclasses.replace(options, **tried))
        except ToBeLaidOut:
            more: dict[str, Any] = _guessed_layout(rows)
        except Mendable as refusal:
            more = refusal.options
            if ["LABEL"] in more.values():
                return added | more
        except InputError:
            break
        else:
            return added
        for key, value in more.items():
            joins = key in added and key in ("split", "ignore_column")
            added[key] = [*added[key], *value] if joins else value
    return {}


def _as_flags(options: dict[str, Any]) -> str:
    words: list[str] = []
    for key, values in options.items():
        for value in listed(values):
            words += [f"--{key.replace('_', '-')}", *[value] * (value is not True)]
    return shlex.join(words)


@contextlib.contextmanager
def with_remedy(path: Path, sheet: str, kind: str, options: ReadOptions) -> Iterator[None]:
    """`kind` is that which a flag or the file's name gives to its points."""
    try:
        yield
    except InputError as refusal:
        rows: list[Row] = []
        with contextlib.suppress(InputError):
            if path.is_file() and is_table(data := read_bytes(path, _MOST_BYTES)):
                rows = _grid(data, sheet)
        if not rows:
            raise
        if flags := _flags_that_read(path, rows, kind, options):
            last = f"Check that these say what you mean, and add them: {_as_flags(flags)}"
        else:
            last = (
                "To have it read otherwise, use --x-column, --y-column, --kind-column and --rows."
            )
        raise type(refusal)(
            f"{refusal}\nIts first rows, as they were understood:\n{_shown(rows)}\n{last}"
        ) from None
