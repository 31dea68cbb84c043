"""Beyond the paper: can data tell slower binding of neurofilaments from their faster release?

Each hypothesis is a design over the drug's strength, from none to twentyfold.
"""

import xarray as xr

import axojax

from .judging.study import Study

POINTS, RUNS, HOURS, AXONS = 256, 48, 6, 10
DRUGS = {"binding": ("k_on_N", "0.05:1:log", 0.2), "release": ("k_off_N", "1:20:log", 5)}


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
