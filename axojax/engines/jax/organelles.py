"""An organelle's passage through the section."""

import jax.numpy as jnp
from jaxtyping import Array, Int

from axojax.engines import laws
from axojax.engines.jax.domain import Floats
from axojax.engines.jax.state import Model
from axojax.model.state import State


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
