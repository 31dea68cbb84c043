"""Numbers with units, as people type them."""

import functools
import math
import numbers
import re
from typing import Any

from axojax.support.errors import InputError, unwrapped

Value = float | int | str

_QUANTITY = re.compile(r"\s*([+-]?(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|inf|nan))(.*)", re.I | re.S)
# Names joined by * or /, with one-digit powers: pint would evaluate any arithmetic.
_FACTOR = r"[^\W\d]+(?:(?:\^|\*\*)-?\d)?"
_UNIT = re.compile(rf"(?:1?/)?{_FACTOR}(?:\s*[*/· ]\s*{_FACTOR}){{0,5}}")
LONGEST_S = 1e9


@functools.cache
def _registry() -> Any:
    import pint  # Half a second, which plain numbers need not pay.

    return pint.UnitRegistry()


def tidy(number: float) -> float:
    """Drop rounding dust, so that `20%` of 0.01 and `0.002` name the same run."""
    return float(f"{number:.12g}") + 0.0


def split_quantity(value: object, what: str) -> tuple[float, str]:
    """The number in `value`, and the unit written after it, if any."""
    if getattr(value, "ndim", None) == 0:  # One element of an array, which may know its unit.
        unit, value = str(getattr(value, "units", "1")), unwrapped(value)
        value = value if unit in ("1", "", "dimensionless") else f"{value} {unit}"
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        value = repr(value if isinstance(value, int) else float(value))
    match = _QUANTITY.fullmatch(value.replace("−", "-")) if isinstance(value, str) else None
    if match is None:
        raise InputError(f"{what} needs a number, such as 0.5, but got {value!r}.")
    return float(match[1]), match[2].strip()


def convert(value: object, unit: str, what: str) -> float:
    """`value` in `unit`. A plain number is taken to be in that unit already."""
    number, written = split_quantity(value, what)
    if written in ("", unit):
        return tidy(number)
    wanted = f"a number in {unit}, or with a unit of that kind" if unit else "a plain number"
    refusal = InputError(f"{what} needs {wanted}, but {value!r} has the unit {written!r}.")
    if not unit or not _UNIT.fullmatch(written):
        raise refusal
    spelled = ("1" if written.startswith("/") else "") + written
    try:
        return tidy(_registry().Quantity(number, spelled).m_as(unit))
    except Exception as error:  # pint raises many kinds for a unit that it cannot read.
        raise refusal from error


def seconds(value: object, what: str) -> float:
    """A time of zero or more, such as `90s`, `20min` or `6h`, to the millisecond."""
    number, written = split_quantity(value, what)
    common = {"": 1, "s": 1, "min": 60, "h": 3600}
    try:
        time = number * common[written] if written in common else convert(value, "s", what)
    except InputError:
        raise InputError(f"{what} needs a time such as 90s, 20min or 6h, not {value!r}.") from None
    if not 0 <= time <= LONGEST_S:
        raise InputError(f"{what} must be a finite time of zero or more, not {value!r}.")
    return round(time, 3) + 0.0


def format_time(time_s: float) -> str:
    """The shortest spelling that `seconds` reads back exactly."""
    for unit, length in (("h", 3600), ("min", 60)):
        if time_s and time_s % length == 0:
            return f"{time_s / length:.0f}{unit}"
    return f"{time_s:.12g}s"


def format_bytes(count: float) -> str:
    power = min(int(math.log10(max(count, 1)) // 3), 4)
    return f"{count / 1000**power:.3g} {('B', 'kB', 'MB', 'GB', 'TB')[power]}"


def counted(count: int, one: str, many: str = "") -> str:
    """As in "1 point" and "2 points"."""
    return f"{count:,} {one if count == 1 else many or one + 's'}"
