"""The state of an axon, which the engines step and checkpoints store."""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from jaxtyping import Bool, Float, Int, UInt32

if TYPE_CHECKING:
    Array = Any  # NumPy's on the host, and JAX's within that engine.
else:
    Array = np.ndarray

FREE = -1  # The host of a filament that has none.
UNKNOWN = -1  # When a filament entered, if its state was stored before that was kept.
NO_PLACE = -2  # The same, for padding. It tells that from a neurofilament that waits to enter.
# With the value of padding.
PER_FILAMENT = {"x": 0, "y": 0, "present": False, "host": FREE, "entered_step": NO_PLACE}
PER_SLOT = (
    "organelle_x",
    "organelle_y",
    "organelle_age",
    "organelle_present",
    "organelle_bonds",
    "organelle_kind",
)


@dataclasses.dataclass(frozen=True, eq=False)
class State:
    """One axon at one instant: fixed-capacity arrays, with masks that say what is real.

    Several states stack along leading axes.
    """

    step: Int[Array, ""]  # Steps since time 0. A float32 clock would stall within hours.
    key: UInt32[Array, "2"]  # The realization's own, which never changes.
    x: Float[Array, " filaments"]
    y: Float[Array, " filaments"]
    present: Bool[Array, " filaments"]  # False for padding, and while waiting to enter.
    host: Int[Array, " filaments"]  # The microtubule that a neurofilament is bound to, or FREE.
    organelle_x: Float[Array, " slots"]
    organelle_y: Float[Array, " slots"]
    organelle_age: Float[Array, " slots"]  # In substeps, which add up without rounding.
    organelle_present: Bool[Array, " slots"]
    organelle_bonds: Bool[Array, "slots microtubules"]
    organelles_waiting: Int[Array, ""]
    nf_departures: Int[Array, ""]
    organelle_arrivals: Int[Array, ""]
    overlaps: Int[Array, ""]
    cargo_waits: Int[Array, ""]
    fault: Int[Array, ""]
    organelle_kind: Int[Array, " slots"]  # 0 is the usual one, and the others follow by name.
    # Of `organelles_waiting` and `organelle_arrivals`, those of each further kind.
    further_waiting: Int[Array, " further"]
    further_arrivals: Int[Array, " further"]
    # The end of the step in which each filament entered: 0 by time 0, UNKNOWN or NO_PLACE.
    entered_step: Int[Array, " filaments"]

    def replace(self, **changes: Any) -> Self:
        return dataclasses.replace(self, **changes)

    def flag(self, fault: Int[Array, ""]) -> Self:
        """Record `fault`, unless an earlier one stands."""
        return self.replace(fault=self.fault + (self.fault == 0) * fault)


COUNTERS = ("nf_departures", "organelle_arrivals", "overlaps", "cargo_waits")
FIELDS = tuple(field.name for field in dataclasses.fields(State))


def select(states: State, index: Any) -> State:
    """Index every array of a stacked state."""
    return State(*(getattr(states, name)[index] for name in FIELDS))


def entered_s(
    entered_step: Int[np.ndarray, "..."], per_second: int, zero_step: int
) -> Float[np.ndarray, "..."]:
    """It is 0 for those that were there at time 0, and NaN where it is not known."""
    return np.where(entered_step < 0, np.nan, np.maximum(entered_step - zero_step, 0) / per_second)


def slot_count(states: State) -> int:
    return int(states.organelle_x.shape[-1])


def with_slots(states: State, slots: int) -> State:
    """With empty organelle slots added, or the last ones dropped, to make `slots`."""
    if slot_count(states) == slots:
        return states
    lead, kept = np.shape(states.step), min(slots, slot_count(states))
    index = (*(slice(None) for _ in lead), slice(kept))

    def resized(rows: np.ndarray) -> np.ndarray:
        new = np.zeros((*lead, slots, *rows.shape[len(lead) + 1 :]), rows.dtype)
        new[index] = rows[index]
        return new

    return states.replace(**{name: resized(getattr(states, name)) for name in PER_SLOT})


def with_places(states: State, microtubules: int, neurofilaments: int) -> State:
    """With padding added or dropped, to make so many places for each kind."""
    first = states.organelle_bonds.shape[-1]
    if (first, states.x.shape[-1] - first) == (microtubules, neurofilaments):
        return states

    def fitted(values: np.ndarray, size: int, padding: Any) -> np.ndarray:
        new = np.full((*values.shape[:-1], size), padding, values.dtype)
        new[..., : values.shape[-1]] = values[..., :size]
        return new

    changed = {"organelle_bonds": fitted(states.organelle_bonds, microtubules, False)}
    for name, padding in PER_FILAMENT.items():
        both = np.split(getattr(states, name), [first], axis=-1)
        parts = map(fitted, both, (microtubules, neurofilaments), [padding] * 2)
        changed[name] = np.concatenate(list(parts), axis=-1)
    return states.replace(**changed)


def stack(states: Sequence[State], axis: int = 0) -> State:
    slots = max(map(slot_count, states))
    alike = [with_slots(state, slots) for state in states]
    return State(*(np.stack([getattr(state, name) for state in alike], axis) for name in FIELDS))


def concatenate(batches: Sequence[State]) -> State:
    slots = max(map(slot_count, batches))
    alike = [with_slots(states, slots) for states in batches]
    return State(*(np.concatenate([getattr(states, name) for states in alike]) for name in FIELDS))
