"""Which parameters decide segregation, and what would a few micrographs tell of a block?

One design serves both: half to twice each rate, stiffness and drag about the `density` preset,
with k_on_N lowered from time 0 by any share. A small second design varies the block and the flux
alone, to show what the same axons would tell if all else were known.
"""

import numpy as np

import axojax
from axojax import plots

from .judging.study import Study

POINTS, POINTS_OF_TWO = 128, 64
VARIED = (
    *("k_on_N", "k_off_N", "k_out_N", "k_on_O", "k_off_O", "k_in_O"),
    *("eps_r", "kappa_N", "kappa_O", "mu_N", "mu_M", "mu_O"),
)
TRUTH = {"drug.scale": 0.2, "k_in_O": 0.21}  # Of the imagined axons. The rest are the preset's too.
AXONS, HOURS = 5, (2, 4, 8)
SEEN = ("pdmt_nm", "mt_nearest_nm", "segregation_index")  # All can be had from a micrograph.


def design(points: int, varied: tuple[str, ...] = VARIED) -> axojax.Sweep:
    return axojax.Sweep(
        preset="density",
        sample=points,
        param=dict.fromkeys(varied, "50%:200%:log") | {"drug.scale": "0:1"},
        treatment={"drug": {"rate": "k_on_N", "scale": 0}},
        duration="8h",
        every="10min",
        snapshots="last",
    )


def _imagined(study: Study) -> dict[str, np.ndarray]:
    """Fresh runs at `TRUTH`, each seen once, as fixed nerves are."""
    drug = {"rate": "k_on_N", "scale": TRUTH["drug.scale"]}
    columns: dict[str, list] = {name: [] for name in ("time_s", *SEEN)}
    for hours in HOURS:
        times = {"duration": 3600 * hours, "every": "1h", "snapshots": "none", "seed": hours}
        sweep = axojax.Sweep(
            preset="density", treatment={"drug": drug}, realizations=AXONS, **times
        )
        last = study.run(f"axons at {hours} h", sweep).isel(time=-1)
        for name, values in columns.items():
            values += list(last[name.replace("time_s", "time")].broadcast_like(last.failure).values)
    return {name: np.array(values) for name, values in columns.items()}


def draw(study: Study) -> None:
    runs = study.run("design", design(POINTS))
    if study.quick:  # Minutes in, no parameter has had time to matter.
        shares = axojax.sensitivity(runs, "bound_nf")
    else:
        shares = axojax.sensitivity(runs, "segregation_index", "8h")
    seen, two = _imagined(study), study.run("two parameters", design(POINTS_OF_TWO, ("k_in_O",)))
    posterior, of_two = axojax.infer(runs, seen), axojax.infer(two, seen)
    with plots.figure(study.paths("inference"), 16, 13) as figure:
        left, right = figure.subfigures(1, 2)
        plots.draw_sensitivity(left, shares)
        plots.draw_posterior(right, posterior)
    columns = [kind + end for kind in ("first", "total") for end in ("", "_low", "_high")]
    table = shares[columns].to_pandas()[columns]
    columns = ["low", "median", "high", "verdict", "held_50", "held_95"]
    table = table.join(posterior[columns].to_pandas()[columns])
    table = table.join(of_two[columns].to_pandas()[columns].add_suffix("_of_two")).reset_index()
    study.write_table("inference", list(table), table.astype(object).fillna("").values.tolist())
