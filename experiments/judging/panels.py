"""The kinds of figure that several experiments draw."""

import textwrap
from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from axojax import plots

from ..agreement import read_reference
from .claims import Claim
from .conditions import Condition
from .estimates import mean
from .study import Study
from .verdicts import CUT_SHORT, NO_ISLAND, Verdict

Curves = dict[str, tuple[xr.Dataset, str]]  # For each label, its runs and its colour.
LABELS = {"pdmt_nm": "PDMT (nm)", "segregation_index": "Segregation index"}
BLUE, RED, GREEN = (plots.COLOURS[role] for role in ("control", "blocked", "variant"))
_MARKS = {
    "holds": ("o", GREEN),
    "likely": ("D", BLUE),
    "unclear": ("s", "0.5"),
    "fails": ("x", RED),
}


def curves_of(study: Study, conditions: Sequence[Condition], colours: Sequence[str] = ()) -> Curves:
    pairs = zip(conditions, colours or plots.ordered_colours(len(conditions)), strict=True)
    return {condition.name: (study.runs(condition), colour) for condition, colour in pairs}


def draw_curves(axes: Axes, curves: Curves, name: str = "pdmt_nm") -> None:
    """Means, in bands of one standard deviation as in the paper."""
    for label, (runs, colour) in curves.items():
        middle, sd = runs[name].mean("realization"), runs[name].std("realization", ddof=1)
        line = plots.draw_band(axes, runs.time.values / 3600, middle.values, sd.values, colour)
        line.set_label(label)
    axes.set(xlabel="Time (h)", ylabel=LABELS[name])


def draw_reference(axes: Axes, case: str) -> None:
    reference = read_reference(case)
    hours, middle = reference["time_s"] / 3600, reference["pdmt_nm_mean"]
    style = {"fmt": "o", "ms": 2.5, "lw": 0.7, "color": plots.COLOURS["reference"]}
    axes.errorbar(hours, middle, 2 * reference["pdmt_nm_se"], label="C reference, ± 2 SE", **style)


def tabulate(study: Study, name: str, curves: Curves) -> None:
    """The curves at every hour."""
    rows = []
    for label, (runs, _) in curves.items():
        some = runs[list(LABELS)].isel(time=runs.time.values % study.hour_s == 0)
        statistics = some.mean("realization"), some.std("realization", ddof=1)
        columns = [part[observable].values for observable in LABELS for part in statistics]
        n = some.pdmt_nm.count("realization").values
        rows += [[label, *row] for row in np.transpose([some.time.values, n, *columns])]
    header = [f"{observable}_{part}" for observable in LABELS for part in ("mean", "sd")]
    study.write_table(name, ["curve", "time_s", "n", *header], rows)


def curve_figure(study: Study, name: str, curves: Curves, treated_until_h: float) -> None:
    with plots.figure(study.paths(name), 7.2, 3.5) as figure:
        for axes, observable in zip(figure.subplots(1, 2), LABELS, strict=True):
            draw_curves(axes, curves, observable)
            plots.shade_treatment(axes, study.hour_s / 3600, treated_until_h * study.hour_s / 3600)
            axes.locator_params(axis="x", integer=True)
        columns = 3 if max(map(len, curves)) > 20 else 6
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=columns)
        figure.suptitle(
            f"Preset {study.preset}; mean ± SD of {study.count} runs; the treatment is shaded",
            fontsize=9,
        )
    tabulate(study, name, curves)


