"""Results for other programs: tidy tables, and trajectories in extended XYZ for OVITO."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from axojax.analysis.observables import OBSERVABLES
from axojax.results import reading
from axojax.results.files import replacing, write_csv

BYTES_PER_PARTICLE = 34
_COLUMNS = "species:S:1:pos:R:3:radius:R:1:id:I:1:bound:I:1"


def _members(results: xr.Dataset) -> Iterator[tuple[list[object], xr.Dataset, np.ndarray]]:
    """Each realization's coordinates, its point, and its observables as (time, observable)."""
    for index in reading.points(results):
        point, where = results.isel(index), reading.coordinates(results, index)
        for first in range(0, results.sizes["realization"], 64):
            some = point.isel(realization=slice(first, first + 64))
            values = np.stack(list(reading.valid_observables(some).values()), axis=-1)
            for offset, rows in enumerate(values):
                yield [*where, first + offset], some.isel(realization=[offset]), rows


def write_tidy_tables(results: xr.Dataset, folder: Path) -> list[Path]:
    """One row for each record of each sound realization, and one for each realization."""
    keys, time = [*reading.swept_dims(results), "realization"], results["time"].values.tolist()
    column, outcomes = list(OBSERVABLES).index("segregation_index"), []

    def records() -> Iterator[list[object]]:
        for where, member, rows in _members(results):
            done, failed = int(member["records_done"][0]), bool(member["failure"][0])
            status = "failed" if failed else "finished" if done == len(time) else "unfinished"
            outcomes.append(
                [*where, status, *reading.transitions(member, rows[None, :, column])[0]]
            )
            for time_s, row in zip(time[: 0 if failed else done], rows.tolist(), strict=False):
                yield [*where, time_s, *row]

    header = [*keys, "status", "time_to_segregate_s", "time_to_remix_s"]
    return [
        write_csv(folder / "observables.csv", [*keys, "time_s", *OBSERVABLES], records()),
        write_csv(folder / "realizations.csv", header, outcomes),
    ]


def write_trajectory(member: xr.Dataset, path: Path) -> None:
    """The finished records of one realization, in nm. The cell is the axon's bounding box."""
    R0 = float(member["R0"])
    cell = (
        f'Lattice="{2 * R0:g} 0 0 0 {2 * R0:g} 0 0 0 1" Origin="{-R0:g} {-R0:g} -0.5" pbc="F F F"'
    )
    done = int(member["records_done"])
    with replacing(path) as temporary, temporary.open("w", encoding="ascii") as file:
        for first in range(0, done, 32):
            some = member.isel(time=slice(first, min(first + 32, done)))
            parts = [some[f"{kind}_position_nm"].values for kind in ("mt", "nf", "organelle")]
            counts = [part.shape[1] for part in parts]
            species = np.repeat(["MT", "NF", "Organelle"], counts)
            fixed = np.repeat([float(member["r_M"]), float(member["r_N"])], counts[:2])
            for time_s, xy, growing, bound in zip(
                some["time"].values,
                np.concatenate(parts, axis=1),
                some["organelle_radius_nm"].values,
                np.pad(some["nf_bound"].values, ((0, 0), counts[::2])),
                strict=True,
            ):
                radius, real = np.concatenate([fixed, growing]), np.flatnonzero(~np.isnan(xy[:, 0]))
                file.write(f"{len(real)}\n{cell} Properties={_COLUMNS} Time={time_s:.12g}\n")
                # OVITO takes a radius of 0 to mean its default.
                file.writelines(
                    f"{species[i]} {xy[i, 0]:.2f} {xy[i, 1]:.2f} 0 {max(radius[i], 0.1):.1f} "
                    f"{i + 1} {int(bound[i])}\n"
                    for i in real
                )
