"""The steps' error: the usual steps beside shorter ones, the paper's, and the C program."""

from collections.abc import Iterator

import numpy as np
from scipy import stats

import axojax
from axojax import plots

from . import agreement
from .judging.study import Study

# Runs of each, fixed beforehand. A run of `paper` costs as much as some 300 at the usual steps.
STEPS = {
    "healthy": {"usual": 192, "refine 4": 96, "jax": 24},
    "island": {"usual": 96, "refine 4": 32, "jax": 6},
    "zipper": {"usual": 192, "refine 4": 64, "jax": 16},
    "remix": {"usual": 192, "refine 4": 64, "jax": 16},
    "crowded": {"usual": 96, "refine 4": 32, "paper": 16},
    "small": {"usual": 192, "refine 4": 64, "paper": 16},
}
ARGUMENTS = {
    "usual": {},
    "refine 4": {"refine": 4},
    "jax": {"engine": "jax"},
    "paper": {"scheme": "paper"},
}
# The C program has not run these.
AGAINST_PAPER = {"crowded": {"n_M": 110, "n_N": 900}, "small": {"b": 50, "k_in_O": 1}}
ROWS_S = np.arange(0, 601, 60)
# Too rare to compare in per cent, or the product of two others.
NOT_DRAWN = ("overlaps", "organelle_bonds")


def averages(study: Study, case: str, steps: str) -> dict[str, np.ndarray]:
    """For each run."""
    given = {"realizations": STEPS[case][steps], **ARGUMENTS[steps]}
    if case in AGAINST_PAPER:
        times = {"duration": ROWS_S[-1], "every": 2, "snapshots": ROWS_S[1]}
        sweep = axojax.Sweep(set=AGAINST_PAPER[case], **times, **given)
    else:
        sweep = agreement.sweep_for(case, **given)
    runs = study.in_hours(study.run(f"{case}, {steps}", sweep))
    if case in AGAINST_PAPER:
        return agreement.averages_from(runs, ROWS_S, ROWS_S[1])
    return agreement.late_averages(runs, case)


def _rows(study: Study) -> Iterator[list]:
    for case, counts in STEPS.items():
        for steps in counts:
            for name, runs in averages(study, case, steps).items():
                if runs.any() or name == "overlaps":  # No neurofilament binds in a blocked axon.
                    yield [case, steps, len(runs), name, runs.mean(), stats.sem(runs)]
        if case in agreement.LATE and not study.quick:
            count = int(agreement.read_reference(case)["n"][0])
            for name, (mean, error) in agreement.read_late(case).items():
                yield [case, "C reference", count, name, mean, error]


def draw(study: Study) -> None:
    rows = list(_rows(study))
    colours = dict(zip(ARGUMENTS, plots.ordered_colours(4), strict=True)) | {"C reference": "black"}
    with plots.figure(study.paths("convergence"), 9, 6.4) as figure:
        panels = figure.subplots(2, 3, sharey=True).ravel()
        for axes, case in zip(panels, STEPS, strict=True):
            own = [row for row in rows if row[0] == case and row[3] not in NOT_DRAWN]
            usual = {name: mean for _, steps, _, name, mean, _ in own if steps == "usual"}
            for _, steps, _, name, mean, error in own:
                x = list(usual).index(name) + 0.13 * (list(colours).index(steps) - 2)
                shift, bar = 100 * (mean / usual[name] - 1), 200 * error / usual[name]
                axes.errorbar(x, shift, bar, fmt="o", ms=3, lw=1, color=colours[steps], label=steps)
            axes.axhspan(-2, 2, color="0.92", zorder=0)
            axes.set_xticks(range(len(usual)), list(usual), rotation=35, ha="right")
            axes.set(title=case, xlim=(-0.5, len(usual) - 0.5))
        figure.supylabel("From the usual steps (%), ± 2 SE", fontsize=9)
        key = {}
        for axes in panels:
            key |= zip(*axes.get_legend_handles_labels()[::-1], strict=True)
        figure.legend(key.values(), key.keys(), loc="outside upper center", ncols=5)
    study.write_table("convergence", ["case", "steps", "runs", "average", "mean", "se"], rows)
