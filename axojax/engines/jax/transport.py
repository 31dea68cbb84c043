"""Cargo leaving and entering the section: steps 1 and 5 of SI C."""

import functools
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from axojax.engines.jax import draws, organelles, rounds
from axojax.engines.jax.arrays import add_up, count, take
from axojax.engines.jax.bonds import carried, fit_on_tracks
from axojax.engines.jax.domain import Floats, distance, membrane_gap, wrap
from axojax.engines.jax.rounds import TURNS, Events, PerEvent
from axojax.engines.jax.state import Count, Key, Model, Scalar, fault_if
from axojax.engines.laws import MOST_ATTEMPTS
from axojax.engines.streams import Stream
from axojax.model.capacity import EVENTS
from axojax.model.faults import Fault
from axojax.model.parameters import CLEARANCE
from axojax.model.state import FREE, State


def depart(model: Model, state: State, key: Key, p_out: Scalar) -> State:
    """Bound neurofilaments leave. Each one's place then waits for its replacement."""
    random = draws.bits(key, Stream.NF_DEPARTURE, draws.filament_ids(model))
    leaves = (state.host != FREE) & draws.happens(random, p_out)
    return state.replace(
        present=state.present & ~leaves,
        host=jnp.where(leaves, FREE, state.host),
        nf_departures=state.nf_departures + count(leaves),
    )


def waiting_neurofilaments(model: Model, state: State) -> Bool[Array, " filaments"]:
    return model.exists & ~state.present


class _Spots(NamedTuple):
    """Attempts to enter: a random microtubule, and a place at a random angle from it."""

    host: PerEvent
    x: Float[Array, " events"]
    y: Float[Array, " events"]
    phase: Float[Array, " events"]


def _draw_spots(model: Model, state: State, key: Key, turns: PerEvent, reach: Scalar) -> _Spots:
    which, angle, phase = (draws.uniform(draws.bits(key, Stream.ENTRY, i, turns)) for i in range(3))
    host = (which * model.p["n_M"]).astype(jnp.int32)
    x = wrap(model, take(state.x, host) + reach * jnp.cos(2 * jnp.pi * angle))
    y = wrap(model, take(state.y, host) + reach * jnp.sin(2 * jnp.pi * angle))
    return _Spots(*lax.optimization_barrier((host, x, y, phase)))


def _allowed(model: Model, state: State, spots: _Spots, is_organelle: bool) -> Events:
    """The spots at which cargo may enter, if it does at each such spot before."""
    p, host = model.p, spots.host
    radius = jnp.float32(0) if is_organelle else p["r_N"]  # An organelle enters as a point.

    def too_close(x: Floats, y: Floats, radii: Floats) -> Bool[Array, "events n"]:
        r = distance(model, x[None] - spots.x[:, None], y[None] - spots.y[:, None])
        return r - jnp.atleast_2d(radii) - radius < CLEARANCE

    def beside_host(x: Floats, y: Floats) -> Bool[Array, "events n"]:
        dx, dy = x[None] - take(state.x, host)[:, None], y[None] - take(state.y, host)[:, None]
        return distance(model, dx, dy) - p["r_M"] - p["r_N"] <= p["R_b"]

    others = state.present[None] & (model.places[None] != host[:, None])
    passing = too_close(
        state.organelle_x, state.organelle_y, organelles.current_radius(model, state)
    )
    outside = (membrane_gap(model, spots.x, spots.y, radius) < CLEARANCE) | ~take(
        state.present, host
    )
    obstacles = [
        others & too_close(state.x, state.y, model.radius),
        state.organelle_present[None] & passing,
        outside[:, None],
    ]
    terms = [
        jnp.concatenate(obstacles, axis=1),
        rounds.as_bits(too_close(spots.x, spots.y, radius)),
        rounds.as_bits(host[:, None] == host[None]),
        *carried(state, host),
    ]
    if not is_organelle:
        terms.append(others & ~model.is_microtubule[None] & beside_host(state.x, state.y))
        terms.append(rounds.as_bits(beside_host(spots.x, spots.y)))

    def may_enter(entered: Events, *facts: Array) -> Bool[Array, ""]:
        obstacles, rivals, sharing, bound, held, *company = facts
        clear, more = (obstacles == 0) & (entered & rivals == 0), rounds.size(entered & sharing) + 1
        if is_organelle:
            return clear & fit_on_tracks(model, bound, held + more)
        accompanied = (company[0] > 0) | (entered & company[1] != 0)
        return clear & accompanied & fit_on_tracks(model, bound + more, held)

    return rounds.in_turn(may_enter, *add_up(terms, axis=1))


