"""Opening a result folder as an xarray Dataset."""

import json
import os
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from axojax.analysis.observables import AT_THE_ENDS, BUILT_IN, OF_SIZE, Observable
from axojax.model.axon import Length, at_strength, strengths
from axojax.model.courses import Course, courses
from axojax.model.doses import dose_tables
from axojax.model.faults import Fault
from axojax.model.parameters import PARAMETERS, SIZES, Parameter, find, semi_axes
from axojax.model.treatment import Treatment, from_stored
from axojax.results.lazy import TRANSITIONS, Backend
from axojax.results.store.layout import entry_dim
from axojax.support.errors import InputError
from axojax.support.files import user_path
from axojax.support.units import Value, convert, format_time

Index = dict[str, Any]
_PROGRESS = ("records_done", "failure", "failure_time_s", *TRANSITIONS)
_MOST_LOADED = 500_000  # Values of each observable. Larger ones are read only when used.
ONLY_POINT = "the one setting"  # The label where a sweep varies nothing.


def open_lazily(folder: str | os.PathLike[str]) -> xr.Dataset:
    """With only the progress and the parameters in memory."""
    results = xr.open_dataset(user_path(folder), engine=Backend)
    results.encoding["folder"] = user_path(folder).resolve()
    for dim in {"condition", "kind"} & set(results.dims):
        results = results.assign_coords({dim: list(map(str, results[dim].values))})
    return results


def open_results(folder: str | os.PathLike[str]) -> xr.Dataset:
    """Open a sweep's results, whether or not it has finished.

    Args:
        folder: The `out` of a sweep.

    Returns:
        An xarray Dataset over the swept names, `realization` and `time` in seconds. Each variable
        has its `units`. An observable is NaN where a record is not yet done, and throughout a
        failed run. Large arrays are read from the disk only when they are used.

    Example:
        >>> sweep = axojax.Sweep(set={"R0": 500}, duration="1min", realizations=2)
        >>> results = axojax.run(sweep, "runs/small", quiet=True)
        >>> axojax.open_results("runs/small").pdmt_nm.attrs["units"]
        'nm'
    """
    results = open_lazily(folder)
    numbers = [
        name for name, own in results.data_vars.items() if own.dims == results["pdmt_nm"].dims
    ]
    for name in (*numbers, *TRANSITIONS) if results["pdmt_nm"].size <= _MOST_LOADED else ():
        results.variables[name].load()
    return results


def sampled(results: xr.Dataset) -> list[str]:
    """The parameters that a design or a table varies. A grid has none."""
    if is_from_a_table(results):
        return results.attrs["table_parameters"].split()
    return _along_samples(results)


def _along_samples(results: xr.Dataset) -> list[str]:
    return [str(n) for n, c in results.coords.items() if c.dims == ("sample",) and n != "sample"]


def is_from_a_table(results: xr.Dataset) -> bool:
    return "table_parameters" in results.attrs and "sample" in results.dims


def pools(results: xr.Dataset) -> Iterator[Index]:
    """As `points`, but that each stands for all the rows of a table."""
    return points(results.isel(sample=0))


def parameters(results: xr.Dataset) -> dict[str, Parameter]:
    """The usual ones, and then those of any laws and further organelles."""
    further = (find(str(name)) for name in sorted(map(str, results.variables)) if "." in name)
    return PARAMETERS | {parameter.name: parameter for parameter in further if parameter}


def kinds(results: xr.Dataset) -> list[str]:
    """The names of the kinds of organelle, if there are several."""
    return list(map(str, results["kind"].values)) if "kind" in results.dims else []


def size(results: xr.Dataset, name: str) -> xr.DataArray:
    """Of each record, for one of `OF_SIZE`. Where none changes, it is the parameter itself."""
    return results[name if changes_size(results) else SIZES[OF_SIZE.index(name)]]


def changes_size(results: xr.Dataset) -> bool:
    """Whether any section may have another radius or other counts than at time 0."""
    if "radius_nm" not in results:
        return False
    texts = set(np.ravel(results["treatments"].values).tolist())
    rates = {own["rate"] for text in texts for own in json.loads(text)}
    return "spacing_um" in results.attrs or not rates.isdisjoint(SIZES)


def long_radius(results: xr.Dataset) -> float:
    """The greatest, in nm."""
    own = size(results, "radius_nm").fillna(results["R0"])
    return float((own * results.get("axis_ratio", 1) ** 0.5).max())


