"""The compiled loops over steps, and the engine that calls them."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from axojax.engines.interface import Stepper, cpu_name
from axojax.engines.numba import checks, draws, fast, paper
from axojax.engines.numba.formulas import Laws
from axojax.engines.numba.lanes import pointers
from axojax.engines.numba.rates import current_rates
from axojax.engines.numba.state import Arrays, Numbers, Work, prepare
from axojax.model.capacity import Capacity
from axojax.model.point import Point
from axojax.model.setup import Schedule
from axojax.model.state import FIELDS, State
from axojax.support import compiling
from axojax.support.compiled import entry_point


@functools.cache
def _advancing(name: str, laws: Laws) -> Any:
    """A function for each set of laws, so that each has a single program."""
    scheme: Any = {"fast": fast, "paper": paper}[name]

    def advance(p: Numbers, state: Arrays, work: Work, schedule: Schedule, steps: int) -> None:
        s, w, treatments = pointers(state), pointers(work), pointers(schedule)
        for _ in range(steps):
            if s.fault[0]:
                return
            current_rates(p, s, w, treatments)
            scheme.step(p, s, w, draws.split((s.key[0], s.key[1]), s.step[0] + 0))
            checks.finish_step(p, s, w)

    advance.__qualname__ = f"advance_{name}"  # Its name in the cache.
    return entry_point(advance)


def _compiled(advance: Any, *arguments: Any) -> Any:
    """Its machine code, since Numba takes longer to look up these types than to take a step."""
    if not getattr(advance, "overloads", None):
        with compiling.under_way():
            advance(*arguments, 0)
    overloads = list(getattr(advance, "overloads", {}).values())
    return getattr(overloads[0], "entry_point", advance) if overloads else advance


@dataclass(frozen=True)
class NumbaEngine:
    """A thread for each core, and one member at a time in each, which fits the core's cache."""

    workers: int
    name = "numba"
    work_per_chunk = 8_000_000
    leaves_host_free = False

    def batch_size(self, point: Point, members: int) -> int:
        return 1

    def load(self, points: Sequence[Point], capacity: Capacity) -> Stepper:
        prepared = [prepare(point, capacity) for point in points]
        advance = _advancing(points[0].scheme, prepared[0][2].laws)

        def stepper(states: State, segment_steps: Sequence[int]) -> State:
            frames = [
                np.repeat(getattr(states, n)[:, None], len(segment_steps), axis=1) for n in FIELDS
            ]
            for member, (p, schedule, work) in enumerate(prepared):
                now = Arrays(
                    *(np.array(getattr(states, name)[member], order="C") for name in FIELDS)
                )
                compiled = _compiled(advance, p, now, work, schedule)
                for segment, steps in enumerate(segment_steps):
                    compiled(p, now, work, schedule, int(steps))
                    for frame, array in zip(frames, list[np.ndarray](now), strict=True):
                        frame[member, segment] = array
            return State(*frames)

        return stepper

    def __str__(self) -> str:
        return cpu_name()
