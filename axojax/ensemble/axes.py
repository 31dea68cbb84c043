"""The values along one swept dimension: a list, or a linear or logarithmic range."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from axojax.model.parameters import treatment_unit
from axojax.support.errors import InputError
from axojax.support.units import Value, split_quantity, tidy

MOST_POINTS = 5_000
Spread = str | Value | Iterable[Value] | None


def identity(name: str, coordinate: float) -> float:
    """The value that runs at this coordinate: without rounding dust, and a time to 1 ms."""
    return round(coordinate, 3) if treatment_unit(name) == "s" else tidy(coordinate)


def _as_given(name: str, item: Value, read: Callable[[Value], float]) -> float:
    """The user's own number where it needs no conversion, so that `.sel` finds it."""
    value, number = read(item), split_quantity(item, name)[0] + 0.0
    return number if identity(name, number) == value else value


def _range(name: str, text: str, read: Callable[[Value], float], whole: bool) -> list[float]:
    parts = [part.strip() for part in text.split(":")]
    spacing = parts[3].lower() if len(parts) == 4 else "lin"
    if len(parts) not in (3, 4) or not parts[2].isdecimal() or spacing not in ("lin", "log"):
        raise InputError(
            f"{name}={text} is not a range. Write FIRST:LAST:COUNT, with :log after it for equal "
            "ratios, as in 0.001:0.1:5:log. LOW:HIGH alone needs --sample."
        )
    first, last, count = read(parts[0]), read(parts[1]), int(parts[2][:12])
    if not 2 <= count <= MOST_POINTS:
        raise InputError(f"A range takes 2 to {MOST_POINTS:,} values, but {name} asks {parts[2]}.")
    if math.isinf(first + last) or (spacing == "log" and min(first, last) <= 0):
        raise InputError(f"{name}={text}: a range needs finite ends, above zero if it is :log.")
    values = (np.geomspace if spacing == "log" else np.linspace)(first, last, count)
    if whole:
        return list(dict.fromkeys(np.round(values).tolist()))
    return [read(tidy(value)) for value in values.tolist()]


def read_axis(
    name: str, spread: Spread, read: Callable[[Value], float], whole: bool
) -> list[float]:
    """The numbers that `spread` stands for, in the order given. `read` checks a single one."""
    if isinstance(spread, str):
        items: list[Value] = list(spread.split(","))
    else:
        several = isinstance(spread, Iterable) and getattr(spread, "ndim", 1) > 0
        items = list(spread) if several else [spread]  # type: ignore[arg-type, list-item]
    values: list[float] = []
    for item in items:
        is_range = isinstance(item, str) and ":" in item
        values += (
            _range(name, str(item), read, whole) if is_range else [_as_given(name, item, read)]
        )
    if not values:
        raise InputError(f"{name} has no values to sweep. Give one or more.")
    if len(set(run := [identity(name, value) for value in values])) < len(values):
        twice = next(value for value in run if run.count(value) > 1)
        raise InputError(
            f"{name} has the value {twice:g} twice. List each once, with a point for decimals."
        )
    return values


def merged_axis(name: str, held: list[float], asked: list[float]) -> list[float]:
    """Both lists' values. An axis that was in order stays so, and any other grows at its end."""
    values = {identity(name, value): value for value in held}
    values |= {
        same: value
        for value in asked
        if (same := identity(name, value)) not in values or same != value
    }
    guide = held if len(held) > 1 else asked
    for reverse in (False, True):
        if guide == sorted(guide, reverse=reverse) or (len(held) == 1 and reverse):
            return sorted(values.values(), reverse=reverse and guide[0] > guide[-1])
    return list(values.values())
