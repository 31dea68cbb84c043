"""Cargo leaving and entering the section: steps 1 and 5 of SI C."""

import functools
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from axojax.engines.jax import bonds, draws, organelles, rounds
from axojax.engines.jax.arrays import count, take
from axojax.engines.jax.domain import Floats, distance, membrane_gap, wrap
from axojax.engines.jax.rounds import PerEvent, Tally
from axojax.engines.jax.state import Count, Key, Model, Scalar, fault_if
from axojax.engines.streams import Stream
from axojax.model.extensions import MOST_KINDS
from axojax.model.faults import Fault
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
    return model.exists & ~state.present


def may_enter(
    model: Model, is_organelle: bool, kind: int, obstacles: Count, company: Count, **cargo: Count
) -> Bool[Array, ""]:
    """Step 5: the spot must be clear, and its microtubule must have tracks.

    A neurofilament also needs `company`: another one within R_b of that microtubule.
    """
    welcome = is_organelle | (company > 0)
    return (obstacles == 0) & welcome & bonds.has_tracks(model, is_organelle, kind, **cargo)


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


def _obstacles(model: Model, state: State, spots: _Spots, radius: Scalar) -> Tally:
    """The surfaces within CLEARANCE of cargo of that radius at each spot, but for its host's."""

    def too_close(x: Floats, y: Floats, radii: Floats) -> Bool[Array, "events n"]:
        r = distance(model, x[None] - spots.x[:, None], y[None] - spots.y[:, None])
        return r - jnp.atleast_2d(radii) - radius < CLEARANCE

    others = state.present[None] & (model.places[None] != spots.host[:, None])
    radii = organelles.current_radius(model, state)
    membrane = membrane_gap(model, spots.x, spots.y, radius) < CLEARANCE
    found = [
        others & too_close(state.x, state.y, model.radius),
        state.organelle_present[None] & too_close(state.organelle_x, state.organelle_y, radii),
        (membrane | ~take(state.present, spots.host))[:, None],
    ]
    return Tally(jnp.concatenate(found, axis=1), too_close(spots.x, spots.y, radius))


def _company(model: Model, state: State, spots: _Spots) -> Tally:
    """The neurofilaments within R_b of each spot's microtubule."""
    p, host_x, host_y = model.p, take(state.x, spots.host), take(state.y, spots.host)

    def beside_host(x: Floats, y: Floats) -> Bool[Array, "events n"]:
        r = distance(model, x[None] - host_x[:, None], y[None] - host_y[:, None])
        return r - p["r_M"] - p["r_N"] <= p["R_b"]

    neurofilaments = (state.present & ~model.is_microtubule)[None]
    return Tally(neurofilaments & beside_host(state.x, state.y), beside_host(spots.x, spots.y))


def _attempt(
    model: Model, key: Key, is_organelle: bool, kind: int, state: State, turns: PerEvent
) -> tuple[_Spots, Bool[Array, " events"]]:
    p = model.p
    radius = jnp.float32(0) if is_organelle else p["r_N"]  # An organelle enters as a point.
    reach = p["r_M"] + (p["l_0"] if is_organelle else p["entry_gap_N"]) + radius
    spots = _draw_spots(model, state, key, turns, reach)
    facts = (jnp.full(turns.shape, fact) for fact in (is_organelle, kind))
    tallies = bonds.cargo_on(model, state, spots.host, *facts) | {
        "obstacles": _obstacles(model, state, spots, radius),
        "company": _company(model, state, spots),
    }
    rule = functools.partial(may_enter, model, is_organelle, kind)
    return spots, rounds.in_turn(model, rule, tallies)


def _add_neurofilaments(model: Model, state: State, spots: _Spots, entering: PerEvent) -> State:
    here, spots = rounds.seat(waiting_neurofilaments(model, state), spots, entering)
    return state.replace(
        x=jnp.where(here, spots.x, state.x),
        y=jnp.where(here, spots.y, state.y),
        present=state.present | here,
        host=jnp.where(here, spots.host, state.host),
    )


def _add_organelles(
    model: Model, kind: int, age_spread: Scalar, state: State, spots: _Spots, entering: PerEvent
) -> State:
    here, spots = rounds.seat(~state.organelle_present, spots, entering)
    places = model.places[None, : model.capacity.microtubules]
    if model.form.kinds:
        own = count(entering) * (jnp.arange(1, MOST_KINDS + 1) == kind)
        state = state.replace(
            organelle_kind=jnp.where(here, kind, state.organelle_kind),
            further_waiting=state.further_waiting - own,
            further_arrivals=state.further_arrivals + own,
        )
    return state.replace(
        organelle_x=jnp.where(here, spots.x, state.organelle_x),
        organelle_y=jnp.where(here, spots.y, state.organelle_y),
        organelle_age=jnp.where(here, -age_spread * spots.phase, state.organelle_age),
        organelle_present=state.organelle_present | here,
        organelle_bonds=state.organelle_bonds | (here[:, None] & (places == spots.host[:, None])),
        organelles_waiting=state.organelles_waiting - count(entering),
        organelle_arrivals=state.organelle_arrivals + count(entering),
    ).flag(fault_if(count(entering) > count(here), Fault.SLOTS_FULL))


def enter(model: Model, state: State, key: Key, arriving: list[Count], age_spread: Scalar) -> State:
    """Step 5: waiting neurofilaments enter, then organelles, each bound to a random microtubule.

    `arriving` counts the new organelles of each kind. One's age starts up to `age_spread`
    substeps below zero.
    """
    state = state.replace(organelles_waiting=state.organelles_waiting + sum(arriving))
    if model.form.kinds:
        further = jnp.pad(jnp.stack(arriving[1:]), (0, MOST_KINDS + 1 - len(arriving)))
        state = state.replace(further_waiting=state.further_waiting + further)
    possible = ((model.p["n_M"] > 0) & (state.fault == 0)).astype(jnp.int32)
    state, turn = rounds.keep_trying(
        model,
        state,
        turn=jnp.int32(0),
        waiting=possible * count(waiting_neurofilaments(model, state)),
        attempt=functools.partial(_attempt, model, key, False, 0),
        admit=functools.partial(_add_neurofilaments, model),
    )
    others = list(state.further_waiting[: len(model.form.kinds)])
    for kind, waiting in enumerate([state.organelles_waiting - sum(others), *others]):
        state, turn = rounds.keep_trying(
            model,
            state,
            turn=turn,
            waiting=possible * waiting,
            attempt=functools.partial(_attempt, model, key, True, kind),
            admit=functools.partial(_add_organelles, model, kind, age_spread),
        )
    return state
