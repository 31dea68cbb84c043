"""One fully resolved setting of the model: numbers only, and no JAX."""

import dataclasses
import functools
import hashlib
import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Int

from axojax.model import extremes, parameters
from axojax.model.axon import Length, by_section, departures_bound, most_demanding, require_fit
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
from axojax.model.parameters import ALONG_THE_AXON, SIZES, STRENGTHS
from axojax.model.sizes import Sizes, Sizing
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
    axon: Length | None = None  # If it is a row of sections.
    position_um: float | None = None  # If it is one of those.

    @functools.cached_property
    def courses(self) -> dict[str, Course]:
        """Of what the engines look up."""
        return courses(self.values, [t for t in self.acting if t.rate not in SIZES])

    @functools.cached_property
    def changes_size(self) -> bool:
        return self.axon is not None or any(t.rate in SIZES for t in self.acting)

    @functools.cached_property
    def sections(self) -> tuple["Point", ...]:
        """Itself, or else the cell body's section and then the axon's, each with its own doses."""
        if not self.axon:
            return (self,)
        places = (None, *self.axon.positions_um.tolist())
        return tuple(
            dataclasses.replace(
                self, acting=own, axon=None, position_um=at, salt=(*self.salt, ("section", at))
            )
            for at, own in zip(places, by_section(self.acting, self.axon), strict=True)
        )

    @functools.cached_property
    def sizing(self) -> Sizing:
        """Of a point that is one section."""
        return Sizing(self.values, self.peak, self.acting)

    @functools.cached_property
    def kept(self) -> dict[object, Any]:
        """For what others derive from it, and need again and again."""
        return {}

    @property
    def zero_step(self) -> int:
        """The engine's step at time 0. It counts from the end of the lattice's relaxation."""
        return self.settle_s * self.steps.per_second

    @functools.cached_property
    def capacity(self) -> Capacity:
        return choose_capacity(self.peak, self.domain)

    @functools.cached_property
    def most_filaments(self) -> tuple[int, int]:
        """Of each kind, that its treatments plan for any section."""
        treated = any(t.rate in SIZES for t in self.acting)
        sizes = [own.sizing.extremes() for own in self.sections] if treated else []
        n_M, n_N, _ = np.concatenate([*sizes, [[self.values[n] for n in SIZES]]]).max(axis=0)
        return int(n_M), int(n_N)

    def most_gained(self, duration_s: float) -> int:
        """A generous bound on the neurofilaments that pass any place of an axon in that time."""
        if not self.axon:
            return 0
        p = {**self.peak, "n_M": self.most_filaments[0], "k_off_N": self.values["k_off_N"]}
        if "k_off_N" in self.courses:
            p["k_off_N"] = self.courses["k_off_N"].values.min()
        return int(departures_bound(p) * self.axon.passing_share(p) * duration_s)

    def capacity_for(self, sizes: Sizes) -> Capacity:
        """Room for each of those, and for its own size."""
        n_M, n_N = np.maximum(sizes.max(axis=0)[:2], (self.values["n_M"], self.values["n_N"]))
        share = (n_M + n_N) / (self.values["n_M"] + self.values["n_N"])
        largest = {"n_M": n_M, "n_N": n_N, "R0": self.values["R0"] * math.sqrt(share)}
        return choose_capacity({**self.peak, **largest}, self.domain)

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


def _demands(
    values: parameters.Values,
    acting: Sequence[Treatment],
    extensions: Extensions,
    domain: str,
    revision: int,
    is_in_an_axon: bool,
) -> Iterator[dict[str, float]]:
    """Of one section, at each size that matters: its values at their peaks, and other ends."""
    tables = courses(values, acting)
    extremes.require_possible(values, acting, tables)
    peak = extremes.at_peaks(values, tables)
    peak = peak if revision > 3 else extremes.at_earlier_bounds(values, acting, peak)
    _check_organelles(peak, domain)
    for size in ({}, *Sizing(values, peak, acting).hardest(is_in_an_axon)):
        own = peak | size
        for pair, table in extensions.laws.items():
            own |= law_bounds(pair, table["force"], own, tables, lattice_gap(own, domain))
        other = extremes.at_other_ends(own, tables)
        own["escape rate"] = escape_rate(other, extensions.formulas()[1])
        yield from (own, extremes.at_other_ends(own, tables))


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
    axon: Length | None = None,
) -> Point:
    """Resolve and check one setting. Raises `InputError` for one that cannot run."""
    extensions = Extensions(read_laws(law), read_kinds(organelle))
    usual = {name: value for name, value in given.items() if "." not in extensions.require(name)}
    values = extensions.resolve(given, parameters.resolve(usual, preset, domain))
    treated = tuple(checked(treatment) for treatment in treatments)
    form = _form(extensions, values, given, {extensions.require(t.rate) for t in treated})
    acting = extremes.with_followers(treated, given)
    require_fit(axon, treated, {name: values[name] for name in ALONG_THE_AXON if name in given})
    demands = [
        own
        for doses in (most_demanding(acting, axon) if axon else [acting])
        for own in _demands(values, doses, extensions, domain, revision, axon is not None)
    ]
    peak = extremes.envelope(demands[::2])
    long, short = parameters.semi_axes(values)
    if start and not all(math.hypot(x / long, y / short) < 1 for x, y in start):
        fix = "Raise R0" + ", or keep the axis_ratio that it was fitted to" * form.is_oval
        raise InputError(f"The start has a filament outside R0 = {values['R0']:g} nm. {fix}.")
    scheme = one_of("scheme", scheme, SCHEMES)
    refine = whole_number("refine", refine, 1, MOST_REFINE)
    if any(float(edge or 0) % 1 == 0.5 for t in treated for edge in (t.start, t.stop)):
        grid_ms = math.gcd(grid_ms, 500)
    distinct = [own for n, own in enumerate(demands) if own not in demands[:n]]
    each = (choose_steps(own, scheme, domain, refine, grid_ms, revision) for own in distinct)
    steps = functools.reduce(shorter, each)
    seed = whole_number("seed", seed, 0, 2**63 - 1)
    point = Point(values, treated, scheme, domain, steps, seed, start, form, peak, acting)
    return dataclasses.replace(
        point, settle_s=int(settle_s), axon=axon and axon.timed(values, refine)
    )
