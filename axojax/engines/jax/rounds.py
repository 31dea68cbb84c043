"""Events that take turns, settled many at a time.

Grants and entries happen one after another, and each may depend on those before it. A round looks
at the next `EVENTS` at once, and notes as bits which earlier ones bear on each. Deciding them in
turn is then a little integer arithmetic. So the rules are exact, however many rounds there are.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Int, Shaped, UInt32

from axojax.engines.jax.state import Count, Model, fault_if
from axojax.model.capacity import EVENTS
from axojax.model.faults import Fault

Events = UInt32[Array, "..."]  # A set of a round's events, with a bit for each.
PerEvent = Shaped[Array, " events"]
Carry = TypeVar("Carry")
TURNS = np.arange(EVENTS, dtype=np.int32)


def _bit(turn: Any) -> Events:
    if isinstance(turn, np.ndarray):  # A constant, which then needs no kernel.
        return jnp.asarray(np.uint32(1) << turn.astype(np.uint32))
    return jnp.uint32(1) << turn.astype(jnp.uint32)


def as_bits(related: Bool[Array, "events events"]) -> UInt32[Array, "events events"]:
    """Terms whose sum along a row is the set of events to which that one is `related`."""
    return jnp.where(related, _bit(TURNS[None]), 0)


def size(events: Events) -> Int[Array, "..."]:
    return lax.population_count(events).astype(jnp.int32)


def before(events: Events, turn: Int[Array, "..."]) -> Events:
    return jnp.where(turn < EVENTS, events & _bit(turn) - 1, events)


def last(events: Events, otherwise: Count) -> Int[Array, "..."]:
    return jnp.where(events == 0, otherwise, 31 - lax.clz(events).astype(jnp.int32))


def in_turn(happens: Callable[..., Bool[Array, ""]], *facts: PerEvent) -> Events:
    """The events that happen. `happens` gets those before one that did, and that one's facts."""
    happened, decide = jnp.uint32(0), jax.jit(happens)  # Traced once, and not for each turn.
    for turn in range(EVENTS):
        own = (lax.index_in_dim(fact, turn, keepdims=False) for fact in facts)
        happened |= decide(happened, *own).astype(jnp.uint32) << turn
    return lax.optimization_barrier(happened)


def repeat(
    model: Model,
    one_round: Callable[[Carry], Carry],
    unfinished: Callable[[Carry], Bool[Array, ""]],
    carry: Carry,
) -> tuple[Carry, Count]:
    """Take rounds until none is needed. A loop of unknown length makes a GPU wait for its host.

    So with `capacity.rounds`, take just that many, and give a fault if they were too few. The
    member is then redone with the loop.
    """
    if not model.capacity.rounds:
        return lax.while_loop(unfinished, one_round, carry), jnp.int32(0)
    if model.capacity.rounds > 1:
        carry = lax.fori_loop(0, model.capacity.rounds, lambda _, carry: one_round(carry), carry)
    else:
        carry = one_round(carry)
    return carry, fault_if(unfinished(carry), Fault.ROUNDS_FULL)
