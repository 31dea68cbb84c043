"""Beyond the paper: remixing when transport comes back gradually."""

from .judging.conditions import GRADUAL, REVERSED
from .judging.panels import GREEN, RED, curve_figure, curves_of
from .judging.study import Study


def draw(study: Study) -> None:
    curves = curves_of(study, [REVERSED._replace(name="sudden recovery"), GRADUAL], [RED, GREEN])
    curve_figure(study, "recovery", curves, treated_until_h=13)
