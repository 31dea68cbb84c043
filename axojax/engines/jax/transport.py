"""Cargo leaving and entering the section: steps 1 and 5 of SI C."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool

from axojax.engines.jax import bonds, draws, organelles
from axojax.engines.jax.domain import Floats, distance, membrane_gap, wrap
from axojax.engines.jax.state import Count, Flag, Key, Model, Scalar, count, fault_if, take
from axojax.engines.streams import Stream
from axojax.model.extensions import MOST_KINDS
from axojax.model.faults import Fault
from axojax.model.laws import MOST_ATTEMPTS
from axojax.model.parameters import CLEARANCE
from axojax.model.state import FREE, State


def depart(model: Model, state: State, key: Key, p_out: Scalar) -> State:
    """Step 1: bound neurofilaments leave. Each one's place then waits for its replacement."""
    random = draws.bits(key, Stream.NF_DEPARTURE, draws.filament_ids(model))
    leaves = (state.host != FREE) & draws.happens(random, p_out)
    return state.replace(
        present=state.present & ~leaves,
        host=jnp.where(leaves, FREE, state.host),
        nf_departures=state.nf_departures + count(leaves),
    )


def waiting_neurofilaments(model: Model, state: State) -> Bool[Array, " filaments"]:
    return model.setup.exists & ~state.present


class _Spot(NamedTuple):
    """A random microtubule, and a place at a random angle from it."""

    host: Count
    x: Scalar
    y: Scalar
    phase: Scalar  # A further random share, for an organelle's time of arrival.


def _draw_spot(model: Model, state: State, key: Key, attempt: Count, offset: Scalar) -> _Spot:
    """`offset` is from the microtubule's surface to the cargo's centre."""
    which, turn, phase = draws.uniform(draws.bits(key, Stream.ENTRY, model.places[:3], attempt))
    host, reach = (which * model.p["n_M"]).astype(jnp.int32), model.p["r_M"] + offset
    x = wrap(model, take(state.x, host) + reach * jnp.cos(2 * jnp.pi * turn))
    y = wrap(model, take(state.y, host) + reach * jnp.sin(2 * jnp.pi * turn))
    return _Spot(*lax.optimization_barrier((host, x, y, phase)))


def _is_clear(model: Model, state: State, spot: _Spot, radius: Scalar) -> Flag:
    """Whether cargo of that radius would leave CLEARANCE to every surface but its host's."""

    def too_close(x: Floats, y: Floats, radii: Floats) -> Bool[Array, " n"]:
        return distance(model, x - spot.x, y - spot.y) - radii - radius < CLEARANCE

    radii, others = organelles.current_radius(model, state), model.places != spot.host
    return ~(
        jnp.any(state.present & others & too_close(state.x, state.y, model.radius))
        | jnp.any(state.organelle_present & too_close(state.organelle_x, state.organelle_y, radii))
        | (membrane_gap(model, spot.x, spot.y, radius) < CLEARANCE)
        | ~take(state.present, spot.host)
    )


def _first(vacant: Bool[Array, " n"]) -> Bool[Array, " n"]:
    return vacant & (jnp.arange(len(vacant)) == bonds.first_highest(vacant.astype(jnp.int32)))


def _try_neurofilament(model: Model, key: Key, state: State, attempt: Count) -> tuple[State, Flag]:
    """It needs a clear spot, a track, and another neurofilament within R_b of that microtubule."""
    p = model.p
    spot = _draw_spot(model, state, key, attempt, p["entry_gap_N"] + p["r_N"])
    r = distance(model, state.x - take(state.x, spot.host), state.y - take(state.y, spot.host))
    beside = state.present & ~model.is_microtubule & (r - p["r_M"] - p["r_N"] <= p["R_b"])
    has_room = _is_clear(model, state, spot, p["r_N"]) & bonds.has_tracks(
        model, state, spot.host, 1
    )
    enters = has_room & beside.any()
    here = enters & _first(waiting_neurofilaments(model, state))
    return state.replace(
        x=jnp.where(here, spot.x, state.x),
        y=jnp.where(here, spot.y, state.y),
        present=state.present | here,
        host=jnp.where(here, spot.host, state.host),
        entered_step=jnp.where(here, jnp.maximum(state.step + 1, 0), state.entered_step),
    ), enters


