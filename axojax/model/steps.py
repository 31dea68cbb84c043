"""How long the steps are. Those of `fast` follow from a point's own rates and stiffnesses."""

import itertools
import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from axojax.model.extensions import each_kind
from axojax.model.laws import repulsion
from axojax.model.parameters import PAIRS, Values, largest_radius, lattice_pitch
from axojax.support.errors import InputError

SCHEMES = ("fast", "paper")
RELAXATION_S = 100
PAPER_TICKS_PER_S = 1600
MOST_STEPS = 2**31 - 1  # The clock is an int32.
_MOST_SUBSTEPS_PER_S = 100_000
_MOST_SUBSTEPS = 20  # In one step of `fast`, which holds the forces from afar fixed.
# Of the fast scheme. A folder begun under an earlier one keeps steps no longer than those it had.
REVISION = 4
MOST_REFINE = 64
SLIGHT_ESCAPE = 0.01  # Of bonds, the share that may end by jiggling past R_b unseen.
_LOAD = "k_in_O, b and the motors' rates"
_CROWDING = "the repulsion (eps_r or a law), the drags and the crowding"


class Steps(NamedTuple):
    """A step lasts `1 / per_second` s, and is made of `substeps` equal parts."""

    per_second: int
    substeps: int


def rest_gap(eps: float, L_r: float, kappa: float) -> float:
    """The gap at which a motor's spring balances repulsion: kappa·d = eps·(L_r/d − 1)."""
    return 2 * L_r / (1 + math.sqrt(1 + 4 * kappa * L_r / eps)) if eps else L_r


def organelle_passage_s(p: Values) -> float:
    return 2 * p["aspect"] * p["b"] / (1000 * p["s_O"])


class _Packing(NamedTuple):
    """The filaments on their lattice."""

    gap: float
    relaxation: float  # A contact's stiffness over the least drag, in 1/s.
    diffusion: float  # 2·kT/mu, in nm²/s. Zero where nothing interacts, so any step is exact.
    speed: float  # The greatest that a formula's force gives, in nm/s.


def lattice_gap(p: Values, domain: str) -> float:
    width = p["r_N"] * 2 if p["n_N"] else 2 * largest_radius(p)
    return min(lattice_pitch(p, domain) - width, p["L_r"])


def _packing(p: Values, domain: str) -> _Packing:
    """`p` has the `law_bounds` of any pair with a formula."""
    m_N, m_M = (1000 / p[f"mu_{kind}"] if p[f"n_{kind}"] else 0 for kind in "NM")
    gap, mobility = lattice_gap(p, domain), max(m_N, m_M)
    mobilities = dict(zip(PAIRS, (m_N, mobility if m_N and m_M else 0, m_M), strict=True))
    rates, speeds = [p["eps_r"] * p["L_r"] / gap**2 * mobility], [0.0]
    for pair, own in mobilities.items():
        rates.append(p.get(f"stiffness of {pair}", p[f"eps_{pair}"] * p["L_r"] / gap**2) * own)
        speeds.append(p.get(f"force of {pair}", 0) * own)
    diffusion = 2 * p["kT"] * mobility if max(rates + speeds) or p["n_M"] else 0
    return _Packing(gap, max(rates), diffusion, max(speeds))


def longest_stride(p: Values, domain: str) -> float:
    """How far one pair may move a filament in a step, in nm. More could fling it into a third."""
    return _packing(p, domain).gap / 3


def _bond_stiffness(p: Values) -> float:
    """Of a neurofilament's bond at rest, in pN/nm."""
    if not (p["n_M"] and p["n_N"] and p["k_on_N"]):
        return 0.0
    usual = p["eps_MN"] * p["L_r"] / rest_gap(p["eps_MN"], p["L_r"], p["kappa_N"]) ** 2
    return p["kappa_N"] + p.get("bond stiffness of MN", usual)


def _event_rate(p: Values) -> float:
    """Of what happens to a neurofilament beside a microtubule."""
    return p["k_off_N"] + p["k_out_N"] + 3 * p["k_on_N"] if p["k_on_N"] else 0.0


def escape_share(p: Values) -> float:
    """Of neurofilaments' bonds, the share that ends by jiggling past R_b."""
    rate = p.get("escape rate", 0) if p["n_M"] and p["n_N"] and p["k_on_N"] else 0
    # Where nothing else ends a bond, one escape in many hours still does not matter.
    return rate / (rate + max(p["k_off_N"] + p["k_out_N"], 1e-3))


def _escape_rates(p: Values) -> dict[str, float]:
    """A bond is tested against R_b once in a step, so it may stray past and return unseen.

    At 100 steps a second it is seen about as often as at the paper's 50, whose noise is rougher.
    """
    return {"R_b and kappa_N": min(100, (escape_share(p) / SLIGHT_ESCAPE) ** 2)}


def _membrane_rates(p: Values, domain: str) -> dict[str, float]:
    """A long repulsion presses the outermost filaments to where the membrane's push is stiff.

    A step that outlasts their relaxation there would make their layer too narrow.
    """
    if domain != "disk" or not (p["n_N"] and p["eps_r"]) or "stiffness of NN" in p:
        return {}
    pitch = lattice_pitch(p, domain)
    rows, along = np.meshgrid(np.arange(1, 20), np.arange(-20, 20))
    x, y = pitch * (along + rows / 2), pitch * rows * math.sqrt(3) / 2
    r = np.hypot(x, y)
    pushes = np.maximum(repulsion(p["eps_NN"], p["L_r"], r - 2 * p["r_N"]), 0) * y / r
    pressed = pushes[r**2 < 2 * p["R0"] * y].sum()  # By the lattice's sites within the axon.
    stiffness = (p["eps_r"] + pressed) ** 2 / (p["eps_r"] * p["L_r"])
    return {"L_r, eps_r and the crowding": min(float(stiffness) * 1000 / p["mu_N"], 100)}


