"""Beyond the paper: neurofilament transport blocked, with and without moving organelles."""

from .panels import BLOCKED, VARIANT, blocked, curve_figure
from .study import Study


def draw(study: Study) -> None:
    curves = {
        "organelles moving": (blocked(study).sel(time=slice(13 * 3600)), BLOCKED),
        "organelles stopped too": (study.results("organelles"), VARIANT),
    }
    curve_figure(study, "organelles", curves, treated_h=(1, 13))
