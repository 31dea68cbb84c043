"""The two kinds of figure that most experiments draw."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from axojax import plots

from .agreement import read_reference
from .study import Study

Curves = dict[str, tuple[xr.Dataset, str]]  # For each label, its runs and its colour.
LABELS = {"pdmt_nm": "PDMT (nm)", "segregation_index": "Segregation index"}
CONTROL, BLOCKED, VARIANT = (plots.COLOURS[role] for role in ("control", "blocked", "variant"))


def control(study: Study) -> xr.Dataset:
    return study.results("fig5").sel(condition="control")


def blocked(study: Study) -> xr.Dataset:
    return study.results("fig5").sel(condition="blocked")


def still_blocked(study: Study) -> xr.Dataset:
    """The first 13 h of the 20, before transport is restored. A quick run has the same share."""
    runs = blocked(study)
    return runs.sel(time=slice(runs.time.values[-1] * 13 / 20))


def dosed(study: Study, scale: float) -> xr.Dataset:
    """With k_on_N at `scale` times its usual value from 1 h."""
    return study.results("fig9").sel({"drug.scale": scale}) if scale else still_blocked(study)


def draw_curves(axes: Axes, curves: Curves, name: str = "pdmt_nm") -> None:
    """Means, in bands of one standard deviation as in the paper."""
    for label, (runs, colour) in curves.items():
        mean, sd = runs[name].mean("realization"), runs[name].std("realization", ddof=1)
        plots.draw_band(axes, runs.time.values / 3600, mean.values, sd.values, colour).set_label(
            label
        )
    axes.set(xlabel="Time (h)", ylabel=LABELS[name])


def draw_reference(axes: Axes, case: str) -> None:
    reference = read_reference(case)
    hours, mean = reference["time_s"] / 3600, reference["pdmt_nm_mean"]
    style = {"fmt": "o", "ms": 2.5, "lw": 0.7, "color": plots.COLOURS["reference"]}
    axes.errorbar(hours, mean, 2 * reference["pdmt_nm_se"], label="C reference, ± 2 SE", **style)


def tabulate(study: Study, name: str, curves: Curves) -> None:
    """The curves at about twenty times."""
    rows = []
    for label, (runs, _) in curves.items():
        hourly = runs.time.values % 3600 == 0
        some = runs[list(LABELS)].isel(time=hourly if hourly.sum() > 3 else slice(None))
        statistics = some.mean("realization"), some.std("realization", ddof=1)
        columns = [part[observable].values for observable in LABELS for part in statistics]
        n = some.pdmt_nm.count("realization").values
        rows += [[label, *row] for row in np.transpose([some.time.values, n, *columns])]
    header = [f"{observable}_{part}" for observable in LABELS for part in ("mean", "sd")]
    study.write_table(name, ["curve", "time_s", "n", *header], rows)


def _equally_often(curves: Curves) -> Curves:
    """Thinned to the sparsest records, so that no curve looks noisier for having more of them."""
    sparsest = max(runs.time.values[1] for runs, _ in curves.values())
    return {
        label: (runs.thin(time=round(sparsest / runs.time.values[1])), colour)
        for label, (runs, colour) in curves.items()
    }


def curve_figure(
    study: Study,
    name: str,
    curves: Curves,
    treated_h: tuple[float, float],
    last_h: float | None = None,
) -> None:
    thinned = _equally_often(curves)
    with plots.figure(study.paths(name), 7.2, 3.5) as figure:
        for axes, observable in zip(figure.subplots(1, 2), LABELS, strict=True):
            draw_curves(axes, thinned, observable)
            if not study.quick:
                plots.shade_treatment(axes, *treated_h)
                axes.set_xlim(
                    0, last_h or max(runs.time.values[-1] for runs, _ in curves.values()) / 3600
                )
                axes.locator_params(axis="x", integer=True)
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4)
        shading = "" if study.quick else "; the treatment is shaded"
        figure.suptitle(f"Preset {study.preset}; mean ± SD{shading}", fontsize=9)
    tabulate(study, name, curves)


def snapshot_figure(
    study: Study, name: str, runs: xr.Dataset, hours: list[float], of_h: float
) -> None:
    """Realization 0, so that none is picked for its looks. A quick run squeezes `of_h` hours."""
    rows, table = -(-len(hours) // 3), []
    columns = ["pdmt_nm", "segregation_index", "mt_clusters", "largest_cluster_share"]
    with plots.figure(study.paths(name), 7.2, 2.75 * rows + 0.4) as figure:
        for axes, hour in zip(figure.subplots(rows, 3).ravel(), hours, strict=True):
            time_s = hour / of_h * runs.time.values[-1]
            snapshot = runs.isel(realization=0).sel(time=time_s, method="nearest")
            plots.draw_section(axes, snapshot)
            axes.set_title(f"{float(snapshot.time) / 3600:.3g} h")
            table.append([float(snapshot[key]) for key in ("time", *columns)])
        plots.section_legend(figure)
        figure.suptitle(
            f"Preset {study.preset}; {runs.condition.item()}; realization 0", fontsize=9
        )
    study.write_table(name, ["time_s", *columns], table)
