"""The runs behind the figures. A condition runs once, however many figures and claims use it."""

import copy
import csv
import functools
import hashlib
import json
from pathlib import Path
from typing import Any

import xarray as xr

import axojax
from axojax.model.parameters import PRESETS

from .conditions import Condition

RUNS, CALIBRATED_RUNS = 24, 48
_QUICK_SQUEEZE = 1 / 60  # An hour becomes a minute.
_TIMES = ("start", "stop", "onset_time", "recovery_time")


@functools.cache
def _spacing(n_N: int, eps_r: float, realizations: int, law: str) -> xr.Dataset:
    times = {"settle": "25s", "every": "0.1s", "frames": 50}
    if law != "null" or eps_r == 0:  # Then only diffusion undoes the first lattice, and slowly.
        times = {"settle": "10min", "every": "5s", "frames": 100, "law": json.loads(law)}
    runs = axojax.simulate_spacing(n_N=n_N, eps_r=eps_r, realizations=realizations, **times)
    g = runs.g.rolling(r_nm=3, center=True).mean()
    runs["peak_nm"], runs["peak_g"] = g.idxmax("r_nm"), g.max("r_nm")
    runs["opd_mean"] = (runs.opd * runs["count"]).sum("count")
    runs["opd_variance"] = (runs.opd * (runs["count"] - runs.opd_mean) ** 2).sum("count")
    return runs


def _squeezed(sweep: axojax.Sweep) -> axojax.Sweep:
    """With the whole course of treatment in a short run."""

    def squeezed(treatments: dict) -> dict:
        return {
            name: {key: v * _QUICK_SQUEEZE if key in _TIMES else v for key, v in fields.items()}
            for name, fields in treatments.items()
        }

    times = {key: max(getattr(sweep, key) * _QUICK_SQUEEZE, 0.5) for key in ("duration", "every")}
    conditions = {
        name: own | {"treatment": squeezed(own["treatment"])} if "treatment" in own else own
        for name, own in sweep.condition.items()
    }
    return sweep.replace(
        treatment=squeezed(sweep.treatment), condition=conditions, snapshots="all", **times
    )


class Study:
    def __init__(self, folder: Path, preset: str, quick: bool = False) -> None:
        self.preset, self.quick = preset, quick
        self.count = CALIBRATED_RUNS if preset == "calibrated" else RUNS
        self.hour_s = 3600 * (_QUICK_SQUEEZE if quick else 1)
        self._settings: dict[str, float] = {}
        self._runs = folder / ("quick-runs" if quick else "runs")
        self.figures = folder / (f"{preset}-quick" if quick else preset) / "figures"
        self.figures.mkdir(parents=True, exist_ok=True)
        self._results: dict[str, xr.Dataset] = {}

    def varied(self, count: int | None = None, preset: str = "", **settings: float) -> "Study":
        """The same study with another number of runs, another preset, or other parameters."""
        other = copy.copy(self)
        other.count, other.preset = count or self.count, preset or self.preset
        other._settings = self._settings | settings
        return other

    def run(self, name: str, sweep: axojax.Sweep) -> xr.Dataset:
        """Which is computed now, unless it is there. A longer or larger one grows the folder."""
        if self.quick:
            sweep = _squeezed(sweep).replace(realizations=min(sweep.realizations, 2))
        if repr(sweep) not in self._results:
            identity = repr(sweep.replace(duration=0, realizations=1, sample=sweep.sample and 1))
            folder = self._runs / hashlib.sha256(identity.encode()).hexdigest()[:10]
            print(
                f"{name}: {sweep.realizations * (sweep.sample or 1)} runs in {folder}", flush=True
            )
            results = axojax.run(sweep, folder, quiet=self.quick)
            if results.failure.any():
                print(f"Some realizations failed: see {folder / 'failures.csv'}")
            asked = results.sel(
                time=slice(sweep.duration), realization=slice(sweep.realizations - 1)
            )
            self._results[repr(sweep)] = asked.assign_attrs(name=name)
        return self._results[repr(sweep)]

    def runs(self, condition: Condition, **arguments: Any) -> xr.Dataset:
        arguments = condition.arguments | arguments
        # A preset is given as its numbers, so that the presets share their common conditions.
        values = PRESETS[self.preset] | self._settings | arguments.get("set", {})
        arguments["set"] = dict(
            sorted((values | {"k_in_O": values["k_in_O"] * condition.flux}).items())
        )
        usual = {"every": "5min", "snapshots": "1h", "realizations": self.count}
        sweep = axojax.Sweep(duration=3600 * condition.hours, **(usual | arguments))
        return self.run(condition.name, sweep)

    def in_hours(self, runs: xr.Dataset) -> xr.Dataset:
        """With a quick run's minutes standing for hours."""
        return runs.assign_coords(time=runs.time * 3600 / self.hour_s)

    def spacing(self, n_N: int, eps_r: float, law: dict | None = None) -> xr.Dataset:
        """As in the paper: 50 frames from 25 s to 30 s."""
        return _spacing(n_N, eps_r, 2 if self.quick else self.count, json.dumps(law))

    def paths(self, name: str) -> list[Path]:
        return [self.figures / f"{name}.png", self.figures / f"{name}.pdf"]

    def write_table(self, name: str, header: list[str], rows: list[list]) -> None:
        with (self.figures / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(header)
            writer.writerows([v if isinstance(v, str) else f"{v:.5g}" for v in row] for row in rows)
