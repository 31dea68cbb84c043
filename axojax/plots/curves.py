"""Observables against time."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from jaxtyping import Float
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from axojax.plots import style
from axojax.results import reading

Series = Float[np.ndarray, " time"]


def point_colours(results: xr.Dataset, indices: Sequence[reading.Index]) -> list[str]:
    """Distinct colours for named conditions, and colours in order of value for a grid."""
    if "condition" in results.dims or len(indices) == 1:
        return style.named_colours(len(indices))
    values = [reading.coordinates(results, index) for index in indices]
    colours = style.ordered_colours(len(indices))
    return [colours[sorted(values).index(value)] for value in values]


def draw_band(axes: Axes, time: Series, mean: Series, spread: Series, colour: str) -> Line2D:
    """A mean in a band of ± `spread`. Returns the line, for a legend."""
    axes.fill_between(time, mean - spread, mean + spread, color=colour, alpha=0.18, lw=0)
    axes.margins(x=0)
    return axes.plot(time, mean, color=colour, lw=1.3, marker="." if len(time) < 15 else "")[0]


def shade_treatment(axes: Axes, start: float, stop: float) -> None:
    """Mark an interval, given in the unit of the time axis."""
    axes.axvspan(start, stop, color=style.COLOURS["treatment"], alpha=0.15, lw=0, zorder=0)


def treated_intervals(point: xr.Dataset, duration_s: float) -> set[tuple[float, float]]:
    return {
        (t["start"], duration_s if t["stop"] is None else min(t["stop"], duration_s))
        for t in reading.treatments(point)
        if t["start"] < duration_s
    }
