"""Results in; figures, pages and movies out.

The names in `__all__` are public, for drawing your own figures in the same style.
"""

from axojax.plots.answers import draw_posterior, draw_sensitivity
from axojax.plots.curves import draw_band, shade_treatment
from axojax.plots.overview import draw_sweep
from axojax.plots.section import draw_section, section_legend
from axojax.plots.spacing import draw_spacing
from axojax.plots.style import COLOURS, figure, ordered_colours

__all__ = [
    "COLOURS",
    "draw_band",
    "draw_posterior",
    "draw_section",
    "draw_sensitivity",
    "draw_spacing",
    "draw_sweep",
    "figure",
    "ordered_colours",
    "section_legend",
    "shade_treatment",
]
