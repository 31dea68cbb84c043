"""Means and spreads over realizations, a few at a time, so that memory stays flat."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr
from jaxtyping import Float, Int

from axojax.analysis.observables import OBSERVABLES
from axojax.results import reading
from axojax.results.files import write_csv

Series = Float[np.ndarray, " time"]
_AT_A_TIME = 64


@dataclass(frozen=True)
class Summary:
    """One point. The deviation is the sample's, with n − 1."""

    index: reading.Index
    label: str
    n: Int[np.ndarray, " time"]
    mean: dict[str, Series]
    sd: dict[str, Series]
    transitions: Float[np.ndarray, "realization 2"]

    @property
    def last(self) -> int | None:
        """The latest record that any realization has reached."""
        return int(np.flatnonzero(self.n)[-1]) if self.n.any() else None

    def half_interval(self, name: str) -> Series:
        """Half the width of the mean's 95 % confidence interval (Student's t)."""
        from scipy.special import stdtrit

        n = np.where(self.n > 1, self.n, np.nan)
        return stdtrit(n - 1, 0.975) * self.sd[name] / np.sqrt(n)


def summarize(results: xr.Dataset, index: reading.Index) -> Summary:
    point, shape = results.isel(index), (len(OBSERVABLES), results.sizes["time"])
    count, mean, squares = np.zeros(shape), np.zeros(shape), np.zeros(shape)
    transitions = []
    for first in range(0, results.sizes["realization"], _AT_A_TIME):
        some = point.isel(realization=slice(first, first + _AT_A_TIME))
        values = reading.valid_observables(some)
        transitions.append(reading.transitions(some, values["segregation_index"]))
        for row in np.stack(list(values.values()), axis=1):  # Welford's update.
            known = ~np.isnan(row)
            count += known
            delta = np.where(known, row - mean, 0)
            mean += delta / np.maximum(count, 1)
            squares += delta * np.where(known, row - mean, 0)
    sd = np.sqrt(squares / np.where(count > 1, count - 1, np.nan))
    return Summary(
        index,
        reading.point_label(results, index),
        count.max(axis=0).astype(int),
        dict(zip(OBSERVABLES, np.where(count > 0, mean, np.nan), strict=True)),
        dict(zip(OBSERVABLES, sd, strict=True)),
        np.concatenate(transitions),
    )


def summaries(results: xr.Dataset) -> Iterator[Summary]:
    return (summarize(results, index) for index in reading.points(results))


def censored_median(times: Float[np.ndarray, " realization"]) -> tuple[int, int, float]:
    """How many runs tell, how many got there, and the median: infinite unless most did."""
    known = times[~np.isnan(times)]
    median = float(np.median(known)) if len(known) else np.nan
    return len(known), int(np.isfinite(known).sum()), median


def write_tables(results: xr.Dataset, folder: Path) -> list[Path]:
    """`summary.csv`, `times.csv`, and `failures.csv` if any realization failed."""
    dims, time = reading.swept_dims(results), results["time"].values.tolist()
    timings = []

    def rows() -> Iterator[list[object]]:
        for summary in summaries(results):
            where = reading.coordinates(results, summary.index)
            segregate, remix = map(censored_median, summary.transitions.T)
            timings.append([*where, *segregate, *remix[1:]])
            columns = [part[name] for name in OBSERVABLES for part in (summary.mean, summary.sd)]
            for time_s, n, values in zip(time, summary.n, np.transpose(columns), strict=True):
                yield [*where, time_s, int(n), *values.tolist()]

    statistics = [f"{name}_{part}" for name in OBSERVABLES for part in ("mean", "sd")]
    written = [write_csv(folder / "summary.csv", [*dims, "time_s", "n", *statistics], rows())]
    header = ["n_segregated", "time_to_segregate_s_median", "n_remixed", "time_to_remix_s_median"]
    written.append(write_csv(folder / "times.csv", [*dims, "n", *header], timings))
    if failed := list(reading.failures(results)):
        listed = ([*reading.coordinates(results, index), *rest] for index, *rest in failed)
        header = [*dims, "realization", "time_s", "cause"]
        written.append(write_csv(folder / "failures.csv", header, listed))
    return written
