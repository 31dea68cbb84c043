"""Check that a sweep's steps in time are short enough.

Some of its points, which are settings of the parameters, are run again: at the usual steps, and at
much shorter ones. For each observable, a table gives how far the usual steps are off, and the least
error that so many runs could have shown. An error counts if it is past both that and 5 %, and the
exit status is then 3. The runs are kept, so the same command carries on.
"""

import argparse
import math
from pathlib import Path
from typing import Any

import numpy as np

from axojax.cli.parsing import ENGINE_HELP, add_result_folder, print_table
from axojax.ensemble.sweep import Sweep
from axojax.model.doubts import doubts
from axojax.model.steps import MOST_REFINE, REVISION
from axojax.results.store.layout import Index
from axojax.results.store.manifest import read_manifest
from axojax.results.store.plan import Plan
from axojax.support.errors import InputError, whole_number
from axojax.support.files import user_path
from axojax.support.units import format_time

TOO_LONG = 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_result_folder(parser)
    add = parser.add_argument
    add("--points", default=3, metavar="N", help="how many of its points to run (default: 3)")
    add("--realizations", default=16, metavar="N", help="runs of each at each step (default: 16)")
    add("--shorter", default=16, metavar="N", help="divide the steps by N (default: 16)")
    add("--duration", metavar="TIME", help="of each run (default: the sweep's own)")
    add("--engine", help=ENGINE_HELP)
    add("--out", type=user_path, metavar="DIR", help="for the runs (default: DIR/check-steps)")


def _chosen(plan: Plan, count: int) -> list[Index]:
    """Those of which the plan warned, and then some from end to end."""
    points = list(plan.typical_points)
    spread = [points[round(at)] for at in np.linspace(0, len(points) - 1, min(count, len(points)))]
    doubted = [index for index in points if any(doubts(plan.typical_points[index]))]
    return list(dict.fromkeys([*doubted[: -(-count // 2)], *spread]))[:count]


def _alone(plan: Plan, index: Index, **changes: Any) -> Sweep:
    where, sweep = plan.where(index), plan.sweep
    return sweep.replace(
        param={name: [where[name]] for name in sweep.param},
        points={name: [cells[index[-1]]] for name, cells in sweep.points.items()} or None,
        condition={name: sweep.condition[name] for name in [where.get("condition")] if name},
        **{"sample": None, "precision": None, "snapshots": "none", "observe": None} | changes,
    )


def _per_cent(share: float, sign: str = "") -> str:
    return f"{share:{sign}z.1%}" if math.isfinite(share) else "–"


def run(arguments: argparse.Namespace) -> int:
    plan = Plan(read_manifest(arguments.folder))
    count = whole_number("--points", arguments.points, 1, 1000)
    shorter = whole_number("--shorter", arguments.shorter, 2, MOST_REFINE)
    if plan.sweep.refine * shorter > MOST_REFINE:
        raise InputError(
            f"The sweep's steps are already divided by {plan.sweep.refine}, and the limit is "
            f"{MOST_REFINE} in all. Give --shorter {MOST_REFINE // plan.sweep.refine} or less."
        )
    changes = {
        "realizations": whole_number("--realizations", arguments.realizations, 4, 100_000),
        "duration": arguments.duration or plan.sweep.duration,
        "engine": arguments.engine,
    }
    sweeps = {index: _alone(plan, index, **changes) for index in _chosen(plan, count)}
    import axojax
    from axojax.results import reading
    from axojax.results.shifts import shifts
    from axojax.sweep.request.growth import default_folder

    if plan.manifest.revision != REVISION:
        print("This folder was begun under an earlier scheme. The check is of the present one.")
    results, off = reading.open_lazily(arguments.folder), 0
    out: Path = arguments.out or arguments.folder / "check-steps"
    for index, sweep in sweeps.items():
        label = reading.point_label(results, dict(zip(plan.dimensions, index, strict=True)))
        print(f"\n{label}: {sweep.realizations} runs of {format_time(sweep.duration)} at each step")
        both = []
        for name, factor in (("usual", 1), ("shorter", shorter)):
            own = sweep.replace(refine=sweep.refine * factor)
            name = f"{'-'.join(['point', *map(str, index)])}-{name}"
            runs = axojax.run(own, out / default_folder(own, name).name, quiet=factor == 1)
            runs = runs.sel(time=slice(sweep.duration)).isel(realization=slice(sweep.realizations))
            both.append(runs.isel(dict.fromkeys(reading.swept_dims(runs), 0)))
        found, failed = shifts(*both), [int((runs["failure"] != 0).sum()) for runs in both]
        steps = [f"at {float(runs['step_s']):.3g} s" for runs in both]
        rows = [
            [
                s.name,
                f"{s.usual:.4g}",
                f"{s.shorter:.4g}",
                _per_cent(s.share, "+"),
                _per_cent(s.visible_share),
                "OFF" * s.is_off,
            ]
            for s in found
            if s.usual or s.shorter
        ]
        print_table(["observable", *steps, "off by", "could show", ""], rows)
        if any(failed):
            print(f"{failed[0]} runs failed at the usual steps, and {failed[1]} at the shorter.")
        off += any(shift.is_off for shift in found) or failed[0] > failed[1] or not found
    if off:
        print(f"\nThe steps are too long at {off} of {len(sweeps)} points. Run anew with --refine.")
    else:
        print("\nNo observable is off by both 5 % and four standard errors. More runs show more.")
    return TOO_LONG if off else 0
