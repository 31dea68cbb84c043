"""The steps' error: two hard cases and the block, with shorter steps and with the paper's."""

from collections.abc import Iterator

import numpy as np
from scipy import stats

from axojax import plots

from . import agreement
from .conditions import BLOCKED
from .measures import during
from .study import Study

# Runs of each, fixed beforehand. A run of `paper` costs as much as up to 50 at the usual steps.
STEPS = {
    "island": {"usual": 48, "refine 2": 16, "refine 4": 16, "paper": 4},
    "zipper": {"usual": 96, "refine 2": 48, "refine 4": 32, "paper": 16},
    "blocked": {"usual": 48, "refine 2": 24},
}
ARGUMENTS = {
    "usual": {},
    "refine 2": {"refine": 2},
    "refine 4": {"refine": 4},
    "paper": {"scheme": "paper"},
}


def averages(study: Study, case: str, steps: str) -> dict[str, np.ndarray]:
    """For each run."""
    count = STEPS[case][steps]
    if case == "blocked":
        runs = study.varied(count, "density").runs(BLOCKED, **ARGUMENTS[steps])
        first, last = (hour * study.hour_s / 3600 for hour in (9, 13))
        return {name: during(runs[name], first, last) for name in ("pdmt_nm", "mt_nearest_nm")}
    sweep = agreement.sweep_for(case, realizations=count, **ARGUMENTS[steps])
    runs = study.run(f"{case}, {steps}", sweep)
    return agreement.late_averages(runs.assign_coords(time=runs.time * 3600 / study.hour_s), case)


def _rows(study: Study) -> Iterator[list]:
    for case, counts in STEPS.items():
        for steps in counts:
            for name, runs in averages(study, case, steps).items():
                yield [case, steps, len(runs), name, runs.mean(), stats.sem(runs)]
        if case in agreement.LATE and not study.quick:
            count = int(agreement.read_reference(case)["n"][0])
            for name, (mean, error) in agreement.read_late(case).items():
                yield [case, "C reference", count, name, mean, error]


def draw(study: Study) -> None:
    rows = list(_rows(study))
    colours = dict(zip(ARGUMENTS, plots.ordered_colours(4), strict=True)) | {"C reference": "black"}
    with plots.figure(study.paths("convergence"), 7.6, 3.6) as figure:
        panels = figure.subplots(1, 3, sharey=True, width_ratios=(5, 5, 2))
        for axes, case in zip(panels, STEPS, strict=True):
            own = [row for row in rows if row[0] == case]
            usual = {name: mean for _, steps, _, name, mean, _ in own if steps == "usual"}
            for _, steps, _, name, mean, error in own:
                x = list(usual).index(name) + 0.13 * (list(colours).index(steps) - 2)
                shift, bar = 100 * (mean / usual[name] - 1), 200 * error / usual[name]
                axes.errorbar(x, shift, bar, fmt="o", ms=3, lw=1, color=colours[steps], label=steps)
            axes.axhspan(-2, 2, color="0.92", zorder=0)
            axes.set_xticks(range(len(usual)), list(usual), rotation=35, ha="right")
            axes.set(title=case, xlim=(-0.5, len(usual) - 0.5))
        panels[0].set_ylabel("From the usual steps (%), ± 2 SE")
        key = dict(zip(*panels[0].get_legend_handles_labels()[::-1], strict=True))
        figure.legend(key.values(), key.keys(), loc="outside upper center", ncols=5)
    study.write_table("convergence", ["case", "steps", "runs", "average", "mean", "se"], rows)
