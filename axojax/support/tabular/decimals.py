"""Numbers as spreadsheets write them, with either mark for decimals."""

import math
import re
from collections.abc import Sequence

from axojax.support.errors import InputError

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.I | re.A)
_GROUPED = {m: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{m}]\d{{3}})+") for m in ".,"}
_SPACED = re.compile(r"(?<=\d)[ \u00a0\u202f'’](?=\d{3}(\D|$))")


def _decimal_mark(cells: Sequence[str], separator: str) -> str:
    for cell in cells:
        if "." in cell and "," in cell and cell[-1].isdigit():
            return "." if cell.rindex(".") > cell.rindex(",") else ","
    marked = {mark: [cell for cell in cells if mark in cell] for mark in ".,"}
    decimal = {m: sum(not _GROUPED[m].fullmatch(cell) for cell in marked[m]) for m in marked}
    if any(decimal.values()):
        return max(decimal, key=decimal.__getitem__)
    # Every mark is followed by three digits. Beside plain numbers under 1000, it may group them.
    plain = [cell.lstrip("+-") for cell in cells if cell.lstrip("+-").isdecimal()]
    may_group = bool(plain) and all(len(cell) <= 3 for cell in plain)
    if marked[","] and (may_group or marked["."] or separator == ","):
        doubtful = marked[","][0]
    elif marked["."] and may_group and separator == ";":
        doubtful = marked["."][0]
    else:
        return "," if marked[","] else "."
    raise InputError(
        f"the mark in {doubtful!r} could stand for decimals or for thousands. Save the "
        "numbers with no thousands separator, or with four decimals."
    )


def read_numbers(cells: Sequence[str], separator: str) -> list[float]:
    """Each cell as a number, or NaN where it is not one."""
    cells = [_SPACED.sub("", cell.strip().replace("−", "-")) for cell in cells]
    mark = _decimal_mark(cells, separator)
    other = "," if mark == "." else "."

    def number(cell: str) -> float:
        whole, found, fraction = cell.partition(mark)
        if other in whole and _GROUPED[other].fullmatch(whole):
            whole = whole.replace(other, "")
        plain = whole + "." * bool(found) + fraction
        return float(plain) if other not in whole and _NUMBER.fullmatch(plain) else math.nan

    return [number(cell) for cell in cells]
