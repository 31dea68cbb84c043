"""Timing a real sweep, records and all, at a chosen batch size."""

import tempfile
import threading
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from axojax.engines.interface import Engine, Stepper
from axojax.ensemble.sweep import Sweep
from axojax.model import lattice
from axojax.model.capacity import Capacity
from axojax.model.point import Point
from axojax.model.sizes import Sizes
from axojax.model.state import State
from axojax.results.store import locks
from axojax.results.store.writer import StoreWriter
from axojax.sweep.run.reporter import Reporter
from axojax.sweep.run.running import missing_members, prepare, unfinished
from axojax.sweep.run.workers import Workers


class Throughput(NamedTuple):
    hours_per_second: float  # Simulated, over all members.
    busy: float  # The share of the time in which the engine had a chunk in hand.
    set_up_s: float  # To the end of the first chunk.


class _Chunk(NamedTuple):
    start: float
    end: float
    hours: float


class _Timed:
    """An engine that notes its chunks, and asks for a stop once each batch has had long enough."""

    def __init__(self, engine: Engine, size: int, seconds: float) -> None:
        self._engine, self._size, self._seconds = engine, size, seconds
        self.name, self.workers = engine.name, engine.workers
        self.work_per_chunk, self.leaves_host_free = engine.work_per_chunk, engine.leaves_host_free
        self.chunks: dict[int, list[_Chunk]] = {}
        self.stop: list[int] = []
        self._noting = threading.Lock()

    def batch_size(self, point: Point, members: int) -> int:
        return self._size

    def _note(self, batch: int, chunk: _Chunk) -> None:
        with self._noting:
            self.chunks.setdefault(batch, []).append(chunk)
            spans = [own[-1].end - own[0].end for own in self.chunks.values()]
            if sum(spans) >= self._seconds * self.workers:
                self.stop.append(0)

    def load(
        self, points: Sequence[Point], capacity: Capacity, sizes: Sizes | None = None
    ) -> Stepper:
        stepper = self._engine.load(points, capacity, sizes)
        if capacity != points[0].capacity:  # A member that is redone adds time, and no hours.
            return stepper

        def timed(states: State, segment_steps: Sequence[int]) -> State:
            start, frames = time.perf_counter(), stepper(states, segment_steps)
            hours = len(points) * sum(segment_steps) / points[0].steps.per_second / 3600
            self._note(int(states.key[0, 0]), _Chunk(start, time.perf_counter(), hours))
            return frames

        return timed


def measure_throughput(engine: Engine, size: int, seconds: float) -> Throughput:
    """Of the usual healthy axon, with a record every 5 min, less each batch's first chunk."""
    sites = lattice.sites(417, 1000, "disk").tolist()
    start = {"microtubules": sites[::7][:56]}
    start["neurofilaments"] = [site for site in sites if site not in start["microtubules"]]
    sweep = Sweep(
        start=start, realizations=size * engine.workers, duration="100h", snapshots="last"
    )
    timed, quiet = _Timed(engine, size, seconds), Reporter(quiet=True)
    with tempfile.TemporaryDirectory() as name, locks.blocking_lock(folder := Path(name), "layout"):
        plan, store = prepare(sweep, folder, quiet), StoreWriter(folder)
        missing, began = (
            missing_members(plan, unfinished(plan, store), locks.TaskShard()),
            time.perf_counter(),
        )
        Workers(plan, store, timed, missing, quiet).run(60, lambda: None, timed.stop)
    batches = [own for own in timed.chunks.values() if len(own) > 1]
    elapsed = sum(own[-1].end - own[0].end for own in batches)
    counted = [chunk for own in batches for chunk in own[1:]]
    return Throughput(
        sum(chunk.hours for chunk in counted) / elapsed * engine.workers,
        sum(chunk.end - chunk.start for chunk in counted) / elapsed,
        min(own[0].end for own in batches) - began,
    )
