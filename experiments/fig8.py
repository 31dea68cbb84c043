"""Fig. 8: with small, frequent organelles, several clusters form on the way to one."""

from .conditions import small
from .panels import snapshot_figure
from .study import Study


def draw(study: Study) -> None:
    snapshot_figure(study, "fig8", small(2).until(18), [4, 8, 18])
