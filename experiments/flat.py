"""Beyond the paper: is the island still central in a flat axon?"""

import numpy as np

from axojax import plots

from .judging import measures as m
from .judging.conditions import BLOCKED, blocked_with
from .judging.estimates import mean
from .judging.study import RUNS, Study

RATIOS = (1, 1.4, 2, 3)


def draw(study: Study) -> None:
    study, rows = study.varied(RUNS), []
    with plots.figure(study.paths("flat"), 9, 4.6) as figure:
        for (above, below), ratio in zip(figure.subplots(2, 4).T, RATIOS, strict=True):
            condition = blocked_with(f"axis_ratio = {ratio}", 13, axis_ratio=ratio)
            runs = study.in_hours(study.runs(BLOCKED if ratio == 1 else condition))
            last = runs.isel(time=-1)
            plots.draw_section(above, last.isel(realization=0), 1000 * max(RATIOS) ** 0.5)
            above.set_title(condition.name)
            xy = last.mt_position_nm.values.reshape(-1, 2) / 1000 / np.sqrt([ratio, 1 / ratio])
            for along, label, style in zip(
                xy.T, ("long axis", "short axis"), ("-", ":"), strict=True
            ):
                below.hist(
                    abs(along),
                    np.linspace(0, 1, 11),
                    density=True,
                    histtype="step",
                    label=label,
                    ls=style,
                )
            below.set(ylim=(0, 3.5))
            shares = m.central_share(runs), m.largest_cluster(runs)
            rows.append(
                [ratio, *shares[0], *shares[1], *mean(m.during(runs.segregation_index, 12, 13))]
            )
        figure.axes[4].set_ylabel("Microtubules' distribution")
        figure.axes[4].legend()
        figure.supxlabel("Distance from the centre along that axis, over its radius", size=9)
        figure.suptitle(
            f"Preset {study.preset}, after 12 h of block. Top: one run. Bottom: all {study.count}",
            size=9,
        )
    names = ("central_share", "largest_cluster_share", "segregation_index")
    study.write_table(
        "flat", ["axis_ratio", *(n + end for n in names for end in ("", "_low", "_high"))], rows
    )
