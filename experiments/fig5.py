"""Fig. 5: the distances between microtubules, blocked and in a control, over the C reference."""

from axojax import plots

from .judging.conditions import CONTROL, REVERSED
from .judging.panels import BLUE, RED, curves_of, draw_curves, draw_reference, tabulate
from .judging.study import Study


def draw(study: Study) -> None:
    curves = curves_of(study, [REVERSED, CONTROL], [RED, BLUE])
    with plots.figure(study.paths("fig5"), 7.2, 5.4) as figure:
        panels = figure.subplots(2, 2, sharex=True, sharey="col")
        for (left, right), (label, (runs, colour)) in zip(panels, curves.items(), strict=True):
            counts = runs.pdmt_histogram.isel(time=slice(None, None, 1 if study.quick else 4))
            hours, distance = counts.time / 3600, counts.pdmt_bin * float(runs.R0)
            mean = counts.mean("realization").T
            mesh = left.pcolormesh(hours, distance, mean, vmin=0, vmax=160, rasterized=True)
            figure.colorbar(mesh, ax=left, label="Pairs of microtubules", extend="max")
            left.set(title=label.capitalize(), xlabel="Time (h)", ylabel="Distance (nm)")
            draw_curves(right, {f"{label}, mean ± SD": (runs, colour)})
            if not study.quick:
                case = "reversible" if label == "blocked" else "control"
                if study.preset != "calibrated":  # Which the C program has not run.
                    draw_reference(right, f"{case}-{study.preset}")
                right.set(xlim=(0, 20), xticks=range(0, 21, 4))
            right.legend(loc="lower left" if label == "control" else "upper center")
        for axes in panels[0]:
            axes.set_xlabel("")
        if not study.quick:
            plots.shade_treatment(panels[0, 1], 1, 13)
        figure.suptitle(f"Preset {study.preset}", fontsize=9)
    tabulate(study, "fig5", curves)
