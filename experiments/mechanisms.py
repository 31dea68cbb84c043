"""Beyond the paper: can data tell slower binding of neurofilaments from their faster release?

Each hypothesis is a design over the drug's strength, from none to twentyfold.
"""

import numpy as np
import xarray as xr

import axojax
from axojax import plots

from .judging.panels import BLUE, RED
from .judging.study import Study

POINTS, RUNS, HOURS, AXONS = 256, 48, 6, 10
DRUGS = {"binding": ("k_on_N", "0.05:1:log", 0.2), "release": ("k_off_N", "1:20:log", 5)}
MICROGRAPH = ["pdmt_nm", "mt_nearest_nm", "segregation_index", "nf_nearest_nm"]
DATA = {
    "micrographs": MICROGRAPH,
    "micrographs at three times": MICROGRAPH,
    "and the moving filaments": [*MICROGRAPH, "bound_nf"],
    "and the departures": [*MICROGRAPH, "nf_departures"],
    "and the original filaments": [*MICROGRAPH, "nf_original_share"],
}
AGAINST = {
    "mt_nearest_nm": "Nearest microtubule (nm)",
    "nf_departures": "Departures since time 0",
    "nf_original_share": "Share of original neurofilaments",
}
QUESTIONS = (
    ("control", "binding", "pdmt_nm"),
    ("control", "binding", "segregation_index"),
    ("binding", "release", "segregation_index"),
    ("binding", "release", "nf_original_share"),
)


def _run(study: Study, name: str, **arguments) -> xr.Dataset:
    times = {"settle": 2 * study.hour_s, "duration": f"{HOURS}h", "every": "1h"}
    sweep = axojax.Sweep(preset=study.preset, snapshots="none", **times, **arguments)
    return study.run(name, sweep)


def designs(study: Study) -> dict[str, xr.Dataset]:
    return {
        name: _run(
            study,
            name,
            sample=64 if study.quick else POINTS,
            treatment={"drug": {"rate": rate}},
            param={"drug.scale": spread},
        )
        for name, (rate, spread, _) in DRUGS.items()
    }


def fivefold(study: Study) -> xr.Dataset:
    """Fresh runs under each drug, and under neither."""
    drugs = {n: {"treatment": {"drug": {"rate": r, "scale": s}}} for n, (r, _, s) in DRUGS.items()}
    return _run(study, "fivefold", condition={"control": {}} | drugs, realizations=RUNS)


def draw(study: Study) -> None:
    hypotheses, fresh = designs(study), fivefold(study)
    with plots.figure(study.paths("mechanisms"), 9, 3.1) as figure:
        for axes, (name, label) in zip(figure.subplots(1, 3), AGAINST.items(), strict=True):
            for (drug, runs), colour in zip(hypotheses.items(), (BLUE, RED), strict=True):
                end = runs.isel(time=-1, realization=0)
                axes.plot(
                    end.segregation_index,
                    end[name],
                    ".",
                    ms=4,
                    mew=0,
                    alpha=0.6,
                    color=colour,
                    label=drug,
                )
            axes.set(xlabel="Segregation index", ylabel=label)
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=2)
        figure.suptitle(
            f"Each run at {HOURS} h, with the drug's strength from none to twentyfold", fontsize=9
        )
    columns = ["drug.scale", "segregation_index", *AGAINST]
    dots = [
        [drug, *row]
        for drug, runs in hypotheses.items()
        for row in np.transpose([runs.isel(time=-1, realization=0)[n] for n in columns])
    ]
    study.write_table("mechanisms", ["drug", *columns], dots)
    if study.quick:  # Two runs are too few for the rest.
        return
    rows = []
    for data, names in DATA.items():
        times = np.repeat([HOURS, 3, 1] if "times" in data else HOURS, AXONS) * 3600
        runs = xr.DataArray(np.arange(len(times)))  # An axon is seen only once.
        axons = fresh.sel(condition="binding", time=xr.DataArray(times), realization=runs)
        table = {name: axons[name].values for name in names} | {"time_s": times}
        answer = axojax.compare(hypotheses, table, use=names)
        right, error = np.diag(answer.picked).mean(), np.hypot(*answer.picked_error.values) / 2
        binding = answer.sel(hypothesis="binding")
        rows.append([data, right, error, float(binding.probability), float(binding.error)])
        print(f"  {data}: picks the right one in {right:.0%} ± {error:.0%}. {answer.verdict}")
    header = ["data", "picks_right", "picks_right_error", "p_binding", "p_binding_error"]
    study.write_table("mechanisms-compare", header, rows)
    rows = []
    for control, treated, of in QUESTIONS:
        pair = {"control": control, "treated": treated, "spread": "5%", "axons": [AXONS]}
        answer = axojax.power(fresh, of, **pair).sel(animals=[3, 5, 10]).squeeze("axons")
        numbers = answer.difference, answer.difference_half_width, *answer.power.values
        rows.append([control, treated, of, *numbers, answer.best_observable, answer.best_time_s])
    header = ["control", "treated", "of", "difference", "half_width", "power_3", "power_5"]
    study.write_table("mechanisms-power", [*header, "power_10", "best", "best_time_s"], rows)
