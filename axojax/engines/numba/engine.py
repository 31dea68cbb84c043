"""The compiled loops over steps, and the engine that calls them."""

import contextlib
import functools
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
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
from axojax.model.sizes import Sizes
from axojax.model.state import FIELDS, FREE, State, select
from axojax.support import compiling
from axojax.support.compiled import entry_point, inlined, kernel
from axojax.support.lanes import LANES
from axojax.support.pointers import Struct, copy_bytes, pointers

Counts = Int[np.ndarray, " members"]
Plan = Int[np.ndarray, "fields 4"]


@inlined
def _move(here: int, there: int, count: int, inward: bool) -> None:
    copy_bytes(here if inward else there, there if inward else here, count)


@kernel
def _copy(p: Numbers, plan: Plan, member: int, inward: bool) -> None:
    """A member's state into `s`, or back."""
    first = p.microtubules if p.microtubules < p.bond_columns else p.bond_columns
    second, stored = p.filaments - p.microtubules, p.stored_filaments - p.bond_columns
    for field in range(len(plan)):
        here, size, item = plan[field, 0], plan[field, 2], plan[field, 3]
        there = plan[field, 1] + member * size
        _move(here, there, item * first if item else size, inward)
        here, there = here + item * p.microtubules, there + item * p.bond_columns
        _move(here, there, item * (second if second < stored else stored), inward)


@kernel
def _take_up(p: Numbers, s: Axon, w: Work, plan: Plan, member: int) -> None:
    for end in p.microtubules, p.filaments, p.filaments + LANES:  # A `State` may end before these.
        for i in range(end - LANES, end):
            s.x[i], s.y[i], s.present[i], s.host[i], w.vx[i], w.vy[i] = 0, 0, False, FREE, 0, 0
    _copy(p, plan, member, True)
    w.table_age, w.entrant_count, w.has_noise, w.slots_in_use = NO_TABLE, 0, False, p.slots
    organelles.count_slots(s, w)
    tracks.count_all(p, s, w)


@functools.cache
def _advancing(name: str, domain: str, laws: Laws) -> Any:
    """A function for each domain and set of laws, so that each has a single program."""
    scheme: Any = {"fast": fast, "paper": paper}[name]

    def advance(p: Numbers, s: Axon, w: Work, setups: Given, plan: Plan, steps: Counts) -> None:
        rows = setups.rows.shape[1] // 3
        for member in range(len(steps)):
            own = pointers(setups, member % len(setups.rows))
            rates.begin_member(p, w, own)
            _take_up(p, s, w, plan, member)
            for _ in range(steps[member]):
                if s.fault[0]:
                    break
                rates.treat(p, s, w, own, rows)
                scheme.step(p, s, w, draws.split((s.key[0], s.key[1]), s.step[0]))
                checks.finish_step(p, s, w)
            _copy(p, plan, member, False)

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
        plan = state.copy_plan(self._s, states)
        arguments = self._p, self._s, self._w, setups, plan, np.array(steps, np.int64)
        is_compiled = getattr(self._advance, "overloads", None)
        with contextlib.nullcontext() if is_compiled else compiling.under_way():
            self._advance(*arguments)
        if states.fault.any():
            states.x[states.fault != 0] = states.y[states.fault != 0] = np.nan


class NumbaEngine:
    """A thread for each core, and one member at a time in each, which fits the core's cache."""

    name = "numba"
    work_per_chunk = 8_000_000
    leaves_host_free = False

    def __init__(self, workers: int) -> None:
        self.workers, self._own = workers, threading.local()
        self._helpers = ThreadPoolExecutor(workers)  # They start only once a batch is shared out.

    def batch_size(self, point: Point, members: int) -> int:
        return 1

    def _workspace(self, point: Point, capacity: Capacity) -> Workspace:
        """This thread's."""
        kind = capacity, point.scheme, point.domain, point.form
        if getattr(self._own, "kind", None) != kind:
            self._own.kind, self._own.workspace = kind, Workspace(*kind)
        return self._own.workspace

    def load(
        self, points: Sequence[Point], capacity: Capacity, sizes: Sizes | None = None
    ) -> Stepper:
        members, setups = len(points), given(stack_setups(points, capacity, sizes))
        parts = min(members, 1 if self.workers == 1 else 4 * self.workers)
        ends = [members * part // parts for part in range(parts + 1)]

        def stepper(states: State, segment_steps: Sequence[int]) -> State:
            now = State(*(np.array(getattr(states, name), order="C") for name in FIELDS))
            arrays = [getattr(now, name) for name in FIELDS]
            frames = [
                np.empty((members, len(segment_steps), *a.shape[1:]), a.dtype) for a in arrays
            ]

            def step_some(some: slice) -> None:
                workspace, own = self._workspace(points[0], capacity), select(now, some)
                for segment, steps in enumerate(segment_steps):
                    counts = np.full(len(own.step), steps)
                    workspace.advance(Given(*(rows[some] for rows in setups)), own, counts)
                    for frame, array in zip(frames, arrays, strict=True):
                        frame[some, segment] = array[some]

            share = map if parts == 1 else self._helpers.map
            list(share(step_some, map(slice, ends, ends[1:])))
            return State(*frames)

        return stepper

    def __str__(self) -> str:
        return cpu_name()
