"""A treatment: one rate, scaled or set over an interval."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass

from axojax.errors import InputError, one_of
from axojax.model.parameters import RATES, Values, is_percentage, read_value
from axojax.units import Value, convert, seconds, tidy

SHAPES = ("step", "linear", "exponential")
# The fields that can be swept, and the units that they are held in.
SWEEPABLE = {
    "scale": "",
    "set": "1/s",
    "start": "s",
    "stop": "s",
    "onset_time": "s",
    "recovery_time": "s",
}


@dataclass(frozen=True)
class Treatment:
    """Multiply `rate` by `scale`, or `set` it to a value, from `start` until `stop`.

    `onset` and `recovery` are "step", "linear" or "exponential". A linear one is complete after
    `onset_time` or `recovery_time`; for an exponential one that is the time constant.
    """

    rate: str
    scale: Value | None = None
    set: Value | None = None
    start: Value = 0.0
    stop: Value | None = None
    onset: str = "step"
    onset_time: Value = 0.0
    recovery: str = "step"
    recovery_time: Value = 0.0


def read_field(field: str, value: object, rate: str) -> float:
    """One of a treatment's `SWEEPABLE` fields as a checked number."""
    if SWEEPABLE[field] == "s":
        return seconds(value, f"A treatment's {field}")
    if field == "set":
        if is_percentage(value):
            raise InputError(f"For a share of {rate}, use scale = {value!r} in place of set.")
        return read_value(rate, value, lambda: 0.0)
    percent = is_percentage(value)
    number = convert(str(value).rstrip("% ") if percent else value, "", "A treatment's scale")
    if not 0 <= number <= 1e9:
        raise InputError(f"A treatment's scale must be finite and zero or more, not {value}.")
    return tidy(number / 100) if percent else number


def in_numbers(treatment: Treatment) -> Treatment:
    """The same treatment with each given field as a number."""
    rate = one_of("rate", treatment.rate, RATES)
    given = {field: getattr(treatment, field) for field in SWEEPABLE}
    numbers = {key: read_field(key, item, rate) for key, item in given.items() if item is not None}
    return dataclasses.replace(treatment, **numbers)  # type: ignore[arg-type]


def checked(treatment: Treatment) -> Treatment:
    """The treatment in numbers, once it is known to be complete and consistent."""
    t = in_numbers(treatment)
    if (t.scale is None) == (t.set is None):
        raise InputError(f"A treatment of {t.rate} needs either `scale` or `set`, and not both.")
    if t.stop is not None and float(t.stop) < float(t.start):
        raise InputError(
            f"A treatment of {t.rate} stops at {t.stop:g} s, before its start at {t.start:g} s."
        )
    for phase, shape, time in (
        ("onset", t.onset, t.onset_time),
        ("recovery", t.recovery, t.recovery_time),
    ):
        if one_of(f"{phase} shape", shape, SHAPES) == "step" and time:
            raise InputError(f'{phase}_time needs {phase} = "linear" or "exponential".')
    if t.stop is None and t.recovery != "step":
        raise InputError(f"A treatment of {t.rate} has a recovery but no `stop`. Give one.")
    return t


def at_peak_rates(p: Values, treatments: Iterable[Treatment]) -> dict[str, float]:
    """The parameters, with each rate at a bound on what the treatments can make of it."""
    peak = dict(p)
    for t in treatments:
        treated = peak[t.rate] * float(t.scale or 0) + float(t.set or 0)
        peak[t.rate] = max(peak[t.rate], treated)
    return peak
