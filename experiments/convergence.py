"""Fig. 5's blocked runs, beside the same with every step halved."""

import xarray as xr

from .panels import BLOCKED, LABELS, VARIANT, blocked, curve_figure
from .study import Study


def usual_steps(study: Study) -> xr.Dataset:
    """Fig. 5's runs and ten more, at the times that they share."""
    first = blocked(study)[list(LABELS)].drop_vars("condition")
    if study.quick:
        return first
    return xr.concat([first, study.results("fig5-more")[list(LABELS)]], "realization", join="inner")


def draw(study: Study) -> None:
    curves = {
        "usual steps": (usual_steps(study), BLOCKED),
        "halved steps": (study.results("fig5-refined"), VARIANT),
    }
    curve_figure(study, "convergence", curves, treated_h=(1, 13))
