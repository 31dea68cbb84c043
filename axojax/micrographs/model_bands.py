"""The range of a sweep's axons, measured as marked ones are, to draw behind those."""

import warnings
from typing import NamedTuple

import numpy as np
import shapely
import xarray as xr

from axojax.analysis.sections import MEASURES, Measured, measure_section
from axojax.results import reading
from axojax.support.errors import InputError
from axojax.support.units import format_time

_MOST_POINTS, _MOST_SECTIONS = 4, 24


class Band(NamedTuple):
    """The middle 95 % of some runs. Each value is (low, high) along its first axis."""

    label: str
    time_s: float
    runs: int
    values: dict[str, np.ndarray]
    rdf: np.ndarray | None


def _middle(values: np.ndarray) -> np.ndarray:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # Where all are NaN, so is the range.
        return np.nanquantile(values, [0.025, 0.975], axis=0)


def _section(snapshot: xr.Dataset, has_outline: bool) -> Measured:
    kinds = (snapshot[f"{kind}_position_nm"].values.astype(float) for kind in ("mt", "nf"))
    microtubules, neurofilaments = (xy[~np.isnan(xy[:, 0])] for xy in kinds)
    axes = reading.section_radii(snapshot)
    outline = shapely.transform(shapely.Point(0, 0).buffer(1, 32), lambda xy: xy * axes)
    return measure_section(microtubules, neurofilaments, outline if has_outline else None)


def _band(runs: xr.Dataset, label: str, record: int, has_outline: bool) -> Band | None:
    now = runs.isel(time=record)
    sound = (now["records_done"].values > record) & (now["failure"].values == 0)
    if not sound.any():
        return None
    recorded = [name for name in MEASURES if name in now]
    values, rdf = {name: _middle(now[name].values[sound]) for name in recorded}, None
    if now["has_snapshot"]:
        places = np.argwhere(sound)
        places = places[np.unique(np.linspace(0, len(places) - 1, _MOST_SECTIONS).astype(int))]
        indices = (dict(zip(now["failure"].dims, place, strict=True)) for place in places)
        sections = [_section(now.isel(index), has_outline) for index in indices]
        for name in MEASURES.keys() - recorded:
            values[name] = _middle(np.array([section.values[name] for section in sections]))
        rdf = _middle(np.array([section.rdf for section in sections]))
    return Band(label, float(now["time"]), int(sound.sum()), values, rdf)


def model_bands(
    results: xr.Dataset, group: str, time_s: float | None, has_outline: bool
) -> list[Band]:
    """At the record nearest `time_s`, or the last. A condition named as `group` stands alone."""
    results, time = reading.by_section(results), results["time"].values
    if time_s is not None and time_s > time[-1] * 1.05:
        raise InputError(
            f"The sweep ends at {format_time(time[-1])}, and {group or 'the axons'} are at "
            f"{format_time(time_s)}. Grow it with a longer --duration."
        )
    record = len(time) - 1 if time_s is None else int(np.argmin(abs(time - time_s)))
    if "condition" in results.dims:
        named = [
            i for i, n in enumerate(results["condition"].values) if n.casefold() == group.casefold()
        ]
        results = results.isel(condition=named or slice(None))
    if results["failure"].size > _MOST_POINTS * results.sizes["realization"]:
        parts = {"all points": results}
    else:
        parts = {reading.point_label(results, i): results.isel(i) for i in reading.points(results)}
    bands = (_band(runs, label, record, has_outline) for label, runs in parts.items())
    if not (found := [band for band in bands if band]):
        raise InputError(
            f"No run of the sweep has reached {format_time(time[record])}. Let it run."
        )
    return found
