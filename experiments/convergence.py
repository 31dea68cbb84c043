"""Fig. 5's blocked runs, beside the same with every step halved."""

from .panels import BLOCKED, VARIANT, blocked, curve_figure
from .study import Study


def draw(study: Study) -> None:
    curves = {
        "usual steps": (blocked(study), BLOCKED),
        "halved steps": (study.results("fig5-refined"), VARIANT),
    }
    curve_figure(study, "convergence", curves, treated_h=(1, 13))
