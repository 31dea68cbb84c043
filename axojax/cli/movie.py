"""Make an MP4 or GIF of one run of a sweep, with a frame for each time whose positions were kept.

An organelle passes in about 3 s, so most of them fall between two frames. To watch them swell and
pass, --replay computes the run again and films a stretch of it step by step.

A length of axon is filmed from the side. With --point position=950, it is the section there.

examples:
  axojax movie runs/block
  axojax movie runs/dose --point k_on_N=0 --replay 6h:361min --out zipper.gif
"""

import argparse
import math

import numpy as np

from axojax.cli.parsing import add_result_folder, output_file
from axojax.cli.selection import add_selection_flags, chosen_points
from axojax.results.store.manifest import read_manifest
from axojax.support.errors import InputError
from axojax.support.files import user_path
from axojax.support.units import seconds

_LONGEST_REPLAY_S = 600


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_result_folder(parser)
    add_selection_flags(parser, "the last")
    add(
        "--replay", metavar="START[:STOP]", help="film that stretch; 30 s long unless STOP is given"
    )
    add("--fps", type=float, metavar="N", help="frames a second (default: 12, or 6 in a replay)")
    add("--out", type=user_path, metavar="FILE", help="an .mp4 or .gif (default: DIR/movie.mp4)")
    add("--overwrite", action="store_true", help="replace --out if it exists")


def _stretch(text: str) -> tuple[float, float]:
    first, _, second = text.partition(":")
    start = math.floor(2 * seconds(first, "--replay")) / 2  # Every half second ends a step.
    stop = seconds(second, "--replay") if second else start + 30
    if not 0 < stop - start <= _LONGEST_REPLAY_S:
        raise InputError(f"--replay must stop after it starts, within {_LONGEST_REPLAY_S} s.")
    return start, stop


def run(arguments: argparse.Namespace) -> None:
    read_manifest(arguments.folder)
    path = output_file(arguments.out, arguments.folder / "movie.mp4", arguments.overwrite)
    fps = (6 if arguments.replay else 12) if arguments.fps is None else arguments.fps
    stretch = _stretch(arguments.replay) if arguments.replay else None
    if path.suffix.lower() not in (".mp4", ".gif") or not 0.1 <= fps <= 100:
        raise InputError("--out must end in .mp4 or .gif, and --fps be from 0.1 to 100.")
    from axojax.plots.movie import MOST_FRAMES, write_movie
    from axojax.results import reading

    results = reading.open_lazily(arguments.folder)
    if stretch or any(word.partition("=")[0] == "position" for word in arguments.point):
        results = reading.by_section(results)
    index, realization = chosen_points(results, arguments)[-1], arguments.realization or 0
    member = results.isel(index).isel(realization=realization)
    if is_side_view := "position" in member.dims:
        member = member.drop_dims(["microtubule", "neurofilament", "organelle"])
    elif not (stretch or results["has_snapshot"].any()):
        raise InputError("This sweep kept no snapshots. Film a stretch of it with --replay TIME.")
    if is_side_view and member["failure"]:
        raise InputError("That run failed, so it has no side view. Choose another --realization.")
    recorded = member.isel(time=slice(int(member["records_done"])))
    member = recorded if stretch or is_side_view else reading.with_snapshots(member)
    title = f"{reading.point_label(results, index)}, " * bool(index) + f"realization {realization}"
    time = member["time"].values
    if len(time) == 0 or (stretch and stretch[0] > time[-1]):
        raise InputError(f"{title} has no record that late. Choose another, or let the sweep run.")
    if stretch:
        from axojax.sweep.run.replay import replay

        print(f"Running {title} again, up to {stretch[1]:g} s", flush=True)
        member, same = replay(arguments.folder, tuple(index.values()), member, *stretch)
        if not same:
            print("Rounding here differs from the stored run's, so the replay is a twin of it.")
    elif not is_side_view and len(time) > 1 and time[1] - time[0] > 1:
        print(
            f"Frames are {time[1] - time[0]:g} s apart. To see organelles swell and pass, "
            "add --replay TIME."
        )
    stride = math.ceil(member.sizes["time"] / MOST_FRAMES[path.suffix.lower()])
    member = member.isel(time=np.arange(0, member.sizes["time"], stride)).load()
    path.parent.mkdir(parents=True, exist_ok=True)
    duration_s = max(float(results["time"][-1]), float(member["time"][-1]))
    write_movie(member, title, duration_s, fps, path)
    skipped = f", one record in {stride}" * (stride > 1)
    print(f"Wrote {path}: {title}, {member.sizes['time']} frames{skipped}")
