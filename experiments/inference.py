"""Which parameters decide segregation, and what would a few micrographs tell of a block?

One design serves both. Thirteen parameters go from half to twice the preset's value. Two lengths
go from two thirds to 1.5 times theirs, which is about as much in area. k_on_N is also lowered from
time 0 by any share. A small second design varies the block and the flux alone, to show what the
same axons would tell if all else were known.
"""

from collections.abc import Iterable

import numpy as np

import axojax
from axojax import plots

from .judging.conditions import TABLE_1
from .judging.study import Study

POINTS, POINTS_OF_TWO = 1024, 64
QUICK_POINTS = 160  # Sixteen parameters need 128 that can be built.
RATES = ("k_on_N", "k_off_N", "k_out_N", "k_on_O", "k_off_O", "k_in_O", "s_O")
RANGES = {
    **dict.fromkeys((*RATES, "eps_r", "kappa_N", "kappa_O", "mu_N", "mu_M"), "50%:200%:log"),
    "mu_O": f"{TABLE_1['mu_O'] / 2}:{TABLE_1['mu_O'] * 2}:log",  # In numbers, or it would follow b.
    **dict.fromkeys(("R_b", "b"), "66.7%:150%:log"),
    "drug.scale": "0:1",
}
TRUE_SCALE = 0.2  # Of the drug, in the imagined axons. The rest of their values are the preset's.
AXONS, HOURS = 5, (2, 4, 6)
SEEN = ("pdmt_nm", "mt_nearest_nm", "segregation_index")  # All can be had from a micrograph.


def design(preset: str, points: int, varied: Iterable[str] = RANGES) -> axojax.Sweep:
    return axojax.Sweep(
        preset=preset,
        sample=points,
        param={name: RANGES[name] for name in varied},
        treatment={"drug": {"rate": "k_on_N", "scale": 0}},
        duration="6h",
        every="10min",
        snapshots="last",
    )


def _imagined(study: Study) -> dict[str, np.ndarray]:
    """Fresh runs under the drug, each seen once, as fixed nerves are."""
    drug = {"rate": "k_on_N", "scale": TRUE_SCALE}
    columns: dict[str, list] = {name: [] for name in ("time_s", *SEEN)}
    for hours in HOURS:
        times = {"duration": 3600 * hours, "every": "1h", "snapshots": "none", "seed": hours}
        sweep = axojax.Sweep(
            preset=study.preset, treatment={"drug": drug}, realizations=AXONS, **times
        )
        last = study.run(f"axons at {hours} h", sweep).isel(time=-1)
        for name, values in columns.items():
            values += list(last[name.replace("time_s", "time")].broadcast_like(last.failure).values)
    return {name: np.array(values) for name, values in columns.items()}


def draw(study: Study) -> None:
    runs = study.run("design", design(study.preset, QUICK_POINTS if study.quick else POINTS))
    if study.quick:  # Minutes in, no parameter has had time to matter to segregation.
        shares = of_pdmt = axojax.sensitivity(runs, "bound_nf")
    else:
        shares = axojax.sensitivity(runs, "segregation_index")
        of_pdmt = axojax.sensitivity(runs, "pdmt_nm")
    seen = _imagined(study)
    two = study.run("two parameters", design(study.preset, POINTS_OF_TWO, ("k_in_O", "drug.scale")))
    posterior, of_two = axojax.infer(runs, seen), axojax.infer(two, seen)
    with plots.figure(study.paths("inference"), 16, 13) as figure:
        left, right = figure.subfigures(1, 2)
        plots.draw_sensitivity(left, shares)
        plots.draw_posterior(right, posterior)
    columns = [kind + end for kind in ("first", "total") for end in ("", "_low", "_high")]
    table = shares[columns].to_pandas()[columns]
    table = table.join(of_pdmt[columns].to_pandas()[columns].add_suffix("_of_pdmt"))
    columns = ["low", "median", "high", "verdict", "held_50", "held_95"]
    table = table.join(posterior[columns].to_pandas()[columns])
    table = table.join(of_two[columns].to_pandas()[columns].add_suffix("_of_two")).reset_index()
    study.write_table("inference", list(table), table.astype(object).fillna("").values.tolist())
