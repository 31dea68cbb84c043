"""Fig. 7: organelle size and flux, and beside them a small organelle with its own, smaller drag."""

from axojax import plots

from .judging.conditions import BLOCKED, LARGE_FAST, SMALL_LIGHT, small
from .judging.panels import BLUE, GREEN, RED, curve_figure, curves_of
from .judging.study import Study


def draw(study: Study) -> None:
    conditions = [
        BLOCKED._replace(name="b = 140 nm, flux × 1"),
        LARGE_FAST,
        small(1),
        small(2),
    ]
    curves = curves_of(study, conditions, [RED, plots.COLOURS["reference"], BLUE, GREEN])
    curves |= curves_of(study, [SMALL_LIGHT], [plots.COLOURS["bound neurofilament"]])
    curve_figure(study, "fig7", curves, treated_until_h=13)
