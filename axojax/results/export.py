"""Results for other programs: tidy tables, and trajectories in extended XYZ for OVITO."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from axojax.analysis.observables import OF_SIZE
from axojax.model.parameters import semi_axes
from axojax.results import reading
from axojax.results.store.layout import BY_KIND
from axojax.support.errors import InputError
from axojax.support.files import replacing, write_csv

if TYPE_CHECKING:
    import pandas as pd

BYTES_PER_PARTICLE = 34
_MOST_ROWS = 20_000_000
_VALUES_AT_A_TIME = 100_000
# OVITO takes `type` as it does `species`, in which ASE would look for chemical elements.
_COLUMNS = "type:S:1:pos:R:3:radius:R:1:id:I:1:bound:I:1"


def _observables(results: xr.Dataset) -> dict[str, np.ndarray]:
    """With those of each kind of organelle, if there are several."""
    return {name: own.values for name, own in reading.observables(results).items()} | {
        f"{kind}.{name.removesuffix('_by_kind')}": results[name].values[..., number]
        for number, kind in enumerate(reading.kinds(results))
        for name in BY_KIND
    }


def _members(
    results: xr.Dataset,
) -> Iterator[tuple[list[object], int, bool, np.ndarray, np.ndarray]]:
    """Each member's keys, records done, failure, observables (time, name) and transitions."""
    *lead, along, realizations = (1, *results["failure"].shape)
    dims, keys = reading.swept_dims(results), reading.key_rows(results)
    members = max(1, _VALUES_AT_A_TIME // results.sizes["time"])
    points = max(1, members // realizations)  # Read together, which a design needs.
    for *at, first in itertools.product(*map(range, lead[1:]), range(0, along, points)):
        row = results.isel(dict(zip(dims, (*at, slice(first, first + points)), strict=False)))
        wheres = list(itertools.islice(keys, min(points, along - first)))
        for start in range(0, realizations, members):
            some = row.isel(realization=slice(start, start + members))
            values = np.stack(list(_observables(some).values()), axis=-1)
            values, times = values.reshape(-1, *values.shape[-2:]), reading.transitions(some)
            names = ([*where, r] for where in wheres for r in some["realization"].values.tolist())
            done, failed = some["records_done"].values.flat, (some["failure"].values != 0).flat
            yield from zip(names, done, failed, values, times.reshape(-1, 2), strict=True)


def to_dataframe(results: xr.Dataset) -> "pd.DataFrame":
    """The observables as a tidy table, without the positions and histograms.

    Args:
        results: From `run` or `open_results`, or a selection of them.

    Returns:
        A row for each finished record of each sound run, with the swept values, `realization`,
        `time_s`, and a column for each observable.

    Example:
        >>> sweep = axojax.Sweep(set={"R0": 500}, duration="1min", realizations=2)
        >>> results = axojax.run(sweep, "runs/small", quiet=True)
        >>> list(axojax.to_dataframe(results).columns[:3])
        ['realization', 'time_s', 'pdmt_nm']
    """
    results = reading.by_section(reading.with_dims(results, "realization", "time"))
    if (rows := results["pdmt_nm"].size) > _MOST_ROWS:
        raise InputError(
            f"That is {rows:,} rows, past the limit of {_MOST_ROWS:,}. Choose some first, as with "
            "results.isel(time=[-1]), or write them to a file with `axojax export`."
        )
    like = results["pdmt_nm"]
    columns = {name: (like.dims, values) for name, values in _observables(results).items()}
    table = xr.Dataset(columns, like.coords).to_dataframe(like.dims).reset_index()
    table = table.dropna(subset="bound_nf").rename(columns={"time": "time_s"})
    return table[[*table.columns.drop(list(columns)), *columns]].reset_index(drop=True)


def write_tidy_tables(results: xr.Dataset, folder: Path) -> list[Path]:
    """One row for each record of each sound realization, and one for each realization."""
    results = reading.by_section(results)
    keys, time = [*reading.key_names(results), "realization"], results["time"].values.tolist()
    outcomes, names = [], list(_observables(results.isel(realization=[0], time=[0])))

    def records() -> Iterator[list[object]]:
        for where, done, failed, rows, transitions in _members(results):
            status = "failed" if failed else "finished" if done == len(time) else "unfinished"
            outcomes.append([*where, status, *transitions.tolist()])
            for time_s, row in zip(time[: 0 if failed else done], rows.tolist(), strict=False):
                yield [*where, time_s, *row]

    header = [*keys, "status", "time_to_segregate_s", "time_to_remix_s"]
    return [
        write_csv(folder / "observables.csv", [*keys, "time_s", *names], records()),
        write_csv(folder / "realizations.csv", header, outcomes),
    ]


class _Ids:
    """Each particle's id, snapshot by snapshot. One that may be another particle gets a new one."""

    def __init__(self, microtubules: int, neurofilaments: int) -> None:
        self._ids, self._first = np.arange(1, microtubules + neurofilaments + 1), microtubules
        self._used, self._marks = len(self._ids), np.empty(0)

    def _new(self, count: int) -> np.ndarray:
        self._used += count
        return np.arange(self._used - count + 1, self._used + 1)

    def renew(self, microtubules: bool, neurofilaments: bool) -> None:
        kinds = np.split(np.arange(len(self._ids)), [self._first])
        for places in itertools.compress(kinds, (microtubules, neurofilaments)):
            self._ids[places] = self._new(len(places))

    def next(self, marks: np.ndarray, organelles: np.ndarray) -> np.ndarray:
        """A neurofilament is the same while its mark is. No organelle is known to be the same."""
        if len(self._marks):
            fresh = self._first + np.flatnonzero((marks != self._marks) & ~np.isnan(marks))
            self._ids[fresh] = self._new(len(fresh))
        self._marks, passing = marks, np.zeros(len(organelles), int)
        passing[organelles] = self._new(int(organelles.sum()))
        return np.concatenate([self._ids, passing])


def _marks(some: xr.Dataset) -> np.ndarray:
    """In an older folder, any neurofilament may be a new one once some have left."""
    if "nf_entered_s" in some:
        return some["nf_entered_s"].values
    return some["nf_departures"].values[:, None] + 0 * some["nf_position_nm"].values[..., 0]


def _cell(a: float, b: float) -> str:
    return f'Lattice="{2 * a:g} 0 0 0 {2 * b:g} 0 0 0 1" Origin="{-a:g} {-b:g} -0.5" pbc="F F F"'


def write_trajectory(member: xr.Dataset, path: Path) -> None:
    """The snapshots of one realization, in nm. The cell is the axon's bounding box."""
    names = np.array(["Organelle", *(f"Organelle_{name}" for name in reading.kinds(member)[1:])])
    member = reading.with_snapshots(member)
    ids = _Ids(member.sizes["microtubule"], member.sizes["neurofilament"])
    is_in_an_axon, counts_before = "spacing_um" in member.attrs, [0.0, 0.0]
    with replacing(path) as temporary, temporary.open("w", encoding="ascii") as file:
        for first in range(0, member.sizes["time"], 32):
            some = member.isel(time=slice(first, first + 32))
            parts = [some[f"{kind}_position_nm"].values for kind in ("mt", "nf", "organelle")]
            counts = [part.shape[1] for part in parts]
            kinds = some.get("organelle_kind", 0 * some["organelle_radius_nm"]).fillna(0).values
            fixed = np.repeat([float(member["r_M"]), float(member["r_N"])], counts[:2])
            columns = (reading.size(some, name).broadcast_like(some["time"]) for name in OF_SIZE)
            for (*now, R), time_s, marks, kind, xy, growing, bound in zip(
                np.transpose(list(columns)),
                some["time"].values,
                _marks(some),
                kinds.astype(int),
                np.concatenate(parts, axis=1),
                some["organelle_radius_nm"].values,
                np.pad(some["nf_bound"].values, ((0, 0), counts[::2])),
                strict=True,
            ):
                species = [*np.repeat(["MT", "NF"], counts[:2]), *names[kind]]
                radius, real = np.concatenate([fixed, growing]), np.flatnonzero(~np.isnan(xy[:, 0]))
                # The place of a filament that is lost goes to another, which may be any.
                ids.renew(now[0] < counts_before[0], now[1] < counts_before[1] or is_in_an_axon)
                own, counts_before = ids.next(marks, ~np.isnan(growing)), now
                cell = _cell(*semi_axes({"R0": R, "axis_ratio": float(some.get("axis_ratio", 1))}))
                file.write(f"{len(real)}\n{cell} Properties={_COLUMNS} Time={time_s:.12g}\n")
                # OVITO takes a radius of 0 to mean its default.
                file.writelines(
                    f"{species[i]} {xy[i, 0]:.2f} {xy[i, 1]:.2f} 0 {max(radius[i], 0.1):.1f} "
                    f"{own[i]} {int(bound[i])}\n"
                    for i in real
                )
