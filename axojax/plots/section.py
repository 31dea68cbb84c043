"""A cross-section, to scale. A filament too small to see at the picture's size is drawn larger."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.figure import FigureBase
from matplotlib.lines import Line2D
from matplotlib.patches import Ellipse

from axojax.analysis.observables import Points
from axojax.plots.style import COLOURS, KIND_COLOURS
from axojax.results import reading
from axojax.support.errors import InputError

KINDS = ("microtubule", "free neurofilament", "bound neurofilament", "organelle")
_LEAST_DOT = 2.2  # A neurofilament's width in points, in an axon of the usual count.


def draw_discs(axes: Axes, centres: Points, radius: Any, kind: str, colour: str = "") -> None:
    known = ~np.isnan(centres[:, 0])
    if known.any():
        diameter = 2 * np.broadcast_to(radius, known.shape)[known]
        discs = EllipseCollection(
            diameter,
            diameter,
            0,
            units="xy",
            offsets=centres[known],
            color=colour or COLOURS[kind],
            linewidths=0,
        )
        discs.set_offset_transform(axes.transData)
        axes.add_collection(discs, autolim=False)


def scale_bar(half_width: float) -> tuple[float, str]:
    """A round length in nm for a picture of that size, and its label."""
    decade = 10 ** math.floor(math.log10(0.6 * half_width))
    length = max(n * decade for n in (1, 2, 5) if n * decade <= 0.6 * half_width or n == 1)
    return length, f"{length:g} nm" if length < 1000 else f"{length / 1000:g} µm"


def frame_view(axes: Axes, half_width: float, centre: Any = (0, 0)) -> None:
    """Square axes about `centre`, with a scale bar below and no ticks."""
    left, bottom = centre[0] - half_width, centre[1] - 1.07 * half_width
    axes.set_xlim(left - 0.03 * half_width, centre[0] + 1.03 * half_width)
    axes.set_ylim(bottom - 0.14 * half_width, centre[1] + 1.03 * half_width)
    axes.set_aspect("equal")
    axes.set_axis_off()
    length, label = scale_bar(half_width)
    axes.plot([left, left + length], [bottom, bottom], color="black", lw=1.5, solid_capstyle="butt")
    axes.text(left, bottom - 0.04 * half_width, label, va="top", fontsize=7)


def draw_section(axes: Axes, snapshot: xr.Dataset, half_width: float | None = None) -> None:
    """Draw one cross-section, to scale.

    Args:
        axes: Where to draw.
        snapshot: The results at one point, realization and time.
        half_width: Of the view, in nm. Unless given, the axon's radius.

    Example:
        >>> sweep = axojax.Sweep(set={"R0": 500}, duration="1min", realizations=2)
        >>> results = axojax.run(sweep, "runs/small", quiet=True)
        >>> with axojax.plots.figure(["section.png"], 4, 4) as figure:
        ...     axojax.plots.draw_section(figure.subplots(), results.isel(realization=0, time=-1))
    """
    dims = snapshot["nf_bound"].dims[:-1]
    if several := [dim for dim in dims if snapshot.sizes[dim] > 1]:
        raise InputError(f"A section is one snapshot. Choose it, as with .isel({several[0]}=-1).")
    snapshot = snapshot.squeeze(dims)
    long, short = reading.section_radii(snapshot)
    r_N = float(snapshot["r_N"])
    neurofilaments, bound = snapshot["nf_position_nm"].values, snapshot["nf_bound"].values
    axes.add_patch(Ellipse((0, 0), 2 * long, 2 * short, fill=False, lw=0.8))
    organelles, radii = (snapshot[f"organelle_{n}_nm"].values for n in ("position", "radius"))
    kinds = np.asarray(snapshot.get("organelle_kind", 0 * radii))
    for kind, colour in enumerate(KIND_COLOURS):
        draw_discs(axes, organelles[kinds == kind], radii[kinds == kind], "organelle", colour)
    draw_discs(axes, neurofilaments[~bound], r_N, "free neurofilament")
    draw_discs(axes, neurofilaments[bound], r_N, "bound neurofilament")
    dot: Any = {"s": _LEAST_DOT**2 * min(1, 400 / max(len(neurofilaments), 1)), "lw": 0}
    axes.scatter(*neurofilaments[~bound].T, color=COLOURS["free neurofilament"], **dot)
    axes.scatter(*neurofilaments[bound].T, color=COLOURS["bound neurofilament"], **dot)
    # At true scale a colour alone is too small to see, so a ring marks those that are bound.
    ring: Any = {
        "s": 22,
        "facecolors": "none",
        "edgecolors": COLOURS["bound neurofilament"],
        "lw": 0.7,
    }
    axes.scatter(*neurofilaments[bound].T, **ring)
    draw_discs(axes, snapshot["mt_position_nm"].values, float(snapshot["r_M"]), "microtubule")
    dot["s"] *= 2.2
    axes.scatter(*snapshot["mt_position_nm"].values.T, color=COLOURS["microtubule"], **dot)
    frame_view(axes, half_width or long)


def particle_colours(results: xr.Dataset) -> dict[str, str]:
    """By the names that a key gives them."""
    colours = {kind: COLOURS[kind] for kind in KINDS}
    further = zip(reading.kinds(results)[1:], KIND_COLOURS[1:], strict=False)
    return colours | {f"organelle {name}": colour for name, colour in further}


def section_legend(
    figure: FigureBase, kinds: Sequence[str] = KINDS, columns: int = 4, of: xr.Dataset | None = None
) -> None:
    """Put a key to the particles' colours below a figure.

    Args:
        figure: Where to draw.
        kinds: The names to show, among those of `COLOURS`.
        columns: How many stand side by side.
        of: Results. The key then has all that they hold, further kinds of organelle too.

    Example:
        >>> with axojax.plots.figure(["key.png"], 5, 4) as figure:
        ...     axojax.plots.section_legend(figure)
    """
    colours = {kind: COLOURS[kind] for kind in kinds} if of is None else particle_colours(of)
    dots = [Line2D([], [], marker="o", ls="", ms=4, color=colour) for colour in colours.values()]
    for dot, kind in zip(dots, colours, strict=True):
        dot.set_fillstyle("none" if kind == "bound neurofilament" else "full")
    figure.legend(dots, list(colours), loc="outside lower center", ncols=columns)
