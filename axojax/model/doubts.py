"""Settings at which the `fast` scheme is known to be off, even at the steps that it chooses."""

from collections.abc import Iterator

from axojax.model.point import Point
from axojax.model.steps import SLIGHT_ESCAPE, choose_steps, escape_share

_MUCH_ESCAPE = 0.15


def doubts(point: Point) -> Iterator[str]:
    """A sentence for each."""
    if point.scheme != "fast":
        return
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
