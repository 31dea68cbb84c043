"""The text's variant of Figs. 4 and 9: a higher k_off_N in place of a lower k_on_N."""

from axojax import plots

from .panels import BLOCKED, CONTROL, VARIANT, blocked, control, curve_figure
from .study import Study


def draw(study: Study) -> None:
    curves = {
        "control": (control(study), CONTROL),
        "k_off_N × 3": (study.results("fig9-koff"), plots.ordered_colours(1)[0]),
        "k_off_N × 100": (study.results("koff"), VARIANT),
        "k_on_N = 0": (blocked(study), BLOCKED),
    }
    curve_figure(study, "koff", curves, treated_h=(1, 13))
