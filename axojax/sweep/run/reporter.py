"""Telling the user how a run goes: a bar on a terminal, and plain lines elsewhere."""

import contextlib
import math
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from axojax.support import compiling

_LINE_EVERY_S, _MOMENT_S = 60, 3


def _rough(seconds: float) -> str:
    if seconds >= 5400:
        return f"{seconds / 3600:.1f} h"
    return f"{seconds / 60:.0f} min" if seconds >= 90 else f"{seconds:.0f} s"


def _in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


@contextlib.contextmanager
def _notebook_bar() -> Iterator[Callable[[float, str], None]]:
    """One output that is updated in place. It needs no widgets."""
    due, reached, started = 0.0, 0.0, time.monotonic()

    def bar(share: float, words: str) -> dict[str, str]:
        text = f"{share:.0%}, {words}"
        return {
            "text/plain": text,
            "text/html": f'<progress value="{share:.3f}"></progress> {text}',
        }

    def show(share: float, left: str) -> None:
        nonlocal due, reached
        if (reached := share) >= 1 or time.monotonic() >= due:
            output.update(bar(share, left), raw=True)
            due = time.monotonic() + 0.5

    output = sys.modules["IPython"].display.display(bar(0, "starting"), raw=True, display_id=True)
    try:
        yield show
    finally:
        output.update(bar(reached, f"in {_rough(time.monotonic() - started)}"), raw=True)


class Reporter:
    def __init__(self, quiet: bool = False) -> None:
        self._quiet = quiet
        self._unwritable: set[Path] = set()
        self.advance: Callable[[float], None] = lambda _: None
        self._compiling_since: float | None = None

    def say(self, message: str) -> None:
        if not self._quiet:
            with contextlib.suppress(OSError):  # A closed pipe or a full log must not end a run.
                print(message, flush=True)

    def finished(self, what: str, seconds: float, folder: Path) -> None:
        self.say(f"Finished in {_rough(seconds)}. The results of {what} are in {folder}")

    def note_compilation(self) -> None:
        """Call this often. It speaks once for each compilation that is more than a moment's."""
        if not compiling.is_under_way():
            self._compiling_since = None
        elif self._compiling_since is None:
            self._compiling_since = time.monotonic()
        elif time.monotonic() > self._compiling_since + _MOMENT_S:
            self.say("Compiling. That takes up to a minute or so, and is kept for later runs.")
            self._compiling_since = math.inf

    def warn(self, message: str) -> None:
        with contextlib.suppress(OSError):
            print(f"Warning: {message}", file=sys.stderr, flush=True)

    @contextlib.contextmanager
    def optional(self, path: Path, *harmless: type[Exception]) -> Iterator[None]:
        """For writing a file that can be made again, as one that is open in Excel cannot be."""
        expected: tuple[type[Exception], ...] = (OSError, *harmless)
        try:
            yield
        except expected as error:
            if path not in self._unwritable:
                reason = getattr(error, "strerror", None) or error
                self.warn(
                    f"Could not update {path} ({reason}), so it may be out of date. The results "
                    "are safe. Close it, or mend that, and run the same command again."
                )
            self._unwritable.add(path)

    @contextlib.contextmanager
    def _display(self) -> Iterator[Callable[[float, str], None]]:
        if not self._quiet and _in_notebook():
            with _notebook_bar() as show:
                yield show
            return
        if self._quiet or not sys.stdout.isatty():
            due = 0.0

            def line(share: float, left: str) -> None:
                nonlocal due
                if time.monotonic() >= due:
                    self.say(f"{share:4.0%} done, {left}")
                    due = time.monotonic() + _LINE_EVERY_S

            yield line
            return
        from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

        columns = (BarColumn(), TaskProgressColumn(), TimeElapsedColumn(), "{task.description}")
        with Progress(*columns, refresh_per_second=2, transient=True) as bar:
            task = bar.add_task("starting", total=1)
            yield lambda share, left: bar.update(task, completed=share, description=left)

    @contextlib.contextmanager
    def progress(self, total: float) -> Iterator[None]:
        """Within this, `advance(work)` moves the display on."""
        done = 0.0
        first: tuple[float, float] | None = None  # Timed from here, to leave out compilation.

        def advance(work: float) -> None:
            nonlocal done, first
            done += work
            first = first or (time.monotonic(), done)
            elapsed, left = time.monotonic() - first[0], "estimating the time left"
            if elapsed > 2 and done > first[1]:
                left = f"about {_rough(max(total - done, 0) * elapsed / (done - first[1]))} left"
            show(min(done / max(total, 1), 1), left)

        with self._display() as show:
            self.advance = advance
            yield
