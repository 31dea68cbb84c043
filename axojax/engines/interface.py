"""All that the rest of axojax knows of an engine."""

from collections.abc import Callable, Sequence
from typing import Protocol

from axojax.model.capacity import Capacity
from axojax.model.point import Point
from axojax.model.sizes import Sizes
from axojax.model.state import State
from axojax.support.machine import usable_cores

ENGINES = ("jax", "numba", "warp")
NO_PAPER_SCHEME = "The warp engine has only the fast scheme. For paper, use numba or jax."
SEGMENTS = 16  # A chunk stops at most this many times to keep a frame.
# From states stacked by member, and the steps in each segment, to states stacked (member, segment).
Stepper = Callable[[State, Sequence[int]], State]


class Engine(Protocol):
    """Its `str` names the hardware."""

    @property
    def name(self) -> str: ...

    @property
    def workers(self) -> int:
        """Threads, each stepping a batch of its own."""

    @property
    def work_per_chunk(self) -> int:
        """A member's force sums on one filament, between looks at the clock and at signals."""

    @property
    def leaves_host_free(self) -> bool:
        """Whether the host can measure one chunk while the next is computed."""

    def batch_size(self, point: Point, members: int) -> int:
        """How many to step together, of so many members like `point`."""

    def load(
        self, points: Sequence[Point], capacity: Capacity, sizes: Sizes | None = None
    ) -> Stepper:
        """For sections at `points`, which share their steps and form. It may raise `MemoryError`.

        `sizes` are theirs, if not the points' own.
        """


def cpu_name() -> str:
    return f"CPU, {usable_cores()} core{'s' * (usable_cores() > 1)}"
