"""One fully resolved setting of the model: numbers only, and no JAX."""

import functools
import hashlib
import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from axojax.model import extremes, parameters
from axojax.model.capacity import Capacity, choose_capacity, mean_organelles
from axojax.model.courses import Course, courses
from axojax.model.extensions import (
    Extensions,
    Tables,
    each_kind,
    law_constants,
    read_kinds,
    read_laws,
)
from axojax.model.parameters import STRENGTHS
from axojax.model.steps import (
    MOST_REFINE,
    REVISION,
    SCHEMES,
    Steps,
    choose_steps,
    lattice_gap,
    organelle_passage_s,
    shorter,
)
from axojax.model.stiffness import escape_rate, law_bounds
from axojax.model.treatment import Treatment, checked, key_of
from axojax.support.errors import InputError, one_of, whole_number
from axojax.support.units import Value

MOST_ORGANELLES = 200  # On average. Each needs a slot, and a stream of random numbers.
Positions = tuple[tuple[float, float], ...]


class Form(NamedTuple):
    """What a program is compiled for, so that a feature costs nothing where it is not used."""

    is_oval: bool
    has_own_pairs: bool  # Whether any pair of filaments has a force other than that of eps_r.
    formulas: tuple[str, ...]  # For each of `PAIRS`. Empty where the paper's law holds.
    kinds: tuple[str, ...]  # The names of the further kinds of organelle.

    def constants(self) -> list[str]:
        return law_constants(self.formulas)


@dataclass(frozen=True)
class Point:
    values: Mapping[str, float]
    treatments: tuple[Treatment, ...]
    scheme: str
    domain: str
    steps: Steps
    seed: int
    start: Positions | None  # Microtubules, then neurofilaments. None is the relaxed lattice.
    form: Form
    peak: Mapping[str, float]  # The values, with each that is treated at its most demanding.
    acting: tuple[Treatment, ...] = ()  # The treatments, and theirs of the forces that follow.
    settle_s: int = 0  # It runs untreated for so long before time 0.
    repeat: int = 0  # How many earlier points of a design have these very values.
    salt: tuple[object, ...] = ()  # What else tells it from an equal point of its sweep.

    @property
    def courses(self) -> dict[str, Course]:
        return courses(self.values, self.acting)

    @property
    def zero_step(self) -> int:
        """The engine's step at time 0. It counts from the end of the lattice's relaxation."""
        return self.settle_s * self.steps.per_second

    @functools.cached_property
    def capacity(self) -> Capacity:
        return choose_capacity(self.peak, self.domain)

    @functools.cached_property
    def real_places(self) -> Int[np.ndarray, " filaments"]:
        """Where its microtubules, and then its neurofilaments, lie among the padding."""
        n_M, n_N = int(self.values["n_M"]), int(self.values["n_N"])
        return np.concatenate([np.arange(n_M), self.capacity.microtubules + np.arange(n_N)])

    def key_words(self) -> tuple[int, int]:
        """64 bits that depend on the seed, every value, `repeat` and `salt` alone."""
        treatments = list(map(key_of, self.treatments))
        values = [
            (name, value)
            for name, value in sorted(self.values.items())
            if name not in parameters.PARAMETERS
            or not parameters.PARAMETERS[name].optional
            or value != parameters.default_value(name, self.values, "table1")
        ]
        further = [self.repeat] * (self.repeat > 0) + [self.form.formulas] * any(self.form.formulas)
        text = json.dumps([self.seed, values, treatments, *further, *self.salt])
        digest = hashlib.sha256(text.encode()).digest()
        return int.from_bytes(digest[:4], "big"), int.from_bytes(digest[4:8], "big")


