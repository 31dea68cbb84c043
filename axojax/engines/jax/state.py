"""The two pytrees: a `Model`, which stays fixed, and the `State` that it steps."""

import dataclasses

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, Shaped, UInt32

from axojax.model.capacity import Capacity
from axojax.model.faults import Fault
from axojax.model.point import Form, Point
from axojax.model.setup import OF_KIND, Setup, set_up, value_places
from axojax.model.state import FIELDS, State

Scalar = Float[Array, ""]
Count = Int[Array, ""]
Flag = Bool[Array, ""]
Key = UInt32[Array, "2"]
PerFilament = Float[Array, " filaments"]
Kind = Int[Array, "..."] | int

jax.tree_util.register_dataclass(State, data_fields=FIELDS, meta_fields=())


@dataclasses.dataclass(frozen=True)
class Parameters:
    """The values by name, with drags in pN·s/nm and `s_O` in nm/s, for one kind of organelle."""

    values: Float[Array, " values"]
    form: Form
    kind: Kind

    def __getitem__(self, name: str) -> Float[Array, "..."]:
        place = value_places(self.form)[name]
        if name in OF_KIND and self.form.kinds:
            return self.values[..., place + len(OF_KIND) * self.kind]
        return self.values[..., place]


class Model(eqx.Module):
    """All that stays fixed in a run. Every number is traced, so new values reuse a program."""

    setup: Setup
    capacity: Capacity = eqx.field(static=True)
    scheme: str = eqx.field(static=True)
    domain: str = eqx.field(static=True)
    form: Form = eqx.field(static=True)
    engine: str = eqx.field(static=True, default="jax")

    def with_values(self, values: Float[Array, " values"]) -> "Model":
        return dataclasses.replace(self, setup=self.setup._replace(values=values))

    def of_kind(self, kind: Kind) -> Parameters:
        """With that kind's size, speed, flux and motors in place of the usual organelle's."""
        return Parameters(self.setup.values, self.form, kind)

    @property
    def p(self) -> Parameters:
        return self.of_kind(0)

    @property
    def kinds(self) -> range:
        return range(1 + len(self.form.kinds))

    @property
    def step_s(self) -> Scalar:
        """The simulated time that one step covers."""
        return self.p["step_s"]

    @property
    def substeps(self) -> Count:
        return self.p["substep_count"].astype(jnp.int32)

    @property
    def places(self) -> Int[Array, " filaments"]:
        return jnp.arange(self.capacity.filaments, dtype=jnp.int32)

    @property
    def slots(self) -> Int[Array, " slots"]:
        return jnp.arange(self.capacity.organelles, dtype=jnp.int32)

    @property
    def is_microtubule(self) -> Bool[Array, " filaments"]:
        return self.places < self.capacity.microtubules

    @property
    def radius(self) -> PerFilament:
        return jnp.where(self.is_microtubule, self.p["r_M"], self.p["r_N"])

    @property
    def mobility(self) -> PerFilament:
        return jnp.where(self.is_microtubule, 1 / self.p["mu_M"], 1 / self.p["mu_N"])


def build_model(point: Point, capacity: Capacity, engine: str = "jax") -> Model:
    """With its arrays on the host."""
    return Model(set_up(point, capacity), capacity, point.scheme, point.domain, point.form, engine)


def fault_if(condition: Flag, fault: Fault) -> Count:
    return condition.astype(jnp.int32) * int(fault)


def count(mask: Shaped[Array, "..."], axis: int | None = None) -> Int[Array, "..."]:
    return jnp.sum(mask, axis, dtype=jnp.int32)


def take(values: Shaped[Array, " n"], indices: Int[Array, "..."]) -> Shaped[Array, "..."]:
    """`values[indices]`, without the cost of checking indices that are known to be good."""
    return (
        jnp.asarray(values).at[indices].get(mode="promise_in_bounds", wrap_negative_indices=False)
    )
