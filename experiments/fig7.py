"""Fig. 7: organelle size and flux."""

from axojax import plots

from .panels import BLOCKED, curve_figure, still_blocked
from .study import Study


def draw(study: Study) -> None:
    results = study.results("fig7")
    curves = {"b = 140 nm, flux × 1": (still_blocked(study), BLOCKED)}
    for name, colour in zip(results.condition.values, plots.ordered_colours(3), strict=True):
        curves[str(name)] = (results.sel(condition=name), colour)
    curve_figure(study, "fig7", curves, treated_h=(1, 18))
