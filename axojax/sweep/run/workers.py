"""Running a share of a plan. Threads compute, and the calling thread alone writes."""

import contextlib
import queue
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from axojax.engines.interface import Engine
from axojax.ensemble.observing import Observing
from axojax.model.steps import RELAXATION_S
from axojax.results.store.layout import Block, Place
from axojax.results.store.plan import Plan
from axojax.results.store.writer import StoreWriter
from axojax.support import compiling
from axojax.sweep.run.ledger import Ledger, save
from axojax.sweep.run.reporter import Reporter
from axojax.sweep.run.stepping import Update, batches, run_batch, work_per_second

# The last is submitit's time-out.
_STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGUSR1", "SIGUSR2")
# All is saved once so many bytes wait. A large batch gets the larger figure, since each save
# rewrites whole shards.
_LEAST_BUFFER, _MOST_BUFFER = 64_000_000, 256_000_000
_STATE_BYTES = 16_000  # What a member holds beside its records, roughly.
_SLOW_CHECKPOINT_S = 3  # Slower ones are spaced out, so that they take at most 5 % of the time.


class Interrupted(KeyboardInterrupt):
    """Signals stopped the run, after all its work was saved."""

    def __init__(self, signal_numbers: list[int]) -> None:
        super().__init__(f"Stopped by {signal.Signals(signal_numbers[0]).name}.")
        self.signal_numbers, self.signal_number = signal_numbers, signal_numbers[0]

    def __reduce__(self) -> tuple[type, tuple[list[int]]]:
        return Interrupted, (self.signal_numbers,)


@contextlib.contextmanager
def noting_signals() -> Iterator[list[int]]:
    """Within this, a signal to stop is only listed. It raises `Interrupted` at the end."""
    received: list[int] = []
    names = _STOP_SIGNALS if threading.current_thread() is threading.main_thread() else ()
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:  # nohup.
        numbers = [number for number in numbers if number != signal.SIGHUP]
    before = {n: signal.signal(n, lambda number, _: received.append(number)) for n in numbers}
    try:
        yield received
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
    if received:
        raise Interrupted(received)


class Workers:
    def __init__(
        self,
        plan: Plan,
        store: StoreWriter,
        engine: Engine,
        missing: dict[Block, list[Place]],
        reporter: Reporter,
    ) -> None:
        self._plan, self._store = plan, store
        self._engine, self._missing, self._reporter = engine, missing, reporter
        self._observing = Observing(plan.observers, reporter.warn)
        self._open: list[Ledger] = []
        self._batches = batches(plan, self._ledgers(), engine, sum(map(len, missing.values())))
        self._turn = threading.Lock()  # For `_batches`.
        self._stop = threading.Event()
        # Bounded, so that a slow disk holds the threads back and memory stays flat.
        self._updates: queue.Queue[Update] = queue.Queue(16 * engine.workers)
        self._buffered = 0

    def _ledgers(self) -> Iterator[Ledger]:
        for block, wanted in self._missing.items():
            ledger = Ledger(self._plan, self._store.folder, block, wanted, self._reporter.warn)
            self._open.append(ledger)
            yield ledger

    def _compute(self) -> None:
        while not self._stop.is_set():
            with self._turn:
                members = next(self._batches, None)
            if members is None:
                return
            for update in run_batch(self._plan, self._engine, members, self._observing):
                self._updates.put(update)
                if self._stop.is_set():
                    return

    def _total_work(self) -> float:
        """Exact for a grid. Some of a large design's points stand for the rest."""
        reached_s = np.concatenate(
            [[-RELAXATION_S - (self._plan.sweep.settle or 0)], self._plan.times_ms / 1000]
        )
        places = [place for wanted in self._missing.values() for place in wanted]
        left_s = reached_s[-1] - reached_s[self._store.progress["records_done"]]
        some = places[:: 1 + len(places) // 1024] if self._plan.sweep.rows else places
        work = sum(work_per_second(self._plan.point(place[:-1])) * left_s[place] for place in some)
        return float(work * len(places) / len(some))

    def _save(self) -> None:
        save(ledgers := list(self._open), self._store)
        for ledger in ledgers:
            if ledger.complete:
                self._open.remove(ledger)
        self._buffered = 0

    def _take(self, update: Update) -> None:
        for (ledger, place, _, _), outcome in update.members:
            ledger.add(place, outcome)
            self._buffered += outcome.observables.nbytes + outcome.snapshots.nbytes
            self._buffered += _STATE_BYTES * ledger.is_finished(place)
        self._reporter.advance(update.work)
        if self._buffered > (_MOST_BUFFER if len(update.members) >= 64 else _LEAST_BUFFER):
            self._save()

    def run(
        self, checkpoint_every_s: float, on_checkpoint: Callable[[], None], signals: list[int]
    ) -> None:
        """Compute what is missing and save it. Stops early once `signals` lists one."""
        with self._reporter.progress(self._total_work()):
            pool = ThreadPoolExecutor(self._engine.workers)
            threads = [pool.submit(self._compute) for _ in range(self._engine.workers)]
            pool.shutdown(wait=False)

            def arrivals() -> Iterator[Update]:
                while not (all(thread.done() for thread in threads) and self._updates.empty()):
                    if signals or any(t.done() and t.exception() for t in threads):
                        self._stop.set()
                    # A compilation cannot be stopped. A chunk that waits for one has not begun.
                    if self._stop.is_set() and compiling.is_under_way() and self._updates.empty():
                        return
                    self._reporter.note_compilation()
                    with contextlib.suppress(queue.Empty):
                        yield self._updates.get(timeout=0.02)

            try:
                due = time.monotonic() + checkpoint_every_s
                for update in arrivals():
                    self._take(update)
                    if (started := time.monotonic()) >= due and not self._stop.is_set():
                        self._save()
                        spent = time.monotonic() - started
                        on_checkpoint()
                        rest = 20 * spent if spent > _SLOW_CHECKPOINT_S else 0
                        due = time.monotonic() + max(checkpoint_every_s, rest)
                self._save()
            finally:
                self._stop.set()
                for _ in arrivals():  # Frees any thread that waits on the full queue.
                    pass
            for thread in threads:
                if thread.done():
                    thread.result()
