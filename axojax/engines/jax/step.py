"""`init` and `step`: pure functions, for `jit`, `scan` and `vmap`."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from axojax.engines.jax import checks, draws, fast, paper
from axojax.engines.jax.rates import treated
from axojax.engines.jax.state import Count, Model
from axojax.engines.streams import Stream
from axojax.model.extensions import MOST_KINDS
from axojax.model.state import FREE, State

_SCHEMES = {"fast": fast.step, "paper": paper.step}


@jax.jit
def place(model: Model, realization: Count | int) -> State:
    """The state before relaxation: lattice sites dealt to the two kinds at random."""
    key = draws.split(model.key, realization)
    lots = draws.bits(key, Stream.LATTICE, draws.filament_ids(model)) >> 1
    shuffled = jnp.argsort(jnp.where(model.exists, lots, jnp.uint32(2**31)))
    dealt = model.sites[shuffled[jnp.cumsum(model.exists, dtype=jnp.int32) - 1]]
    x, y = jnp.where(model.exists[:, None] & (model.first_step < 0), dealt, model.sites).T
    slots, zero = model.capacity.organelles, jnp.int32(0)
    return State(
        step=model.first_step,
        key=key,
        x=x,
        y=y,
        present=model.exists,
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
    )


def one_step(model: Model, state: State) -> State:
    key = lax.optimization_barrier(draws.split(state.key, state.step))
    stepped = _SCHEMES[model.scheme](treated(model, state), state, key)
    return checks.finish_step(model, state, stepped)


def over_members(model: Model, function: Callable[..., Any]) -> Callable[..., Any]:
    """`function`, such that on a CPU `vmap` takes the members one by one.

    Each then fits the core's cache, and its loops end when its own work is done.
    """
    return jax.custom_batching.sequential_vmap(function) if model.for_cpu else function


@jax.jit
def step(model: Model, state: State) -> State:
    """Advance an axon by `model.step_s` seconds. This is a pure function, for `scan` and `vmap`.

    Args:
        model: From `make_model`.
        state: From `init`, or from an earlier step.

    Returns:
        The next state. If a table overflows or a particle is lost, its positions are NaN, and
        `check` gives the cause.

    Example:
        >>> model = axojax.make_model()
        >>> int(axojax.step(model, axojax.init(model)).step)
        1
    """
    return over_members(model, one_step)(model, state)


def advance(model: Model, state: State, steps: Count) -> State:
    return lax.fori_loop(jnp.int32(0), steps, lambda _, state: step(model, state), state)


@jax.jit
def init(model: Model, realization: Count | int = 0) -> State:
    """Make an axon at time 0: a random mixture that has relaxed for 100 s with no transport.

    Args:
        model: From `make_model`.
        realization: The run's number. Each has its own random numbers.

    Returns:
        A state. `x` and `y` are the filaments' positions in nm, where `present` is true. `host`
        is the microtubule that a neurofilament is bound to, or −1.

    Example:
        >>> model = axojax.make_model()
        >>> int(axojax.init(model, 3).present.sum())
        417
    """
    return advance(model, place(model, realization), -model.first_step)
