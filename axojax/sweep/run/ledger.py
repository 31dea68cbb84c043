"""The account of one block while it runs: what has been computed, and what of that is saved."""

import itertools
import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Shaped

from axojax.ensemble.sections import Sections
from axojax.model.state import State
from axojax.results.store import checkpoints
from axojax.results.store.checkpoints import Saved, Warn
from axojax.results.store.layout import CHECKPOINTS, FULLEST, Block, Place
from axojax.results.store.plan import Plan
from axojax.results.store.writer import StoreWriter, Stretch, joined


class Outcome(NamedTuple):
    """What one chunk adds to a member."""

    state: State | Sections
    observables: Shaped[np.ndarray, " records"]
    snapshots: Shaped[np.ndarray, " snapshots"]


class Ledger:
    def __init__(
        self, plan: Plan, folder: Path, block: Block, wanted: list[Place], warn: Warn
    ) -> None:
        """`wanted` are the block's members that the store does not have as finished."""
        self.block, self.wanted, self._plan = block, wanted, plan
        self._folder, self._records = folder / CHECKPOINTS, len(plan.times_ms)
        self._rows = checkpoints.restore(self._folder, block.name, warn)
        self.members = {
            place: checkpoints.from_row(plan.point(place[:-1]), self._rows[place])
            for place in wanted
            if place in self._rows
        }
        self._unsaved: dict[Place, tuple[int, list[np.ndarray], list[np.ndarray]]] = {}

    def is_finished(self, place: Place) -> bool:
        saved = self.members.get(place)
        return saved is not None and (
            saved.records_done == self._records or bool(saved.state.fault)
        )

    @property
    def complete(self) -> bool:
        return all(map(self.is_finished, self.wanted))

    def add(self, place: Place, outcome: Outcome) -> None:
        done = self.members[place].records_done if place in self.members else 0
        _, observables, snapshots = self._unsaved.setdefault(place, (done, [], []))
        observables += [outcome.observables] if len(outcome.observables) else []
        snapshots += [outcome.snapshots] if len(outcome.snapshots) else []
        self.members[place] = Saved(outcome.state, done + len(outcome.observables))

    def stretches(self, of_snapshots: bool) -> dict[Place, Stretch]:
        return {
            place: Stretch(first, joined(parts))
            for place, (first, *both) in self._unsaved.items()
            if (parts := both[of_snapshots])
        }

    def checkpoint(self) -> None:
        for place in self._unsaved:
            self._rows[place] = checkpoints.to_row(
                self._plan.point(place[:-1]), self.members[place]
            )
        if self._unsaved:
            checkpoints.save(self._folder, self.block.name, self._rows, is_final=self.complete)
        self._unsaved = {}

    def note_progress(self, progress: dict[str, np.ndarray]) -> None:
        for place in self.members:
            row = self._rows[place]
            progress["records_done"][place] = row["records_done"]
            for name in FULLEST.keys() & progress.keys():
                progress[name][place] = row[name]
            progress["failure"][place] = row["fault"]
            progress["failure_time_s"][place] = row["time_s"] if row["fault"] else math.nan


def save(ledgers: Sequence[Ledger], store: StoreWriter) -> None:
    """Records, then checkpoints, then progress: each promises only what came before it.

    Records have fixed places, so any that are computed again after a crash replace themselves.
    """
    for of_snapshots in (False, True):
        parts = (ledger.stretches(of_snapshots).items() for ledger in ledgers)
        store.write_records(dict(itertools.chain(*parts)))
    for ledger in ledgers:
        ledger.checkpoint()
        ledger.note_progress(store.progress)
    store.write_progress(ledger.block.box for ledger in ledgers if ledger.members)
