"""Starting every realization from a measured axon."""

import dataclasses
from pathlib import Path

from axojax.ensemble.sweep import Sweep, Table
from axojax.ensemble.table import START
from axojax.micrographs.axon import read_axons
from axojax.micrographs.options import ReadOptions, listed
from axojax.model.parameters import PARAMETERS, check_fit, resolve
from axojax.support.errors import InputError, about, as_table
from axojax.support.units import counted

_OPTIONS = [field.name for field in dataclasses.fields(ReadOptions)]


def with_measured_start(arguments: Table) -> tuple[Table, list[str]]:
    """`Sweep`'s arguments with the [start] table's file read in, and what to tell the user."""
    table = as_table("start", arguments["start"], ["file", "keep_shape", *_OPTIONS])
    if not isinstance(keep_shape := table.pop("keep_shape", False), bool):
        raise InputError(f"keep_shape must be true or false, not {keep_shape!r}.")
    files = [Path(name) for name in listed(table.pop("file", []))]
    axon, *others = read_axons(files, ReadOptions.of(table))
    if others:
        raise InputError(
            f"A sweep starts from one axon, but these files hold {len(others) + 1}. Give one, or "
            "choose it with --slice."
        )
    from axojax.micrographs.disk import fit_into_disk, natural_radius, natural_ratio

    counts = {"n_M": len(axon.microtubules), "n_N": len(axon.neurofilaments)}
    settings = as_table("set", arguments.get("set"))
    if "R0" not in settings:
        settings["R0"] = natural_radius(axon)
    if keep_shape:
        if "axis_ratio" in settings:
            raise InputError("--keep-shape finds the axis_ratio. Leave one of the two out.")
        settings["axis_ratio"] = natural_ratio(axon)
    p = resolve({n: v for n, v in settings.items() if n in PARAMETERS} | counts, "table1")
    check_fit(p, "disk", organelles_arrive=False)
    placed, moved = fit_into_disk(axon, p["R0"], p["r_M"], p["r_N"], p["axis_ratio"])
    movement = (
        f"{counted((moved > 0.01).sum(), 'point')} had to move, by {moved.max():.1f} nm at most, "
        "to clear the membrane and the other points."
        if moved.max() > 0.01
        else "No point had to move (0 nm)."
    )
    shape = f" with axis_ratio = {p['axis_ratio']:g}, long in x" * (p["axis_ratio"] != 1)
    note = (
        f"Start: {axon.name}, with {counted(counts['n_M'], 'microtubule')} and "
        f"{counted(counts['n_N'], 'neurofilament')}, in R0 = {p['R0']:g} nm{shape}. {movement}"
    )
    rows = placed.round(3).tolist()
    start = {"microtubules": rows[: counts["n_M"]], "neurofilaments": rows[counts["n_M"] :]}
    return arguments | {"set": settings, "start": start}, [*map(str, axon.notes), note]


def with_row_starts(sweep: Sweep, options: Table) -> tuple[Sweep, list[str]]:
    """With the files in its table's column `start` read in. `options` are as in [start]."""
    columns, notes = {name: list(cells) for name, cells in sweep.points.items()}, list[str]()
    for row, file in enumerate(columns[START]):
        if not isinstance(file, str):
            continue
        given = {name: sweep.points[name][row] for name in sweep.columns if name in PARAMETERS}
        own = options | {"file": file}
        if "pixel_size" in columns and columns["pixel_size"][row]:
            own["pixel_size"] = columns["pixel_size"][row]
        with about(f"Row {row + 1} of the table"):
            read, (*said, _) = with_measured_start({"start": own, "set": sweep.set | given})
            for name, kind in (("n_M", "microtubules"), ("n_N", "neurofilaments")):
                if given.get(name, count := len(read["start"][kind])) != count:
                    raise InputError(f"{name} is {given[name]:g}, but {file} has {count}. Mend it.")
        columns[START][row], notes = read["start"], [*notes, *said]
        for name in sorted(read["set"].keys() - sweep.set.keys() - given.keys()):
            usual = resolve({}, sweep.preset)[name]  # For the rows that have no file.
            columns.setdefault(name, [usual] * sweep.rows)[row] = read["set"][name]
    return sweep.replace(points=columns), list(dict.fromkeys(notes))
