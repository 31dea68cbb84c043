"""What is looked at once in each step, so that nothing goes wrong silently."""

import jax.numpy as jnp

from axojax.engines.jax import forces, organelles
from axojax.engines.jax.domain import membrane_gap
from axojax.engines.jax.organelles import Organelle
from axojax.engines.jax.state import Count, Model, count, fault_if
from axojax.engines.jax.transport import waiting_neurofilaments
from axojax.model.faults import Fault
from axojax.model.laws import MOST_OVERLAPS
from axojax.model.state import State


def count_overlaps(model: Model, state: State, among_filaments: Count) -> State:
    """Add up the pairs that overlap at this instant, the membrane's among them."""

    def add_pierced(total: Count, organelle: Organelle) -> Count:
        near = forces.filament_contacts(model, state, organelle)
        return total + count((near.gap <= 0) & (near.eps > 0))

    others = forces.other_contacts(model, state)
    total = organelles.accumulate(model, state, add_pierced, state.overlaps + among_filaments)
    total += count(jnp.triu((others.gap <= 0) & (others.eps > 0)))
    total += count(state.present & (membrane_gap(model, state.x, state.y, model.radius) <= 0))
    return state.replace(overlaps=jnp.where(state.step >= 0, jnp.minimum(total, MOST_OVERLAPS), 0))


def finish_step(model: Model, state: State) -> State:
    """Count waiting cargo and flag lost particles. After any fault, positions are NaN."""
    x, y = jnp.append(state.x, state.organelle_x), jnp.append(state.y, state.organelle_y)
    present = jnp.append(state.present, state.organelle_present)
    # NaNs crowd into one cell of the table, so they overrule a full window in the same step.
    not_finite = jnp.any(present & ~jnp.isfinite(x + y))
    outside = jnp.any(present & (membrane_gap(model, x, y, jnp.float32(0)) < 0))
    state = state.replace(fault=jnp.where(not_finite, int(Fault.NOT_FINITE), state.fault))
    state = state.flag(fault_if(outside, Fault.OUTSIDE))
    waits = waiting_neurofilaments(model, state).any() | (state.organelles_waiting > 0)
    sound = state.fault == 0
    return state.replace(
        step=state.step + sound.astype(jnp.int32),  # The clock stops at the faulty step.
        cargo_waits=state.cargo_waits + waits.astype(jnp.int32),
        x=jnp.where(sound, state.x, jnp.nan),
        y=jnp.where(sound, state.y, jnp.nan),
    )
