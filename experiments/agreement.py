"""Comparing runs with the statistics of the independent C implementation in reference/."""

import itertools
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

import axojax

REFERENCE = Path(__file__).parent / "reference"


def _island_start() -> dict[str, list]:
    rows = np.genfromtxt(REFERENCE / "island-start.csv", delimiter=",", names=True, dtype=None)
    xy = np.c_[rows["x_nm"], rows["y_nm"]]
    kinds = {"microtubules": "MT", "neurofilaments": "NF"}
    return {name: xy[rows["kind"] == label].tolist() for name, label in kinds.items()}


WELL = "A * exp(-d / 25) - B * exp(-((d - 60) / 20)**2)"
CASES = {
    "healthy": {},
    "zipper": {"set": {"k_on_N": 0, "k_in_O": 0.6, "k_off_O": 0.5}},
    "blocked-table1": {"set": {"k_on_N": 0}},
    "blocked-density": {"set": {"k_on_N": 0}, "preset": "density"},
    "island": {"set": {"k_on_N": 0}, "preset": "density", "start": _island_start()},
    "remix": {"preset": "density", "start": _island_start()},
    "blocked-range": {"set": {"R_b": 100}, "block": "1h"},
    "pairs": {"set": {"k_in_O": 0, "eps_MM": 0.15, "eps_MN": 1.2, "eps_NN": 0.4}},
    "law": {"set": {"k_in_O": 0}, "law": {"NN": {"force": WELL, "A": 6, "B": 0.8}}},
    "kinds": {
        "set": {"k_on_N": 0},
        "organelle": {"small": {"k_in_O": 0.8, "b": 50, "k_on_O": 4}},
        "start": _island_start(),
    },
    "ellipse": {"set": {"axis_ratio": 2, "k_in_O": 0.3, "k_on_N": 0}},
}
LATE = {"healthy": 300, "island": 3600, "zipper": 300, "remix": 600}  # The first row to average.
LATE |= {"pairs": 300, "law": 200, "kinds": 300, "ellipse": 200}
AT_AN_INSTANT = (
    "pdmt_nm",
    "pdmt_change_nm",
    "mt_nearest_nm",
    "nf_departures",
    "organelle_arrivals",
)
LATE_NAMES = (
    "pdmt_nm",
    "mt_nearest_nm",
    "nf_nearest_nm",
    "bound_nf",
    "organelle_bonds",
    "organelles",
)
AVERAGED = ("bound_nf", "organelles", "organelle_bonds")  # Over the time since the row before.
STANDARD_ERRORS, SHARE = 4, 0.07


class Row(NamedTuple):
    """One quantity, at the time where it uses most of its tolerance."""

    name: str
    time_s: float
    ours: float
    reference: float
    tolerance: float

    @property
    def agrees(self) -> bool:
        return abs(self.ours - self.reference) <= self.tolerance


def read_reference(case: str) -> np.ndarray:
    return np.genfromtxt(REFERENCE / f"{case}.csv", delimiter=",", names=True)


def read_late(case: str) -> dict[str, tuple[float, float]]:
    """Each late average's mean and standard error.

    Where the runs' own averages were not kept, the error is the mean of the rows' errors, which
    it cannot exceed.
    """
    if (path := REFERENCE / f"{case}-late.csv").exists():
        rows = np.genfromtxt(path, delimiter=",", names=True, dtype=None)
        return {str(name): (float(mean), float(error)) for name, mean, error in rows}
    rows = read_reference(case)
    rows = rows[rows["time_s"] >= LATE[case]]
    kept = (name for name in LATE_NAMES if f"{name}_mean" in rows.dtype.names)
    return {name: (rows[f"{name}_mean"].mean(), rows[f"{name}_se"].mean()) for name in kept}


def _nearest(xy: np.ndarray) -> float:
    xy = xy[~np.isnan(xy[:, 0])]
    return KDTree(xy).query(xy, 2)[0][:, 1].mean()


