"""Fig. 8: with small, frequent organelles, several clusters form on the way to one."""

from .panels import snapshot_figure
from .study import Study


def draw(study: Study) -> None:
    runs = study.results("fig7").sel(condition="b = 70 nm, flux × 2")
    snapshot_figure(study, "fig8", runs, [4, 8, 18], of_h=18)
