"""Fig. 9: a partial block of neurofilament transport."""

from axojax import plots

from .panels import BLOCKED, CONTROL, control, curve_figure, dosed
from .study import Study


def draw(study: Study) -> None:
    curves = {"control": (control(study), CONTROL)}
    colours = [*plots.ordered_colours(2)[::-1], BLOCKED]
    for scale, colour in zip((0.5, 0.2, 0), colours, strict=True):
        curves[f"k_on_N at {100 * scale:g} %"] = (dosed(study, scale), colour)
    curve_figure(study, "fig9", curves, treated_h=(1, 13), last_h=13)
