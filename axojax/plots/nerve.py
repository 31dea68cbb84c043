"""The picture of a table of points, such as a nerve's axons: all together, and each by calibre."""

import os
from collections.abc import Sequence

import xarray as xr
from matplotlib.figure import Figure

from axojax.analysis.observables import OBSERVABLES
from axojax.plots import style
from axojax.plots.curves import draw_band, shade_treatment, treated_intervals
from axojax.plots.design import MOST_DOTS, parameter_label, scatters
from axojax.results import reading
from axojax.results.summary import summaries
from axojax.support.units import counted, format_time

_SHOWN = ("segregation_index", "pdmt_relative")  # These compare across sizes, and PDMT does not.


def draw_nerve(results: xr.Dataset, paths: Sequence[str | os.PathLike[str]]) -> Figure:
    """If the rows are all of one calibre, their first parameter takes its place."""
    pools, time, last = list(summaries(results)), results["time"].values, results.isel(time=-1)
    colours, (scale, unit) = style.named_colours(len(pools)), style.time_unit(time[-1])
    across = next(iter(reading.sampled(results)), "R0")
    across = "R0" if "R0" in reading.sampled(results) else across
    factor, label = (2e-3, "Diameter at time 0 (µm)")
    if across != "R0":
        factor, label = 1, parameter_label(results, across)
    firsts = (results.isel(pool.index).isel(sample=0) for pool in pools)
    treated = set().union(*(treated_intervals(first, time[-1]) for first in firsts))
    with style.figure(paths, 8.4, 6) as figure:
        grid = figure.subplots(len(_SHOWN), 2, sharex="col", sharey="row")
        for (left, right), name in zip(grid, _SHOWN, strict=True):
            lines = [
                draw_band(left, time / scale, pool.mean[name], pool.sd[name], colour)
                for pool, colour in zip(pools, colours, strict=True)
            ]
            for runs, colour in zip(scatters(last, across, name), colours, strict=True):
                some = slice(None, None, 1 + len(runs.x) // MOST_DOTS)
                right.plot(factor * runs.x[some], runs.y[some], ".", alpha=0.5, mew=0, color=colour)
                x, y = runs.trend()
                right.plot(factor * x, y, color=colour, lw=2)
            for start, stop in treated:
                shade_treatment(left, start / scale, stop / scale)
            left.set_ylabel(OBSERVABLES[name].axis_label)
        left.set_xlabel(f"Time ({unit})")
        right.set_xlabel(label)
        grid[0, 0].set_title(f"Mean ± SD over {counted(results.sizes['sample'], 'row')}")
        grid[0, 1].set_title(f"Each run at {format_time(time[-1])}")
        if len(pools) > 1:
            figure.legend(
                lines, [pool.label for pool in pools], loc="outside lower center", ncols=4
            )
    return figure
