"""An organelle's passage through the section, and sums over the organelles present."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Int

from axojax.engines.jax.domain import Floats
from axojax.engines.jax.state import Count, Model, State


def slots(model: Model) -> Int[Array, " slots"]:
    return jnp.arange(model.capacity.organelles, dtype=jnp.int32)


def half_length(model: Model) -> Floats:
    """The paper's a."""
    return model.p["aspect"] * model.p["b"]


def axial_position(model: Model, age: Floats) -> Floats:
    """z, which runs from −a to a at the speed s_O."""
    return age * (model.substep_s * model.p["s_O"]) - half_length(model)


def radius(model: Model, z: Floats) -> Floats:
    """b · (1 − z²/a²)."""
    return model.p["b"] * jnp.maximum(1 - (z / half_length(model)) ** 2, 0)


def current_radius(model: Model, state: State) -> Floats:
    return radius(model, axial_position(model, state.organelle_age))


def remove_passed(model: Model, state: State) -> State:
    """An organelle that has reached z = a goes, and frees its tracks."""
    inside = axial_position(model, state.organelle_age) < half_length(model)
    present = state.organelle_present & inside
    return state.replace(
        organelle_present=present,
        organelle_age=jnp.where(present, state.organelle_age, 0),
        organelle_bonds=state.organelle_bonds & present[:, None],
    )


@jax.custom_batching.custom_vmap
def in_any_member(mask: Bool[Array, "..."]) -> Bool[Array, "..."]:
    """`mask`, or under `vmap` its union over the batch, so that a branch on it stays a branch."""
    return mask


@in_any_member.def_vmap
def _union(size: int, batched: list[bool], mask: Bool[Array, "batch ..."]) -> tuple[Array, bool]:
    return in_any_member(jnp.any(mask, axis=0)), False


def over_organelles(model: Model, state: State, of_slot: Callable[[Count], tuple[Any, Any]]) -> Any:
    """Call `of_slot` for each organelle. Sum its first result, and stack its second by slot.

    Both must be zero for an empty slot, so that such a slot may be skipped.
    """
    everywhere = jax.vmap(of_slot)
    if not model.kernels.skip_idle:
        summed, stacked = everywhere(slots(model))
        return jax.tree.map(lambda rows: rows.sum(axis=0, dtype=rows.dtype), summed), stacked

    occupied, end = in_any_member(state.organelle_present), model.capacity.organelles

    def first_from(slot: Count | int) -> Count:
        return jnp.min(jnp.where(occupied & (slots(model) >= slot), slots(model), end))

    def add(carry: tuple[Count, Any, Any]) -> tuple[Count, Any, Any]:
        slot, summed, stacked = carry
        term, row = of_slot(slot)
        stacked = jax.tree.map(
            lambda rows, new: lax.dynamic_update_index_in_dim(rows, new, slot, 0), stacked, row
        )
        return first_from(slot + 1), jax.tree.map(jnp.add, summed, term), stacked

    term, row = jax.eval_shape(of_slot, jnp.int32(0))
    summed = jax.tree.map(lambda like: jnp.zeros(like.shape, like.dtype), term)
    stacked = jax.tree.map(lambda like: jnp.zeros((end, *like.shape), like.dtype), row)
    return lax.while_loop(lambda carry: carry[0] < end, add, (first_from(0), summed, stacked))[1:]
