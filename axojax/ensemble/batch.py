"""Members that are stepped together, and given more room when they need it."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from axojax.engines.jax import engine
from axojax.engines.jax.build import build_model, schedule_rows
from axojax.engines.jax.program import LEGS, compiled_chunk, member_sharding
from axojax.engines.jax.state import Kernels, State
from axojax.ensemble.backend import Backend
from axojax.model.capacity import Capacity
from axojax.model.point import Point

_PER_SLOT = ("organelle_x", "organelle_y", "organelle_age", "organelle_present", "organelle_bonds")


def batch_key(point: Point) -> tuple[Any, ...]:
    """Points may share a batch when this is equal."""
    return point.capacity, point.steps, point.scheme, point.domain, schedule_rows(point)


def first_state(point: Point, realization: int) -> State:
    """A realization before its relaxation, on the host."""
    model = build_model(point, point.capacity, Kernels())
    return jax.device_get(engine.place(model, np.int32(realization)))


def select(states: State, index: Any) -> State:
    """Index every array of a stacked state."""
    return jax.tree.map(lambda leaf: leaf[index], states)


def with_slots(state: State, slots: int) -> State:
    """One member's state, with empty organelle slots added up to `slots`."""

    def padded(rows: Any) -> Any:
        return np.pad(rows, [(0, slots - len(rows))] + [(0, 0)] * (rows.ndim - 1))

    return state.replace(**{name: padded(getattr(state, name)) for name in _PER_SLOT})


def _stack(trees: Sequence[Any]) -> Any:
    return jax.tree.map(lambda *leaves: np.stack(leaves), *trees)


class Batch:
    """Members of one `batch_key`, all at the same step."""

    def __init__(
        self,
        backend: Backend,
        points: Sequence[Point],
        states: Sequence[State],
        capacity: Capacity | None = None,
    ) -> None:
        self._backend, self._size = backend, len(points)
        # Copies of the last member fill each device to a power of two, to limit compilations.
        each = -(-len(points) // len(backend.devices))
        spare = len(backend.devices) * 2 ** (each - 1).bit_length() - len(points)
        self._points = [*points, *[points[-1]] * spare]
        self._usual = capacity = capacity or points[0].capacity
        self._patience, self._roomy_for = 1, 0
        slots = max(capacity.organelles, *(len(state.organelle_x) for state in states))
        self._load(capacity._replace(organelles=slots), [*states, *[states[-1]] * spare])

    def _load(self, capacity: Capacity, states: Sequence[State]) -> None:
        self.capacity = capacity
        distinct = {id(point): point for point in self._points}
        built = {i: build_model(p, capacity, self._backend.kernels) for i, p in distinct.items()}
        self.models = self._on_devices(_stack([built[id(point)] for point in self._points]))
        self.states = _stack([with_slots(state, capacity.organelles) for state in states])
        self.program = compiled_chunk(self._backend, self.models, self._on_devices(self.states))

    def _reload(self, capacity: Capacity) -> None:
        self._load(capacity, [select(self.states, i) for i in range(len(self._points))])

    def _on_devices(self, tree: Any) -> Any:
        return jax.device_put(tree, member_sharding(self._backend))

    def advance(self, legs: Sequence[int]) -> State:
        """Take up to `LEGS` legs of so many steps each. Returns states stacked (member, leg).

        If a table or the slots fill up, the whole stretch is redone with more room.
        """
        steps = np.pad(np.asarray(legs, np.int32), (0, LEGS - len(legs)))
        self._roomy_for -= 1
        if self._roomy_for == 0:
            # A crowded moment passes, and a wider table is slower. Its width changes no result.
            self._reload(self._usual._replace(organelles=self.capacity.organelles))
        while True:
            frames = jax.device_get(self.program(self.models, self.states, steps))
            roomier = self.capacity
            for fault in np.unique(frames.fault):
                roomier = roomier.grown(fault)
            if roomier == self.capacity:
                self.states = select(frames, np.s_[:, -1])
                return select(frames, np.s_[: self._size, : len(legs)])
            self._roomy_for, self._patience = self._patience, 2 * self._patience
            self._reload(roomier)
