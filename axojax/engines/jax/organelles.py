"""An organelle's passage through the section."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool

from axojax.engines.jax.domain import Floats
from axojax.engines.jax.state import Count, Flag, Model, Parameters, Scalar
from axojax.model import laws
from axojax.model.state import PER_SLOT, State

Total = TypeVar("Total")


class Organelle(NamedTuple):
    """The content of one slot."""

    slot: Count
    x: Scalar
    y: Scalar
    age: Scalar
    present: Flag
    bonds: Bool[Array, " microtubules"]
    kind: Count


def accumulate(
    model: Model, state: State, add: Callable[[Total, Organelle], Total], total: Total
) -> Total:
    """`add` each slot's organelle to `total`, up to the last in use. An empty one adds nothing."""

    def add_slot(slot: Count, total: Total) -> Total:
        own = (lax.dynamic_index_in_dim(getattr(state, name), slot, 0, False) for name in PER_SLOT)
        return add(total, Organelle(slot, *own))

    in_use = jnp.max(jnp.where(state.organelle_present, model.slots + 1, 0))
    return lax.fori_loop(jnp.int32(0), in_use, add_slot, total)


def half_length(p: Parameters) -> Floats:
    """The paper's a."""
    return p["aspect"] * p["b"]


def axial_position(p: Parameters, age: Floats) -> Floats:
    """Eq. 4: z, which runs from −a to a at the speed s_O."""
    return age * (p["substep_s"] * p["s_O"]) - half_length(p)


def radius(p: Parameters, z: Floats) -> Floats:
    return jnp.maximum(laws.organelle_radius(p["b"], half_length(p), z), 0)


def current_radius(model: Model, state: State) -> Floats:
    p = model.of_kind(state.organelle_kind)
    return radius(p, axial_position(p, state.organelle_age))


def largest_radius(model: Model, organelle: Organelle) -> Floats:
    """Within the step that starts now."""
    z = axial_position(p := model.of_kind(organelle.kind), organelle.age)
    return radius(p, jnp.clip(0, z, z + p["step_s"] * p["s_O"] * p["pace"]))


def aged(model: Model, state: State, substeps: Scalar | float) -> State:
    """Step 2: organelles advance."""
    pace = model.of_kind(state.organelle_kind)["pace"]
    return state.replace(organelle_age=state.organelle_age + substeps * pace)


def remove_passed(model: Model, state: State) -> State:
    """Step 2: an organelle that has reached z = a goes, and frees its tracks."""
    p = model.of_kind(state.organelle_kind)
    present = state.organelle_present & (axial_position(p, state.organelle_age) < half_length(p))
    return state.replace(
        organelle_present=present,
        organelle_age=jnp.where(present, state.organelle_age, 0),
        organelle_bonds=state.organelle_bonds & present[:, None],
    )
