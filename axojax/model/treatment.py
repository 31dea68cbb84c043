"""A treatment: one parameter, scaled or set over an interval or by a table, once or repeatedly."""

import dataclasses
import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from axojax.model.axon import read_along
from axojax.model.doses import CONCENTRATION, DoseTable, read_dose_table
from axojax.model.parameters import (
    KIND_FIELDS,
    PAIRS,
    SIZES,
    TREATABLE,
    TREATMENT_FIELDS,
    find,
    is_percentage,
    read_value,
)
from axojax.support.errors import InputError, one_of, whole_number
from axojax.support.units import Value, convert, seconds, tidy

MOST_DOSES, MOST_ROWS = 1000, 100_000  # The rows are those of all doses together.
_OF_PARTICLES = ("r_M", "r_N", "b", "aspect")
_FIRST_FIELDS = 9  # Those that every release has had.
SHAPES = ("step", "linear", "exponential")


@dataclass(frozen=True)
class Treatment:
    """A change to one parameter during a run, such as a drug makes.

    Times are in seconds, or text such as "1h".

    Args:
        rate: What changes: any rate, force, spring or drag, such as "k_on_N" or "eps_r"; "R_b",
            "kT", "m_max" or "s_O"; a law's constant such as "NN.B"; or a further organelle's own,
            such as "small.k_in_O". In a sweep, also the section's size: "n_N", "n_M" or "R0".
        scale: The factor that multiplies it, such as 0.2 or "20%".
        set: Or the value that it takes, in its own unit.
        start: When the treatment begins.
        stop: When it ends. Unless given, it lasts.
        onset: How it sets in: "step", "linear" or "exponential".
        onset_time: The length of a linear onset, or the time constant of an exponential one.
        recovery: How it wears off, likewise.
        recovery_time: The length or time constant of that.
        table: In place of `scale` or `set`: a file, DataFrame or dict of columns, with times and
            one of `scale`, `set` or `concentration`. Its times count from `start`. It is linear
            between its rows, and its last value holds.
        ic50: The concentration that halves the parameter, in the table's own unit. A concentration
            c scales it by 1 / (1 + (c / ic50)**hill).
        hill: That curve's steepness. Unless given, 1.
        repeat: How many doses there are in all. The concentrations of overlapping ones add.
        every: The time from one dose's start to the next one's.
        along: In a length of axon, its strength from 0 to 1: a formula of the distance `z` from the
            cell body in µm, or a list with a number for each section. Unless given, 1 everywhere.
        constants: The values of any other names in that formula.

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
    table: Any = None
    ic50: Value | None = None
    hill: Value | None = None
    repeat: int = 1
    every: Value | None = None
    along: Any = None
    constants: Any = None


FIELDS = tuple(field.name for field in dataclasses.fields(Treatment))


def read_field(field: str, value: object, rate: str) -> float:
    """One of a treatment's `TREATMENT_FIELDS`, or a concentration, as a checked number."""
    if TREATMENT_FIELDS.get(field) == "s":
        return seconds(value, f"A treatment's {field}")
    if field == "set":
        if is_percentage(value):
            raise InputError(f"For a share of {rate}, use scale = {value!r} in place of set.")
        is_stop = rate.rpartition(".")[2] == "s_O" and not convert(value, "µm/s", rate)
        return 0.0 if is_stop else read_value(rate, value, lambda: 0.0)
    percent = field == "scale" and is_percentage(value)
    number = convert(str(value).rstrip("% ") if percent else value, "", f"A treatment's {field}")
    most, may_be_zero = {"scale": 1e9, "hill": 50}.get(field, 1e30), field not in ("ic50", "hill")
    if not 0 <= number <= most or not (number or may_be_zero):
        least = "zero or more" if may_be_zero else "above zero"
        raise InputError(
            f"A treatment's {field} must be finite, {least} and at most {most:g}, not {value}."
        )
    return tidy(number / 100) if percent else number


