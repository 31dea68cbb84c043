"""A length of axon: a row of sections, and a treatment's strength in each."""

import dataclasses
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from jaxtyping import Float

from axojax.model import formula
from axojax.model.parameters import KIND_FIELDS, PARAMETERS, Values
from axojax.support.errors import InputError, about, as_table
from axojax.support.units import convert, counted, seconds, tidy

if TYPE_CHECKING:
    from axojax.model.treatment import Treatment

MOST_SECTIONS = 1000
LEAST_SPACING_UM = 25  # Moves back and forth, which the model leaves out, spread filaments so far.
PLACE = "z"
_EXAMPLE = '[axon] with length = "2mm" and spacing = "100um"'
_EXCHANGES_S = (300, 150, 100, 60, 30, 20, 10, 5, 2, 1)
Constants = tuple[tuple[str, float], ...]


class Length(NamedTuple):
    sections: int
    spacing_um: float
    exchange_s: int = 0  # The time between exchanges. It is 0 until it is chosen.

    @property
    def positions_um(self) -> Float[np.ndarray, " sections"]:
        """From the cell body."""
        return np.array([tidy((n + 0.5) * self.spacing_um) for n in range(self.sections)])

    def passing_share(self, p: Values) -> float:
        """Of the neurofilaments that depart from a section, those that go on to the next."""
        return (2 * p["anterograde_share"] - 1) * p["length_N"] / self.spacing_um

    def timed(self, p: Values, refine: int) -> "Length":
        """At Table 1's rates, a section then gains or loses about 1 % at a time."""
        if (share := self.passing_share(p)) > 1:
            raise InputError(
                f"With length_N = {p['length_N']:g} µm, a departing neurofilament would skip the "
                f"next section. Lower it, or raise the spacing to {share * self.spacing_um:g} µm."
            )
        usual = next((s for s in _EXCHANGES_S if s * share <= 3.001), 1)
        return self._replace(exchange_s=max((self.exchange_s or usual) // refine, 1))


def read_axon(given: object) -> dict[str, float]:
    """The [axon] table, checked, with lengths in µm and the time in seconds."""
    if given is None:
        return {}
    table = as_table("axon", given, ("length", "spacing", "exchange"), _EXAMPLE)
    if "length" not in table:
        raise InputError(f"The axon needs a length, as in {_EXAMPLE}.")
    length = convert(table["length"], "µm", "The axon's length")
    spacing = convert(table.get("spacing", 100), "µm", "The axon's spacing")
    if not LEAST_SPACING_UM <= spacing < math.inf:
        raise InputError(
            f"The sections must be {LEAST_SPACING_UM} µm or more apart, not {spacing:g} µm. Any "
            "closer, they would also mix by moves back and forth, which the model leaves out."
        )
    if length / spacing > MOST_SECTIONS:
        raise InputError(
            f"That is {length / spacing:,.0f} sections, past the limit of {MOST_SECTIONS:,}. "
            "Raise the spacing, or lower the length."
        )
    if not length >= spacing or not tidy(length / spacing).is_integer():
        raise InputError(
            f"Make the axon's length, {length:g} µm, a multiple of its spacing, {spacing:g} µm. "
            "A plain number is in µm."
        )
    plain = {"length": length, "spacing": spacing}
    if "exchange" in table:
        plain["exchange"] = seconds(table["exchange"], "The axon's exchange")
        if plain["exchange"] % 1 or not 1 <= plain["exchange"] <= 3600:
            raise InputError("Make the time between exchanges whole seconds, from 1 s to 1 h.")
    return plain


def length_of(table: Mapping[str, float]) -> Length | None:
    """From `read_axon`."""
    if not table:
        return None
    sections = round(table["length"] / table["spacing"])
    return Length(sections, table["spacing"], int(table.get("exchange", 0)))


def constant_names(along: object) -> list[str]:
    if not isinstance(along, str):
        return []
    with about("A treatment's along"):
        return sorted(formula.names(" ".join(along.split())) - {PLACE})


def read_constant(name: str, value: object) -> float:
    number = convert(value, "", f"The constant {name}")
    if not abs(number) < 1e30:
        raise InputError(f"The constant {name} must be finite, not {value}.")
    return number


def read_along(
    along: Any, constants: Any, taken: Collection[str]
) -> tuple[str | tuple[float, ...] | None, Constants | None]:
    """A treatment's two fields, in a form that can be compared and stored."""
    names = constant_names(along)
    given = as_table(
        "constants", dict(constants) if isinstance(constants, list | tuple) else constants
    )
    for name in (name for name in names if name in (*taken, *KIND_FIELDS)):
        raise InputError(f"A treatment's along cannot have a constant named {name}. Rename it.")
    for name in given.keys() - set(names):
        raise InputError(f"The constant {name} is not in the treatment's along. Remove it.")
    values = tuple((name, read_constant(name, given[name])) for name in names if name in given)
    if along is None or isinstance(along, str):
        return along and " ".join(along.split()), values or None
    if not isinstance(along, Iterable) or isinstance(along, Mapping):
        raise InputError(
            'A treatment\'s along is a formula in quotes, such as "step(z - 500)", or a list with '
            f"a number for each section, and not {along!r}."
        )
    return tuple(convert(one, "", "Each of a treatment's along") for one in along), None


def strengths(t: "Treatment", axon: Length) -> Float[np.ndarray, " sections"]:
    z, values = axon.positions_um, np.array(1.0 if t.along is None else t.along)
    if isinstance(t.along, str):
        names: dict[str, Any] = {n: np.float64(v) for n, v in t.constants or ()} | {PLACE: z}
        for name in (name for name in constant_names(t.along) if name not in names):
            raise InputError(
                f"In along = {t.along!r}, {name} has no value. Give it in the treatment's table, "
                f"or sweep it. The distance along the axon is {PLACE}."
            )
        functions = {**formula.array_functions(np), "number": np.float64}
        with np.errstate(all="ignore"):
            values = formula.evaluate(formula.parse(t.along), names, functions)
    elif t.along is not None and len(t.along) != axon.sections:
        raise InputError(
            f"The treatment of {t.rate} has {counted(len(t.along), 'strength')} in along, and the "
            f"axon has {counted(axon.sections, 'section')}. Give one for each."
        )
    values = np.broadcast_to(values, z.shape).round(
        9
    )  # So that every machine's exp gives the same.
    for at in np.flatnonzero(~((values >= 0) & (values <= 1))):
        raise InputError(
            f"The treatment of {t.rate} has the strength {values[at]:g} at {z[at]:g} µm. Keep its "
            "along between 0 and 1, and give the dose in scale or set."
        )
    return values


def at_strength(t: "Treatment", strength: float) -> "Treatment":
    return dataclasses.replace(t, along=float(strength), constants=None)


def by_section(treatments: Sequence["Treatment"], axon: Length) -> list[tuple["Treatment", ...]]:
    """As they act in the cell body's section, which is not at all, and in each of the others."""
    columns = [[at_strength(t, s) for s in (0, *strengths(t, axon))] for t in treatments]
    return [tuple(column[n] for column in columns) for n in range(axon.sections + 1)]


def most_demanding(
    treatments: Sequence["Treatment"], axon: Length
) -> list[tuple["Treatment", ...]]:
    """Sets of doses that ask as much of the steps as any section does."""
    if len({t.rate for t in treatments}) == len(treatments):
        return [tuple(at_strength(t, strengths(t, axon).max()) for t in treatments)]
    return list(dict.fromkeys(by_section(treatments, axon)))


def require_fit(axon: Length | None, treatments: Sequence["Treatment"], given: Values) -> None:
    """`given` are those of the parameters of a length of axon that were set."""
    if axon and any(t.rate == "n_N" for t in treatments):
        raise InputError(
            "In a length of axon, neurofilaments only move between sections, so n_N cannot be "
            "treated. Treat their transport, as with k_on_N."
        )
    changed = (name for name, value in given.items() if value != PARAMETERS[name].default)
    for name in () if axon else (*changed, *("along" for t in treatments if t.along is not None)):
        raise InputError(f"{name} is for a length of axon. Add {_EXAMPLE}, or leave it out.")


def departures_bound(p: Values) -> float:
    """About twice the most neurofilaments that depart from a section in a second."""
    density = p["n_N"] / (math.pi * p["R0"] ** 2)
    in_range = density * math.pi * (p["R_b"] + p["r_M"] + p["r_N"]) ** 2
    # One that departs is replaced by a bound one, so only binding and letting go set their number.
    bound = 2 * in_range * p["k_on_N"] / p["k_off_N"] if p["k_off_N"] else math.inf
    return p["n_M"] * min(bound, p["tracks"]) * p["k_out_N"]
