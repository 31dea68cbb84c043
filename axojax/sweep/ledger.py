"""The account of one block while it runs: what has been computed, and what of that is saved."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path

from axojax.engines.jax.state import State
from axojax.ensemble.records import Record
from axojax.results.layout import Block
from axojax.results.store import Store
from axojax.sweep import checkpoints
from axojax.sweep.checkpoints import Saved
from axojax.sweep.plan import Plan


class Ledger:
    def __init__(
        self, plan: Plan, folder: Path, block: Block, wanted: list[int], warn: Callable[[str], None]
    ) -> None:
        """`wanted` are the block's realizations that the store does not have as finished."""
        self.block, self.point, self.wanted = block, plan.points[block.point], wanted
        self._records = len(plan.times_ms)
        self._folder = folder / "checkpoints" / block.name
        self.members, self._checkpoint = checkpoints.restore(self._folder, self.point, warn)
        self._unwritten: dict[int, tuple[int, list[Record]]] = {}
        self._ahead_of_checkpoint = False

    def is_finished(self, realization: int) -> bool:
        saved = self.members.get(realization)
        return saved is not None and (
            saved.records_done == self._records or bool(saved.state.fault)
        )

    @property
    def complete(self) -> bool:
        return all(map(self.is_finished, self.wanted))

    def add(self, realization: int, state: State, records: Sequence[Record]) -> None:
        done = self.members[realization].records_done if realization in self.members else 0
        self._unwritten.setdefault(realization, (done, []))[1].extend(records)
        self.members[realization] = Saved(state, done + len(records))
        self._ahead_of_checkpoint = True

    def write_records(self, store: Store) -> None:
        store.write_records(self.block.point, self._unwritten)
        self._unwritten = {}

    def save(self, store: Store) -> None:
        """Records, then the checkpoint, then progress: each promises only what came before it.

        Records have fixed places, so any that are computed again after a crash replace themselves.
        """
        if self._ahead_of_checkpoint:
            self.write_records(store)
            previous = self._checkpoint
            self._checkpoint = checkpoints.save(self._folder, self.point, self.members, previous)
            self._ahead_of_checkpoint = False
        elif not self.complete:
            return
        progress = {}
        for realization in self.members.keys() & self.wanted:
            state, done = self.members[realization]
            time_s = int(state.step) / self.point.steps.per_second
            progress[realization] = {
                "records_done": done,
                "failure": int(state.fault),
                "failure_time_s": time_s if state.fault else math.nan,
            }
        store.write_progress(self.block.point, progress)
