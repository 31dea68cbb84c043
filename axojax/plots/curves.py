"""Observables against time."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from jaxtyping import Float
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from axojax.model.courses import intervals
from axojax.model.titles import titled
from axojax.plots import style
from axojax.results import reading

Series = Float[np.ndarray, " time"]
_DOSE_POINTS = 400


def point_colours(results: xr.Dataset, indices: Sequence[reading.Index]) -> list[str]:
    """Distinct colours for named conditions, and colours in order of value for a grid."""
    if "condition" in results.dims or len(indices) == 1:
        return style.named_colours(len(indices))
    values = [reading.coordinates(results, index) for index in indices]
    colours = style.ordered_colours(len(indices))
    return [colours[sorted(values).index(value)] for value in values]


def draw_band(axes: Axes, time: Series, mean: Series, spread: Series, colour: str) -> Line2D:
    """Draw a mean against time, within a band.

    Args:
        axes: Where to draw.
        time: In any unit.
        mean: An array as long.
        spread: Half the band's height at each time.
        colour: Of both.

    Returns:
        The line, for a legend.

    Example:
        >>> import numpy as np
        >>> time = np.arange(5.0)
        >>> with axojax.plots.figure(["band.png"], 4, 3) as figure:
        ...     _ = axojax.plots.draw_band(figure.subplots(), time, time**2, time / 2, "black")
    """
    axes.fill_between(time, mean - spread, mean + spread, color=colour, alpha=0.18, lw=0)
    axes.margins(x=0)
    return axes.plot(time, mean, color=colour, lw=1.3, marker="." if len(time) < 15 else "")[0]


def shade_treatment(axes: Axes, start: float, stop: float) -> None:
    """Shade the time of a treatment.

    Args:
        axes: Where to draw.
        start: In the unit of the time axis.
        stop: Likewise.

    Example:
        >>> with axojax.plots.figure(["shaded.png"], 4, 3) as figure:
        ...     axojax.plots.shade_treatment(figure.subplots(), 1, 13)
    """
    axes.axvspan(start, stop, color=style.COLOURS["treatment"], alpha=0.15, lw=0, zorder=0)


def treated_intervals(point: xr.Dataset, duration_s: float) -> set[tuple[float, float]]:
    """Doses of one treatment that overlap make one interval."""
    found = set()
    for t in reading.treatments(point):
        merged: list[tuple[float, float]] = []
        for start, stop in (own for own in intervals(t) if own[0] < duration_s):
            first = merged.pop()[0] if merged and start <= merged[-1][1] else start
            merged.append((first, min(stop, duration_s)))
        found.update(merged)
    return found


def dose_curves(point: xr.Dataset, duration_s: float) -> dict[str, tuple[Series, Series]]:
    """By its axis label, each treated parameter's times and values, thinned to its extremes."""
    found = {}
    for name, course in reading.treated(point).items():
        times = np.union1d(
            [-1e-3, duration_s],
            course.times_s[(course.times_s >= -1e-3) & (course.times_s < duration_s)],
        )
        values = course.at(times)
        parts = np.array_split(np.arange(len(times)), min(len(times), _DOSE_POINTS))
        kept = np.unique(
            [own[pick(values[own])] for own in parts for pick in (np.argmin, np.argmax)]
            + [0, len(times) - 1]
        )
        unit = point[name].attrs.get("units", "1")
        found[titled(name, unit)] = np.maximum(times[kept], 0), values[kept]
    return found
