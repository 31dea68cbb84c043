"""The picture that a sweep keeps fresh: PDMT against time, beside each point's latest section."""

import math
import os
import textwrap
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from axojax.model.titles import titled
from axojax.plots import style
from axojax.plots.curves import (
    dose_curves,
    draw_band,
    point_colours,
    shade_treatment,
    treated_intervals,
)
from axojax.plots.design import draw_design
from axojax.plots.nerve import draw_nerve
from axojax.plots.section import draw_section, section_legend
from axojax.plots.side import draw_axons
from axojax.results import reading
from axojax.results.summary import summarize
from axojax.support.units import format_time

MOST_POINTS, _MOST_TREATED = 36, 3


def draw_overview(results: xr.Dataset, path: Path) -> Path:
    draw_sweep(results, path)
    return path


def draw_sweep(results: xr.Dataset, path: str | os.PathLike[str] | None = None) -> Figure:
    """Draw a sweep's standard picture.

    That is the mean distance between microtubules against time, above any treated parameter, and
    beside each point's last section. For a design, it is that distance at the end against each
    parameter. For a length of axon, it is the axon from the side, above its calibre over time.
    For a table of points, it is all the rows together, and each against its calibre.

    Args:
        results: From `run` or `open_results`, or a selection of them.
        path: A file to save it to, such as a .png or .pdf.

    Returns:
        The Matplotlib figure, which a notebook shows.

    Example:
        >>> sweep = axojax.Sweep(set={"R0": 500}, duration="1min", realizations=2)
        >>> results = axojax.run(sweep, "runs/small", quiet=True)
        >>> figure = axojax.plots.draw_sweep(results, "sweep.pdf")
    """
    paths, results = (
        [] if path is None else [path],
        reading.with_dims(results, "realization", "time"),
    )
    if reading.is_from_a_table(results) and "position" not in results.dims:
        return draw_nerve(results, paths)
    if "sample" in results.dims:
        return draw_design(results, paths)
    if "position" in results.dims:
        return draw_axons(results, paths)
    everywhere = list(reading.points(results))
    chosen = np.linspace(0, len(everywhere) - 1, min(len(everywhere), MOST_POINTS)).round()
    indices = [everywhere[int(i)] for i in chosen]
    points = [results.isel(index) for index in indices]
    colours, time = point_colours(results, indices), results["time"].values
    columns = math.ceil(math.sqrt(len(indices)))
    rows = math.ceil(len(indices) / columns)
    doses = [dose_curves(point, time[-1]) for point in points]
    treated = list(dict.fromkeys(name for own in doses for name in own))[:_MOST_TREATED]
    side = 4.4 if columns == 1 else 2.5
    with style.figure(
        paths, 5.2 + side * columns, max(4.6 + len(treated), (side + 0.2) * rows)
    ) as figure:
        halves = figure.subfigures(1, 2, squeeze=False, width_ratios=(5.2, side * columns))
        left, right = halves[0]
        heights = (3, *[1] * len(treated))
        axes, *below = left.subplots(
            len(heights), sharex=True, squeeze=False, height_ratios=heights
        )[:, 0]
        curves = [summarize(results, index) for index in indices]
        scale, unit = style.time_unit(time[-1])
        lines = [
            draw_band(axes, time / scale, curve.mean["pdmt_nm"], curve.sd["pdmt_nm"], colour)
            for curve, colour in zip(curves, colours, strict=True)
        ]
        swept = (dim for dim in reading.swept_dims(results) if dim != "condition")
        about = "\n".join(titled(dim) for dim in swept if titled(dim) != dim)
        if 1 < len(curves) <= 10:  # Otherwise the squares beside the sections are the key.
            axes.legend(
                lines,
                [textwrap.fill(curve.label, 50) for curve in curves],
                title=about or None,
                title_fontsize=8,
            )
        for start, stop in set().union(*(treated_intervals(point, time[-1]) for point in points)):
            shade_treatment(axes, start / scale, stop / scale)
        for panel, name in zip(below, treated, strict=True):
            for own, colour in zip(doses, colours, strict=True):
                if name in own:
                    panel.plot(own[name][0] / scale, own[name][1], color=colour, lw=1)
            panel.update_datalim([(0, 0)])
            panel.margins(x=0)
            panel.set_ylabel(textwrap.fill(name, 16), fontsize=8)
        (axes, *below)[-1].set_xlabel(f"Time ({unit})")
        axes.set(ylabel="Mean distance between microtubules, PDMT (nm)")
        counts = sorted({int(curve.n.max()) for curve in curves})
        runs = " to ".join(map(str, dict.fromkeys((counts[0], counts[-1]))))
        title = (
            f"Mean ± SD of {runs} runs"
            if counts[-1] > 1
            else "One run" + " of each" * (len(curves) > 1)
        )
        left_out = len(indices) < len(everywhere)
        axes.set_title(title + f"; {len(indices)} of {len(everywhere)} points" * left_out)

        panels = right.subplots(rows, columns, squeeze=False).ravel()
        half_width = max(map(reading.long_radius, points))
        for panel in panels:
            panel.set_axis_off()
        for panel, point, curve, colour in zip(panels, points, curves, colours, strict=False):
            done = np.where(point["failure"].values == 0, point["records_done"].values, 0)
            kept, when = np.flatnonzero(results["has_snapshot"].values[: done.max()]), "no snapshot"
            if len(kept):
                snapshot = point.isel(realization=int(done.argmax()), time=int(kept[-1]))
                draw_section(panel, snapshot, half_width)
                when = (
                    f"Run {int(snapshot['realization'])}, at {format_time(float(snapshot['time']))}"
                )
            name = f"{textwrap.fill(curve.label, 36)}\n" * bool(curve.index)
            panel.set_title(name + when)
            panel.plot(0.02, 0.98, "s", color=colour, transform=panel.transAxes, clip_on=False)
        section_legend(right, columns=2, of=results)
    return figure