def section_radii(record: xr.Dataset) -> tuple[float, float]:
    """Along x and along y, in nm. A Dataset that was saved without `axis_ratio` is of disks."""
    radius = size(record, "radius_nm").fillna(record["R0"])
    return semi_axes({"R0": float(radius), "axis_ratio": float(record.get("axis_ratio", 1))})


def by_section(results: xr.Dataset) -> xr.Dataset:
    """In a length of axon, with each section as a point of its own. Others stay as they are."""
    if "position" not in results.dims or "position" in results["records_done"].dims:
        return results
    names = ("records_done", "failure", "failure_time_s", "problem", *AT_THE_ENDS)
    axis, count = len(swept_dims(results)), results.sizes["position"]
    return results.assign(
        {n: results[n].expand_dims({"position": count}, axis) for n in names if n in results}
    )


def section_at(results: xr.Dataset, position: Value) -> int:
    """The index of the section that a place lies in. A plain number is in µm."""
    z, places = convert(position, "µm", "A position"), results["position"].values
    nearest = int(abs(places - z).argmin())
    if not abs(places[nearest] - z) <= (half := results.attrs["spacing_um"] / 2) * (1 + 1e-9):
        raise InputError(
            f"No section lies at {z:g} µm. They reach from {places.min() - half:g} to "
            f"{places.max() + half:g} µm."
        )
    return nearest


def at_place(results: xr.Dataset, position: Value | None) -> xr.Dataset:
    """One section. A length of axon needs its `position`, and any other sweep must have none."""
    if ("position" in results.dims) == (position is None):
        raise InputError(
            "This is a length of axon. Choose a section with --position, in µm."
            if position is None
            else "This sweep is of one section. Leave --position out."
        )
    return results if position is None else results.isel(position=section_at(results, position))


def swept_dims(results: xr.Dataset) -> tuple[str, ...]:
    return tuple(str(dim) for dim in results["records_done"].dims if dim != "realization")


def points(results: xr.Dataset) -> Iterator[Index]:
    """An index for `isel` for each point of the sweep."""
    dims = swept_dims(results)
    for position in np.ndindex(*(results.sizes[dim] for dim in dims)):
        yield dict(zip(dims, position, strict=True))


def coordinates(results: xr.Dataset, index: Index) -> list[Any]:
    return [results[dim].values[index[dim] : index[dim] + 1].tolist()[0] for dim in index]


def key_names(results: xr.Dataset) -> list[str]:
    """The columns that say which point a row of a table is for."""
    return [*swept_dims(results), *_along_samples(results)]


def key_rows(results: xr.Dataset) -> Iterator[list[Any]]:
    """The values of those columns, for each of `points`."""
    dims = swept_dims(results)
    columns = [
        (dims.index(str(results[name].dims[0])), results[name].values.tolist())
        for name in key_names(results)
    ]
    for position in np.ndindex(*(results.sizes[dim] for dim in dims)):
        yield [values[position[axis]] for axis, values in columns]


def with_snapshots(member: xr.Dataset) -> xr.Dataset:
    """One realization, at the times for which it has positions."""
    kept = member["has_snapshot"].values[: int(member["records_done"])]
    return member.isel(time=np.flatnonzero(kept))


def point_label(results: xr.Dataset, index: Index) -> str:
    parts = []
    for dim, value in zip(index, coordinates(results, index), strict=True):
        unit = results[dim].attrs.get("units", "1")
        if isinstance(value, str):
            parts.append(value)
        elif dim == "sample":
            parts.append(f"sample {value}")
        elif dim == "position":
            parts.append(f"at {value:g} µm")
        elif unit == "s":
            parts.append(f"{dim} = {format_time(value)}")
        else:
            parts.append(f"{dim} = {value:.6g}" + {"1": "", "1/s": "/s"}.get(unit, f" {unit}"))
    return ", ".join(parts) or ONLY_POINT


def _own_dims(results: xr.Dataset, name: object) -> set[str] | None:
    """For a variable that is not along both, which of `realization` and `time` it is along."""
    if find(str(name)) or name in ("step_s", "later_step_s", "treatments", "problem"):
        return set()
    return {"time"} if name == "has_snapshot" else {"realization"} if name in _PROGRESS else None


