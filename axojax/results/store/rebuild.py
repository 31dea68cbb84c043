"""Laying a folder out for a plan, and carrying into it all that the folder held.

A new folder, a grown one and one of an older format all come about in this one way.
"""

import functools
import itertools
import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from axojax.ensemble.axes import identity
from axojax.model.faults import Fault
from axojax.results.store import checkpoints, checkpoints_version1, staging, writer
from axojax.results.store.checkpoints import Row, Warn
from axojax.results.store.layout import CHECKPOINTS, FULLEST, STORE, Block, Layout, Place
from axojax.results.store.manifest import Manifest, write_manifest
from axojax.results.store.plan import Plan
from axojax.results.store.reader import StoreReader
from axojax.results.store.version1 import Version1


def _link(source: Path, target: Path) -> None:
    """Files are only ever replaced, never changed, so two stores may share one."""
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)


def _old_store(folder: Path, held: Manifest | None) -> StoreReader | None:
    if held is None:
        return None
    if held.format_version > 1:
        return StoreReader(folder)
    # Version 1 wrote its manifest first. With no record and no checkpoint, nothing is there yet.
    begun = (folder / CHECKPOINTS).exists() or any((folder / STORE).glob("bound_nf/c.*"))
    return Version1(folder, lenient=True) if begun else None


class _Move:
    """From the members of an old store to their places in a new one."""

    def __init__(self, old: StoreReader, plan: Plan, warn: Warn) -> None:
        self._old, self._held, self._plan, self._warn = old, Plan(old.manifest), plan, warn
        shape = old.shape("records_done")
        self.to = []  # Along each dimension, the new index of each old one.
        for (dim, before), size in zip(self._held.dimensions.items(), shape, strict=False):
            same: Any = str if dim in ("condition", "sample") else functools.partial(identity, dim)
            now = {same(value): i for i, value in enumerate(plan.dimensions[dim])}
            self.to.append(np.array([now[same(value)] for value in before[:size]]))
        self.to.append(np.arange(shape[-1]))
        self._in_place = all(np.array_equal(to, np.arange(len(to))) for to in self.to)
        self._in_place &= old.manifest.format_version == plan.manifest.format_version

    def _old_rows(self, block: Block) -> dict[Place, Row]:
        folder = self._old.folder / CHECKPOINTS
        if self._old.manifest.format_version == 1:
            return checkpoints_version1.restore(folder, block, self._warn)
        return checkpoints.restore(folder, block.name, self._warn)

    def checkpoints(self, stage: Path) -> None:
        """Also brings the old progress up to them, since they may be ahead of it."""
        blocks, progress = list(self._held.blocks()), self._old.progress
        owners = np.full((*self._plan.shape, self._plan.sweep.realizations), -1)
        numbers = np.full((*self._held.shape, self._held.sweep.realizations), -1)
        for number, block in enumerate(blocks):
            numbers[block.box] = number
        owners[np.ix_(*self.to)] = numbers[tuple(slice(len(to)) for to in self.to)]

        @functools.lru_cache(128)
        def moved(number: int) -> dict[Place, Row]:
            rows = self._old_rows(blocks[number])
            for place, row in rows.items():
                progress["records_done"][place] = max(
                    progress["records_done"][place], row["records_done"]
                )
                for name in FULLEST.keys() & row.keys() & progress.keys():
                    progress[name][place] = max(progress[name][place], row[name])
                if row["fault"]:
                    progress["failure"][place] = row["fault"]
                    progress["failure_time_s"][place] = row["time_s"]
            return {
                tuple(int(to[i]) for to, i in zip(self.to, p, strict=True)): row
                for p, row in rows.items()
            }

        for block in self._plan.blocks():
            sources = np.unique(owners[block.box]).tolist()
            rows = {p: row for n in sources if n >= 0 for p, row in moved(n).items()}
            inside = {
                p: row
                for p, row in rows.items()
                if p[-1] in block.realizations and p[:-1] in block.points
            }
            if inside:
                checkpoints.save(stage / CHECKPOINTS, block.name, inside, is_final=True)

    def step_lengths(self, layout: Layout) -> None:
        """A point that has run keeps the one that was stored for it."""
        now, there = layout.fixed["step_s"].values, np.ix_(*self.to[:-1])
        progress = self._old.progress
        has_run = ((progress["records_done"] > 0) | (progress["failure"] != 0)).any(axis=-1)
        now[there] = np.where(has_run, self._old.per_member("step_s")[..., 0], now[there])

    def _pieces(self, sides: tuple[int, ...]) -> Iterator[list[np.ndarray]]:
        """The old members and times that fall in each new shard."""
        to = [*self.to, np.arange(self._old.records)]
        groups = (
            [np.flatnonzero(new // side == cell) for cell in np.unique(new // side)]
            for new, side in zip(to, sides, strict=False)
        )
        return map(list, itertools.product(*groups))

    def records(self, stage: Path, layout: Layout, arrays: dict[str, Any]) -> None:
        old = self._old
        for name, variable in layout.recorded.items():
            chunk, shard = layout.cut(variable)
            if self._in_place and (chunk, list(shard)) == (
                old.array(name).chunk_layout.read_chunk.shape,
                old.file_shape(name),
            ):
                old.require_files(name, old.everything(name))
                for path in (old.path / name).glob("c.*[0-9]"):
                    _link(path, stage / STORE / name / path.name)
                continue
            within, kept = old.everything(name)[len(self.to) + 1 :], old.recorded_times(name)
            for *members, times in self._pieces(shard):
                done = old.progress["records_done"][np.ix_(*members)].max()
                if len(times := times[kept[times] & (times < done)]):
                    values = old.read(name, [*members, times, *within])
                    there = [to[at] for to, at in zip(self.to, members, strict=True)]
                    writer.write(arrays[name], [*there, times], values).result()


def rebuild(folder: Path, plan: Plan, held: Manifest | None, warn: Warn) -> None:
    """Call this under the "layout" lock, while no task runs."""
    layout, old = plan.layout(), _old_store(folder, held)
    progress = {
        name: np.full(layout.shape(v), v.fill, v.dtype) for name, v in layout.progress.items()
    }
    with staging.staged(folder) as stage:
        move = None
        if old:
            move = _Move(old, plan, warn)
            move.checkpoints(stage)
            for name, values in old.progress.items():
                progress[name][np.ix_(*move.to)] = values
            move.step_lengths(layout)
        if "problem" in layout.fixed:
            progress["failure"][layout.fixed["problem"].values != ""] = Fault.NOT_BUILT
        arrays = writer.create(stage, layout, progress)
        if move:
            move.records(stage, layout, arrays)
        staging.sync_all(stage)
        write_manifest(stage, plan.manifest)
