"""A design's picture: the outcome against each parameter."""

import json
import math
import os
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

from axojax.analysis.observables import OBSERVABLES
from axojax.model.titles import titled
from axojax.plots import style
from axojax.results import reading
from axojax.support.units import format_time

MOST_DOTS = 3000  # In a panel. The first points of a design fill its ranges evenly too.
_BINS = 8


class Scatter(NamedTuple):
    """One condition's runs against one parameter."""

    condition: str
    x: np.ndarray
    y: np.ndarray  # NaN where a run is unfinished, or has failed.
    failed: np.ndarray

    def trend(self) -> tuple[np.ndarray, np.ndarray]:
        """The means of groups of runs with neighbouring x."""
        known = np.flatnonzero(~np.isnan(self.y))
        groups = (
            np.array_split(known[np.argsort(self.x[known])], _BINS)
            if len(known) >= 4 * _BINS
            else []
        )
        return np.array([self.x[g].mean() for g in groups]), np.array(
            [self.y[g].mean() for g in groups]
        )


def scatters(last: xr.Dataset, parameter: str, observable: str) -> Iterator[Scatter]:
    """From a design at one time."""
    for name in last["condition"].values if "condition" in last.dims else [""]:
        runs = last.sel(condition=name) if name else last
        x = runs[parameter].broadcast_like(runs["failure"]).values.ravel()
        yield Scatter(
            str(name),
            x,
            reading.observables(runs)[observable].values.ravel(),
            runs["failure"].values.ravel() != 0,
        )


def parameter_label(results: xr.Dataset, name: str) -> str:
    return titled(name, results[name].attrs.get("units", "1"))


def is_logarithmic(results: xr.Dataset, name: str) -> bool:
    return str(json.loads(results.attrs.get("ranges", "{}")).get(name)).endswith(":log")


def parameter_axis(axes: Axes, label: str, logarithmic: bool) -> None:
    axes.set_xlabel(label)
    if logarithmic:
        axes.set_xscale("log")
        low, high = axes.get_xlim()
        subs = (1,) if high / low > 100 else (1, 2, 5) if high / low > 6 else (1, 2, 3, 5)
        narrow = high / low < 4  # Which may hold just one of those, and so show no scale.
        axes.xaxis.set_major_locator(MaxNLocator(4) if narrow else LogLocator(subs=subs))
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())


def grid_shape(panels: int) -> tuple[int, int]:
    rows = math.ceil(panels / 4)
    return rows, math.ceil(panels / rows)


def panel_grid(figure: FigureBase, panels: int, **settings: bool) -> list[Axes]:
    grid = figure.subplots(*grid_shape(panels), squeeze=False, **settings).ravel()  # type: ignore[call-overload]
    for spare in grid[panels:]:
        spare.set_axis_off()
    return list(grid[:panels])


def draw_design(results: xr.Dataset, paths: Sequence[str | os.PathLike[str]]) -> Figure:
    names, last = reading.sampled(results) or ["R0"], results.isel(time=-1)
    shown, label = "pdmt_nm", OBSERVABLES["pdmt_nm"].axis_label
    if "position" in last.dims:
        shown, label = "radius_nm", "Radius of the widest section (nm)"
        last = last.isel(position=0).assign(radius_nm=last["radius_nm"].max("position"))
    last[shown].load()
    rows, columns = grid_shape(len(names))
    with style.figure(paths, max(2.5 * columns + 0.6, 5.5), 2.5 * rows + 0.9) as figure:
        for axes, name in zip(
            panels := panel_grid(figure, len(names), sharey=True), names, strict=True
        ):
            found = list(scatters(last, name, shown))
            for runs, colour in zip(found, style.named_colours(len(found)), strict=True):
                axes.plot(
                    runs.x[:MOST_DOTS],
                    runs.y[:MOST_DOTS],
                    ".",
                    ms=3,
                    alpha=0.4,
                    mew=0,
                    color=colour,
                )
                axes.plot(*runs.trend(), color=colour, lw=2, label=runs.condition or "mean")
                if runs.failed.any():
                    failed = runs.x[runs.failed][:MOST_DOTS]
                    rug: Any = {
                        "transform": axes.get_xaxis_transform(),
                        "label": "failed, or not built",
                    }
                    axes.plot(failed, np.full(len(failed), 0.02), "x", ms=4, color="#882255", **rug)
            parameter_axis(
                axes,
                parameter_label(results, name).replace(", ", ",\n", 1),
                is_logarithmic(results, name),
            )
        for axes in panels[::columns]:
            axes.set_ylabel(label)
        key = {str(line.get_label()): line for line in panels[0].lines}
        key = {name: line for name, line in key.items() if not name.startswith("_child")}
        figure.legend(list(key.values()), list(key), loc="outside lower center", ncols=4)
        done, failed = int(last[shown].count()), int((last["failure"] != 0).sum())
        title = f"{done:,} of {last['failure'].size:,} runs, at {format_time(float(last['time']))}"
        figure.suptitle(title + f"; {failed:,} failed" * bool(failed), fontsize=9)
    return figure
