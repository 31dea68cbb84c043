"""Opening a result folder as an xarray Dataset."""

import contextlib
import json
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from axojax.analysis.observables import OBSERVABLES
from axojax.analysis.timing import transition_times
from axojax.errors import InputError
from axojax.results.layout import PROGRESS, STORE
from axojax.results.manifest import read_manifest
from axojax.units import format_time

Index = dict[str, Any]


@contextlib.contextmanager
def _intact(folder: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise InputError(
            f"{folder / STORE} cannot be read ({error}). If its sweep is just starting, try again "
            "shortly. If it was stopped as it started, run it again. Otherwise copy it afresh."
        ) from error


def open_lazily(folder: str | os.PathLike[str]) -> xr.Dataset:
    """The store as it stands, with only the progress arrays in memory."""
    read_manifest(Path(folder))
    with _intact(Path(folder)):
        results = xr.open_dataset(
            Path(folder) / STORE, engine="zarr", consolidated=True, decode_timedelta=False
        )
        for name in PROGRESS:  # Before the records, so that it never promises more than they hold.
            results[name].load()
    results.encoding["folder"] = Path(folder)
    if "condition" in results.dims:
        results = results.assign_coords(condition=list(map(str, results["condition"].values)))
    return results


def swept_dims(results: xr.Dataset) -> tuple[str, ...]:
    return tuple(str(dim) for dim in results["records_done"].dims if dim != "realization")


def points(results: xr.Dataset) -> Iterator[Index]:
    """An index for `isel` for each point of the sweep."""
    dims = swept_dims(results)
    for position in np.ndindex(*(results.sizes[dim] for dim in dims)):
        yield dict(zip(dims, position, strict=True))


def coordinates(results: xr.Dataset, index: Index) -> list[Any]:
    return [results[dim].values[index[dim] : index[dim] + 1].tolist()[0] for dim in index]


def point_label(results: xr.Dataset, index: Index) -> str:
    parts = []
    for dim, value in zip(index, coordinates(results, index), strict=True):
        unit = results[dim].attrs.get("units", "1")
        if dim == "condition":
            parts.append(value)
        elif unit == "s":
            parts.append(f"{dim} = {format_time(value)}")
        else:
            parts.append(f"{dim} = {value:.6g}" + {"1": "", "1/s": "/s"}.get(unit, f" {unit}"))
    return ", ".join(parts) or "all runs"


def treatments(point: xr.Dataset) -> list[dict[str, Any]]:
    """The treatments of one point, with times in seconds."""
    return list(json.loads(str(point["treatments"].values.tolist())))


def valid_observables(results: xr.Dataset) -> dict[str, np.ndarray]:
    """The observables in memory: NaN where unfinished, and throughout a failed realization."""
    done = results["records_done"].values[..., None]
    valid = (np.arange(results.sizes["time"]) < done) & (results["failure"].values == 0)[..., None]
    with _intact(results.encoding.get("folder", Path())):
        values = {name: np.where(valid, results[name].values, np.nan) for name in OBSERVABLES}
        for name in ("bound_nf", "nf_departures"):
            if np.isnan(values[name][valid]).any():
                raise ValueError(f"records of {name} that were finished are missing")
        if (np.isnan(values["pdmt_nm"]) & ~np.isnan(values["mt_nearest_nm"])).any():
            raise ValueError("records of pdmt_nm that were finished are missing")
    return values


def transitions(point: xr.Dataset, index: np.ndarray) -> np.ndarray:
    """(time to segregate, time to remix) for each realization of one point, from its index."""
    applied = treatments(point)
    start = min((t["start"] for t in applied), default=0.0)
    stop = max((t["stop"] for t in applied if t["stop"] is not None), default=math.nan)
    time = point["time"].values
    times = np.array([transition_times(time, row, start, stop) for row in index])
    unfinished = point["records_done"].values < len(time)
    return np.where(unfinished[:, None] & np.isinf(times), np.nan, times)  # Too early to say.


def open_results(folder: str | os.PathLike[str]) -> xr.Dataset:
    """A sweep's results, finished or not. Snapshots are read from disk only when used.

    Observables are NaN where a record is not yet done, and throughout a failed realization.
    """
    results = open_lazily(folder)
    for name, values in valid_observables(results).items():
        results[name] = results[name].copy(data=values)
    times = np.empty((*results["failure"].shape, 2))
    for index in points(results):
        point = results.isel(index)
        times[tuple(index.values())] = transitions(point, point["segregation_index"].values)
    for column, verb in enumerate(("segregate", "remix")):
        meaning = f"time to {verb}; infinite if that did not happen within the run"
        attributes = {"units": "s", "long_name": meaning}
        results[f"time_to_{verb}_s"] = (results["failure"].dims, times[..., column], attributes)
    return results


def failures(results: xr.Dataset) -> Iterator[tuple[Index, int, float, str]]:
    """The point, realization, time and cause of each failure."""
    causes = json.loads(results.attrs["failure_causes"])
    for *position, realization in np.argwhere(results["failure"].values).tolist():
        where = (*position, realization)
        yield (
            dict(zip(swept_dims(results), position, strict=True)),
            realization,
            float(results["failure_time_s"].values[where]),
            causes[str(results["failure"].values[where])],
        )
