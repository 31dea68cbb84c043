"""The two pytrees: a `Model`, which stays fixed, and the `State` that it steps."""

import dataclasses
from typing import Any, NamedTuple, Self

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, UInt32

from axojax.model.capacity import Capacity
from axojax.model.faults import Fault

Scalar = Float[Array, ""]
Count = Int[Array, ""]
Key = UInt32[Array, "2"]
PerFilament = Float[Array, " filaments"]
FREE = -1  # The host of a filament that has none.


class Kernels(NamedTuple):
    """Ways to do the same sums, which suit different devices. The defaults suit any."""

    skip_idle: bool = False  # Branch around organelle slots that are empty.
    scatter_add: bool = False  # Add springs into microtubules by a scatter whose indices collide.


class Schedule(eqx.Module):
    """The treatments, one per row. Times count steps; the last axis is (onset, recovery)."""

    acts_on: Bool[Array, "treatments rates"]
    scale: Float[Array, " treatments"]
    offset: Float[Array, " treatments"]
    edges: Int[Array, "treatments 2"]
    ramp: Float[Array, "treatments 2"]
    exponential: Bool[Array, "treatments 2"]


class Bands(eqx.Module):
    """How the neighbour table cuts up the domain."""

    count: Count
    width: Scalar
    reach: Scalar
    cells: Count  # Along one band, with the empty stretch that parts it from the next.


class Model(eqx.Module):
    """All that stays fixed in a run. Every number is traced, so new values reuse a program.

    `p` holds the parameters by name, with drags in pN·s/nm and `s_O` in nm/s. The first
    `capacity.microtubules` places of a per-filament array are for microtubules.
    """

    p: dict[str, Scalar]
    schedule: Schedule
    bands: Bands
    key: Key
    steps_per_second: Count
    substeps: Count
    exists: Bool[Array, " filaments"]
    radius: PerFilament
    mobility: PerFilament
    sites: Float[Array, "filaments 2"]
    first_step: Count  # Negative where the sites are a lattice, to be dealt out and relaxed.
    capacity: Capacity = eqx.field(static=True)
    scheme: str = eqx.field(static=True)
    domain: str = eqx.field(static=True)
    kernels: Kernels = eqx.field(static=True)

    @property
    def step_s(self) -> Scalar:
        """The simulated time that one call of `step` covers."""
        return 1 / self.steps_per_second.astype(jnp.float32)

    @property
    def substep_s(self) -> Scalar:
        return self.step_s / self.substeps.astype(jnp.float32)

    @property
    def places(self) -> Int[Array, " filaments"]:
        return jnp.arange(self.capacity.filaments, dtype=jnp.int32)

    @property
    def is_microtubule(self) -> Bool[Array, " filaments"]:
        return self.places < self.capacity.microtubules


class State(eqx.Module):
    """One axon at one instant: fixed-capacity arrays, with masks that say what is real."""

    step: Count  # Steps since time 0. A float32 clock would stall within hours.
    key: Key  # The realization's own, which never changes.
    x: PerFilament
    y: PerFilament
    present: Bool[Array, " filaments"]  # False for padding, and while waiting to enter.
    host: Int[Array, " filaments"]  # The microtubule that a neurofilament is bound to, or FREE.
    organelle_x: Float[Array, " slots"]
    organelle_y: Float[Array, " slots"]
    organelle_age: Float[Array, " slots"]  # In substeps, which add up without rounding.
    organelle_present: Bool[Array, " slots"]
    organelle_bonds: Bool[Array, "slots microtubules"]
    organelles_waiting: Count
    nf_departures: Count
    organelle_arrivals: Count
    overlaps: Count
    cargo_waits: Count
    fault: Count

    def replace(self, **changes: Any) -> Self:
        return dataclasses.replace(self, **changes)

    def flag(self, fault: Count) -> Self:
        """Record `fault`, unless an earlier one stands."""
        return self.replace(fault=jnp.where(self.fault == 0, fault, self.fault))


def fault_if(condition: Bool[Array, ""], fault: Fault) -> Count:
    return condition.astype(jnp.int32) * int(fault)


def count(mask: Bool[Array, "..."]) -> Count:
    return jnp.sum(mask, dtype=jnp.int32)
