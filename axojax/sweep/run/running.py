"""A sweep from start to end: claim the folder, compute what is missing, write the summaries."""

import contextlib
import dataclasses
import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from axojax.engines import choice
from axojax.ensemble.observers import component
from axojax.ensemble.sweep import Sweep, to_toml
from axojax.model.steps import REVISION
from axojax.results import precision
from axojax.results.store import locks, staging
from axojax.results.store.layout import Block, Place
from axojax.results.store.locks import TaskShard
from axojax.results.store.manifest import current_versions, manifest_to_continue, write_manifest
from axojax.results.store.plan import Plan, engine_attributes
from axojax.support.errors import InputError
from axojax.support.files import saving_to, user_path, write_text
from axojax.support.units import Value, counted, format_time, seconds
from axojax.sweep.request.growth import default_folder, plan_for
from axojax.sweep.request.sweepfile import with_rows_read
from axojax.sweep.run.reporter import Reporter
from axojax.sweep.run.trial import after_trial, keep_code

if TYPE_CHECKING:
    import xarray as xr

    from axojax.results.store.reader import StoreReader

PICTURE = "sweep.png"


def prepare(sweep: Sweep, folder: Path, reporter: Reporter) -> Plan:
    """Make or grow the folder for `sweep`. Call this under the "layout" lock."""
    from axojax.results.store.reader import refuse_if_forked
    from axojax.results.store.rebuild import rebuild
    from axojax.results.store.writer import set_attributes

    refuse_if_forked()
    staging.settle(folder)
    plan, held = plan_for(sweep, folder), manifest_to_continue(folder)
    if held is None or held.layout_digest() != plan.manifest.layout_digest():
        if locks.running_shares(folder):
            raise InputError(
                f"The sweep in {folder} is running. Let it end, or stop it, to grow it."
            )
        rebuild(folder, plan, held, reporter.warn)
    elif held != plan.manifest:
        set_attributes(folder, engine_attributes(plan.manifest))
        write_manifest(folder, plan.manifest)
    keep_code(sweep, folder)
    path, text = folder / "sweep.toml", to_toml(plan.sweep)
    with reporter.optional(path):
        if not path.exists() or path.read_bytes().replace(b"\r", b"") != text.encode():
            write_text(path, text)
    return plan


def _note_engine(folder: Path, engine: str) -> None:
    from axojax.results.store.writer import set_attributes

    with locks.blocking_lock(folder, "layout"):
        manifest = manifest_to_continue(folder)
        versions = {"engine": engine, "scheme_revision": str(REVISION)} | current_versions()
        if manifest and versions not in manifest.versions:
            manifest = dataclasses.replace(manifest, versions=[*manifest.versions, versions])
            set_attributes(folder, engine_attributes(manifest))
            write_manifest(folder, manifest)


@contextlib.contextmanager
def _claimed(sweep: Sweep, folder: Path, share: TaskShard, reporter: Reporter) -> Iterator[Plan]:
    with contextlib.ExitStack() as stack:
        with locks.blocking_lock(folder, "layout"):
            locks.refuse_if_busy(folder, share)
            plan = prepare(sweep, folder, reporter)
            stack.enter_context(locks.holding(folder, share))
        yield plan


def unfinished(plan: Plan, stored: "StoreReader") -> np.ndarray:
    """Which members are known to need computing."""
    records, sound = stored.records, stored.progress["failure"] == 0
    left = (stored.progress["records_done"] < records) & sound
    if not plan.sweep.precision:
        return left
    at_end = [*stored.everything("records_done"), np.array([records - 1])]
    last = {
        n: np.where(
            sound & ~left,
            stored.read(whole, [*at_end, *map(np.atleast_1d, index)]).reshape(left.shape),
            np.nan,
        )
        for n in plan.sweep.precision
        for whole, index in [component(n)]
    }
    needed = precision.needs(last, ~left, plan.sweep.precision).realizations
    return left & (np.arange(left.shape[-1]) < needed[..., None])


def missing_members(plan: Plan, left: np.ndarray, share: TaskShard) -> dict[Block, list[Place]]:
    """The members among `left` in each block of `share` that has any."""
    return {block: places for block in plan.blocks(share) if (places := block.places(left))}


def write_summaries(folder: Path, reporter: Reporter) -> list[Path]:
    """They can be made again, so one that cannot be written is only warned of."""
    from axojax.plots.overview import draw_overview
    from axojax.results.reading import open_lazily
    from axojax.results.summary import write_tables

    with locks.blocking_lock(folder, "summary"):  # So that the last task to end has the last word.
        results = open_lazily(folder)
        written = write_tables(results, folder, reporter.optional)
        with reporter.optional(folder / PICTURE):
            written.append(draw_overview(results, folder / PICTURE))
        return written


def _compute(
    plan: Plan, folder: Path, share: TaskShard, every_s: float, reporter: Reporter
) -> bool:
    """Returns whether there was anything to compute."""
    from axojax.results.store.writer import StoreWriter

    store = StoreWriter(folder)
    if not (missing := missing_members(plan, unfinished(plan, store), share)):
        whose = "this task has no runs left" if share.tasks > 1 else "every realization is finished"
        reporter.say(f"Nothing to compute: {whose}.")
        return False
    from axojax.sweep.run.workers import Workers, noting_signals

    engine, due = choice.choose_engine(plan.sweep.engine, plan.sweep.scheme, reporter.warn), 0.0
    _note_engine(folder, engine.name)
    reporter.say(f"Device: {engine}, with the {engine.name} engine")
    if not plan.sweep.engine and (advice := choice.unused_gpu_advice()):
        reporter.warn(advice)

    def refresh() -> None:
        nonlocal due
        if share.number == 0 and (started := time.monotonic()) >= due:
            with reporter.optional(folder / "summary.csv", InputError):
                write_summaries(folder, reporter)
            due = started + 20 * (time.monotonic() - started)  # At most 5 % of one core.

    with noting_signals() as signals:
        while missing and not signals:  # A precision may ask for further stages.
            reporter.say(
                f"To compute: {sum(map(len, missing.values())):,} of {plan.members:,} members, "
                f"with a checkpoint every {format_time(every_s)}."
            )
            Workers(plan, store, engine, missing, reporter).run(every_s, refresh, signals)
            missing = missing_members(plan, unfinished(plan, store), share)
    return True


