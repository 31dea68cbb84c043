"""The pictures of `compare` and `power`."""

import numpy as np
import xarray as xr
from matplotlib.figure import FigureBase
from matplotlib.ticker import MaxNLocator

from axojax.analysis.observables import BUILT_IN
from axojax.plots import style
from axojax.support.units import counted, format_time


def draw_comparison(figure: FigureBase, answer: xr.Dataset) -> None:
    """Each hypothesis's probability, beside how often each is picked where each is true."""
    (left, right), names = figure.subplots(1, 2), answer["hypothesis"].values.tolist()
    chances, errors = (100 * answer[name].values for name in ("probability", "error"))
    places, colour = np.arange(len(names)), style.COLOURS["control"]
    left.barh(places, np.nan_to_num(chances), xerr=np.nan_to_num(errors), color=colour)
    marks = np.where(answer["fits"].values, "", " (no fit)")
    left.set_yticks(places, [name + mark for name, mark in zip(names, marks, strict=True)])
    left.set(xlim=(0, 100), ylim=(len(names) - 0.5, -0.5), xlabel="Probability (%), ± its error")
    left.set_title(f"Given {counted(answer.attrs['axons'], 'axon')}")
    right.imshow(picked := answer["picked"].values, cmap="Blues", vmin=0, vmax=1, aspect="auto")
    for (row, column), share in np.ndenumerate(picked):
        ink = "white" if share > 0.6 else "black"
        right.text(column, row, f"{share:.0%}", ha="center", va="center", color=ink)
    right.set_xticks(places, names, rotation=30 * (len(names) > 3))
    right.set_yticks(places, names)
    right.set(xlabel="Picked", ylabel="True", title="For as many held-out runs")


def draw_power(figure: FigureBase, answer: xr.Dataset) -> None:
    """The power against the number of animals, beside each observable's effect over time."""
    (left, right), about, animals = figure.subplots(1, 2), answer.attrs, answer["animals"].values
    for n, colour in enumerate(style.ordered_colours(answer.sizes["axons"])):
        one = 100 * answer[["power", "low", "high"]].isel(axons=n)
        left.fill_between(animals, one["low"], one["high"], color=colour, alpha=0.1, lw=0)
        left.plot(animals, one["power"], ".-", color=colour, label=str(int(one["axons"])))
    left.axhline(80, color="0.5", ls=":", lw=0.8)
    left.xaxis.set_major_locator(MaxNLocator(integer=True))
    left.set(xlabel="Animals in each group", ylabel="Chance of p < 0.05 (%)", ylim=(0, 102))
    left.set_title(f"{about['label']} at {format_time(about['time_s'])}")
    left.legend(title="Axons from each", title_fontsize=8, ncols=2)
    time, names = answer["time"].values, answer["observable"].values.tolist()
    scale, unit = style.time_unit(time[-1])
    for name, colour in zip(names, style.named_colours(len(names)), strict=True):
        label = BUILT_IN[name].label if name in BUILT_IN else name
        right.plot(time / scale, answer["effect"].sel(observable=name), color=colour, label=label)
    right.set(xlabel=f"Time ({unit})", ylabel="Difference over the scatter of animals' means")
    right.set_title("Where the effect shows best")
    right.legend(loc="center left", bbox_to_anchor=(1, 0.5))
