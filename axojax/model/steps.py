"""How long the steps are. Those of `fast` follow from a point's own rates and stiffnesses."""

import itertools
import math
from fractions import Fraction
from typing import NamedTuple

from axojax.errors import InputError
from axojax.model import lattice
from axojax.model.parameters import Values, largest_radius

SCHEMES = ("fast", "paper")
RELAXATION_S = 100
PAPER_TICKS_PER_S = 1600
MOST_STEPS = 2**31 - 1  # The clock is an int32.
_MOST_SUBSTEPS_PER_S = 100_000
# Of the rules for choosing steps. A folder keeps its own, so that no mean mixes two. Revision 1
# has no ladder, and does not shorten the substep for a heavy load of organelles.
REVISION = 2


class Steps(NamedTuple):
    """A step lasts `1 / per_second` s, and is made of `substeps` equal parts."""

    per_second: int
    substeps: int


def rest_gap(eps: float, L_r: float, kappa: float) -> float:
    """The gap at which a motor's spring balances repulsion: kappa·d = eps·(L_r/d − 1)."""
    return 2 * L_r / (1 + math.sqrt(1 + 4 * kappa * L_r / eps)) if eps else L_r


def organelle_passage_s(p: Values) -> float:
    return 2 * p["aspect"] * p["b"] / (1000 * p["s_O"])


def _substep_rates(p: Values, domain: str) -> dict[str, float]:
    """Substeps per second that each process needs, keyed by the parameters that decide it.

    The factors make each of these just under 10 for Table 1, where the scheme is validated.
    """
    m_N, m_M = 1000 / p["mu_N"], 1000 / p["mu_M"]
    mobility = max(m_N if p["n_N"] else 0, m_M if p["n_M"] else 0)
    spacing = lattice.pitch(int(p["n_M"] + p["n_N"]), p["R0"], domain)
    gap = min(spacing - (p["r_N"] * 2 if p["n_N"] else 2 * largest_radius(p)), p["L_r"])
    stiffness = p["eps_r"] * p["L_r"]  # Times 1/d².
    needs = {
        "the longest substep": 10.0,
        "eps_r, the drags and the crowding": 60 * stiffness / gap**2 * mobility,
    }
    if p["eps_r"] or p["n_M"]:  # Where nothing interacts, a step of any length is exact.
        needs["kT and the drags"] = 2 * p["kT"] * mobility / (0.05 * gap) ** 2
    if p["n_M"] and p["n_N"] and p["k_on_N"]:
        bond = p["kappa_N"] + stiffness / rest_gap(p["eps_r"], p["L_r"], p["kappa_N"]) ** 2
        needs["kappa_N and the drags"] = bond * (m_N + m_M) / 0.65
    if p["n_M"] and p["k_in_O"]:
        needs |= {
            "s_O, b and aspect": max(28 / organelle_passage_s(p), 100 * p["s_O"] / p["aspect"]),
            "k_on_O and k_off_O": (p["k_on_O"] + p["k_off_O"]) / 0.4,
            "kappa_O, R_b and mu_M": p["kappa_O"] * p["R_b"] * m_M / 15,
            "k_in_O": p["k_in_O"] / 2,
        }
    return needs


def _organelle_load(p: Values) -> float:
    """The share of the section that organelles sweep, times that of the time that motors hold."""
    swept = p["k_in_O"] * organelle_passage_s(p) * (p["b"] / p["R0"]) ** 2
    return swept * p["k_on_O"] / (p["k_on_O"] + p["k_off_O"]) if p["n_M"] and p["k_on_O"] else 0.0


def _ceil(number: float) -> int:
    return math.ceil(number - 1e-9)


def _rung(count: float) -> int:
    """The next of 1, 2, 3, 5, 7, 10, 14, 20, 28, 40 and so on."""
    rungs = itertools.chain((1, 2, 3), (n * 2**k for k in itertools.count() for n in (5, 7)))
    return next(rung for rung in rungs if rung >= _ceil(count))


def choose_steps(
    p: Values, scheme: str, domain: str, refine: int, grid_ms: int = 500, revision: int = REVISION
) -> Steps:
    """The steps for parameters `p` at their peak rates. Multiples of `grid_ms` fall on a step."""
    unit = math.lcm(2, Fraction(grid_ms, 1000).denominator)
    if scheme == "paper":
        return Steps(unit * refine, _ceil(PAPER_TICKS_PER_S / unit))
    needs = _substep_rates(p, domain)
    # A neurofilament's events get a tenth of their time scale, or a third where that would
    # otherwise shorten the substep.
    event_rate = p["k_off_N"] + p["k_out_N"] + 3 * p["k_on_N"] if p["k_on_N"] else 0.0
    needs["k_on_N, k_off_N and k_out_N"] = 3 * event_rate
    if revision > 1:
        needs["k_in_O, b and the motors' rates"] = 1500 * _organelle_load(p)
    cause = max(needs, key=needs.__getitem__)
    if needs[cause] > _MOST_SUBSTEPS_PER_S:
        raise InputError(
            f"With these values of {cause} a step would last {1 / needs[cause]:.1g} s, below the "
            f"limit of {1 / _MOST_SUBSTEPS_PER_S:g} s. Check their units, or bring them nearer "
            "the defaults."
        )
    least = min(10 * event_rate, needs[cause])
    if revision == 1:
        per_second = unit * max(1, _ceil(least / unit))
        return Steps(per_second * refine, _ceil(needs[cause] / per_second))
    # Both round up to short ladders, so that the points of a random design share batches.
    least = max(least, unit, 4 if needs[cause] > 20 else 0)
    per_second = unit * _rung(least / unit)
    return Steps(per_second * refine, _rung(needs[cause] / per_second))
