"""A sweep from start to end: claim the folder, compute what is missing, write the summaries."""

import contextlib
import itertools
import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from axojax.errors import InputError
from axojax.results import locks
from axojax.results.files import saving_to, write_text
from axojax.results.layout import Block
from axojax.results.locks import Share
from axojax.results.manifest import manifest_to_continue, write_manifest
from axojax.sweep.growth import default_folder, plan_for
from axojax.sweep.plan import Plan
from axojax.sweep.reporter import Reporter
from axojax.sweep.request import Sweep
from axojax.sweep.sweepfile import to_toml
from axojax.units import Value, format_time, seconds

if TYPE_CHECKING:
    import xarray as xr

PICTURE = "sweep.png"


def prepare(sweep: Sweep, folder: Path) -> Plan:
    """Make or grow the folder for `sweep`. Call this under the "layout" lock."""
    from axojax.results.store import lay_out

    plan, held = plan_for(sweep, folder), manifest_to_continue(folder)
    if locks.running_shares(folder):
        if held is not None and held.sweep == plan.manifest.sweep:
            return Plan(held)
        raise InputError(f"The sweep in {folder} is running. Let it end, or stop it, to grow it.")
    if plan.manifest != held:
        write_manifest(folder, plan.manifest)
    if plan.manifest != held or not (folder / "sweep.toml").exists():
        write_text(folder / "sweep.toml", to_toml(plan.sweep))
    lay_out(folder, plan.layout())
    return plan


@contextlib.contextmanager
def _claimed(sweep: Sweep, folder: Path, share: Share) -> Iterator[Plan]:
    with contextlib.ExitStack() as stack:
        with locks.briefly(folder, "layout"):
            locks.refuse_if_busy(folder, share)
            plan = prepare(sweep, folder)
            stack.enter_context(locks.holding(folder, share))
        yield plan


def missing_members(
    plan: Plan, done: np.ndarray, failure: np.ndarray, share: Share
) -> dict[Block, list[int]]:
    """The unfinished realizations in each block of `share` that has any."""
    unfinished = (done < len(plan.times_ms)) & (failure == 0)
    own = itertools.islice(plan.blocks(), share.number, None, share.tasks)
    wanted = {b: [r for r in b.realizations if unfinished[b.point][r]] for b in own}
    return {block: realizations for block, realizations in wanted.items() if realizations}


def write_summaries(folder: Path) -> list[Path]:
    from axojax.plots.overview import draw_overview
    from axojax.results.reading import open_lazily
    from axojax.results.summary import write_tables

    with locks.briefly(folder, "summary"):  # So that the last task to end has the last word.
        results = open_lazily(folder)
        return [*write_tables(results, folder), draw_overview(results, folder / PICTURE)]


def run_share(
    sweep: Sweep, folder: Path, share: Share, checkpoint_every_s: float, reporter: Reporter
) -> list[Path]:
    """Compute what is missing of `share`. Returns the summaries that it wrote."""
    plan_for(sweep, folder)  # Refuse bad input before anything is written.
    locks.refuse_if_busy(folder, share)
    from axojax.results.store import Store

    with saving_to(folder), _claimed(sweep, folder, share) as plan:
        store = Store(folder)
        if not (missing := missing_members(plan, *store.progress(), share)):
            reporter.say("Nothing to compute: every realization is finished.")
            return write_summaries(folder)
        from axojax.ensemble import backend as backends
        from axojax.sweep.workers import Workers

        backends.keep_compiled_programs()
        backend = backends.choose_backend()
        reporter.say(f"Device: {backend}")
        if advice := backends.unused_gpu_advice(backend):
            reporter.warn(advice)
        reporter.say(
            f"To compute: {sum(map(len, missing.values())):,} of {plan.members:,} members, with a "
            f"checkpoint every {format_time(checkpoint_every_s)}."
        )
        due = 0.0

        def refresh() -> None:
            nonlocal due
            if share.number == 0 and (started := time.monotonic()) >= due:
                write_summaries(folder)
                due = started + 20 * (time.monotonic() - started)  # At most 5 % of one core.

        Workers(plan, folder, store, backend, missing, reporter).run(checkpoint_every_s, refresh)
        return write_summaries(folder)


def run(
    sweep: Sweep,
    out: str | os.PathLike[str] | None = None,
    *,
    checkpoint_every: Value = "60s",
    quiet: bool = False,
) -> "xr.Dataset":
    """Run `sweep` into the folder `out`, or carry on with it there, and return its results."""
    folder, reporter = default_folder(sweep) if out is None else Path(out), Reporter(quiet)
    run_share(sweep, folder, Share(), seconds(checkpoint_every, "checkpoint_every"), reporter)
    from axojax.results.reading import open_results
    from axojax.results.troubles import troubles

    results = open_results(folder)
    for line in troubles(results):
        reporter.warn(line)
    return results
