"""The compiled loops over steps, and the engine that calls them."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Int

from axojax.engines.interface import Stepper, cpu_name
from axojax.engines.numba import checks, draws, fast, paper, rates
from axojax.engines.numba.formulas import Laws
from axojax.engines.numba.state import Arrays, Given, Numbers, Work, given, prepare
from axojax.model.capacity import Capacity
from axojax.model.point import Form, Point
from axojax.model.setup import stack_setups
from axojax.model.state import FIELDS, State
from axojax.support import compiling
from axojax.support.compiled import entry_point
from axojax.support.lanes import pointers

Counts = Int[np.ndarray, " members"]


@functools.cache
def _advancing(name: str, laws: Laws) -> Any:
    """A function for each set of laws, so that each has a single program."""
    scheme: Any = {"fast": fast, "paper": paper}[name]

    def advance(p: Numbers, work: Work, setups: Given, states: Arrays, steps: Counts) -> None:
        w, rows = pointers(work, 0), setups.rows.shape[1] // 3
        for member in range(len(steps)):
            s, own = pointers(states, member), pointers(setups, member % len(setups.rows))
            rates.begin_member(p, w, own)
            for _ in range(steps[member]):
                if s.fault[0]:
                    break
                rates.treat(p, s, w, own, rows)
                scheme.step(p, s, w, draws.split((s.key[0], s.key[1]), s.step[0] + 0))
                checks.finish_step(p, s, w)

    advance.__qualname__ = f"advance_{name}"  # Its name in the cache.
    return entry_point(advance)


class Workspace:
    """Steps members of one size and form in turn. Only one thread may use it at a time."""

    def __init__(self, capacity: Capacity, scheme: str, domain: str, form: Form) -> None:
        self._p, self._work = prepare(capacity, domain, form)
        self._advance = _advancing(scheme, self._work.laws)

    def advance(self, setups: Given, states: State, steps: Counts) -> None:
        """Changes `states`, which are stacked by member, contiguous, and of this capacity."""
        rows = Arrays(*(getattr(states, name).reshape(len(steps), -1) for name in FIELDS))
        arguments = self._p, self._work, setups, rows, np.array(steps, np.int64)
        if not getattr(self._advance, "overloads", None):
            with compiling.under_way():
                self._advance(*arguments)
            return
        # Its machine code, since Numba takes longer to look up these types than to take a step.
        compiled = next(iter(self._advance.overloads.values()))
        getattr(compiled, "entry_point", self._advance)(*arguments)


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
        first, members = points[0], len(points)
        workspace = Workspace(capacity, first.scheme, first.domain, first.form)
        setups = given(stack_setups(points, capacity))

        def stepper(states: State, segment_steps: Sequence[int]) -> State:
            now = State(*(np.array(getattr(states, name), order="C") for name in FIELDS))
            arrays = [getattr(now, name) for name in FIELDS]
            frames = [
                np.empty((members, len(segment_steps), *a.shape[1:]), a.dtype) for a in arrays
            ]
            for segment, steps in enumerate(segment_steps):
                workspace.advance(setups, now, np.full(members, steps))
                for frame, array in zip(frames, arrays, strict=True):
                    frame[:, segment] = array
            return State(*frames)

        return stepper

    def __str__(self) -> str:
        return cpu_name()
