"""Fig. 9: a partial block of neurofilament transport."""

from axojax import plots

from .judging.conditions import BLOCKED, CONTROL, dosed
from .judging.panels import BLUE, RED, curve_figure, curves_of
from .judging.study import Study


def draw(study: Study) -> None:
    conditions = [CONTROL.until(13), dosed(0.5), dosed(0.2), BLOCKED]
    colours = [BLUE, *plots.ordered_colours(2)[::-1], RED]
    curve_figure(study, "fig9", curves_of(study, conditions, colours), treated_until_h=13)
