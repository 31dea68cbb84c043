"""Fig. 3: neurofilaments alone, at two densities and two strengths of repulsion."""

from axojax import plots

from .judging.claims import DENSE, SPARSE, WEAK
from .judging.study import Study

SETTINGS = [SPARSE, DENSE, WEAK]
MEASURES = ["peak_nm", "peak_g", "opd_mean", "opd_variance"]


def draw(study: Study) -> None:
    rows = []
    with plots.figure(study.paths("fig3"), 7.2, 7.2) as figure:
        rows_of_axes = figure.subplots(3, 3, sharex="col", sharey="col")
        for panels, setting in zip(rows_of_axes, SETTINGS, strict=True):
            runs = study.spacing(*setting)
            plots.draw_spacing(panels, runs)
            for axes in panels[1:]:
                axes.tick_params(labelbottom=True)
            rows.append([*setting, *(float(runs[name].mean()) for name in MEASURES)])
    study.write_table("fig3", ["n_N", "eps_r", *MEASURES], rows)
