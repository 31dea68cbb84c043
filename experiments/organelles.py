"""Beyond the paper: neurofilament transport blocked, with and without moving organelles."""

from .judging.conditions import BLOCKED, HALTED
from .judging.panels import GREEN, RED, curve_figure, curves_of
from .judging.study import Study


def draw(study: Study) -> None:
    curves = curves_of(study, [BLOCKED, HALTED], [RED, GREEN])
    curve_figure(study, "organelles", curves, treated_until_h=13)
