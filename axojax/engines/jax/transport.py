"""Cargo leaving and entering the section: steps 1 and 5 of SI C."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool

from axojax.engines.jax import draws, organelles
from axojax.engines.jax.bonds import has_tracks
from axojax.engines.jax.domain import distance, membrane_gap, wrap
from axojax.engines.jax.draws import Stream
from axojax.engines.jax.state import FREE, Count, Key, Model, Scalar, State, count, fault_if
from axojax.model.faults import Fault
from axojax.model.parameters import CLEARANCE

MOST_ATTEMPTS = 64  # After so many misses in a row, cargo waits for the next step.
Flag = Bool[Array, ""]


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


def _try_spot(
    model: Model, state: State, share: Array, is_neurofilament: Flag
) -> tuple[Flag, Count, Scalar, Scalar]:
    """Draw a microtubule and an angle. Return whether cargo may enter there, and where that is."""
    p = model.p
    radius = jnp.where(is_neurofilament, p["r_N"], 0)  # An organelle enters as a point.
    reach = p["r_M"] + jnp.where(is_neurofilament, p["entry_gap_N"], p["l_0"]) + radius
    host = (share[0] * p["n_M"]).astype(jnp.int32)
    x = wrap(model, state.x[host] + reach * jnp.cos(2 * jnp.pi * share[1]))
    y = wrap(model, state.y[host] + reach * jnp.sin(2 * jnp.pi * share[1]))

    gaps = distance(model, state.x - x, state.y - y) - model.radius - radius
    crowded = jnp.any(state.present & (gaps < CLEARANCE) & (model.places != host))
    gaps = distance(model, state.organelle_x - x, state.organelle_y - y) - radius
    gaps -= organelles.current_radius(model, state)
    crowded |= jnp.any(state.organelle_present & (gaps < CLEARANCE))
    crowded |= membrane_gap(model, x, y, radius) < CLEARANCE

    gaps = distance(model, state.x - state.x[host], state.y - state.y[host]) - p["r_M"] - p["r_N"]
    accompanied = jnp.any(state.present & ~model.is_microtubule & (gaps <= p["R_b"]))
    tracks = has_tracks(model, state, host, jnp.where(is_neurofilament, 1, p["tracks_O"]))
    allowed = state.present[host] & tracks & ~crowded & (accompanied | ~is_neurofilament)
    return allowed, host, x, y


def _add_neurofilament(
    model: Model, state: State, enters: Flag, host: Count, x: Scalar, y: Scalar
) -> State:
    waiting = waiting_neurofilaments(model, state)
    here = enters & (model.places == jnp.min(jnp.where(waiting, model.places, waiting.size)))
    return state.replace(
        x=jnp.where(here, x, state.x),
        y=jnp.where(here, y, state.y),
        present=state.present | here,
        host=jnp.where(here, host, state.host),
    )


def _add_organelle(
    model: Model, state: State, enters: Flag, host: Count, x: Scalar, y: Scalar, age: Scalar
) -> State:
    slots = organelles.slots(model)
    first_empty = jnp.min(jnp.where(state.organelle_present, slots.size, slots))
    here = enters & (slots == first_empty)
    bond = here[:, None] & (model.places[: model.capacity.microtubules] == host)[None]
    return state.replace(
        organelle_x=jnp.where(here, x, state.organelle_x),
        organelle_y=jnp.where(here, y, state.organelle_y),
        organelle_age=jnp.where(here, age, state.organelle_age),
        organelle_present=state.organelle_present | here,
        organelle_bonds=state.organelle_bonds | bond,
        organelles_waiting=state.organelles_waiting - enters.astype(jnp.int32),
        organelle_arrivals=state.organelle_arrivals + enters.astype(jnp.int32),
    ).flag(fault_if(enters & (first_empty == slots.size), Fault.SLOTS_FULL))


def enter(model: Model, state: State, key: Key, arriving: Count, age_spread: float) -> State:
    """Let waiting neurofilaments in, then organelles, each bound to a random microtubule.

    An organelle's age starts up to `age_spread` substeps below zero.
    """
    state = state.replace(organelles_waiting=state.organelles_waiting + arriving)
    Carry = tuple[State, Count, Count, Count, Count]

    def attempt(carry: Carry) -> Carry:
        state, turn, misses, neurofilaments_left, organelles_left = carry
        share = draws.uniform(draws.bits(key, Stream.ENTRY, jnp.arange(4), row=turn))
        is_neurofilament = neurofilaments_left > 0
        allowed, host, x, y = _try_spot(model, state, share, is_neurofilament)
        state = _add_neurofilament(model, state, allowed & is_neurofilament, host, x, y)
        age = -age_spread * share[2]
        state = _add_organelle(model, state, allowed & ~is_neurofilament, host, x, y, age)

        gives_up = ~allowed & (misses + 1 == MOST_ATTEMPTS)
        left = jnp.where(is_neurofilament, neurofilaments_left, organelles_left)
        left = jnp.where(gives_up, 0, left - allowed.astype(jnp.int32))
        return (
            state,
            turn + 1,
            jnp.where(allowed | gives_up, 0, misses + 1),
            jnp.where(is_neurofilament, left, 0),
            jnp.where(is_neurofilament, organelles_left, left),
        )

    possible = ((model.p["n_M"] > 0) & (state.fault == 0)).astype(jnp.int32)
    waiting = (count(waiting_neurofilaments(model, state)), state.organelles_waiting)
    start = (state, jnp.int32(0), jnp.int32(0), waiting[0] * possible, waiting[1] * possible)
    return lax.while_loop(lambda carry: carry[3] + carry[4] > 0, attempt, start)[0]
