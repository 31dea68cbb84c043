"""What is looked at once in each step, so that nothing goes wrong silently."""

import jax.numpy as jnp
from jaxtyping import Array

from axojax.engines.jax import forces, organelles
from axojax.engines.jax.arrays import add_up, count
from axojax.engines.jax.domain import Floats, membrane_gap
from axojax.engines.jax.organelles import Organelle
from axojax.engines.jax.state import Count, Model, fault_if
from axojax.engines.jax.transport import waiting_neurofilaments
from axojax.model.faults import Fault
from axojax.model.laws import MOST_OVERLAPS
from axojax.model.state import State


def count_overlaps(model: Model, state: State, among_filaments: Count) -> State:
    """Add up the pairs that overlap at this instant, the membrane's among them."""

    def pierced(organelle: Organelle) -> Count:
        near = forces.filament_contacts(model, state, organelle)
        return count((near.gap <= 0) & (near.eps > 0))

    others = forces.other_contacts(model, state)
    total = state.overlaps + among_filaments + count(organelles.for_each(model, state, pierced))
    total += count(jnp.triu((others.gap <= 0) & (others.eps > 0)))
    total += count(state.present & (membrane_gap(model, state.x, state.y, model.radius) <= 0))
    return state.replace(overlaps=jnp.where(state.step >= 0, jnp.minimum(total, MOST_OVERLAPS), 0))


def finish_step(model: Model, before: State, state: State) -> State:
    """Count waiting cargo and flag lost particles. After any fault, positions are NaN."""

    def lost(x: Floats, y: Floats, present: Array) -> list[Array]:
        outside = membrane_gap(model, x, y, jnp.float32(0)) < 0
        return [present & ~jnp.isfinite(x + y), present & outside]

    waiting, *found = add_up(
        model,
        [
            waiting_neurofilaments(model, state),
            *lost(state.x, state.y, state.present),
            *lost(state.organelle_x, state.organelle_y, state.organelle_present),
        ],
        axis=0,
    )
    # NaNs crowd into one cell of the table, so they overrule a full window in the same step.
    not_finite = (found[0] + found[2] > 0) & (before.fault == 0)
    state = state.replace(fault=jnp.where(not_finite, int(Fault.NOT_FINITE), state.fault))
    state = state.flag(fault_if(found[1] + found[3] > 0, Fault.OUTSIDE))
    waits = waiting + state.organelles_waiting > 0
    sound = state.fault == 0
    return state.replace(
        step=state.step + sound.astype(jnp.int32),  # The clock stops at the faulty step.
        cargo_waits=state.cargo_waits + waits.astype(jnp.int32),
        x=jnp.where(sound, state.x, jnp.nan),
        y=jnp.where(sound, state.y, jnp.nan),
    )
