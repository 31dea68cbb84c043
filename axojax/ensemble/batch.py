"""Members that are stepped together, and given more room when they need it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from axojax.engines.interface import Engine, Stepper
from axojax.model.capacity import Capacity
from axojax.model.faults import LACK_OF_ROOM, Fault
from axojax.model.point import Point
from axojax.model.setup import schedule_shape
from axojax.model.sizes import Sizes
from axojax.model.state import COUNTERS, State, concatenate, select, with_slots

_MOST_SLOTS = 1024  # Past this, full slots are a failure.


def batch_key(point: Point) -> tuple[Any, ...]:
    """Points may share a batch when this is equal."""
    sizes = point.capacity, point.steps, schedule_shape(point)
    return (
        *sizes,
        point.scheme,
        point.domain,
        point.form,
        point.settle_s,
        point.changes_size,
        point.axon,
    )


class Batch:
    """Members of one `batch_key`, all at the same step. `states` are stacked by member."""

    def __init__(
        self,
        engine: Engine,
        points: Sequence[Point],
        states: State,
        capacity: Capacity | None = None,
        sizes: Sizes | None = None,
    ) -> None:
        """`sizes` are those of the members, if not their points' own."""
        self._engine, self._points, self.states, self._sizes = engine, points, states, sizes
        self.capacity = capacity or points[0].capacity
        self.at_once = len(points)  # Fewer, once the memory has run out.
        self._steppers: dict[int, Stepper] = {}

    def _sizes_of(self, members: Any) -> Sizes | None:
        return None if self._sizes is None else self._sizes[members]

    def _step(self, segment_steps: Sequence[int]) -> State:
        states = with_slots(self.states, self.capacity.organelles)
        while True:
            try:
                parts = []
                for first in range(0, len(self._points), self.at_once):
                    some = slice(first, first + self.at_once)
                    if first not in self._steppers:
                        given = self._points[some], self.capacity, self._sizes_of(some)
                        self._steppers[first] = self._engine.load(*given)
                    parts.append(self._steppers[first](select(states, some), segment_steps))
                return concatenate(parts) if len(parts) > 1 else parts[0]
            except MemoryError:
                if self.at_once == 1:
                    raise
                self.at_once, self._steppers = -(-self.at_once // 2), {}

    def _frames(self, segment_steps: Sequence[int]) -> State:
        frames = self._step(segment_steps)
        faults = np.where(self.states.fault == 0, frames.fault[:, -1], 0)
        # An earlier redo may have left an organelle in a slot that this capacity lacks.
        beyond = self.states.organelle_present[:, self.capacity.organelles :].any(axis=1)
        faults[beyond] = Fault.SLOTS_FULL
        crowded = np.isin(faults, LACK_OF_ROOM)
        if not crowded.any() or self.capacity.organelles >= _MOST_SLOTS:
            return frames
        roomier = self.capacity
        for fault in np.unique(faults[crowded]):
            roomier = roomier.grown(fault)
        if 2 * crowded.sum() > len(crowded):  # The whole batch needs it.
            self.capacity, self._steppers = roomier, {}
            return self._frames(segment_steps)
        points = [self._points[member] for member in np.flatnonzero(crowded).tolist()]
        given = points, select(self.states, crowded), roomier, self._sizes_of(crowded)
        redone = Batch(self._engine, *given).advance(segment_steps)
        order = np.where(crowded, len(crowded) + np.cumsum(crowded) - 1, np.arange(len(crowded)))
        return select(concatenate([frames, redone]), order)

    def advance(self, segment_steps: Sequence[int]) -> State:
        """Take segments of so many steps each. Returns states stacked (member, segment).

        A member that runs out of room is redone apart, with more. Room changes no result.
        Where the points settle, one call must end at time 0, so that the counters start anew.
        """
        frames = self._frames(segment_steps)
        if (zero := self._points[0].zero_step) and (settled := frames.step == zero).any():
            counts = {name: getattr(frames, name) * ~settled for name in COUNTERS}
            further = frames.further_arrivals * ~settled[..., None]
            frames = frames.replace(**counts, further_arrivals=further)
        self.states = select(frames, np.s_[:, -1])
        return frames
