"""Pictures of spacing: simulated squares, measured axons, and the fit of one to the other."""

import math
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import shapely
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from axojax.analysis.spacing import RDF_CENTRES, WINDOW_RADIUS, Opd, Rdf
from axojax.micrographs.outlines import rings_of
from axojax.micrographs.source import Axon
from axojax.model.parameters import PARAMETERS
from axojax.plots.curves import draw_band
from axojax.plots.design import parameter_axis
from axojax.plots.section import draw_discs, frame_view, section_legend
from axojax.plots.style import COLOURS, figure
from axojax.support.units import counted

if TYPE_CHECKING:
    from axojax.micrographs.fit import Fit


def _draw_rdf(axes: Axes, g: Rdf, colour: str, label: str | None = None) -> None:
    axes.axhline(1, color="0.8", lw=0.8, zorder=0)
    axes.plot(RDF_CENTRES, g, color=colour, lw=1.2, label=label)
    axes.set(xlabel="Distance r (nm)", ylabel="RDF, g(r)", xlim=(0, RDF_CENTRES[-1] + 1))


def _draw_opd(axes: Axes, opd: Opd) -> None:
    counts = np.arange(len(opd))
    axes.bar(counts, opd, color="0.7")
    mean = opd @ counts
    if (variance := opd @ (counts - mean) ** 2) > 0:
        x = np.linspace(0, counts[-1], 200)
        bell = np.exp(-((x - mean) ** 2) / (2 * variance)) / math.sqrt(2 * math.pi * variance)
        axes.plot(x, bell, color=COLOURS["control"], lw=1.2, label="Gaussian")
        axes.legend(loc="upper right", handlelength=1)
        axes.set_title(f"Mean {mean:.2f}, variance {variance:.2f}")
    axes.set(xlabel=f"Neurofilaments within {WINDOW_RADIUS:g} nm", ylabel="OPD, probability")
    axes.locator_params(axis="x", integer=True)


def draw_spacing(panels: Sequence[Axes], spacing: xr.Dataset) -> None:
    """Draw how simulated neurofilaments are spaced.

    Args:
        panels: Three axes: for a frame, the radial distribution, and the counts in windows.
        spacing: From `simulate_spacing`.

    Example:
        >>> spacing = axojax.simulate_spacing(realizations=2, frames=5)
        >>> with axojax.plots.figure(["spacing.png"], 9, 3) as figure:
        ...     axojax.plots.draw_spacing(figure.subplots(1, 3), spacing)
    """
    side = float(spacing["R0"])
    panels[0].add_patch(Rectangle((-side / 2, -side / 2), side, side, fill=False, lw=0.8))
    positions = spacing["position_nm"].values[0]
    draw_discs(panels[0], positions, float(spacing["r_N"]), "free neurofilament")
    frame_view(panels[0], side / 2)
    strength = "eps_r" if spacing.get("eps_NN", spacing["eps_r"]) == spacing["eps_r"] else "eps_NN"
    force = spacing.attrs.get("law") or f"{strength} = {float(spacing[strength]):g} pN"
    panels[0].set_title(textwrap.fill(f"n_N = {float(spacing['n_N']):g}, {force}", 40))
    _draw_rdf(panels[1], spacing["g"].values.mean(axis=0), COLOURS["control"])
    _draw_opd(panels[2], spacing["opd"].values.mean(axis=0))


def draw_measured(axon: Axon, g: Rdf, opd: Opd, path: Path) -> None:
    """The points as they were read, with y downward as in the image."""
    with figure([path], 11, 4.4) as drawn:
        section, rdf_panel, opd_panel = drawn.subplots(1, 3, width_ratios=(1.3, 1, 1))
        flip = np.array([1, -1])
        edge = shapely.get_coordinates(axon.region) * flip
        for ring in rings_of(axon.region):
            section.plot(*(ring * flip).T, "k--" if axon.outline is None else "k-", lw=0.8)
        half_width = max(np.ptp(edge, axis=0).max() / 2, 1e-3)
        least = half_width / 150  # A dot that would vanish at true scale stays visible.
        for points, name, kind in (
            (axon.neurofilaments, "r_N", "free neurofilament"),
            (axon.microtubules, "r_M", "microtubule"),
        ):
            draw_discs(section, points * flip, max(PARAMETERS[name].default or 0, least), kind)
        frame_view(section, half_width, (edge.min(axis=0) + edge.max(axis=0)) / 2)
        mt, nf = len(axon.microtubules), len(axon.neurofilaments)
        counts = f"{counted(mt, 'microtubule')}, {counted(nf, 'neurofilament')}"
        section.set_title(f"{textwrap.fill(axon.name, 60)}\n{counts}")
        _draw_rdf(rdf_panel, g, COLOURS["reference"])
        _draw_opd(opd_panel, opd)
        section_legend(drawn, ("microtubule", "free neurofilament"))


def draw_fits(fits: Sequence[tuple[str, Rdf, "Fit"]], path: Path) -> Path:
    """A row for each name, with its measured RDF and its fit."""
    with figure([path], 9, 3.6 * len(fits)) as drawn:
        rows = drawn.subplots(len(fits), 2, squeeze=False)
        for (overlay, calibration), (name, g, fit) in zip(rows, fits, strict=True):
            nearest = fit.trials[np.argmin(abs(fit.disorder - fit.measured))]
            _draw_rdf(overlay, g, COLOURS["reference"], "measured")
            _draw_rdf(overlay, fit.rdf, COLOURS["control"], f"simulated, eps_r = {nearest:.2g} pN")
            overlay.legend()
            overlay.set_title(textwrap.fill(name, 60))
            line = draw_band(calibration, fit.trials, fit.disorder, fit.margin, COLOURS["control"])
            line.set_label("simulated, 95 %")
            calibration.axhline(fit.measured, color=COLOURS["reference"], lw=1.2, label="measured")
            parameter_axis(calibration, "eps_r (pN)", logarithmic=True)
            calibration.set_ylabel("Disorder, SD of ln(neighbour distance)")
            calibration.legend()
    return path
