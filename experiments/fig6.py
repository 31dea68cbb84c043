"""Fig. 6: segregation needs organelles that hold several microtubules at once."""

from axojax import plots

from .panels import curve_figure
from .study import Study


def draw(study: Study) -> None:
    results = study.results("fig6")
    limits = results.m_max.values
    curves = {
        f"m_max = {limit:g}": (results.sel(m_max=limit), colour)
        for limit, colour in zip(limits, plots.ordered_colours(len(limits)), strict=True)
    }
    curve_figure(study, "fig6", curves, treated_h=(1, 18))