def _per_run(results: xr.Dataset, name: str, times: np.ndarray) -> np.ndarray:
    """(realization, row) for each of `times` but the first."""
    if name == "pdmt_change_nm":
        return (results.pdmt_nm.sel(time=times[1:]) - results.pdmt_nm.isel(time=0)).values
    if name == "nf_nearest_nm":
        frames = results.nf_position_nm.sel(time=times[1:]).values
        return np.array([[_nearest(xy) for xy in run] for run in frames])
    if name in AT_AN_INSTANT:
        return results[name].sel(time=times[1:]).values
    spans = (results[name].sel(time=slice(a, b)) for a, b in itertools.pairwise(times))
    return np.transpose([span.integrate("time") for span in spans]) / np.diff(times)


def averages_from(results: xr.Dataset, times: np.ndarray, first_s: float) -> dict[str, np.ndarray]:
    """For each run, over those of the rows at `times` from `first_s` on."""
    times = times[times <= results.time.values[-1]]
    late = times[1:] >= min(first_s, times[-1])
    runs = {name: _per_run(results, name, times)[:, late].mean(axis=1) for name in LATE_NAMES}
    per_thousand_steps = 1000 * float(results.step_s) / times[-1]
    return runs | {
        "bonds_per_organelle": runs["organelle_bonds"] / np.maximum(runs["organelles"], 1e-9),
        "overlaps": per_thousand_steps * results.overlaps.sel(time=times[-1]).values,
    }


def late_averages(results: xr.Dataset, case: str) -> dict[str, np.ndarray]:
    """Those of `read_late`, and more, for each run."""
    return averages_from(results, read_reference(case)["time_s"], LATE[case])


def compare(
    results: xr.Dataset, reference: np.ndarray, names: tuple = AT_AN_INSTANT + AVERAGED
) -> list[Row]:
    """Agreement is within 4 standard errors of the difference, or 7 % where that is wider."""
    reference = reference[reference["time_s"] <= results.time.values[-1]]
    rows = []
    for name in names:
        runs = _per_run(results, name, reference["time_s"])
        ours, theirs = runs.mean(axis=0), reference[f"{name}_mean"][1:]
        variance = runs.var(axis=0, ddof=1) / len(runs) + reference[f"{name}_se"][1:] ** 2
        # An error from a few runs is itself rough, so none counts as less than the pooled one.
        # Counts since time 0 spread ever wider, and keep their own.
        if not name.endswith(("departures", "arrivals")):
            variance = np.maximum(variance, variance.mean())
        tolerance = np.maximum(STANDARD_ERRORS * np.sqrt(variance), SHARE * abs(theirs))
        worst = np.argmax(abs(ours - theirs) / np.maximum(tolerance, 1e-12))
        time_s = reference["time_s"][1:][worst]
        rows.append(Row(name, time_s, ours[worst], theirs[worst], tolerance[worst]))
    return rows


def sweep_for(case: str, **changes: Any) -> axojax.Sweep:
    """One of `CASES`, as long and as often as the reference ran it."""
    reference = read_reference(case)
    times = {
        "duration": reference["time_s"][-1],
        "every": reference["time_s"][1] / (50 if case in ("law", "ellipse") else 60),
    }
    usual = (
        CASES[case]
        | times
        | {"realizations": int(reference["n"][0]), "snapshots": reference["time_s"][1]}
    )
    return axojax.Sweep(**(usual | changes))


def check(case: str, folder: Path, **changes: Any) -> list[Row]:
    return compare(axojax.run(sweep_for(case, **changes), folder, quiet=True), read_reference(case))


def table(rows: list[Row]) -> str:
    lines = ["| quantity | worst at (s) | axojax | reference | tolerance | |", "|---" * 6 + "|"]
    for row in rows:
        numbers = " | ".join(f"{number:.5g}" for number in row[1:])
        lines.append(f"| {row.name} | {numbers} | {'agrees' if row.agrees else 'DIFFERS'} |")
    return "\n".join(lines)
