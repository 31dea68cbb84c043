"""The pictures of `sensitivity` and `infer`."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from axojax.model.ranges import read_range
from axojax.model.titles import titled
from axojax.plots.design import grid_shape, panel_grid, parameter_axis
from axojax.plots.style import COLOURS, time_unit
from axojax.support.units import format_time

_BLUE, _ORANGE = COLOURS["control"], COLOURS["blocked"]
_BINS = 24


def _label_parameter(axes: Axes, one: xr.Dataset) -> None:
    label = titled(one["parameter"].item(), one["unit"].item()).replace(", ", ",\n", 1)
    parameter_axis(axes, label, one["range"].item().endswith(":log"))


def _heights(answer: xr.Dataset) -> tuple[float, float]:
    """Of a picture's two parts, in inches."""
    count = answer.sizes["parameter"]
    if "draws" in answer:
        return 1.9 * grid_shape(count)[0] + 0.6, 2.1 * grid_shape(answer.sizes["observable"])[
            0
        ] + 0.6
    return 0.24 * count + 1.2, 1.8 * grid_shape(count - 1)[0] + 0.6


def size_of(answer: xr.Dataset) -> tuple[float, float]:
    return 8.0, sum(_heights(answer))


def draw_sensitivity(figure: FigureBase, answer: xr.Dataset) -> None:
    """Draw each parameter's share of the variance, largest first, above its main effect.

    Args:
        figure: Where to draw.
        answer: From `sensitivity`.

    Example:
        >>> ranges, times = {"k_in_O": "0.05:0.5"}, {"duration": "2min", "every": "1min"}
        >>> sweep = axojax.Sweep(sample=64, param=ranges, set={"R0": 500}, **times)
        >>> design = axojax.run(sweep, "runs/design", quiet=True)
        >>> with axojax.plots.figure(["shares.png"], 6, 5) as figure:
        ...     shares = axojax.sensitivity(design, "organelle_arrivals")
        ...     axojax.plots.draw_sensitivity(figure, shares)
    """
    top, bottom = figure.subfigures(2, squeeze=False, height_ratios=_heights(answer))[:, 0]
    ranked = answer.isel(parameter=[*np.argsort(-answer["total"].values[:-1], kind="stable"), -1])
    axes, rows, name = top.subplots(), np.arange(answer.sizes["parameter"]), answer.observable
    kinds = (("first", -0.2, _BLUE, "alone"), ("total", 0.2, _ORANGE, "with interactions"))
    for kind, shift, colour, label in kinds:
        middle, low, high = (100 * ranked[kind + end].values for end in ("", "_low", "_high"))
        places, bars = np.append(rows[:-1] + shift, rows[-1]), abs(np.array([low, high]) - middle)
        axes.barh(places[:-1], middle[:-1], 0.4, color=colour, label=label)
        axes.errorbar(middle, places, xerr=bars, fmt="none", ecolor="black", lw=0.8)
    axes.barh(rows[-1], middle[-1], 0.6, color="0.65")
    axes.set_yticks(rows, list(map(titled, ranked["parameter"].values)))
    axes.set(xlabel="Share of the variance (%), with 95 % intervals", ylim=(len(rows) - 0.4, -0.6))
    top.legend(loc="outside right center")
    axes.set_title(
        f"{answer.attrs.get('label', name)} at {format_time(answer.attrs['time_s'])}, "
        f"{answer.attrs['runs']:,} runs. R² on held-out runs: {answer.attrs['held_out_r2']:z.2f}"
    )
    for i, panel in enumerate(panel_grid(bottom, len(rows) - 1, sharey=True)):
        one = ranked.isel(parameter=i)
        panel.fill_between(
            one["value"], one["effect_low"], one["effect_high"], color=_BLUE, alpha=0.25, lw=0
        )
        panel.plot(one["value"], one["effect"], color=_BLUE)
        _label_parameter(panel, one)
    bottom.supylabel(answer.attrs.get("axis_label", name), fontsize=9)
    bottom.suptitle("Main effects: the mean over the other parameters", fontsize=9)


