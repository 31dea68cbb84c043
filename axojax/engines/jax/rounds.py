"""The machinery for events that take turns. It holds no rule of the model.

Grants and entries happen one after another, and each may depend on those before it. A CPU takes
them singly, in a loop. A GPU looks at the next `EVENTS` in one round, and notes as bits which
earlier ones bear on each. Deciding them in turn is then a little integer arithmetic, so both give
exactly the same outcome.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Int, Shaped, UInt32

from axojax.engines.jax.arrays import add_up, count, place_of_highest, take
from axojax.engines.jax.state import Count, Model, fault_if
from axojax.model.capacity import EVENTS
from axojax.model.faults import Fault
from axojax.model.laws import MOST_ATTEMPTS
from axojax.model.state import State

PerEvent = Shaped[Array, " events"]
_Set = UInt32[Array, "..."]  # Of a round's events, with a bit for each.
Carry = TypeVar("Carry")
Record = TypeVar("Record", bound=tuple)


class Tally(NamedTuple):
    """A count that bears on each event."""

    now: Bool[Array, "events things"]  # The things that count when the round begins.
    raised_by: Bool[Array, "events events"]  # The events that add one, if they happen first.


def _turns(model: Model) -> Int[np.ndarray, " events"]:
    return np.arange(1 if model.for_cpu else EVENTS, dtype=np.int32)


def _bits(events: int) -> UInt32[np.ndarray, " events"]:
    return np.uint32(1) << np.arange(events, dtype=np.uint32)


def _size(events: _Set) -> Int[Array, "..."]:
    return lax.population_count(events).astype(jnp.int32)


def in_turn(
    model: Model, rule: Callable[..., Bool[Array, ""]], tallies: dict[str, Tally], **facts: PerEvent
) -> Bool[Array, " events"]:
    """The events that happen. `rule` gets one's facts, and its tallies as they are at its turn."""
    now = [tally.now for tally in tallies.values()]
    if (events := len(now[0])) == 1:
        return rule(**{name: count(t.now, axis=1) for name, t in tallies.items()}, **facts)
    sets = [jnp.where(tally.raised_by, _bits(events)[None], 0) for tally in tallies.values()]
    sums = add_up(model, now + sets, axis=1)

    @jax.jit  # Traced once, and not for each turn.
    def decide(happened: _Set, own: Any) -> _Set:
        counts = zip(tallies, own[0][: len(now)], own[0][len(now) :], strict=True)
        at_turn = {name: first + _size(happened & others) for name, first, others in counts}
        return rule(**at_turn, **own[1]).astype(jnp.uint32)

    happened = jnp.uint32(0)
    for turn in range(events):
        own = jax.tree.map(lambda a, n=turn: lax.index_in_dim(a, n, keepdims=False), (sums, facts))
        happened |= decide(happened, own) << turn
    return lax.optimization_barrier(happened) & _bits(events) != 0


def _repeat(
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


def by_lot(
    model: Model,
    state: State,
    lots: Int[Array, " n"],
    settle: Callable[[State, PerEvent, PerEvent], State],
) -> State:
    """Settle the places whose lot is above zero, highest first. In a tie the first goes first.

    `settle` gets the next places, and how many are left at each. Past the last, the place is n.
    """
    n, turns = lots.size, _turns(model)
    places = jnp.arange(n, dtype=jnp.int32)
    if model.for_cpu:

        def take_one(carry: tuple[State, Array]) -> tuple[State, Array]:
            state, left = carry
            place = place_of_highest(left)
            return settle(state, place[None], count(left > 0)[None]), left * (places != place)

        return lax.while_loop(lambda carry: carry[1].max() > 0, take_one, (state, lots))[0]
    order, queue = lax.sort((-lots, places), num_keys=2, is_stable=False)

    def is_drawn(turn: Int[Array, "..."]) -> Bool[Array, "..."]:
        return (turn < n) & (take(order, jnp.minimum(turn, n - 1)) < 0)

    def one_round(carry: tuple[State, Count]) -> tuple[State, Count]:
        now = carry[1] + turns
        chosen = jnp.where(is_drawn(now), take(queue, jnp.minimum(now, n - 1)), n)
        return settle(carry[0], chosen, count(lots > 0) - now), carry[1] + len(turns)

    (state, _), fault = _repeat(model, one_round, lambda c: is_drawn(c[1]), (state, jnp.int32(0)))
    return state.flag(fault)


class _Queue(NamedTuple):
    state: State
    turn: Count
    waiting: Count
    misses: Count  # In a row.

    def is_trying(self) -> Bool[Array, ""]:
        return (self.waiting > 0) & (self.misses < MOST_ATTEMPTS)


def keep_trying(
    model: Model,
    state: State,
    turn: Count,
    waiting: Count,
    attempt: Callable[[State, PerEvent], tuple[Record, Bool[Array, " events"]]],
    admit: Callable[[State, Record, Bool[Array, " events"]], State],
) -> tuple[State, Count]:
    """Make attempts, numbered from `turn`, until none is `waiting` or too many in a row miss.

    `attempt` gives their details and which could succeed. `admit` gets those that did. Returns the
    state and the next number.
    """
    turns = _turns(model)
    ends = np.arange(len(turns) + 1, dtype=np.int32)

    def one_round(queue: _Queue) -> _Queue:
        details, succeeds = attempt(queue.state, queue.turn + turns)
        # The queue as it would be after each number of these attempts.
        so_far = succeeds[None] & (turns[None] < ends[:, None])
        last = jnp.max(jnp.where(so_far, turns[None], -1 - queue.misses), axis=1)
        after = _Queue(state, queue.turn + ends, queue.waiting - count(so_far, 1), -1 - last + ends)
        made = jnp.min(jnp.where(after.is_trying(), len(turns), ends))
        now = admit(queue.state, details, succeeds & (turns < made))
        return _Queue(now, *(take(values, made) for values in after[1:]))

    start = _Queue(state, turn, waiting, jnp.int32(0))
    queue, fault = _repeat(model, one_round, _Queue.is_trying, start)
    return queue.state.flag(fault), queue.turn


def seat(
    vacant: Bool[Array, " n"], details: Record, admitted: Bool[Array, " events"]
) -> tuple[Bool[Array, " n"], Record]:
    """Give the `admitted` the vacant places in order. Returns those places, and their details."""
    turns = np.arange(len(admitted), dtype=np.int32)
    if len(turns) == 1:
        first = place_of_highest(vacant.astype(jnp.int32))
        return vacant & admitted & (jnp.arange(vacant.size) == first), details
    rank = jnp.cumsum(vacant, dtype=jnp.int32)
    order = count(admitted[None] & (turns[None] <= turns[:, None]), axis=1)
    turn = count(order[None] < rank[:, None], axis=1)
    own = (take(values, jnp.minimum(turn, len(turns) - 1)) for values in details)
    return vacant & (turn < len(turns)), type(details)(*own)
