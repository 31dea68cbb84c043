"""The model beside what the paper quotes from real axons. The quotations are second-hand."""

import numpy as np

from axojax import plots

from .judging import measures as m
from .judging.conditions import CONTROL, GRADUAL, REVERSED
from .judging.estimates import Estimate, difference, mean, median
from .judging.panels import BLUE, GREEN, RED, curves_of, draw_curves
from .judging.study import Study

DENSITIES = (50, 115, 200, 400)  # Neurofilaments per µm². The model's axon has 115.
EVIDENT_H, FALLEN_H, PEAK_NM = 2, 8, (30, 50)


def _timing(study: Study) -> list[tuple[str, str, str, Estimate]]:
    """Hours count from the block, which starts at 1 h."""
    hours = 3600 / study.hour_s
    blocked, control = (
        runs.assign_coords(time=runs.time * hours) for runs in map(study.runs, (REVERSED, CONTROL))
    )
    level, end = m.pdmt(control, 3, 20).mean(), m.pdmt(blocked, 12, 13).mean()

    def fallen(after_h: float) -> Estimate:
        return mean(100 * (level - m.pdmt(blocked, after_h + 0.75, after_h + 1.25)) / (level - end))

    indices = (m.during(runs.segregation_index, 2.75, 3.25) for runs in (blocked, control))
    smooth = m.smooth_spread(blocked) * float(blocked.R0)
    tight = median(m.hours_until(smooth <= end + 0.1 * (level - end), 1))
    griffin, nagele = "Griffin et al. 1983", "Nagele et al. 1988"
    return [
        (griffin, "Segregation is evident at 2 h", "segregation index less the control's, at 2 h",
         difference(*indices)),
        (griffin, "Clusters tighten until 6–12 h", "median hours to 90 % of the fall", tight),
        (nagele, "PDMT has fallen fully by 8 h", "share of the 12 h fall made by 8 h, %",
         fallen(8)),
        (griffin, "Most axons are mixed a day after one dose",
         "median hours from transport's return until mixed", m.hours_to_remix(blocked)),
    ]  # fmt: skip


def draw(study: Study) -> None:
    rows, spacings = _timing(study), [study.spacing(n_N, 0.5) for n_N in DENSITIES]
    for n_N, runs in zip(DENSITIES, spacings, strict=True):
        rows.append(("Kumar et al. 2002", "The RDF peaks at 30–50 nm",
                     f"first peak at {n_N} per µm², nm", mean(runs.peak_nm.values)))  # fmt: skip
    for n_N, runs in zip(DENSITIES[:2], spacings, strict=False):
        rows.append(("Price et al. 1988", "Sparse neurofilaments lie at random",
                     f"OPD's variance over its mean at {n_N} per µm² (1 if random)",
                     mean((runs.opd_variance / runs.opd_mean).values)))  # fmt: skip
    with plots.figure(study.paths("observed"), 7.2, 3.5) as figure:
        left, right = figure.subplots(1, 2)
        draw_curves(left, curves_of(study, [CONTROL, REVERSED, GRADUAL], [BLUE, RED, GREEN]))
        for hour, words in ((EVIDENT_H, "evident"), (FALLEN_H, "fallen fully")):
            at = (1 + hour) * study.hour_s / 3600
            left.axvline(at, color="0.3", lw=0.8, ls=":")
            left.text(at, 0.99, f" {words}", va="top", size=7, transform=left.get_xaxis_transform())
        left.set_title("Mean ± SD; dotted: seen after IDPN")
        figure.legend(*left.get_legend_handles_labels(), loc="outside lower left", ncols=3)
        for n_N, runs, colour in zip(DENSITIES, spacings, plots.ordered_colours(4), strict=True):
            right.plot(runs.r_nm, runs.g.mean("realization"), color=colour, label=f"{n_N} per µm²")
        right.axvspan(*PEAK_NM, color="0.9", zorder=0)
        right.set(xlabel="Distance r (nm)", ylabel="RDF, g(r)", title="Shaded: the measured peak")
        right.legend(loc="lower right")
    table = [[*words, *np.array(estimate)] for *words, estimate in rows]
    study.write_table("observed", ["source", "seen", "measure", *Estimate._fields], table)