def _draw_marginal(axes: Axes, one: xr.Dataset) -> None:
    spread = read_range(one["parameter"].item(), one["range"].item())
    edges = spread.at(np.linspace(0, 1, _BINS + 1))
    if spread.whole:
        edges = np.append(np.unique(edges) - 0.5, spread.high + 0.5)
    prior = np.diff(spread.share(edges))
    axes.stairs(
        np.histogram(one["draws"], edges)[0] / one.sizes["draw"] / prior,
        edges,
        fill=True,
        color=_BLUE,
        label="posterior",
    )
    axes.stairs(np.ones_like(prior), edges, color="black", ls="--", baseline=None, label="prior")
    axes.set(yticks=[], title=one["verdict"].item())
    axes.set_ylim(0, max(axes.get_ylim()[1], 2.5))
    _label_parameter(axes, one)


def draw_posterior(figure: FigureBase, answer: xr.Dataset) -> None:
    """Draw each posterior over its prior, above the data over what is predicted for them.

    Args:
        figure: Where to draw.
        answer: From `infer`.

    Example:
        >>> ranges, times = {"k_in_O": "0.05:0.5"}, {"duration": "2min", "every": "1min"}
        >>> sweep = axojax.Sweep(sample=64, param=ranges, set={"R0": 500}, **times)
        >>> design = axojax.run(sweep, "runs/design", quiet=True)
        >>> seen = {"time_s": [120] * 3, "organelle_arrivals": [27, 33, 30]}
        >>> with axojax.plots.figure(["posterior.png"], 6, 5) as figure:
        ...     axojax.plots.draw_posterior(figure, axojax.infer(design, seen))
    """
    top, bottom = figure.subfigures(2, squeeze=False, height_ratios=_heights(answer))[:, 0]
    for i, axes in enumerate(panel_grid(top, answer.sizes["parameter"])):
        _draw_marginal(axes, answer.isel(parameter=i))
    top.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=2)
    length, unit = time_unit(float(answer["time"].max()))
    times, at = answer["time"].values / length, answer["seen_time_s"].values / length
    ticks, label = [f"{time:.3g}" for time in times], f"Time ({unit})"
    if "position" in answer.coords:  # Each pair of a time and a place gets a column.
        pairs = list(zip(times, answer["position"].values, strict=True))
        seen = zip(at, answer["seen_position"].values, strict=True)
        times, at = np.arange(len(pairs)), np.array(list(map(pairs.index, seen)))
        ticks, label = [f"{t:.3g}\n{z:g}" for t, z in pairs], f"{label}, and position (µm)"
    width = 0.4 * (np.diff(times).min() if len(times) > 1 else 1)
    at = at + width * np.random.default_rng(0).uniform(-0.4, 0.4, len(at))  # So that none hides.
    for i, axes in enumerate(panel_grid(bottom, answer.sizes["observable"])):
        one = answer.isel(observable=i)
        low, high = one["predicted_low"].values, one["predicted_high"].values
        axes.bar(
            times,
            high - low,
            width,
            low,
            color=_BLUE,
            alpha=0.3,
            label="predicted by the best fits, 95 %",
        )
        axes.hlines(one["predicted_median"], times - width / 2, times + width / 2, color=_BLUE)
        axes.plot(at, one["seen"], "o", ms=3, color="black", label="seen")
        axes.use_sticky_edges = False
        axes.set(xlabel=label, ylabel=one.get("axis_label", one["observable"]).item())
        axes.set_xlim(times[0] - 2 * width, times[-1] + 2 * width)
        if len(times) <= 6 or "position" in answer.coords:
            axes.set_xticks(times[:: (step := 1 + len(times) // 7)], ticks[::step])
    bottom.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=2)
