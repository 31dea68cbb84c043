"""An organelle's passage through the section."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Int

from axojax.engines.jax.domain import Floats
from axojax.engines.jax.state import Count, Model, Scalar
from axojax.model import laws
from axojax.model.parameters import KIND_FIELDS
from axojax.model.state import PER_SLOT, State


class Organelle(NamedTuple):
    """The content of one slot."""

    x: Scalar
    y: Scalar
    age: Scalar
    present: Bool[Array, ""]
    bonds: Bool[Array, " microtubules"]
    kind: Count


def kinds(model: Model) -> range:
    return range(1 + len(model.form.kinds))


def of_kind(model: Model, kind: Int[Array, "..."] | int) -> Model:
    """The model with that kind's size, speed, flux and motors in place of the usual organelle's."""
    own = {name: model.p[name] for name in KIND_FIELDS}
    for number, owner in enumerate(model.form.kinds, 1):
        own = {n: jnp.where(kind == number, model.p[f"{owner}.{n}"], v) for n, v in own.items()}
    return model.with_values(own)


def for_each(model: Model, state: State, function: Callable[..., Any], *per_slot: Any) -> Any:
    """`function` of each `Organelle` and its part of `per_slot`, stacked by slot.

    It must give zeros for an empty slot. A GPU takes all slots at once, and a CPU stops at the
    last that is in use.
    """
    inputs = (Organelle(*(getattr(state, name) for name in PER_SLOT)), *per_slot)
    if not model.for_cpu:
        return jax.vmap(function)(*inputs)
    function = jax.jit(function)  # Traced once.

    def own(slot: Count | int) -> Any:
        return jax.tree.map(lambda rows: lax.dynamic_index_in_dim(rows, slot, 0, False), inputs)

    def fill(slot: Count, stacked: Any) -> Any:
        def put(rows: Array, row: Array) -> Array:
            return lax.dynamic_update_index_in_dim(rows, row, slot, 0)

        return jax.tree.map(put, stacked, function(*own(slot)))

    shapes, count = jax.eval_shape(function, *own(0)), model.capacity.organelles
    blank = jax.tree.map(lambda one: jnp.zeros((count, *one.shape), one.dtype), shapes)
    in_use = jnp.max(jnp.where(state.organelle_present, slots(model) + 1, 0))
    return lax.fori_loop(jnp.int32(0), in_use, fill, blank)


def slots(model: Model) -> Int[Array, " slots"]:
    return jnp.arange(model.capacity.organelles, dtype=jnp.int32)


def half_length(model: Model) -> Floats:
    """The paper's a."""
    return model.p["aspect"] * model.p["b"]


def axial_position(model: Model, age: Floats) -> Floats:
    """z, which runs from −a to a at the speed s_O."""
    return age * (model.substep_s * model.p["s_O"]) - half_length(model)


def radius(model: Model, z: Floats) -> Floats:
    return jnp.maximum(laws.organelle_radius(model.p["b"], half_length(model), z), 0)


def current_radius(model: Model, state: State) -> Floats:
    own = of_kind(model, state.organelle_kind)
    return radius(own, axial_position(own, state.organelle_age))


def largest_radius(model: Model, organelle: Organelle) -> Floats:
    """Within the step that starts now."""
    z = axial_position(own := of_kind(model, organelle.kind), organelle.age)
    return radius(own, jnp.clip(0, z, z + model.step_s * own.p["s_O"]))


def remove_passed(model: Model, state: State) -> State:
    """Step 2: an organelle that has reached z = a goes, and frees its tracks."""
    own = of_kind(model, state.organelle_kind)
    inside = axial_position(own, state.organelle_age) < half_length(own)
    present = state.organelle_present & inside
    return state.replace(
        organelle_present=present,
        organelle_age=jnp.where(present, state.organelle_age, 0),
        organelle_bonds=state.organelle_bonds & present[:, None],
    )
