"""Show what a sweep has done, what is running, and what has failed, as of its last checkpoints.

A point is one setting of the parameters, and a member is one run of it. "Running" counts the
unfinished members that belong to a live process, and "waiting" the other unfinished ones. "Saved"
is the share of the work that is safe on disk.
"""

import argparse

import numpy as np

from axojax.cli.parsing import add_result_folder, print_table
from axojax.results.store.locks import running_shares
from axojax.results.store.manifest import read_manifest
from axojax.support.units import counted


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_result_folder(parser)


def run(arguments: argparse.Namespace) -> None:
    manifest, shares = read_manifest(arguments.folder), running_shares(arguments.folder)
    from axojax.results import reading
    from axojax.results.diagnostics import diagnostics
    from axojax.results.store.plan import Plan
    from axojax.results.store.version1 import open_stored
    from axojax.sweep.run.running import unfinished

    plan, stored = Plan(manifest), open_stored(arguments.folder)
    records, failed = stored.progress["records_done"], stored.progress["failure"] != 0
    if records.shape != (*plan.shape, plan.sweep.realizations):
        print("The sweep was stopped while it was being grown. Run it again to go on.")
        return
    left, owned = unfinished(plan, stored), np.zeros(records.shape, bool)
    for block in (block for share in shares for block in plan.blocks(share)):
        owned[block.box] = True
    done = (records == len(plan.times_ms)) & ~failed
    states = {"done": done, "running": left & owned, "waiting": left & ~owned, "failed": failed}
    saved = np.ma.array(
        np.where(failed, 1, records / len(plan.times_ms)), mask=~(done | left | failed)
    )
    results = reading.open_lazily(arguments.folder)
    # A design gets a row for all its samples together.
    groups = results.isel(sample=0) if plan.sweep.rows else results
    rows = []
    for index in reading.points(groups):
        at = tuple(index.values())
        counts = (int(mask[at].sum()) for mask in states.values())
        rows.append([reading.point_label(groups, index), *counts, f"{saved[at].mean():.0%}"])
    print_table(["point", *states, "saved"], rows)
    totals = ", ".join(f"{mask.sum()} {state}" for state, mask in states.items())
    processes = counted(len(shares), "process", "processes")
    print(f"{counted(saved.count(), 'member')}: {totals}. {processes} at work.")
    if results.attrs["engine"]:
        print(f"Engine: {results.attrs['engine']}")
    for line in diagnostics(results):
        print(line)
    if states["waiting"].any():
        print("Unless their tasks are queued, run the sweep's command again for those waiting.")
