"""A file's rows of cells, and the header among them."""

import csv
import io
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

SEPARATORS = ("\t", ";", ",", "|", " ")
_HEADER_WITHIN = 100  # Rows.
Row = tuple[int, list[str]]  # With the number of its line.
SUMMARIES = re.compile(
    r"(mean|sd|min|max|median|average|avg|st(d|\.)? ?(dev)?|s\.?d\.?|s\.?e\.?m\.?|sum|total"
    r"|m(in|ax)imum|standard (deviation|error)|stdev\.[sp]|mittelwert|moyenne):?",
    re.I,
)
IsHeader = Callable[[list[str]], object]


class Table(NamedTuple):
    header: list[str]  # In lower case.
    rows: Iterable[Row]  # Those below it, which may be shorter or longer.
    separator: str
    above: Sequence[Row] = ()  # Its title, and the like.


def is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+−]?[.,]?\d[\d.,]*(e[-+]?\d+)?", cell, re.I))


def text_rows(text: str, separator: str) -> Iterator[Row]:
    """Each line that is not blank. A stray quote cannot swallow the next."""
    for number, line in enumerate(io.StringIO(text), start=1):
        try:
            cells = next(
                csv.reader([line.rstrip("\n")], delimiter=separator, skipinitialspace=True)
            )
        except csv.Error:
            cells = [line[:80]]
        if any(cells := [cell.strip() for cell in cells]):
            yield number, cells


def column_name(cell: str) -> str:
    return " ".join(cell.lower().lstrip("#").split())


def find_table(rows: Iterable[Row], is_header: IsHeader, separator: str = "\t") -> Table | None:
    remaining = iter(rows)
    top, found = list(itertools.islice(remaining, _HEADER_WITHIN)), None
    for position, (_, cells) in enumerate(top):
        if is_header(list(map(column_name, cells))):
            found = position  # The last of them, since a title may look like a header.
        elif found is not None and any(map(is_number, cells)):
            break
    if found is None:
        return None
    header = list(map(column_name, top[found][1]))
    return Table(header, itertools.chain(top[found + 1 :], remaining), separator, top[:found])


def find_text_table(text: str, is_header: IsHeader) -> Table | None:
    tables = (find_table(text_rows(text, s), is_header, s) for s in SEPARATORS)
    return next(filter(None, tables), None)
