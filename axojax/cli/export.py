"""Write a sweep's results as CSV tables, and its trajectories for the viewer OVITO.

The tables hold the whole sweep. A trajectory is one run's positions over time, as an extended XYZ
file. --point and --realization choose among the trajectories.
"""

import argparse
import shutil

from axojax.cli.parsing import add_result_folder
from axojax.cli.selection import add_selection_flags, chosen_points
from axojax.results.store.manifest import read_manifest
from axojax.support.errors import InputError
from axojax.support.files import nearest_existing, require_empty, user_path, write_csv
from axojax.support.units import counted, format_bytes

_USUAL_MOST_BYTES = 500_000_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_result_folder(parser)
    add_selection_flags(parser, "all")
    parser.add_argument("--all", action="store_true", help="every trajectory, even past 500 MB")
    purpose = "a new folder (default: DIR/export)"
    parser.add_argument("--out", type=user_path, metavar="DIR", help=purpose)


def run(arguments: argparse.Namespace) -> None:
    read_manifest(arguments.folder)
    out = arguments.out or arguments.folder / "export"
    if arguments.out:
        require_empty(out)
    from axojax.results import export, reading

    results = reading.by_section(reading.open_lazily(arguments.folder))
    indices = chosen_points(results, arguments)
    everyone = range(results.sizes["realization"])
    realizations = list(everyone) if arguments.realization is None else [arguments.realization]
    if "sample" in results.dims and not (arguments.all or arguments.point):
        print("A design gets only its tables. For trajectories, pass --point sample=N, or --all.")
        indices = []
    filaments = (results["n_M"] + results["n_N"]).fillna(0)
    particles = sum(float(filaments.isel(index, missing_dims="ignore")) for index in indices)
    each = particles * int(results["has_snapshot"].sum()) * export.BYTES_PER_PARTICLE
    if not arguments.all and len(realizations) > 1 and each * len(everyone) > _USUAL_MOST_BYTES:
        print(f"All trajectories would take {format_bytes(each * len(everyone))}, so only "
              "realization 0 is written. Pass --all for the rest.")  # fmt: skip
        realizations = [0]
    needed = each * len(realizations) + 120 * float(results["records_done"].sum())
    if needed > shutil.disk_usage(nearest_existing(out)).free:
        raise InputError(f"The export needs {format_bytes(needed)} of disk. Choose another --out.")

    if indices and "nf_entered_s" not in results:
        print("This folder is older than nf_entered_s, so its neurofilaments cannot be followed. "
              "All get new ids whenever one has left.")  # fmt: skip
    if indices and "position" in results.dims:
        print("Neurofilaments pass between sections, so they get new ids in each frame.")
    (out / "trajectories").mkdir(parents=True, exist_ok=True)
    written, listing = export.write_tidy_tables(results, out), []
    for index in indices:
        for realization in realizations:
            member = results.isel(index).isel(realization=realization)
            if reading.with_snapshots(member).sizes["time"]:
                name = "-".join(
                    ["trajectories/p", *map(str, index.values()), f"r{realization}.xyz"]
                )
                export.write_trajectory(member, out / name)
                listing.append([*reading.coordinates(results, index), realization, name])
    header = [*reading.swept_dims(results), "realization", "file"]
    for path in (*written, write_csv(out / "trajectories.csv", header, listing)):
        print(f"Wrote {path}")
    print(f"Wrote {counted(len(listing), 'trajectory', 'trajectories')} in {out / 'trajectories'}")
