"""Means and spreads over realizations, a few at a time, so that memory stays flat."""

import contextlib
import json
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from jaxtyping import Float, Int

from axojax.analysis import intervals
from axojax.ensemble.observers import component
from axojax.results import precision, reading
from axojax.support.files import write_csv

Series = Float[np.ndarray, " time"]
_VALUES_AT_A_TIME = 100_000
Rows = Iterator[list[object]]


@dataclass(frozen=True)
class Summary:
    """One point. The deviation is the sample's, with n − 1."""

    index: reading.Index
    label: str
    n: Int[np.ndarray, " time"]
    mean: dict[str, Series]
    sd: dict[str, Series]
    counts: dict[str, Int[np.ndarray, " time"]]  # Fewer than `n` where some runs have no value.
    transitions: Float[np.ndarray, "realization 2"]

    @property
    def last(self) -> int | None:
        """The latest record that any realization has reached."""
        return int(np.flatnonzero(self.n)[-1]) if self.n.any() else None

    def half_interval(self, name: str) -> Series:
        """Half the width of the mean's 95 % confidence interval (Student's t)."""
        n = np.where(self.counts[name] > 1, self.counts[name], np.nan)
        return np.asarray(intervals.half_width(self.sd[name] / np.sqrt(n), n - 1))


def _moments(values: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The count, the mean or 0, and the summed squares about it, of the values that are not NaN."""
    count = np.sum(~np.isnan(values), axis)
    mean = np.nansum(values, axis) / np.maximum(count, 1)
    return count, mean, np.nansum((values - np.expand_dims(mean, axis)) ** 2, axis)


def summarize(results: xr.Dataset, index: reading.Index) -> Summary:
    """If `index` leaves `sample` open, all its rows are pooled."""
    series = reading.observables(point := results.isel(index))
    shape = len(series), results.sizes["time"]
    count, mean, squares = np.zeros(shape), np.zeros(shape), np.zeros(shape)
    at_a_time = max(64, _VALUES_AT_A_TIME // shape[1] // 64 * 64)
    outer, *inner = (point.sizes[dim] for dim in point["records_done"].dims)
    for first in range(0, outer, step := max(at_a_time // math.prod(inner), 1)):
        some = (
            own.variable[first : first + step].values.reshape(-1, shape[1])
            for own in series.values()
        )
        n, own_mean, own_squares = _moments(np.stack(list(some), axis=1, dtype=float), axis=0)
        share = n / np.maximum(count + n, 1)  # Chan's update.
        squares += own_squares + (own_mean - mean) ** 2 * count * share
        mean, count = mean + (own_mean - mean) * share, count + n
    sd = np.sqrt(squares / np.where(count > 1, count - 1, np.nan))
    return Summary(
        index,
        reading.point_label(results, index),
        count.max(axis=0).astype(int),
        dict(zip(series, np.where(count > 0, mean, np.nan), strict=True)),
        dict(zip(series, sd, strict=True)),
        dict(zip(series, count.astype(int), strict=True)),
        reading.transitions(point).reshape(-1, 2),
    )


def summaries(results: xr.Dataset) -> Iterator[Summary]:
    """Of each point of a grid, or of each condition of a table."""
    indices = reading.pools(results) if "sample" in results.dims else reading.points(results)
    return (summarize(results, index) for index in indices)


def censored_median(times: Float[np.ndarray, " realization"]) -> tuple[int, int, float]:
    """How many runs tell, how many got there, and the median: infinite unless most did."""
    known = times[~np.isnan(times)]
    median = float(np.median(known)) if len(known) else np.nan
    return len(known), int(np.isfinite(known).sum()), median


def _timing(transitions: Float[np.ndarray, "realization 2"]) -> list[object]:
    segregate, remix = map(censored_median, transitions.T)
    return [*segregate, *remix[1:]]


def _may_lack(results: xr.Dataset) -> list[str]:
    """The user's own observables, each of which gets its own count of runs."""
    own = results.attrs.get("own_observables", "").split()
    return [name for name in reading.observables(results) if component(name)[0] in own]


def _grid_rows(results: xr.Dataset, timings: list[list[object]]) -> Rows:
    time, own = results["time"].values.tolist(), _may_lack(results)
    for summary in summaries(results):
        where = reading.coordinates(results, summary.index)
        timings.append([*where, *_timing(summary.transitions)])
        columns = [part[name] for name in summary.mean for part in (summary.mean, summary.sd)]
        columns += [summary.counts[name] for name in own]
        for time_s, n, values in zip(time, summary.n, np.transpose(columns), strict=True):
            yield [*where, time_s, int(n), *values.tolist()]


def _design_rows(results: xr.Dataset, timings: list[list[object]]) -> Rows:
    """A design has too many points for a row at every time, so these are at the last."""
    series = {name: own.isel(time=-1).values for name, own in reading.observables(results).items()}
    last = np.stack(list(series.values()), axis=-1)
    count, mean, squares = _moments(last.reshape(-1, *last.shape[-2:]), axis=1)
    sd = np.sqrt(squares / np.where(count > 1, count - 1, np.nan))
    pairs = np.stack([np.where(count > 0, mean, np.nan), sd], axis=-1).reshape(len(count), -1)
    pairs = np.c_[pairs, count[:, np.isin(list(series), _may_lack(results))]]
    times, end = reading.transitions(results), float(results["time"][-1])
    every = (
        reading.key_rows(results),
        count.max(axis=1),
        pairs,
        times.reshape(-1, *times.shape[-2:]),
    )
    for where, n, values, transitions in zip(*every, strict=True):
        timings.append([*where, *_timing(transitions)])
        yield [*where, end, int(n), *values.tolist()]


def precision_rows(results: xr.Dataset) -> tuple[list[str], list[list[Any]]]:
    """For a sweep that asks for a precision: each point's runs, and whether they reached it."""
    wanted = json.loads(results.attrs["precision"])
    last = {name: reading.observables(results)[name].isel(time=-1).values for name in wanted}
    ended = (results["records_done"] == results.sizes["time"]) | (results["failure"] != 0)
    needs = precision.needs(last, ended.values, wanted)
    columns = [ended.values.sum(axis=-1), *map(precision.half_width, last.values())]
    rows = zip(
        reading.key_rows(results), np.ravel(needs.reached), *map(np.ravel, columns), strict=True
    )
    header = [*reading.key_names(results), "reached", "runs", *(f"{n}_half_width" for n in wanted)]
    return header, [
        [*at, "yes" if met else "no", *(v.item() for v in rest)] for at, met, *rest in rows
    ]


def write_tables(
    results: xr.Dataset,
    folder: Path,
    guard: Callable[[Path], contextlib.AbstractContextManager[None]],
) -> list[Path]:
    """`summary.csv` and `times.csv`, and where they apply, the failures, precision and pooled rows.

    Each is written within its `guard`.
    """
    whole, results = results, reading.by_section(results)
    keys, timings = reading.key_names(results), list[list[object]]()
    rows = (_design_rows if "sample" in results.dims else _grid_rows)(results, timings)
    statistics = [
        f"{name}_{part}" for name in reading.observables(results) for part in ("mean", "sd")
    ]
    statistics += [f"{name}_n" for name in _may_lack(results)]
    timed = ["n_segregated", "time_to_segregate_s_median", "n_remixed", "time_to_remix_s_median"]
    tables: dict[str, Any] = {
        "summary.csv": ([*keys, "time_s", "n", *statistics], rows),
        "times.csv": ([*keys, "n", *timed], timings),
    }
    if reading.is_from_a_table(results):
        pooled = [dim for dim in reading.swept_dims(results) if dim != "sample"]
        tables["pooled.csv"] = [*pooled, "time_s", "n", *statistics], _grid_rows(results, [])
    if whole["failure"].values.any():
        places = np.ndindex(whole["failure"].shape[:-1])
        where = dict(zip(places, reading.key_rows(whole), strict=True))
        failed = ([*where[tuple(at.values())], *rest] for at, *rest in reading.failures(whole))
        header = [*reading.key_names(whole), "realization", "time_s", "cause"]
        tables["failures.csv"] = header, failed
    if "precision" in results.attrs:
        tables["precision.csv"] = precision_rows(results)
    else:  # One from before the sweep dropped its precision would be out of date.
        with guard(folder / "precision.csv"):
            (folder / "precision.csv").unlink(missing_ok=True)
    written = []
    for name, table in tables.items():
        with guard(folder / name):
            written.append(write_csv(folder / name, *table))
        for _ in rows:  # The timings come with these rows, even if those could not be written.
            pass
    return written
