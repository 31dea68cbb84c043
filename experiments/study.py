"""The runs behind the figures. Each sweep file runs once, however many figures use it."""

import csv
import functools
from pathlib import Path

import numpy as np
import xarray as xr

import axojax

HERE = Path(__file__).parent
_QUICK_HOURS = 16  # Simulated in all, which takes about a minute on two cores.


@functools.cache
def _spacing(n_N: int, eps_r: float, realizations: int) -> xr.Dataset:
    runs = axojax.simulate_spacing(
        n_N=n_N, eps_r=eps_r, realizations=realizations, settle="25s", every="0.1s", frames=50
    )
    g = runs.g.rolling(r_nm=3, center=True).mean()
    runs["peak_nm"], runs["peak_g"] = g.idxmax("r_nm"), g.max("r_nm")
    runs["opd_mean"] = (runs.opd * runs["count"]).sum("count")
    runs["opd_variance"] = (runs.opd * (runs["count"] - runs.opd_mean) ** 2).sum("count")
    return runs


class Study:
    def __init__(self, folder: Path, preset: str, quick: bool = False, figures: int = 1) -> None:
        self.preset, self.quick = preset, quick
        self._quick_hours = _QUICK_HOURS / figures
        self.runs = folder / (f"{preset}-quick-{figures}" if quick else preset)
        self.figures = self.runs / "figures"
        self.figures.mkdir(parents=True, exist_ok=True)
        self._results: dict[str, xr.Dataset] = {}

    def _shortened(self, sweep: axojax.Sweep) -> axojax.Sweep:
        """Two realizations, with the whole course of treatment squeezed into a short run."""
        members = 2 * np.prod([len(values) for values in sweep.dimensions().values()])
        every = max(1, round(3600 * min(self._quick_hours / members, 2) / 20))
        squeeze = 20 * every / sweep.duration

        def squeezed(table: dict) -> dict:
            times = ("start", "stop", "onset_time", "recovery_time")
            return {
                key: squeezed(v) if isinstance(v, dict) else v * squeeze if key in times else v
                for key, v in table.items()
            }

        return sweep.replace(
            realizations=2,
            duration=20 * every,
            every=every,
            treatment=squeezed(sweep.treatment),
            condition=squeezed(sweep.condition),
        )

    def results(self, name: str) -> xr.Dataset:
        """Of the sweep file with that name, which is run now unless it is finished."""
        if name not in self._results:
            sweep = axojax.load_sweep(HERE / f"{name}.toml").replace(preset=self.preset)
            sweep = self._shortened(sweep) if self.quick else sweep
            print(f"{name}.toml, preset {self.preset}", flush=True)
            self._results[name] = results = axojax.run(sweep, self.runs / name)
            if results.failure.any():
                print(f"Some realizations failed: see {self.runs / name / 'failures.csv'}")
        return self._results[name]

    def spacing(self, n_N: int, eps_r: float) -> xr.Dataset:
        """As in the paper: 50 frames from 25 s to 30 s."""
        return _spacing(n_N, eps_r, 2 if self.quick else 8)

    def paths(self, name: str) -> list[Path]:
        return [self.figures / f"{name}.png", self.figures / f"{name}.pdf"]

    def write_table(self, name: str, header: list[str], rows: list[list]) -> None:
        with (self.figures / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(header)
            writer.writerows([v if isinstance(v, str) else f"{v:.5g}" for v in row] for row in rows)
