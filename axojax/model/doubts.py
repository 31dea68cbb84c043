"""Settings at which a scheme is known to be off, even at the steps that it chooses."""

import math
from collections.abc import Iterator

from axojax.model.extensions import each_kind
from axojax.model.laws import SUBSTEPS_WITHOUT_ORGANELLE
from axojax.model.point import Point
from axojax.model.steps import SLIGHT_ESCAPE, choose_steps, escape_share, rest_gap

_MUCH_ESCAPE = 0.15
_MUCH_JIGGLE = 0.2  # Of a bond's gap, in one step. Table 1 has 0.09.
_MUCH_PUSH = 20  # nm² in one substep, as h·eps·L_r/mu of an organelle. Table 1 has 4.7.


def doubts(point: Point) -> Iterator[str]:
    """A sentence for each."""
    return _of_fast(point) if point.scheme == "fast" else _of_paper(point)


def _of_paper(point: Point) -> Iterator[str]:
    """Its steps are the paper's own, whatever the parameters."""
    p, substep_s = point.peak, 1 / math.prod(point.steps)
    fix = "Shorten them with --refine 4, or use the fast scheme."
    diffusion = 2000 * p["kT"] * (1 / p["mu_M"] + 1 / p["mu_N"])
    jiggle = math.sqrt(diffusion * SUBSTEPS_WITHOUT_ORGANELLE * substep_s)
    gap = rest_gap(p["eps_MN"], p["L_r"], p["kappa_N"])
    if p["n_M"] and p["n_N"] and p["k_on_N"] and jiggle > _MUCH_JIGGLE * gap:
        yield (
            "The paper's steps fling bound neurofilaments off their microtubules here, so that up "
            f"to a quarter too few are bound. {fix}"
        )
    arriving = (kind for kind in each_kind(p) if p["n_M"] and kind["k_in_O"])
    pushes = (k["eps_O_factor"] * p["eps_r"] * p["L_r"] * 1000 / k["mu_O"] for k in arriving)
    if max(pushes, default=0) * substep_s > _MUCH_PUSH:
        yield f"The paper's steps are too long for organelles so light and hard. {fix}"


def _of_fast(point: Point) -> Iterator[str]:
    p, share = point.peak, escape_share(point.peak)
    if share > _MUCH_ESCAPE:
        yield (
            "Many neurofilament bonds end by jiggling past R_b, as their spring is weak for that "
            "range. How many depends on the step, even in the paper's scheme, so transport may be "
            "off by a tenth or more."
        )
    present = choose_steps(p, "fast", point.domain, refine=1, grid_ms=1000)
    if share > SLIGHT_ESCAPE and point.steps.per_second < present.per_second:
        yield (
            "This folder's steps are too long to see bonds jiggle past R_b, so transport is too "
            "fast. A new --out gets shorter ones."
        )
    if p["k_on_N"] and p["n_M"] and p["R_b"] - p["entry_gap_N"] < 1:
        yield (
            "Neurofilaments enter on the brink of losing their bond. The fast scheme keeps it, and "
            "the paper's often breaks it, which leaves some 10 % fewer bound."
        )
