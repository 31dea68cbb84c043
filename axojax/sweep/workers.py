"""Running a share of a plan. Threads compute, and the calling thread alone writes."""

import contextlib
import queue
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from axojax.ensemble.backend import Backend
from axojax.model.steps import RELAXATION_S
from axojax.results.layout import Block
from axojax.results.store import Store
from axojax.sweep.ledger import Ledger
from axojax.sweep.plan import BUFFER_BYTES, Plan, record_bytes
from axojax.sweep.reporter import Reporter
from axojax.sweep.stepping import Update, batches, run_batch, work_per_second

_STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGUSR1", "SIGUSR2")  # The last is submitit's time-out.
_SLOW_CHECKPOINT_S = 3  # Slower ones are spaced out, so that they take at most 5 % of the time.


class Interrupted(KeyboardInterrupt):
    """A signal stopped the run, after all its work was saved."""

    def __init__(self, signal_number: int) -> None:
        super().__init__(f"Stopped by {signal.Signals(signal_number).name}.")
        self.signal_number = signal_number


@contextlib.contextmanager
def _noting_signals() -> Iterator[list[int]]:
    received: list[int] = []
    names = _STOP_SIGNALS if threading.current_thread() is threading.main_thread() else ()
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    before = {n: signal.signal(n, lambda number, _: received.append(number)) for n in numbers}
    try:
        yield received
    finally:
        for number, handler in before.items():
            signal.signal(number, handler or signal.SIG_DFL)


class Workers:
    def __init__(
        self,
        plan: Plan,
        folder: Path,
        store: Store,
        backend: Backend,
        missing: dict[Block, list[int]],
        reporter: Reporter,
    ) -> None:
        self._plan, self._folder, self._store = plan, folder, store
        self._backend, self._missing, self._reporter = backend, missing, reporter
        self._open: list[Ledger] = []
        self._batches = batches(self._ledgers(), backend)
        self._turn = threading.Lock()  # For `_batches`, `_open` and Orbax.
        self._stop = threading.Event()
        # Bounded, so that a slow disk holds the threads back and memory stays flat.
        self._updates: queue.Queue[list[Update]] = queue.Queue(16 * backend.workers)
        self._buffered = 0

    def _ledgers(self) -> Iterator[Ledger]:
        for block, wanted in self._missing.items():
            self._open.append(Ledger(self._plan, self._folder, block, wanted, self._reporter.warn))
            yield self._open[-1]

    def _compute(self) -> None:
        while not self._stop.is_set():
            with self._turn:
                members = next(self._batches, None)
            if members is None:
                return
            for updates in run_batch(self._plan, self._backend, members):
                self._updates.put(updates)
                if self._stop.is_set():
                    return

    def _total_work(self) -> float:
        done, _ = self._store.progress()
        reached_s = np.concatenate([[-RELAXATION_S], self._plan.times_ms / 1000])
        return sum(
            work_per_second(self._plan.points[block.point])
            * float(np.sum(reached_s[-1] - reached_s[done[block.point][wanted]]))
            for block, wanted in self._missing.items()
        )

    def _save(self, ledgers: list[Ledger]) -> None:
        for ledger in ledgers:
            with self._turn:
                ledger.save(self._store)
                if ledger.complete:
                    self._open.remove(ledger)

    def _take(self, updates: list[Update]) -> None:
        for update in updates:
            update.ledger.add(update.realization, update.state, update.records)
            self._buffered += len(update.records) * (record_bytes(update.ledger.point) + 2000)
        self._reporter.advance(sum(update.work for update in updates))
        self._save(
            [ledger for ledger in dict.fromkeys(u.ledger for u in updates) if ledger.complete]
        )
        if self._buffered > BUFFER_BYTES:
            for ledger in list(self._open):
                ledger.write_records(self._store)
            self._buffered = 0

    def run(self, checkpoint_every_s: float, on_checkpoint: Callable[[], None]) -> None:
        """Compute what is missing. Raises `Interrupted`, once all is saved, on a signal."""
        with (
            _noting_signals() as signals,
            self._reporter.progress(self._total_work()),
            ThreadPoolExecutor(self._backend.workers) as pool,
        ):
            threads = [pool.submit(self._compute) for _ in range(self._backend.workers)]

            def arrivals() -> Iterator[list[Update]]:
                while not (all(thread.done() for thread in threads) and self._updates.empty()):
                    if signals or any(t.done() and t.exception() for t in threads):
                        self._stop.set()
                    with contextlib.suppress(queue.Empty):
                        yield self._updates.get(timeout=0.1)

            try:
                due = time.monotonic() + checkpoint_every_s
                for updates in arrivals():
                    self._take(updates)
                    if (started := time.monotonic()) >= due and not self._stop.is_set():
                        self._save(list(self._open))
                        spent = time.monotonic() - started
                        on_checkpoint()
                        rest = 20 * spent if spent > _SLOW_CHECKPOINT_S else 0
                        due = time.monotonic() + max(checkpoint_every_s, rest)
                self._save(list(self._open))
            finally:
                self._stop.set()
                for _ in arrivals():  # Frees any thread that waits on the full queue.
                    pass
            for thread in threads:
                thread.result()
        if signals:
            raise Interrupted(signals[0])