def _require_treatable(rate: str) -> None:
    owner, dot, field = rate.partition(".")
    if dot and owner in PAIRS and find(rate):
        return
    if (field if dot else rate) in _OF_PARTICLES:
        raise InputError(
            f"The sizes of particles stay fixed, so {rate} cannot be treated. For organelles of "
            "another size, add a kind, as in [organelle.small], and treat each kind's k_in_O."
        )
    own = [f"{owner}.{name}" for name in KIND_FIELDS if name in TREATABLE]
    own = own if dot else [*TREATABLE, *SIZES]
    if find(rate) and rate not in own:
        raise InputError(f"{rate} cannot change during a run. Choose from: {', '.join(own)}.")
    one_of("rate", rate, own)


def in_numbers(treatment: Treatment) -> Treatment:
    """The same treatment with each given field as a number, and its table as a `DoseTable`."""
    _require_treatable(rate := str(treatment.rate))
    read = functools.partial(read_field, rate=rate)
    given = {field: getattr(treatment, field) for field in TREATMENT_FIELDS}
    own: dict[str, Any] = {key: read(key, item) for key, item in given.items() if item is not None}
    own["repeat"] = whole_number("A treatment's repeat", treatment.repeat, 1, MOST_DOSES)
    if treatment.table is not None:
        own["table"] = read_dose_table(treatment.table, read)
    own["along"], own["constants"] = read_along(treatment.along, treatment.constants, FIELDS)
    return dataclasses.replace(treatment, **own)


def as_stored(treatment: Treatment) -> dict[str, Any]:
    """Its fields, with a table as its digest.

    Later ones are left out at their defaults, so that a new field changes neither a folder nor a
    run's random numbers.
    """
    own = {}
    for place, field in enumerate(dataclasses.fields(treatment)):
        value = getattr(treatment, field.name)
        if place < _FIRST_FIELDS or value != field.default:
            own[field.name] = value.digest if isinstance(value, DoseTable) else value
    return own


def from_stored(fields: Mapping[str, Any], tables: Mapping[str, DoseTable]) -> Treatment:
    """A table that is not among `tables`, as after results were joined, stays a digest."""
    along, constants = read_along(fields.get("along"), fields.get("constants"), FIELDS)
    table = tables.get(fields.get("table", ""), fields.get("table"))
    return Treatment(**{**fields, "table": table, "along": along, "constants": constants})


def key_of(treatment: Treatment) -> list[object]:
    """What of it decides a run's random numbers."""
    fields = list(as_stored(treatment).items())
    return [*(value for _, value in fields[:_FIRST_FIELDS]), *fields[_FIRST_FIELDS:]]


def _check_doses(t: Treatment) -> None:
    has_concentration = t.table is not None and t.table.quantity == CONCENTRATION
    if has_concentration and t.ic50 is None:
        raise InputError(f"The table for {t.rate} has concentrations. Give their `ic50` too.")
    if not has_concentration and (t.ic50, t.hill) != (None, None):
        raise InputError(f"`ic50` and `hill` need a table of concentrations, which {t.rate} lacks.")
    if (t.repeat > 1) != (t.every is not None) or t.every == 0:
        raise InputError(
            f"To repeat a treatment of {t.rate}, give both `repeat`, of 2 doses or more, and "
            "`every`, the time between them."
        )
    if t.table is not None and t.repeat * len(t.table.times_s) > MOST_ROWS:
        raise InputError(
            f"The doses of {t.rate} have more than the limit of {MOST_ROWS:,} rows together. Thin "
            "out the table."
        )


def checked(treatment: Treatment) -> Treatment:
    """The treatment in numbers, once it is known to be complete and consistent."""
    t = in_numbers(treatment)
    if sum(one is not None for one in (t.scale, t.set, t.table)) != 1:
        raise InputError(
            f"A treatment of {t.rate} needs either `scale` or `set`, or else a `table`: just one."
        )
    _check_doses(t)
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
