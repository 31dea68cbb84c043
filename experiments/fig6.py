"""Fig. 6: segregation needs organelles that hold several microtubules at once."""

from .judging.conditions import limited
from .judging.panels import curve_figure, curves_of
from .judging.study import Study


def draw(study: Study) -> None:
    curves = curves_of(study, [limited(m_max) for m_max in (1, 2, 4, 6, 8, 16)])
    curve_figure(study, "fig6", curves, treated_until_h=18)