def _step_rates(p: Values, domain: str) -> dict[str, float]:
    """Steps per second that each process needs, keyed by the parameters that decide it.

    The factors make each of these just under 1 for Table 1, where the scheme is validated. The
    packing's fastest mode relaxes six times as fast as one contact, and a step is stable up to
    twice that mode's time.
    """
    packing = _packing(p, domain)
    # The farther a new bond pulls, in gaps, the likelier that a neighbour must first give way.
    in_the_way = min(0.95 * (p["R_b"] / packing.gap) ** 3, 10) if _bond_stiffness(p) else 0
    # Their count in a step then varies 3 % less than Poisson's, or 5 % less in the largest axons.
    most_arrivals = 8 if p["n_M"] + p["n_N"] <= 25_000 else 12
    return {
        "R_b and the crowding": in_the_way,
        "the longest step": 1.0,
        _CROWDING: 7 * packing.relaxation,
        "the law's force and the drags": packing.speed / (0.05 * packing.gap),
        "kT and the drags": packing.diffusion / (0.14 * packing.gap) ** 2,
        "kappa_N and mu_M": _bond_stiffness(p) * 1000 / p["mu_M"],
        # A fifth of their time scale, or a third once that is shorter than the usual substep.
        "k_on_N, k_off_N and k_out_N": max(min(5 * _event_rate(p), 10), 3 * _event_rate(p)),
        "k_in_O": sum(kind["k_in_O"] for kind in each_kind(p)) / most_arrivals,
    }


def _substep_rates(p: Values, domain: str) -> dict[str, float]:
    """Substeps per second, likewise. Each is just under 10 for Table 1."""
    packing, m_N, m_M = _packing(p, domain), 1000 / p["mu_N"], 1000 / p["mu_M"]
    needs = {
        "the longest substep": 10.0,
        _CROWDING: 60 * packing.relaxation,
        "kT and the drags": packing.diffusion / (0.05 * packing.gap) ** 2,
        "kappa_N and the drags": _bond_stiffness(p) * (m_N + m_M) / 0.65,
        "k_on_N, k_off_N and k_out_N": 3 * _event_rate(p),
    }
    for kind in (kinds := _arriving(p)):
        own = {
            "s_O, b and aspect": max(
                28 / organelle_passage_s(kind), 100 * kind["s_O"] / kind["aspect"]
            ),
            "k_on_O and k_off_O": (kind["k_on_O"] + kind["k_off_O"]) / 0.4,
            "kappa_O, R_b and mu_M": kind["kappa_O"] * p["R_b"] * m_M / 15,
            "k_in_O": kind["k_in_O"] / 2,
            _LOAD: 1500 * sum(map(_organelle_load, kinds)),
        }
        needs |= {cause: max(rate, needs.get(cause, 0)) for cause, rate in own.items()}
    return needs


def _arriving(p: Values) -> list[Values]:
    return [kind for kind in each_kind(p) if p["n_M"] and kind["k_in_O"]]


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


def _greatest(needs: dict[str, float]) -> float:
    cause = max(needs, key=needs.__getitem__)
    if needs[cause] > _MOST_SUBSTEPS_PER_S:
        raise InputError(
            f"With these values of {cause} a step would last {1 / needs[cause]:.1g} s, below the "
            f"limit of {1 / _MOST_SUBSTEPS_PER_S:g} s. Check their units, or bring them nearer "
            "the defaults."
        )
    return needs[cause]


def shorter(first: Steps, second: Steps) -> Steps:
    """With steps and substeps as short as either has."""
    per_second = max(first.per_second, second.per_second)
    return Steps(per_second, _ceil(max(map(math.prod, (first, second))) / per_second))


def _earlier_steps(p: Values, domain: str, unit: int, revision: int) -> Steps:
    """The lengths that revisions 1 and 2 chose. The first had no ladder and no rule for load."""
    needs = _substep_rates(p, domain)
    fine = _greatest(needs | {_LOAD: 0} if revision == 1 else needs)
    coarse = min(10 * _event_rate(p), fine)
    if revision == 1:
        per_second = unit * max(1, _ceil(coarse / unit))
        return Steps(per_second, _ceil(fine / per_second))
    per_second = unit * _rung(max(coarse, unit, 4 if fine > 20 else 0) / unit)
    return Steps(per_second, _rung(fine / per_second))


def choose_steps(
    p: Values, scheme: str, domain: str, refine: int, grid_ms: int = 500, revision: int = REVISION
) -> Steps:
    """The steps for parameters `p` at their peak rates. Multiples of `grid_ms` fall on a step.

    `revision` is that under which the folder was begun.
    """
    unit = Fraction(grid_ms, 1000).denominator
    if scheme == "paper" or revision < 3:
        unit = math.lcm(2, unit)
    if scheme == "paper":
        return Steps(unit * refine, _ceil(PAPER_TICKS_PER_S / unit))
    # Only organelles need substeps.
    fine = _greatest(_substep_rates(p, domain)) if _arriving(p) else 1.0
    needs = _step_rates(p, domain) | (
        _escape_rates(p) | _membrane_rates(p, domain) if revision > 3 else {}
    )
    coarse = max(_greatest(needs), fine / _MOST_SUBSTEPS)
    # Both round up to short ladders, so that the points of a random design share batches.
    per_second = unit * _rung(coarse / unit)
    if revision < 3:
        own = _earlier_steps(p, domain, unit, revision)
        per_second, fine = max(per_second, own.per_second), max(fine, math.prod(own))
    return Steps(per_second * refine, _rung(fine / per_second))