def _try_organelle(
    model: Model, key: Key, kind: int, age_spread: Scalar, state: State, attempt: Count
) -> tuple[State, Flag]:
    """It enters as a point, and needs a clear spot and its tracks."""
    p = model.of_kind(kind)
    spot = _draw_spot(model, state, key, attempt, p["l_0"])
    enters = _is_clear(model, state, spot, jnp.float32(0))
    enters &= bonds.has_tracks(model, state, spot.host, p["tracks_O"])
    here, entered = enters & _first(~state.organelle_present), enters.astype(jnp.int32)
    bond = here[:, None] & (model.places[None, : model.capacity.microtubules] == spot.host)
    further = jnp.where(jnp.arange(1, MOST_KINDS + 1) == kind, entered, 0)
    return state.replace(
        organelle_x=jnp.where(here, spot.x, state.organelle_x),
        organelle_y=jnp.where(here, spot.y, state.organelle_y),
        organelle_age=jnp.where(here, -age_spread * p["pace"] * spot.phase, state.organelle_age),
        organelle_present=state.organelle_present | here,
        organelle_bonds=state.organelle_bonds | bond,
        organelle_kind=jnp.where(here, kind, state.organelle_kind),
        organelles_waiting=state.organelles_waiting - entered,
        organelle_arrivals=state.organelle_arrivals + entered,
        further_waiting=state.further_waiting - further,
        further_arrivals=state.further_arrivals + further,
    ).flag(fault_if(enters & ~here.any(), Fault.SLOTS_FULL)), enters


class _Queue(NamedTuple):
    state: State
    attempt: Count  # Attempts are numbered through the step, and each has its own draws.
    waiting: Count
    misses: Count  # In a row.


def _keep_trying(
    try_one: Callable[[State, Count], tuple[State, Flag]], queue: _Queue, waiting: Count
) -> _Queue:
    """Until none is waiting, or too many attempts in a row have missed."""

    def next_attempt(queue: _Queue) -> _Queue:
        state, entered = try_one(queue.state, queue.attempt)
        return _Queue(
            state,
            attempt=queue.attempt + 1,
            waiting=queue.waiting - entered.astype(jnp.int32),
            misses=jnp.where(entered, 0, queue.misses + 1),
        )

    start = queue._replace(waiting=waiting, misses=jnp.int32(0))
    return lax.while_loop(
        lambda q: (q.waiting > 0) & (q.misses < MOST_ATTEMPTS), next_attempt, start
    )


def enter(model: Model, state: State, key: Key, arriving: list[Count], age_spread: Scalar) -> State:
    """Step 5: waiting neurofilaments enter, then organelles, each bound to a random microtubule.

    `arriving` counts the new organelles of each kind. Each begins to swell after a random part of
    `age_spread` substeps.
    """
    further = state.further_waiting + jnp.pad(jnp.stack(arriving), (0, MOST_KINDS))[1:][:MOST_KINDS]
    waiting = state.organelles_waiting + sum(arriving)
    state = state.replace(organelles_waiting=waiting, further_waiting=further)
    possible, zero = ((model.p["n_M"] > 0) & (state.fault == 0)).astype(jnp.int32), jnp.int32(0)
    queue = _keep_trying(
        functools.partial(_try_neurofilament, model, key),
        _Queue(state, attempt=zero, waiting=zero, misses=zero),
        waiting=possible * count(waiting_neurofilaments(model, state)),
    )
    for kind in model.kinds:
        own = further[kind - 1] if kind else waiting - count(further)
        try_one = functools.partial(_try_organelle, model, key, kind, age_spread)
        queue = _keep_trying(try_one, queue, possible * own)
    return queue.state