def _seated(vacant: Bool[Array, " n"], spots: _Spots, enter: Events) -> tuple[Array, _Spots]:
    """Give those that enter the vacant places in order. Returns those places, and their spots."""
    zero = jnp.int32(0)
    if vacant.size <= EVENTS:  # A few additions need no kernel of their own.
        rank = sum(
            jnp.where(vacant[i] & (TURNS[: vacant.size] > i), 1, zero) for i in range(vacant.size)
        )
    else:
        rank = jnp.cumsum(vacant, dtype=jnp.int32) - vacant.astype(jnp.int32)
    turn = jnp.zeros(vacant.size, jnp.int32)
    for stride in (16, 8, 4, 2, 1):  # The last turn before which only `rank` have entered.
        turn += jnp.where(rounds.size(rounds.before(enter, turn + stride)) <= rank, stride, 0)
    return vacant & (rank < rounds.size(enter)), _Spots(*(take(values, turn) for values in spots))


def _add_neurofilaments(model: Model, state: State, spots: _Spots, enter: Events) -> State:
    here, spots = _seated(waiting_neurofilaments(model, state), spots, enter)
    return state.replace(
        x=jnp.where(here, spots.x, state.x),
        y=jnp.where(here, spots.y, state.y),
        present=state.present | here,
        host=jnp.where(here, spots.host, state.host),
    )


def _add_organelles(
    model: Model, state: State, spots: _Spots, enter: Events, age_spread: float
) -> State:
    (here, spots), entering = _seated(~state.organelle_present, spots, enter), rounds.size(enter)
    places = model.places[None, : model.capacity.microtubules]
    return state.replace(
        organelle_x=jnp.where(here, spots.x, state.organelle_x),
        organelle_y=jnp.where(here, spots.y, state.organelle_y),
        organelle_age=jnp.where(here, -age_spread * spots.phase, state.organelle_age),
        organelle_present=state.organelle_present | here,
        organelle_bonds=state.organelle_bonds | (here[:, None] & (places == spots.host[:, None])),
        organelles_waiting=state.organelles_waiting - entering,
        organelle_arrivals=state.organelle_arrivals + entering,
    ).flag(fault_if(entering > count(~state.organelle_present), Fault.SLOTS_FULL))


class _Queue(NamedTuple):
    state: State
    turn: Count  # Attempts so far, by either kind.
    waiting: Count
    misses: Count  # In a row.

    def is_trying(self) -> Bool[Array, ""]:
        return (self.waiting > 0) & (self.misses < MOST_ATTEMPTS)


def enter(
    model: Model, state: State, key: Key, arriving: Count, age_spread: float, departed: bool = True
) -> State:
    """Let waiting neurofilaments in, then organelles, each bound to a random microtubule.

    An organelle's age starts up to `age_spread` substeps below zero. Unless some have just
    `departed`, a neurofilament waits only in a jam.
    """
    p = model.p
    state = state.replace(organelles_waiting=state.organelles_waiting + arriving)
    possible = ((p["n_M"] > 0) & (state.fault == 0)).astype(jnp.int32)

    def one_round(queue: _Queue, is_organelle: bool) -> _Queue:
        reach = p["r_M"] + (p["l_0"] if is_organelle else p["entry_gap_N"] + p["r_N"])
        spots = _draw_spots(model, queue.state, key, queue.turn + TURNS, reach)
        allowed = _allowed(model, queue.state, spots, is_organelle)

        def after(tried: Count) -> _Queue:
            entered = rounds.before(allowed, tried)
            misses = tried - 1 - rounds.last(entered, otherwise=-1 - queue.misses)
            return _Queue(
                queue.state, queue.turn + tried, queue.waiting - rounds.size(entered), misses
            )

        tried = jnp.min(jnp.where(after(jnp.asarray(TURNS)).is_trying(), EVENTS, TURNS))
        entered = rounds.before(allowed, tried)
        if is_organelle:
            now = _add_organelles(model, queue.state, spots, entered, age_spread)
        else:
            now = _add_neurofilaments(model, queue.state, spots, entered)
        return after(tried)._replace(state=now)

    def let_in(queue: _Queue, is_organelle: bool) -> _Queue:
        each = functools.partial(one_round, is_organelle=is_organelle)
        queue, fault = rounds.repeat(model, each, _Queue.is_trying, queue)
        return queue._replace(state=queue.state.flag(fault))

    zero = jnp.int32(0)
    queue = _Queue(state, zero, count(waiting_neurofilaments(model, state)) * possible, zero)
    if departed or not model.capacity.rounds:
        queue = let_in(queue, is_organelle=False)
    if departed and model.capacity.rounds:  # Later substeps will have no round for any still left.
        queue = queue._replace(
            state=queue.state.flag(fault_if(queue.waiting > 0, Fault.ROUNDS_FULL))
        )
    waiting = state.organelles_waiting * possible
    return let_in(queue._replace(waiting=waiting, misses=zero), is_organelle=True).state
