"""Write a folder of 100 × 1,000 members of 20 h with made-up records, and time its use.

    python scripts/benchmark_folder.py DIR [--snapshots all]

A folder that is there already is only timed. With all snapshots it needs some 100 GB.
"""

import argparse
import math
import subprocess
import sys
from pathlib import Path

import numpy as np

import axojax
from axojax.analysis.observables import OBSERVABLES
from axojax.engines.start import first_states
from axojax.ensemble.records import Recorder
from axojax.model.state import select
from axojax.results.store import checkpoints, writer
from axojax.results.store.layout import CHECKPOINTS, PROGRESS, RECORDED
from axojax.sweep.run.reporter import Reporter
from axojax.sweep.run.running import prepare

TIMED = """
import pathlib, re, sys, time
import axojax
from axojax.results.store.locks import TaskShard
from axojax.sweep.run.reporter import Reporter
from axojax.sweep.run.running import run_share

def report(what):
    global started
    peak = int(re.search(r"VmHWM:\\s*(\\d+)", pathlib.Path("/proc/self/status").read_text())[1])
    print(f"{what}: {time.perf_counter() - started:.1f} s, at most {peak / 1000:.0f} MB")
    started = time.perf_counter()

folder, started = pathlib.Path(sys.argv[1]), time.perf_counter()
if sys.argv[2] == "task":
    sweep = axojax.load_sweep(folder / "sweep.toml")
    run_share(sweep, folder, TaskShard(7, 100), 60, Reporter(True))
    report("Starting one of 100 tasks, imports included")
else:
    open_results = axojax.open_results
    report("Importing")
    results = open_results(folder)
    report("Opening")
    results.pdmt_nm.mean("realization").load()
    report("One observable's mean")
"""


def write(folder: Path, snapshots: str) -> None:
    grid = {"k_on_N": "0:0.01:100"}
    sweep = axojax.Sweep(param=grid, realizations=1000, duration="20h", snapshots=snapshots)
    plan, opened = prepare(sweep, folder, Reporter()), writer.StoreWriter(folder)
    point, records, random = plan.point((0,)), len(plan.times_ms), np.random.default_rng(0)
    states = first_states(point, [0])
    recorder, frames = Recorder([point]), select(states, np.s_[:, None])
    parts = recorder.observables(frames)[0, 0], recorder.snapshots(frames)[0, 0]
    record = {name: part[name] for part in parts for name in part.dtype.names}
    for name in RECORDED:
        times = np.flatnonzero(opened.recorded_times(name))
        rows, columns = opened.file_shape(name)[:2]
        for row, column in np.ndindex(-(-100 // rows), -(-1000 // columns)) if len(times) else ():
            members = (
                np.arange(100)[row * rows :][:rows],
                np.arange(1000)[column * columns :][:columns],
            )
            shape = (*map(len, members), len(times))
            values = np.broadcast_to(record[name], shape + np.shape(record[name]))
            noise = random.normal(size=shape) if name in OBSERVABLES else False
            writer.write(opened.array(name), [*members, times], values + noise).result()
    opened.progress["records_done"][:] = records
    opened.write_progress([np.s_[:, :]])
    saved = checkpoints.to_row(point, checkpoints.Saved(select(states, 0), records))
    for block in plan.blocks():  # Of one member each, since only their number matters here.
        checkpoints.save(folder / CHECKPOINTS, block.name, {(0, 0): saved}, is_final=True)
    layout, arrays = plan.layout(), (RECORDED | PROGRESS).values()
    cuts = (zip(layout.shape(array), layout.cut(array)[1], strict=True) for array in arrays)
    shards = sum(math.prod(-(-size // side) for size, side in cut) for cut in cuts)
    print(f"The layout has {shards:,} shards, whichever snapshots are kept.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--snapshots", default="last")
    arguments = parser.parse_args()
    if not arguments.folder.exists():
        write(arguments.folder, arguments.snapshots)
    print(f"{sum(path.is_file() for path in arguments.folder.rglob('*')):,} files", flush=True)
    for part in ("open", "task"):
        subprocess.run([sys.executable, "-c", TIMED, arguments.folder, part], check=True)
