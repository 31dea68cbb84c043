"""The two pytrees: a `Model`, which stays fixed, and the `State` that it steps."""

import dataclasses
from collections.abc import Mapping

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, UInt32

from axojax.model.capacity import Capacity
from axojax.model.faults import Fault
from axojax.model.point import Form, Point
from axojax.model.setup import Bands, Schedule, choose_bands, set_up
from axojax.model.state import FIELDS, State

Scalar = Float[Array, ""]
Count = Int[Array, ""]
Key = UInt32[Array, "2"]
PerFilament = Float[Array, " filaments"]
CELLS_PER_REACH = 16
NO_CELL = 2**16 - 1  # A sort key is a cell in the high 16 bits and a copy in the low 16.

jax.tree_util.register_dataclass(State, data_fields=FIELDS, meta_fields=())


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
    sites: Float[Array, "filaments 2"]
    first_step: Count  # Negative where the sites are a lattice, to be dealt out and relaxed.
    capacity: Capacity = eqx.field(static=True)
    scheme: str = eqx.field(static=True)
    domain: str = eqx.field(static=True)
    form: Form = eqx.field(static=True)
    # Where a CPU and a GPU want different forms of one sum or queue, this chooses.
    for_cpu: bool = eqx.field(static=True)

    def with_values(self, values: Mapping[str, Float[Array, "..."]]) -> "Model":
        return dataclasses.replace(self, p=self.p | dict(values))

    @property
    def step_s(self) -> Scalar:
        """The simulated time that one call of `step` covers."""
        return 1 / jnp.float32(self.steps_per_second)

    @property
    def substep_s(self) -> Scalar:
        return self.step_s / jnp.float32(self.substeps)

    @property
    def places(self) -> Int[Array, " filaments"]:
        return jnp.arange(self.capacity.filaments, dtype=jnp.int32)

    @property
    def is_microtubule(self) -> Bool[Array, " filaments"]:
        return self.places < self.capacity.microtubules

    @property
    def radius(self) -> PerFilament:
        return jnp.where(self.is_microtubule, self.p["r_M"], self.p["r_N"])

    @property
    def mobility(self) -> PerFilament:
        return jnp.where(self.is_microtubule, 1 / self.p["mu_M"], 1 / self.p["mu_N"])


def build_model(point: Point, capacity: Capacity, for_cpu: bool = True) -> Model:
    """With its arrays on the host."""
    if for_cpu or point.scheme == "paper":  # Whose passes are a loop of unknown length in any case.
        capacity = capacity.open_ended()
    return Model(
        **set_up(point, capacity)._asdict(),
        bands=choose_bands(point, CELLS_PER_REACH, most_cells=NO_CELL),
        capacity=capacity,
        scheme=point.scheme,
        domain=point.domain,
        form=point.form,
        for_cpu=for_cpu,
    )


def fault_if(condition: Bool[Array, ""], fault: Fault) -> Count:
    return condition.astype(jnp.int32) * int(fault)
