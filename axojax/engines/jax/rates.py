"""The values that hold during a step."""

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from axojax.engines.jax.state import Count, Model, take
from axojax.model.setup import Schedule, rate_places
from axojax.model.state import State

Knots = Int[Array, " rows"]


def look_up(schedule: Schedule, step: Count) -> Float[Array, " rows"]:
    """Each table's value at `step`."""
    (_, first, last), steps, values = schedule.rows.T, schedule.steps, schedule.values

    def halve(_: Count, ends: tuple[Knots, Knots]) -> tuple[Knots, Knots]:
        middle = (ends[0] + ends[1] + 1) >> 1
        is_past = take(steps, middle) <= step
        return jnp.where(is_past, middle, ends[0]), jnp.where(is_past, ends[1], middle - 1)

    before = lax.fori_loop(0, len(steps).bit_length(), halve, (first, last))[0]
    after = jnp.minimum(before + 1, last)
    elapsed, length = step - take(steps, before), take(steps, after) - take(steps, before)
    share = elapsed.astype(jnp.float32) / jnp.maximum(length, 1).astype(jnp.float32)
    return take(values, before) + share * (take(values, after) - take(values, before))


def treated(model: Model, state: State) -> Model:
    """Before time 0 there is no transport and no treatment."""
    untreated, schedule = model.setup.values, model.setup.schedule
    places = np.arange(len(untreated), dtype=np.int32)
    acts_on = schedule.rows[:, :1] == places[None]
    in_tables = jnp.where(acts_on, look_up(schedule, jnp.maximum(state.step, 0))[:, None], 0)
    now = jnp.where(acts_on.any(axis=0), in_tables.sum(axis=0), untreated)
    relaxing = jnp.where(np.isin(places, rate_places(model.form)), 0, untreated)
    return model.with_values(lax.optimization_barrier(jnp.where(state.step >= 0, now, relaxing)))
