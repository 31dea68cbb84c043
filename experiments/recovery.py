"""Beyond the paper: remixing when transport comes back gradually."""

from .panels import BLOCKED, VARIANT, blocked, curve_figure
from .study import Study


def draw(study: Study) -> None:
    curves = {
        "sudden recovery": (blocked(study), BLOCKED),
        "exponential recovery, time constant 6 h": (study.results("recovery"), VARIANT),
    }
    curve_figure(study, "recovery", curves, treated_h=(1, 13))