def snapshot_figure(study: Study, name: str, condition: Condition, hours: list[float]) -> None:
    """Realization 0, so that none is picked for its looks."""
    rows, table, runs = -(-len(hours) // 3), [], study.runs(condition)
    columns = ["pdmt_nm", "segregation_index", "mt_clusters", "largest_cluster_share"]
    with plots.figure(study.paths(name), 7.2, 2.75 * rows + 0.4) as figure:
        for axes, hour in zip(figure.subplots(rows, 3).ravel(), hours, strict=True):
            snapshot = runs.isel(realization=0).sel(time=hour * study.hour_s)
            plots.draw_section(axes, snapshot)
            axes.set_title(f"{float(snapshot.time) / 3600:.3g} h")
            table.append([float(snapshot[key]) for key in ("time", *columns)])
        plots.section_legend(figure)
        figure.suptitle(f"Preset {study.preset}; {condition.name}; realization 0", fontsize=9)
    study.write_table(name, ["time_s", *columns], table)


def dependence_figure(study: Study, name: str, curves: Curves, hours: float) -> None:
    """PDMT against time, beside where the microtubules end up."""
    with plots.figure(study.paths(name), 7.2, 3.5) as figure:
        left, right = figure.subplots(1, 2)
        draw_curves(left, curves)
        plots.shade_treatment(left, study.hour_s / 3600, hours * study.hour_s / 3600)
        for runs, colour in curves.values():
            late = runs.mt_radial_density.sel(time=slice((hours - 1) * study.hour_s, None)).mean(
                "time"
            )
            even = float(runs.n_M) / (np.pi * (float(runs.R0) / 1000) ** 2)
            middle, low, _ = np.transpose([mean(ring) for ring in late.values.T / even])
            plots.draw_band(right, runs.ring.values, middle, middle - low, colour)
        left.set_title(f"Mean ± SD of {runs.sizes['realization']} runs; the block is shaded")
        right.set(
            title="In the last hour, with 95 % intervals", xlabel="Distance from the axis / R0"
        )
        right.set(ylabel="Microtubule density / its mean", xlim=(0, 1), ylim=(0, None))
        figure.legend(*left.get_legend_handles_labels(), loc="outside lower center", ncols=3)
        figure.suptitle(f"Preset {study.preset}", fontsize=9)
    tabulate(study, name, curves)


def draw_verdicts(
    study: Study, name: str, claims: Sequence[Claim], found: dict[str, list[Verdict]]
) -> None:
    """A row for each setting and a panel for each claim, with the claim's range shaded."""
    size = 2.2 + 1.5 * len(claims), 1.4 + 0.27 * len(found)
    with plots.figure(study.paths(name), *size) as figure:
        panels = figure.subplots(1, len(claims), sharey=True)
        for axes, claim, *column in zip(panels, claims, *found.values(), strict=True):
            for y, row in enumerate(column):
                if np.isfinite(row.value):
                    marker, colour = _MARKS[row.verdict]
                    high = row.high if np.isfinite(row.high) else 2 * row.value
                    axes.plot([row.low, high], [y, y], color=colour, lw=1)
                    if high != row.high:
                        axes.plot(high, y, ">", color=colour, ms=3)
                    axes.plot(row.value, y, marker, color=colour, ms=4)
                else:
                    words = {NO_ISLAND: "no island", CUT_SHORT: CUT_SHORT}.get(row.verdict, "never")
                    place = {
                        "transform": axes.get_yaxis_transform(),
                        "va": "center",
                        "ha": "center",
                    }
                    axes.text(0.5, y, words, color="0.4", fontsize=7, **place)
            axes.axvspan(*(claim.bounds or (0, axes.get_xlim()[1])), color=GREEN, alpha=0.12, lw=0)
            axes.set_title(textwrap.fill(claim.statement, 22))
            axes.set_xlabel(textwrap.fill(claim.measure, 28), fontsize=7)
        panels[0].set_yticks(range(len(found)), list(found))
        panels[0].set_ylim(len(found) - 0.5, -0.5)
        marks = [
            Line2D([], [], marker=m, color=colour, lw=1, ms=4) for m, colour in _MARKS.values()
        ]
        figure.legend(marks, _MARKS, loc="outside lower center", ncols=4)
    rows = [[setting, *row[1:7]] for setting, own in found.items() for row in own]
    study.write_table(name, ["reading", *Verdict._fields[1:7]], rows)
