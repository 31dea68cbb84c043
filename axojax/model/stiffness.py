"""What the rules for step lengths need to know of a force law: its extremes, and its bonds."""

import itertools
from collections.abc import Iterator, Mapping

import numpy as np
from jaxtyping import Float

from axojax.model import formula, laws
from axojax.model.courses import Course
from axojax.model.laws import LEAST_GAP
from axojax.model.parameters import Values
from axojax.support.errors import InputError, about

_GAPS, _MOST_TREATED = 1200, 4
_WINDOW_NM = 1.0  # A slope is taken over this, so that a jump has one too.
Curve = Float[np.ndarray, " gaps"]


def gaps_for(L_r: float) -> Curve:
    return np.linspace(min(LEAST_GAP, L_r / 2), L_r, _GAPS)


def _constants(pair: str, text: str, p: Values, treated: Mapping[str, Course]) -> Iterator[Values]:
    """As they are with each that is treated at its least, half-way and at its greatest."""
    names = {name: f"{pair}.{name}" for name in formula.constants(text)}
    own = {name: treated[full].values for name, full in names.items() if full in treated}
    if len(own) > _MOST_TREATED:
        raise InputError(f"law.{pair} has more treated constants than the limit, {_MOST_TREATED}.")
    for chosen in itertools.product(*(np.linspace(v.min(), v.max(), 3) for v in own.values())):
        yield {name: p[full] for name, full in names.items()} | dict(zip(own, chosen, strict=True))


def _extremes(gaps: Curve, force: Curve, lattice_gap: float, p: Values) -> tuple[float, ...]:
    ends = (np.clip(gaps + side * _WINDOW_NM / 2, gaps[0], gaps[-1]) for side in (-1, 1))
    before, after = ends
    slope = abs(np.interp(after, gaps, force) - np.interp(before, gaps, force)) / (after - before)
    # Two filaments come as close as their packing puts them, or as kT takes them.
    energy = np.cumsum(force[::-1])[::-1] * (gaps[1] - gaps[0])
    level = max(p["kT"], float(np.interp(lattice_gap, gaps, energy)))
    reached = slice(int(np.argmax((energy <= level) | (gaps >= min(lattice_gap, gaps[-1])))), None)
    at_rest = np.diff(force > p["kappa_N"] * gaps, prepend=True)
    return slope[reached].max(), abs(force[reached]).max(), slope[at_rest].max(initial=0)


def law_bounds(
    pair: str, text: str, p: Values, treated: Mapping[str, Course], lattice_gap: float
) -> dict[str, float]:
    """Its greatest stiffness and force where free filaments go, and its stiffness in a bond.

    Raises `InputError` if it is not finite.
    """
    gaps, found = gaps_for(p["L_r"]), []
    for values in _constants(pair, text, p, treated):
        with about(f"The force of law.{pair}"):
            found.append(_extremes(gaps, formula.finite_values(text, gaps, values), lattice_gap, p))
    names = (f"{what} of {pair}" for what in ("stiffness", "force", "bond stiffness"))
    return dict(zip(names, np.max(found, axis=0).tolist(), strict=True))


def escape_rate(p: Values, text: str) -> float:
    """At which a resting neurofilament's bond jiggles past R_b, in 1/s.

    It is one over the mean time of first passage, for the gap alone. `text` is the pair's formula.
    """
    if not p["kT"] or p["R_b"] <= LEAST_GAP:
        return 0.0
    gaps, width = np.linspace(LEAST_GAP, p["R_b"], 400, retstep=True)
    within = np.minimum(gaps, p["L_r"])
    if text:
        own = {name: p[f"MN.{name}"] for name in formula.constants(text)}
        force = formula.as_function(formula.parse(text), own)(within)
    else:
        force = laws.repulsion(p["eps_MN"], p["L_r"], within)
    energy = (
        -np.cumsum(force * (gaps < p["L_r"]) + laws.spring(p["kappa_N"], gaps)) * width / p["kT"]
    )
    energy, rest = np.minimum(energy - energy.min(), 50), np.argmin(energy)
    diffusion = 1000 * p["kT"] * (1 / p["mu_M"] + 1 / p["mu_N"])
    return float(
        diffusion / (width**2 * np.sum((np.exp(energy) * np.cumsum(np.exp(-energy)))[rest:]))
    )
