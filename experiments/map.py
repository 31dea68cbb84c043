"""Beyond the paper: segregation over neurofilament binding and organelle flux."""

import numpy as np

import axojax
from axojax import plots

from .judging.study import RUNS, Study


def draw(study: Study) -> None:
    grid = {"k_on_N": ["0%", "10%", "30%", "100%"], "k_in_O": [0.105, 0.21, 0.42]}
    times = {"duration": "6h", "every": "10min", "snapshots": "last"}
    sweep = axojax.Sweep(preset=study.preset, param=grid, realizations=RUNS, **times)
    index = study.run("map", sweep).segregation_index
    late = index.sel(time=slice(5 / 6 * index.time.values[-1], None))
    runs = late.mean("time")
    mean, sd = runs.mean("realization").values, runs.std("realization", ddof=1).values
    rows = []
    with plots.figure(study.paths("map"), 4.8, 3.8) as figure:
        axes = figure.subplots()
        image = axes.imshow(mean, origin="lower", vmin=0, vmax=0.8, aspect="auto")
        for row, column in np.ndindex(mean.shape):
            cell = mean[row, column], sd[row, column]
            colour = "black" if cell[0] > 0.5 else "white"
            axes.text(column, row, "{:z.2f} ± {:.2f}".format(*cell), ha="center", color=colour)
            rows.append([float(runs.k_on_N[row]), float(runs.k_in_O[column]), *cell])
        axes.set_xticks(range(runs.sizes["k_in_O"]), [f"{v:g}" for v in runs.k_in_O.values])
        axes.set_yticks(range(runs.sizes["k_on_N"]), [f"{v:g}" for v in runs.k_on_N.values])
        axes.set(
            xlabel="Organelle flux, k_in_O (1/s)", ylabel="Neurofilament binding, k_on_N (1/s)"
        )
        first, last = late.time.values[[0, -1]] / 3600
        axes.set_title(f"{first:.2g}–{last:.2g} h; mean ± SD of {runs.sizes['realization']} runs")
        figure.colorbar(image, label="Segregation index")
    study.write_table("map", ["k_on_N", "k_in_O", "segregation_index_mean", "sd"], rows)
