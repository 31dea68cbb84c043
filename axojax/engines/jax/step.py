"""The first state, and steps from it: pure functions, for `jit`, `scan` and `vmap`."""

import jax
import jax.numpy as jnp
from jax import lax

from axojax.engines.jax import checks, draws, fast, paper
from axojax.engines.jax.rates import treated
from axojax.engines.jax.state import Count, Flag, Model
from axojax.engines.streams import Stream
from axojax.model.extensions import MOST_KINDS
from axojax.model.state import FREE, NO_PLACE, State

_SCHEMES = {"fast": fast.step, "paper": paper.step}


@jax.jit
def place(model: Model, realization: Count | int) -> State:
    """The state before relaxation: lattice sites dealt to the two kinds at random."""
    setup = model.setup
    key = draws.split(setup.key, realization)
    priorities = draws.bits(key, Stream.LATTICE, draws.filament_ids(model)) >> 1
    shuffled = jnp.argsort(jnp.where(setup.exists, priorities, jnp.uint32(2**31)))
    dealt = setup.sites[shuffled[jnp.cumsum(setup.exists, dtype=jnp.int32) - 1]]
    x, y = jnp.where(setup.exists[:, None] & (setup.first_step < 0), dealt, setup.sites).T
    slots, zero = model.capacity.organelles, jnp.int32(0)
    return State(
        step=setup.first_step,
        key=key,
        x=x,
        y=y,
        present=setup.exists,
        host=jnp.full(x.shape, FREE, jnp.int32),
        organelle_x=jnp.zeros(slots, jnp.float32),
        organelle_y=jnp.zeros(slots, jnp.float32),
        organelle_age=jnp.zeros(slots, jnp.float32),
        organelle_present=jnp.zeros(slots, bool),
        organelle_bonds=jnp.zeros((slots, model.capacity.microtubules), bool),
        organelles_waiting=zero,
        nf_departures=zero,
        organelle_arrivals=zero,
        overlaps=zero,
        cargo_waits=zero,
        fault=zero,
        organelle_kind=jnp.zeros(slots, jnp.int32),
        further_waiting=jnp.zeros(MOST_KINDS, jnp.int32),
        further_arrivals=jnp.zeros(MOST_KINDS, jnp.int32),
        entered_step=jnp.where(setup.exists, zero, NO_PLACE),
    )


def one_step(model: Model, state: State) -> State:
    key = lax.optimization_barrier(draws.split(state.key, state.step))
    return checks.finish_step(model, _SCHEMES[model.scheme](treated(model, state), state, key))


def advance(model: Model, state: State, steps: Count) -> State:
    """A state with a fault stays as it is."""

    def goes_on(carry: tuple[State, Count]) -> Flag:
        return (carry[1] > 0) & (carry[0].fault == 0)

    return lax.while_loop(goes_on, lambda c: (one_step(model, c[0]), c[1] - 1), (state, steps))[0]
