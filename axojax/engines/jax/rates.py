"""The rates and forces that hold during a step."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from axojax.engines.jax.state import Count, Model
from axojax.model.parameters import PAIRS, STRENGTHS
from axojax.model.setup import Schedule
from axojax.model.state import State


def effect(schedule: Schedule, step: Count) -> Float[Array, " treatments"]:
    """How far each treatment has taken hold, from 0 to 1, at the middle of `step`."""
    start, stop = schedule.edges[:, 0], schedule.edges[:, 1]
    # Integers are subtracted first, so that a late edge is as sharp as an early one.
    on_for = jnp.minimum((step - start).astype(jnp.float32) + 0.5, (stop - start).astype("float32"))
    off_for = (step - stop).astype(jnp.float32) + 0.5
    elapsed = jnp.maximum(jnp.stack([on_for, off_for], axis=1), 0) / schedule.ramp
    progress = jnp.where(schedule.exponential, -jnp.expm1(-elapsed), jnp.minimum(elapsed, 1))
    return progress[:, 0] * (1 - progress[:, 1])


def treated(model: Model, state: State) -> Model:
    """With its values after each treatment in turn. Before time 0 there is no transport."""
    schedule, names = model.schedule, model.form.treatable()
    untreated = now = jnp.stack([model.p[name] for name in names])
    for row, share in enumerate(effect(schedule, jnp.maximum(state.step, 0))):
        in_full = now * schedule.scale[row] + schedule.offset[row]
        now = jnp.where(schedule.acts_on[row], (1 - share) * now + share * in_full, now)
    is_force = np.array([name in STRENGTHS or name.partition(".")[0] in PAIRS for name in names])
    now = jnp.where((state.step >= 0) & (state.fault == 0), now, untreated * is_force)
    return model.with_values(dict(zip(names, now, strict=True)))