def run_share(
    sweep: Sweep, folder: Path, share: TaskShard, checkpoint_every_s: float, reporter: Reporter
) -> list[Path]:
    """Compute what is missing of `share`. Returns the summaries that it wrote."""
    sweep = after_trial(sweep, folder)  # Refuse bad input before anything is written.
    locks.refuse_if_busy(folder, share)
    whole = folder.resolve()  # Another thread may change the directory.
    with saving_to(folder):
        with _claimed(sweep, whole, share, reporter) as plan:
            computed = _compute(plan, whole, share, checkpoint_every_s, reporter)
        # The summaries read the whole sweep, so among many tasks they are left to the last.
        if share.tasks > 1 and (not computed or locks.running_shares(whole)):
            return []
        return [folder / path.name for path in write_summaries(whole, reporter)]


def launcher_share() -> TaskShard:
    """This process's share, among the copies that `srun -n` starts."""
    number, tasks = (os.environ.get(f"SLURM_{name}", "") for name in ("PROCID", "STEP_NUM_TASKS"))
    known = number.isdecimal() and tasks.isdecimal() and int(number) < int(tasks)
    return TaskShard(int(number), int(tasks)) if known else TaskShard()


def _require_engine(sweep: Sweep) -> None:
    """Refuses one that cannot run, before anything is written."""
    given_gpu = any(os.environ.get(f"SLURM_{name}_GPUS") for name in ("JOB", "STEP"))
    if given_gpu and sweep.engine != "numba":
        choice.require_gpu()
    choice.engine_name(sweep.engine, sweep.scheme)


def run_task(
    sweep: Sweep, folder: Path, share: TaskShard, checkpoint_every_s: float, reporter: Reporter
) -> list[Path]:
    """`run_share`, for one of the tasks that some scheduler starts on any nodes."""
    _require_engine(sweep)
    if share.tasks > 1:
        locks.require_shared_locks(folder)
    return run_share(sweep, folder, share, checkpoint_every_s, reporter)


def run_whole(
    sweep: Sweep, folder: Path, checkpoint_every_s: float, reporter: Reporter
) -> list[Path]:
    """Finish the sweep, with any other copies of this process. Returns the summaries it wrote."""
    _require_engine(sweep)
    if (own := launcher_share()).tasks == 1:
        return run_share(sweep, folder, own, checkpoint_every_s, reporter)
    if os.environ.get("SLURM_STEP_NUM_NODES") != "1":
        locks.require_shared_locks(folder)
    from axojax.results.store.reader import StoreReader

    # Its own share first, and then any that nobody has: each copy may have its own folder.
    written, waiting = [], [own]
    while waiting:
        for share in waiting:
            with contextlib.suppress(locks.Busy):
                written += run_share(sweep, folder, share, checkpoint_every_s, reporter)
        while locks.running_shares(folder):
            time.sleep(0.5)
        with locks.blocking_lock(folder, "layout"):
            plan = prepare(sweep, folder, reporter)
            left = unfinished(plan, StoreReader(folder))
        shares = (TaskShard((own.number + i) % own.tasks, own.tasks) for i in range(own.tasks))
        waiting = [share for share in shares if missing_members(plan, left, share)]
    return list(dict.fromkeys(written))


def run(
    sweep: Sweep,
    out: str | os.PathLike[str] | None = None,
    *,
    checkpoint_every: Value = "60s",
    quiet: bool = False,
) -> "xr.Dataset":
    """Run a sweep into a folder, or carry on with it there.

    Only what the folder lacks is computed, so a longer or larger sweep grows it.

    Args:
        sweep: What to run.
        out: The result folder. Unless given, one under `runs/` that the same sweep finds again.
        checkpoint_every: The real time between saves, in seconds or as text such as "5min".
        quiet: Whether to print nothing but warnings.

    Returns:
        The results, as `open_results` gives them.

    Raises:
        InputError: If the sweep cannot run, or the folder holds another.

    Example:
        >>> sweep = axojax.Sweep(set={"R0": 500}, duration="1min", realizations=2)
        >>> results = axojax.run(sweep, "runs/small", quiet=True)
        >>> results.pdmt_nm.dims
        ('realization', 'time')
    """
    sweep, notes = with_rows_read(sweep, {})
    folder = (shown := default_folder(sweep) if out is None else user_path(out)).resolve()
    reporter, started = Reporter(quiet), time.monotonic()
    for line in (*notes, *plan_for(sweep, folder).doubts()):
        reporter.warn(line)
    run_whole(sweep, folder, seconds(checkpoint_every, "checkpoint_every"), reporter)
    from axojax.results.diagnostics import diagnostics
    from axojax.results.reading import open_results

    results = open_results(folder)
    for line in diagnostics(results):
        reporter.warn(line)
    reporter.finished(counted(results["failure"].size, "run"), time.monotonic() - started, shown)
    return results
