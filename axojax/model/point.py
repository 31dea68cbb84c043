"""One fully resolved setting of the model: numbers only, and no JAX."""

import dataclasses
import functools
import hashlib
import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from jaxtyping import Int

from axojax.errors import InputError, one_of, whole_number
from axojax.model import parameters
from axojax.model.capacity import Capacity, choose_capacity, mean_organelles
from axojax.model.steps import REVISION, SCHEMES, Steps, choose_steps
from axojax.model.treatment import Treatment, at_peak_rates, checked
from axojax.units import Value

MOST_ORGANELLES = 200  # On average. Each needs a slot, and a stream of random numbers.
Positions = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Point:
    values: Mapping[str, float]
    treatments: tuple[Treatment, ...]
    scheme: str
    domain: str
    steps: Steps
    seed: int
    start: Positions | None  # Microtubules, then neurofilaments. None is the relaxed lattice.
    repeat: int = 0  # How many earlier points of a design have these very values.

    @functools.cached_property
    def peak(self) -> dict[str, float]:
        return at_peak_rates(self.values, self.treatments)

    @functools.cached_property
    def capacity(self) -> Capacity:
        return choose_capacity(self.peak, self.domain)

    @functools.cached_property
    def real_places(self) -> Int[np.ndarray, " filaments"]:
        """Where its microtubules, and then its neurofilaments, lie among the padding."""
        n_M, n_N = int(self.values["n_M"]), int(self.values["n_N"])
        return np.concatenate([np.arange(n_M), self.capacity.microtubules + np.arange(n_N)])

    def key_words(self) -> tuple[int, int]:
        """64 bits that depend on the seed, every value and `repeat`, and on nothing else."""
        treatments = [dataclasses.astuple(treatment) for treatment in self.treatments]
        values = [
            (name, value)
            for name, value in sorted(self.values.items())
            if not parameters.PARAMETERS[name].optional
            or value != parameters.default_value(name, self.values, "table1")
        ]
        text = json.dumps([self.seed, values, treatments] + [self.repeat] * (self.repeat > 0))
        digest = hashlib.sha256(text.encode()).digest()
        return int.from_bytes(digest[:4], "big"), int.from_bytes(digest[4:8], "big")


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
) -> Point:
    """Resolve and check one setting. Raises `InputError` for one that cannot run."""
    values = parameters.resolve(given, preset, domain)
    treated = tuple(checked(treatment) for treatment in treatments)
    peak = at_peak_rates(values, treated)
    parameters.check_fit(values, domain, organelles_arrive=peak["k_in_O"] > 0)
    if mean_organelles(peak) > MOST_ORGANELLES:
        raise InputError(
            f"The section would hold {mean_organelles(peak):.3g} organelles at a time, past the "
            f"limit of {MOST_ORGANELLES}. Lower k_in_O, or raise s_O."
        )
    if peak["k_in_O"] and mean_organelles(peak) * values["b"] ** 2 * 8 / 15 > values["R0"] ** 2:
        raise InputError(
            f"{mean_organelles(peak):.3g} organelles at a time do not fit R0 = "
            f"{values['R0']:g} nm. Lower k_in_O or b, or raise s_O."
        )
    if start and not all(math.hypot(x, y) < values["R0"] for x, y in start):
        raise InputError(f"The start has a filament outside R0 = {values['R0']:g} nm. Raise R0.")
    scheme = one_of("scheme", scheme, SCHEMES)
    refine = whole_number("refine", refine, 1, 64)
    if any(float(edge or 0) % 1 == 0.5 for t in treated for edge in (t.start, t.stop)):
        grid_ms = math.gcd(grid_ms, 500)
    steps = choose_steps(peak, scheme, domain, refine, grid_ms, revision)
    seed = whole_number("seed", seed, 0, 2**63 - 1)
    return Point(values, treated, scheme, domain, steps, seed, start)
