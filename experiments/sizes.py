"""Beyond the paper: the two sizes of organelle that Smith (1980) measured, alone and together.

They are 280 × 870 nm and 50 × 180 nm, each at about 0.09 per µm² of cross-section.
"""

import math

from .judging.conditions import Condition
from .judging.panels import curves_of, dependence_figure
from .judging.study import RUNS, Study

HOURS, PER_UM2 = 7, 0.09


def measured(width_nm: float, length_nm: float) -> dict[str, float]:
    """At 1 µm/s, the flux that keeps that density in an axon of R0 = 1 µm."""
    flux = PER_UM2 * math.pi * 1000 / length_nm
    return {"b": width_nm / 2, "aspect": length_nm / width_nm, "k_in_O": round(flux, 3)}


def draw(study: Study) -> None:
    large = {"block": "1h", "set": measured(280, 870)}
    conditions = [
        Condition("large alone", HOURS, arguments=large),
        Condition("both", HOURS, arguments=large | {"organelle": {"small": measured(50, 180)}}),
    ]
    dependence_figure(study, "sizes", curves_of(study.varied(RUNS), conditions), HOURS)
