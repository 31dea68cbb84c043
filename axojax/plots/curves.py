"""Observables against time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from axojax.analysis.observables import axis_label
from axojax.plots import style
from axojax.results import reading
from axojax.results.summary import Summary


def point_colours(results: xr.Dataset, indices: Sequence[reading.Index]) -> list[str]:
    """Distinct colours for named conditions, and colours in order of value for a grid."""
    if "condition" in results.dims or len(indices) == 1:
        return style.named_colours(len(indices))
    values = [reading.coordinates(results, index) for index in indices]
    colours = style.ordered_colours(len(indices))
    return [colours[sorted(values).index(value)] for value in values]


def draw_curves(
    axes: Axes,
    time_s: np.ndarray,
    curves: Sequence[Summary],
    colours: Sequence[str],
    name: str = "pdmt_nm",
    labels: Sequence[str] | None = None,
) -> None:
    """Each point's mean, in a band of one standard deviation as in the paper."""
    scale, unit = style.time_unit(time_s[-1])
    lines = []
    for curve, colour in zip(curves, colours, strict=True):
        mean, sd = curve.mean[name], curve.sd[name]
        axes.fill_between(time_s / scale, mean - sd, mean + sd, color=colour, alpha=0.18, lw=0)
        marker = "." if len(time_s) < 15 else ""
        lines += axes.plot(time_s / scale, mean, color=colour, lw=1.3, marker=marker)
    axes.set(xlabel=f"Time ({unit})", ylabel=axis_label(name))
    axes.margins(x=0)
    # Passed by hand, since matplotlib would drop a label that starts with an underscore.
    if labels := [curve.label for curve in curves] if labels is None else labels:
        axes.legend(lines, labels)


def shade_treatments(axes: Axes, applied: Sequence[dict[str, Any]], duration_s: float) -> None:
    scale, _ = style.time_unit(duration_s)
    for start, stop in {(t["start"], t["stop"]) for t in applied if t["start"] < duration_s}:
        end = duration_s if stop is None else min(stop, duration_s)
        axes.axvspan(start / scale, end / scale, color=style.TREATMENT_SHADE, alpha=0.15, lw=0)
