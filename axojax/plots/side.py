"""A length of axon: from the side, and as a map of its calibre against position and time."""

import os
import textwrap
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize, TwoSlopeNorm
from matplotlib.figure import Figure

from axojax.model.axon import Length, strengths
from axojax.plots import style
from axojax.results import reading
from axojax.support.units import counted, format_time

MOST_POINTS = 6
POSITION_LABEL = "Distance from the cell body (µm)"
_MOST_RUNS = 64


def segregation_scale() -> ScalarMappable:
    return ScalarMappable(
        Normalize(0, 0.6), matplotlib.colormaps["viridis"].with_extremes(bad="0.8")
    )


def mean_maps(point: xr.Dataset) -> tuple[xr.Dataset, int]:
    """The radius and the segregation index over (position, time), and of how many runs."""
    sound = np.flatnonzero(point["failure"].values == 0)[:_MOST_RUNS]
    some = point[["radius_nm", "segregation_index"]].isel(realization=sound)
    return some.mean("realization").transpose("position", "time"), len(sound)


def edges(point: xr.Dataset) -> np.ndarray:
    """Of the sections, in µm."""
    z, half = point["position"].values, point.attrs["spacing_um"] / 2
    return np.r_[z - half, z[-1] + half]


def treated_along(point: xr.Dataset) -> np.ndarray:
    """In each section, the greatest strength of any treatment that varies along the axon."""
    spacing, found = point.attrs["spacing_um"], [np.zeros(point.sizes["position"])]
    numbers = np.round(point["position"].values / spacing - 0.5).astype(int)
    for t in (t for t in reading.treatments(point) if t.along is not None):
        sections = len(t.along) if isinstance(t.along, tuple) else numbers.max() + 1
        found.append(strengths(t, Length(sections, spacing))[numbers])
    return np.max(found, axis=0)


def draw_side(axes: Axes, point: xr.Dataset, moment: xr.Dataset, widest_um: float) -> None:
    """`moment` has each section's radius and index. The width is to the upright axis's scale."""
    ends, z, radius = edges(point), point["position"].values, moment["radius_nm"].values / 1000
    between = np.interp(ends, z, radius)
    outlines = [
        np.c_[[a, at, b, b, at, a], [left, own, right, -right, -own, -left]]
        for a, at, b, left, own, right in zip(
            ends, z, ends[1:], between, radius, between[1:], strict=False
        )
    ]
    colours = segregation_scale().to_rgba(np.ma.masked_invalid(moment["segregation_index"].values))
    axes.add_collection(PolyCollection(outlines, facecolors=colours, edgecolors="face", lw=0.3))
    for a, b, strength in zip(ends, ends[1:], treated_along(point), strict=False):
        if strength > 0.01:
            axes.axvspan(
                a, b, color=style.COLOURS["treatment"], alpha=0.4 * strength, lw=0, zorder=0
            )
    for side in (-1, 1):
        axes.axhline(side * float(point["R0"]) / 1000, color="0.5", lw=0.6, ls=":")
    axes.set(xlim=ends[[0, -1]], ylim=(-1.08 * widest_um, 1.08 * widest_um))
    axes.set_ylabel("From the axis (µm)")


def calibre_scale(radii_um: np.ndarray, usual_um: float) -> ScalarMappable:
    """White is the radius at time 0. A change of under a tenth stays pale."""
    low, high = (
        np.nanmin(np.r_[radii_um, 0.8 * usual_um]),
        np.nanmax(np.r_[radii_um, 1.2 * usual_um]),
    )
    return ScalarMappable(TwoSlopeNorm(2 * usual_um, 2 * low, 2 * high), "RdBu_r")


def draw_calibre(axes: Axes, point: xr.Dataset, maps: xr.Dataset, scale: ScalarMappable) -> None:
    time = maps["time"].values
    per_unit, unit = style.time_unit(time[-1])
    times = np.r_[time[0], (time[1:] + time[:-1]) / 2, time[-1] or 1] / per_unit
    diameters = 2 * maps["radius_nm"].values.T / 1000
    colours: Any = {"norm": scale.norm, "cmap": scale.cmap}
    axes.pcolormesh(edges(point), times, diameters, rasterized=True, **colours)
    axes.set(xlabel=POSITION_LABEL, ylabel=f"Time ({unit})", ylim=(times[-1], 0))


def draw_axons(results: xr.Dataset, paths: Sequence[str | os.PathLike[str]]) -> Figure:
    everywhere = list(reading.points(results))
    chosen = np.linspace(0, len(everywhere) - 1, min(len(everywhere), MOST_POINTS)).round()
    indices = [everywhere[int(n)] for n in chosen]
    points = [results.isel(index) for index in indices]
    means = list(map(mean_maps, points))
    radii = np.concatenate([maps["radius_nm"].values.ravel() for maps, _ in means]) / 1000
    usual = float(np.nanmedian(results["R0"])) / 1000
    scale, widest = calibre_scale(radii, usual), np.nanmax(np.r_[radii, usual])
    columns = min(len(points), 3 if len(points) != 4 else 2)
    rows = -(-len(points) // columns)
    with style.figure(paths, (4.2 if columns > 1 else 7) * columns + 1, 4.8 * rows) as figure:
        grid = figure.subplots(2 * rows, columns, squeeze=False, height_ratios=(2, 3) * rows)
        pairs = list(zip(grid[::2].ravel(), grid[1::2].ravel(), strict=True))
        for spare in np.ravel(pairs[len(points) :]):
            spare.set_axis_off()
        for (top, below), index, point, (maps, runs) in zip(
            pairs, indices, points, means, strict=False
        ):
            reached = np.flatnonzero(maps["radius_nm"].notnull().any("position"))
            moment = maps.isel(time=reached[-1] if len(reached) else 0)
            draw_side(top, point, moment, widest)
            draw_calibre(below, point, maps, scale)
            name = textwrap.fill(reading.point_label(results, index), 50) + "\n" if index else ""
            which = f"mean of {counted(runs, 'run')}" if runs != 1 else "one run"
            top.set_title(f"{name}At {format_time(float(moment['time']))}, {which}")
        for top, below in zip(grid[::2], grid[1::2], strict=True):
            figure.colorbar(
                segregation_scale(), ax=top, label="Segregation index", aspect=10, pad=0.02
            )
            figure.colorbar(scale, ax=below, label="Diameter (µm)", aspect=15, pad=0.02)
        if len(points) < len(everywhere):
            figure.suptitle(f"{len(points)} of {len(everywhere)} points", fontsize=9)
    return figure
