"""The transport rates in force during a step."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from axojax.engines.jax.state import Count, Model, Scalar
from axojax.model.parameters import RATES
from axojax.model.setup import Schedule
from axojax.model.state import State

Rates = dict[str, Scalar]


def effect(schedule: Schedule, step: Count) -> Float[Array, " treatments"]:
    """How far each treatment has taken hold, from 0 to 1, at the middle of `step`."""
    start, stop = schedule.edges[:, 0], schedule.edges[:, 1]
    # Integers are subtracted first, so that a late edge is as sharp as an early one.
    on_for = jnp.minimum((step - start).astype(jnp.float32) + 0.5, (stop - start).astype("float32"))
    off_for = (step - stop).astype(jnp.float32) + 0.5
    elapsed = jnp.maximum(jnp.stack([on_for, off_for], axis=1), 0) / schedule.ramp
    progress = jnp.where(schedule.exponential, -jnp.expm1(-elapsed), jnp.minimum(elapsed, 1))
    return progress[:, 0] * (1 - progress[:, 1])


def current_rates(model: Model, state: State) -> Rates:
    """The rates after each treatment in turn. Before time 0 there is no transport."""
    schedule = model.schedule
    rates = jnp.stack([model.p[name] for name in RATES])
    for row, share in enumerate(effect(schedule, jnp.maximum(state.step, 0))):
        treated = rates * schedule.scale[row] + schedule.offset[row]
        rates = jnp.where(schedule.acts_on[row], (1 - share) * rates + share * treated, rates)
    rates = jnp.where((state.step >= 0) & (state.fault == 0), rates, 0)
    return dict(zip(RATES, rates, strict=True))
