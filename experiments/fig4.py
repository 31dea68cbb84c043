"""Fig. 4: one axon, as transport is blocked at 1 h and restored at 13 h."""

from .panels import blocked, snapshot_figure
from .study import Study


def draw(study: Study) -> None:
    snapshot_figure(study, "fig4", blocked(study), [1, 3, 6, 12, 14, 20], of_h=20)
