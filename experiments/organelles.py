"""Beyond the paper: neurofilament transport blocked, with and without moving organelles."""

from .panels import BLOCKED, VARIANT, curve_figure, still_blocked
from .study import Study


def draw(study: Study) -> None:
    curves = {
        "organelles moving": (still_blocked(study), BLOCKED),
        "organelles stopped too": (study.results("organelles"), VARIANT),
    }
    curve_figure(study, "organelles", curves, treated_h=(1, 13))
