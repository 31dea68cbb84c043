"""Fig. 4: one axon, as transport is blocked at 1 h and restored at 13 h."""

from .judging.conditions import REVERSED
from .judging.panels import snapshot_figure
from .judging.study import Study


def draw(study: Study) -> None:
    snapshot_figure(study, "fig4", REVERSED, [1, 3, 6, 12, 14, 20])
