"""The compiled loops over steps, and the engine that calls them."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Int

from axojax.engines.interface import Stepper, cpu_name
from axojax.engines.numba import checks, draws, fast, organelles, paper, rates, state, tracks
from axojax.engines.numba.formulas import Laws
from axojax.engines.numba.neighbours import NO_TABLE
from axojax.engines.numba.state import Axon, Given, Numbers, Work, given
from axojax.model.capacity import Capacity
from axojax.model.point import Form, Point
from axojax.model.setup import stack_setups
from axojax.model.state import FIELDS, State
from axojax.support import compiling
from axojax.support.compiled import entry_point, kernel
from axojax.support.pointers import Struct, copy_bytes, pointers

Counts = Int[np.ndarray, " members"]
Pieces = Int[np.ndarray, "pieces 4"]


@kernel
def _copy(pieces: Pieces, member: int, inward: bool) -> None:
    """A member's state into `s`, or back."""
    for piece in range(len(pieces)):
        here, there = pieces[piece, 0], pieces[piece, 1] + member * pieces[piece, 2]
        copy_bytes(here if inward else there, there if inward else here, pieces[piece, 3])


@functools.cache
def _advancing(name: str, domain: str, laws: Laws) -> Any:
    """A function for each domain and set of laws, so that each has a single program."""
    scheme: Any = {"fast": fast, "paper": paper}[name]

    def advance(p: Numbers, s: Axon, w: Work, setups: Given, pieces: Pieces, steps: Counts) -> None:
        rows = setups.rows.shape[1] // 3
        for member in range(len(steps)):
            own = pointers(setups, member % len(setups.rows))
            _copy(pieces, member, True)
            rates.begin_member(p, w, own)
            w.table_age, w.entrant_count, w.slots_in_use = NO_TABLE, 0, p.slots
            organelles.count_slots(s, w)
            tracks.count_all(p, s, w)
            for _ in range(steps[member]):
                if s.fault[0]:
                    break
                rates.treat(p, s, w, own, rows)
                scheme.step(p, s, w, draws.split((s.key[0], s.key[1]), s.step[0]))
                checks.finish_step(p, s, w)
            _copy(pieces, member, False)

    advance.__qualname__ = f"advance_{name}"  # Its name in the cache.
    return entry_point(advance)


class Workspace:
    """Steps members of one size and form in turn. Only one thread may use it at a time."""

    def __init__(self, capacity: Capacity, scheme: str, domain: str, form: Form) -> None:
        self._p = state.numbers(capacity, domain, form)
        self._w = state.workspace(self._p, domain, form)
        self._s: Struct | None = None
        self._advance = _advancing(scheme, domain, Laws(form.has_own_pairs, form.formulas))

    def advance(self, setups: Given, states: State, steps: Counts) -> None:
        """Changes `states`, which are stacked by member, contiguous, and of this capacity."""
        self._s = self._s or state.axon(self._p, states)
        pieces = state.copy_plan(self._p, self._s, states)
        arguments = self._p, self._s, self._w, setups, pieces, np.array(steps, np.int64)
        if getattr(self._advance, "overloads", None):
            self._advance(*arguments)
            return
        with compiling.under_way():
            self._advance(*arguments)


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
