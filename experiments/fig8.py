"""Fig. 8: with small, frequent organelles, several clusters form on the way to one."""

from .judging.conditions import small
from .judging.panels import snapshot_figure
from .judging.study import Study


def draw(study: Study) -> None:
    snapshot_figure(study, "fig8", small(2).until(18), [4, 8, 18])