def _check_organelles(peak: parameters.Values, domain: str) -> None:
    for kind in (kinds := each_kind(peak)):
        parameters.check_fit(kind, domain, organelles_arrive=kind["k_in_O"] > 0)
    if mean_organelles(peak) > MOST_ORGANELLES:
        raise InputError(
            f"The section would hold {mean_organelles(peak):.3g} organelles at a time, past the "
            f"limit of {MOST_ORGANELLES}. Lower k_in_O, or raise s_O."
        )
    swept = sum(kind["k_in_O"] * organelle_passage_s(kind) * kind["b"] ** 2 for kind in kinds)
    if swept * 8 / 15 > peak["R0"] ** 2:
        raise InputError(
            f"{mean_organelles(peak):.3g} organelles at a time do not fit R0 = "
            f"{peak['R0']:g} nm. Lower k_in_O or b, or raise s_O."
        )


def _form(
    extensions: Extensions, values: parameters.Values, given: Mapping[str, Value], treated: set[str]
) -> Form:
    for pair in extensions.laws:
        if f"eps_{pair}" in treated or f"eps_{pair}" in given:
            raise InputError(f"law.{pair} takes the place of eps_{pair}. Keep one of the two.")
    own = any(name in treated or values[name] != values["eps_r"] for name in STRENGTHS)
    own |= "eps_r" in treated and any(name in given for name in STRENGTHS)
    is_oval, kinds = values["axis_ratio"] != 1, tuple(extensions.kinds)
    return Form(is_oval, own or bool(extensions.laws), extensions.formulas(), kinds)


def make_point(
    given: Mapping[str, Value],
    *,
    preset: str = "table1",
    treatments: Iterable[Treatment] = (),
    scheme: str = "fast",
    domain: str = "disk",
    refine: int = 1,
    seed: int = 0,
    grid_ms: int = 500,
    start: Positions | None = None,
    revision: int = REVISION,
    law: Mapping[str, object] | None = None,
    organelle: Tables | None = None,
    settle_s: float = 0,
) -> Point:
    """Resolve and check one setting. Raises `InputError` for one that cannot run."""
    extensions = Extensions(read_laws(law), read_kinds(organelle))
    usual = {name: value for name, value in given.items() if "." not in extensions.require(name)}
    values = extensions.resolve(given, parameters.resolve(usual, preset, domain))
    treated = tuple(checked(treatment) for treatment in treatments)
    form = _form(extensions, values, given, {extensions.require(t.rate) for t in treated})
    tables = courses(values, acting := extremes.with_followers(treated, given))
    extremes.require_possible(values, acting, tables)
    peak = extremes.at_peaks(values, tables)
    peak = peak if revision > 3 else extremes.at_earlier_bounds(values, acting, peak)
    _check_organelles(peak, domain)
    for pair, table in extensions.laws.items():
        peak |= law_bounds(pair, table["force"], peak, tables, lattice_gap(values, domain))
    peak["escape rate"] = escape_rate(extremes.at_other_ends(peak, tables), form.formulas[1])
    long, short = parameters.semi_axes(values)
    if start and not all(math.hypot(x / long, y / short) < 1 for x, y in start):
        fix = "Raise R0" + ", or keep the axis_ratio that it was fitted to" * form.is_oval
        raise InputError(f"The start has a filament outside R0 = {values['R0']:g} nm. {fix}.")
    scheme = one_of("scheme", scheme, SCHEMES)
    refine = whole_number("refine", refine, 1, MOST_REFINE)
    if any(float(edge or 0) % 1 == 0.5 for t in treated for edge in (t.start, t.stop)):
        grid_ms = math.gcd(grid_ms, 500)
    steps = choose_steps(peak, scheme, domain, refine, grid_ms, revision)
    if (other := extremes.at_other_ends(peak, tables)) != peak:
        steps = shorter(steps, choose_steps(other, scheme, domain, refine, grid_ms, revision))
    seed = whole_number("seed", seed, 0, 2**63 - 1)
    return Point(
        values, treated, scheme, domain, steps, seed, start, form, peak, acting, int(settle_s)
    )
