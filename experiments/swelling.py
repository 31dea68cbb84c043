"""Beyond the paper: how a failure of transport turns into a swelling, in a length of axon.

Every axon settles for 3 h, and its sections are 100 µm apart. Nothing here is fitted.
"""

import xarray as xr

import axojax

from .judging.estimates import Estimate
from .judging.study import Study

RUNS, DAY_S = 12, 86400
SWOLLEN = 1.2  # Times the first radius, which is 44 % more area.
DOSES, WEAKNESSES, EVEN_DOSES = (0.5, 0.2, 0), (0.1, 0.25, 0.5), (1, 0.2)
NODE_RATIO = 7.6  # Fewer neurofilaments than the internode has, and as much faster (Jia & Li 2021).
Answers = list[tuple[str, str, Estimate]]


def _run(study: Study, name: str, days: float, **arguments) -> xr.Dataset:
    usual = {"realizations": RUNS, "settle": 3 * study.hour_s, "every": "1h", "snapshots": "last"}
    sweep = axojax.Sweep(preset=study.preset, duration=days * DAY_S, **usual | arguments)
    return study.in_hours(study.run(name, sweep))


def injection(study: Study) -> xr.Dataset:
    drug = {"rate": "k_on_N", "scale": 0, "along": "exp(-((z - 550) / 200)**2)", "stop": "1d"}
    drug |= {"recovery": "linear", "recovery_time": "6h"}
    return _run(study, "injection", 3, axon={"length": 1200}, treatment={"a": drug}, every="10min")


def whole_block(study: Study) -> xr.Dataset:
    drug, doses = {"a": {"rate": "k_on_N"}}, {"a.scale": DOSES}
    return _run(study, "whole block", 2, axon={"length": 400}, treatment=drug, param=doses)


def weak_spot(study: Study) -> xr.Dataset:
    spot = {"a": {"rate": "k_on_N", "along": [0, 1, 0, 0]}}
    left = {"a.scale": [1 - weakness for weakness in WEAKNESSES]}
    return _run(study, "weak spot", 2, axon={"length": 400}, treatment=spot, param=left)


def even(study: Study) -> xr.Dataset:
    """A value that is set holds in the cell body too, so no place differs from another."""
    doses = {"k_on_N": [f"{100 * dose:g}%" for dose in EVEN_DOSES]}
    return _run(study, "even", 2, axon={"length": 600}, param=doses)


def node(study: Study) -> xr.Dataset:
    """One section that is thinned to a node's count, with all its microtubules."""
    fewer = {"node": {"treatment": {"a": {"rate": "n_N", "scale": 1 / NODE_RATIO}}}}
    return _run(study, "node", 1 / 3, condition={"internode": {}} | fewer, every="5min")
