"""What is looked at once in each step, so that nothing goes wrong silently."""

import jax.numpy as jnp

from axojax.engines.jax import forces, organelles
from axojax.engines.jax.domain import membrane_gap
from axojax.engines.jax.neighbours import Pairs
from axojax.engines.jax.state import Count, Model, State, count, fault_if
from axojax.engines.jax.transport import waiting_neurofilaments
from axojax.model.faults import Fault


def count_overlaps(model: Model, state: State, pairs: Pairs) -> State:
    """Add up the pairs that overlap at this instant, the membrane's among them."""

    def of_slot(slot: Count) -> tuple[Count, tuple[()]]:
        filaments = forces.filament_contacts(model, state, slot)
        others = forces.other_contacts(model, state, slot)
        once = organelles.slots(model) >= slot
        found = count((filaments.gap <= 0) & (filaments.eps > 0))
        return found + count((others.gap <= 0) & (others.eps > 0) & once), ()

    first, second = pairs.of_filaments(model.radius)
    found = pairs.count(pairs.squared_distance() < (first + second) ** 2).sum().astype("int32") // 2
    found += count(state.present & (membrane_gap(model, state.x, state.y, model.radius) <= 0))
    found += organelles.over_organelles(model, state, of_slot)[0]
    total = jnp.minimum(state.overlaps + found, 2**30)
    return state.replace(overlaps=jnp.where(state.step >= 0, total, 0))


def finish_step(model: Model, before: State, state: State) -> State:
    """Count waiting cargo and flag lost particles. After any fault, positions are NaN."""
    x = jnp.concatenate([state.x, state.organelle_x])
    y = jnp.concatenate([state.y, state.organelle_y])
    present = jnp.concatenate([state.present, state.organelle_present])
    # NaNs crowd into one cell of the table, so they overrule a full window in the same step.
    not_finite = jnp.any(present & ~jnp.isfinite(x + y)) & (before.fault == 0)
    state = state.replace(fault=jnp.where(not_finite, int(Fault.NOT_FINITE), state.fault))
    outside = present & (membrane_gap(model, x, y, jnp.float32(0)) < 0)
    state = state.flag(fault_if(jnp.any(outside), Fault.OUTSIDE))
    waits = jnp.any(waiting_neurofilaments(model, state)) | (state.organelles_waiting > 0)
    sound = state.fault == 0
    return state.replace(
        step=state.step + sound.astype(jnp.int32),  # The clock stops at the faulty step.
        cargo_waits=state.cargo_waits + waits.astype(jnp.int32),
        x=jnp.where(sound, state.x, jnp.nan),
        y=jnp.where(sound, state.y, jnp.nan),
    )
