"""Show what a sweep has done, what is running, and what has failed, as of its last checkpoints.

"Running" counts the unfinished members that belong to a live process.
"""

import argparse
from pathlib import Path

import numpy as np

from axojax.cli.parsing import print_table
from axojax.results.locks import running_shares
from axojax.results.manifest import read_manifest


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR")


def run(arguments: argparse.Namespace) -> None:
    manifest, shares = read_manifest(arguments.folder), running_shares(arguments.folder)
    from axojax.results import reading
    from axojax.results.troubles import troubles
    from axojax.sweep.plan import Plan
    from axojax.sweep.running import missing_members

    plan, results = Plan(manifest), reading.open_lazily(arguments.folder)
    records, failure = results["records_done"].values, results["failure"].values
    if records.shape[:-1] != plan.shape or records.shape[-1] != plan.sweep.realizations:
        print("The sweep is being grown, or was stopped while it was. Run it again to go on.")
        return
    running = np.zeros(records.shape, bool)
    for share in shares:
        for block, realizations in missing_members(plan, records, failure, share).items():
            running[block.point][realizations] = True
    done, failed = (records == len(plan.times_ms)) & (failure == 0), failure != 0
    states = {
        "done": done,
        "running": running,
        "waiting": ~(done | running | failed),
        "failed": failed,
    }
    saved = np.where(failed, 1, records / len(plan.times_ms))
    rows = []
    for index in reading.points(results):
        at = tuple(index.values())
        counts = (int(mask[at].sum()) for mask in states.values())
        rows.append([reading.point_label(results, index), *counts, f"{saved[at].mean():.0%}"])
    print_table(["point", *states, "saved"], rows)
    totals = ", ".join(f"{mask.sum()} {state}" for state, mask in states.items())
    print(f"{plan.members} members: {totals}. {len(shares)} process(es) at work.")
    for line in troubles(results):
        print(line)
    if states["waiting"].any():
        print("Unless their tasks are queued, run the sweep's command again for those waiting.")