def _narrowed(results: xr.Dataset) -> xr.Dataset:
    """Without the dimensions that `expand_dims` or `xr.concat` gives to every variable."""
    changed: dict[Any, xr.DataArray] = {}
    for name, own in results.data_vars.items():
        if name == "has_snapshot":
            changed[name] = own.fillna(False).astype(bool).any([d for d in own.dims if d != "time"])
        elif (kept := _own_dims(results, name)) is not None:
            for dim in ({"realization", "time"} - kept) & set(own.dims):
                first = own.isel({dim: 0}, drop=True)
                if dim == "realization" and not ((own == first) | own.isnull()).all():
                    raise InputError(
                        f"These runs differ in {name}, so they cannot be pooled as realizations. "
                        'Join them along a new dimension, as in xr.concat(both, "experiment").'
                    )
                changed[name] = own = first
    return results.assign(changed)


def with_dims(results: xr.Dataset, *dims: str) -> xr.Dataset:
    """As `open_results` lays it out, after `sel` or `squeeze` took those away, or `xr.concat`."""
    for dim in (dim for dim in dims if dim not in results.dims and dim in results.coords):
        results = results.expand_dims(dim)
    results = _narrowed(results)
    order = dict.fromkeys((*swept_dims(results), "position", "realization", "time"))
    return results.transpose(*(dim for dim in order if dim in results.dims), ...)


def treatments(point: xr.Dataset) -> list[Treatment]:
    """Those of one point, in numbers. In one section of an axon, they have their strength there."""
    tables = dose_tables(point.attrs.get("dose_tables", "{}"))
    found = [
        from_stored(own, tables) for own in json.loads(str(point["treatments"].values.tolist()))
    ]
    if "spacing_um" not in point.attrs or point["position"].ndim:
        return found
    spacing = point.attrs["spacing_um"]
    number = round(float(point["position"]) / spacing - 0.5)
    axons = (
        Length(len(t.along) if isinstance(t.along, tuple) else number + 1, spacing) for t in found
    )
    return [
        at_strength(t, strengths(t, axon)[number]) for t, axon in zip(found, axons, strict=True)
    ]


def treated(point: xr.Dataset) -> dict[str, Course]:
    """Each treated parameter over time, unless its table was lost as results were joined."""
    applied = treatments(point)
    lost = {t.rate for t in applied if isinstance(t.table, str)}
    applied = [t for t in applied if t.rate not in lost]
    return courses({n: float(point[n]) for n in ("n_M", *(t.rate for t in applied))}, applied)


def observables(results: xr.Dataset) -> dict[str, xr.DataArray]:
    """Each that has one number in a record, whether it was recorded or added by the user.

    An array of the user's own gives one for each entry, as in `rings[0]`.
    """
    like = next((results[n] for n in ("pdmt_nm", "bound_nf") if n in results), None)
    dims = like.dims if like is not None else (*results["records_done"].dims, "time")
    found = {}
    for name, own in ((str(name), own) for name, own in results.data_vars.items()):
        if own.dtype.kind not in "biuf" or _own_dims(results, name) is not None:
            continue
        if set(own.dims) == set(dims):
            found[name] = own if own.dims == dims else own.transpose(*dims)
        elif set(own.dims) == {*dims, entry := entry_dim(name)}:
            found |= {
                f"{name}[{i}]": own.isel({entry: i}, drop=True) for i in range(own.sizes[entry])
            }
    return found


def described(name: str, values: xr.DataArray) -> Observable:
    """One of `observables`. What the user adds may have inherited the labels of its source."""
    if name in BUILT_IN and not str(values.attrs.get("long_name")).startswith("yours, from"):
        return BUILT_IN[name]
    is_inherited = any(values.attrs.get("long_name") == one.meaning for one in BUILT_IN.values())
    own = {} if is_inherited else values.attrs
    label = str(own.get("label", name))
    label = name if name.startswith(label) else label
    return Observable(str(own.get("units", "1")), label, str(own.get("long_name", "yours")))


def transitions(results: xr.Dataset) -> np.ndarray:
    """(time to segregate, time to remix) along the last axis."""
    return np.stack([results[name].values for name in TRANSITIONS], axis=-1)


def failures(results: xr.Dataset) -> Iterator[tuple[Index, int, float, str]]:
    """The point, realization, time and cause of each failure."""
    causes = json.loads(results.attrs["failure_causes"])
    dims, codes, times = (
        swept_dims(results),
        results["failure"].values,
        results["failure_time_s"].values,
    )
    for *position, realization in np.argwhere(codes).tolist():
        where = (*position, realization)
        cause = causes[str(codes[where])]
        if codes[where] == Fault.NOT_BUILT:
            cause += f" {results['problem'].values[tuple(position)]}"
        yield dict(zip(dims, position, strict=True)), realization, float(times[where]), cause
