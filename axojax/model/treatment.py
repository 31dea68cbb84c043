"""A treatment: one rate or force, scaled or set over an interval."""

import dataclasses
from dataclasses import dataclass

from axojax.model.parameters import (
    KIND_RATES,
    PAIRS,
    RATES,
    STRENGTHS,
    TREATMENT_FIELDS,
    find,
    is_percentage,
    read_value,
)
from axojax.support.errors import InputError, one_of
from axojax.support.units import Value, convert, seconds, tidy

SHAPES = ("step", "linear", "exponential")


@dataclass(frozen=True)
class Treatment:
    """A change to one rate or force during a run, such as a drug makes.

    Times are in seconds, or text such as "1h".

    Args:
        rate: What changes: a rate such as "k_on_N", a pair's strength such as "eps_NN", a law's
            constant such as "NN.B", or a further organelle's rate such as "small.k_in_O".
        scale: The factor that multiplies it, such as 0.2 or "20%".
        set: Or the value that it takes, in its own unit.
        start: When the treatment begins.
        stop: When it ends. Unless given, it lasts.
        onset: How it sets in: "step", "linear" or "exponential".
        onset_time: The length of a linear onset, or the time constant of an exponential one.
        recovery: How it wears off, likewise.
        recovery_time: The length or time constant of that.

    Example:
        >>> drug = axojax.Treatment("k_on_N", scale="20%", start="1h", stop="13h")
        >>> axojax.Sweep(treatment={"drug": drug}).treatment
        {'drug': {'rate': 'k_on_N', 'scale': 0.2, 'start': 3600.0, 'stop': 46800.0}}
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
    """One of a treatment's `TREATMENT_FIELDS` fields as a checked number."""
    if TREATMENT_FIELDS[field] == "s":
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
    owner, _, field = (rate := str(treatment.rate)).partition(".")
    if not (field and find(rate) and (owner in PAIRS or field in KIND_RATES)):
        one_of("rate", rate, [f"{owner}.{r}" for r in KIND_RATES] if field else RATES + STRENGTHS)
    given = {field: getattr(treatment, field) for field in TREATMENT_FIELDS}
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
