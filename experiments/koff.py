"""The text's variant of Figs. 4 and 9: a higher k_off_N in place of a lower k_on_N."""

from axojax import plots

from .judging.conditions import BLOCKED, CONTROL, LETTING_GO, LETTING_GO_LESS
from .judging.panels import BLUE, GREEN, RED, curve_figure, curves_of
from .judging.study import Study


def draw(study: Study) -> None:
    conditions = [CONTROL.until(13), LETTING_GO_LESS, LETTING_GO, BLOCKED]
    colours = [BLUE, plots.ordered_colours(1)[0], GREEN, RED]
    curve_figure(study, "koff", curves_of(study, conditions, colours), treated_until_h=13)
