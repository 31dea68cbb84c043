"""Motors binding and letting go: steps 3 and 4 of SI C. The scheme supplies the probabilities."""

import functools

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from axojax.engines.jax import draws, organelles, rounds
from axojax.engines.jax.arrays import place_of_highest, take
from axojax.engines.jax.domain import Floats, distance, polar
from axojax.engines.jax.forces import from_hosts
from axojax.engines.jax.rounds import PerEvent, Tally
from axojax.engines.jax.state import Count, Key, Model, PerFilament, Scalar
from axojax.engines.streams import Stream
from axojax.model.laws import ROUNDING
from axojax.model.state import FREE, State

# An intent to bind is a random lot above zero, which sets its turn. Zero is no intent.
FilamentLots = Int[Array, " filaments"]
PairLots = Int[Array, "slots microtubules"]
Flag = Bool[Array, ""]


def has_tracks(
    model: Model, is_organelle: Flag | bool, kind: Count | int, neurofilaments: Count, **held: Count
) -> Flag:
    """Whether a microtubule has room for one more. `held` counts its organelles of each kind."""
    used = neurofilaments.astype(jnp.float32)
    for k in organelles.kinds(model):
        used += held[f"held_{k}"].astype(jnp.float32) * organelles.of_kind(model, k).p["tracks_O"]
    wanted = jnp.where(is_organelle, organelles.of_kind(model, kind).p["tracks_O"], 1)
    return used + wanted <= model.p["tracks"] + 1e-4


def may_bind(model: Model, is_organelle: Flag, kind: Count, holds: Count, **cargo: Count) -> Flag:
    """Step 4: the microtubule must have tracks, and an organelle must hold fewer than m_max."""
    has_motor = holds.astype(jnp.float32) < organelles.of_kind(model, kind).p["m_max"]
    return (~is_organelle | has_motor) & has_tracks(model, is_organelle, kind, **cargo)


def _lots(intends: Bool[Array, "..."], random: draws.Bits) -> Int[Array, "..."]:
    # The high bits decided the intent, and the low ones are still fair.
    return jnp.where(intends, (random % 4096).astype(jnp.int32) + 1, 0)


def gaps_to_microtubules(
    model: Model, state: State, x: Float[Array, " n"], y: Float[Array, " n"]
) -> Float[Array, "n microtubules"]:
    """From each point to each microtubule's surface. One that does not exist is out of range."""
    n = model.capacity.microtubules
    r = distance(model, state.x[None, :n] - x[:, None], state.y[None, :n] - y[:, None])
    return jnp.where(state.present[None, :n], r - model.p["r_M"], jnp.inf)


def break_stretched(model: Model, state: State) -> State:
    """Step 3: a neurofilament's bond always breaks past R_b."""
    gap = polar(*from_hosts(model, state))[0] - model.p["r_M"] - model.p["r_N"]
    return state.replace(host=jnp.where(gap > model.p["R_b"] + ROUNDING, FREE, state.host))


def switch_neurofilaments(
    model: Model, state: State, key: Key, p_on: PerFilament, p_off: Scalar
) -> tuple[State, FilamentLots]:
    """Break bonds by chance, and return the free neurofilaments that intend to bind."""
    random = draws.bits(key, Stream.NF_BOND, draws.filament_ids(model))
    free = state.present & ~model.is_microtubule & (state.host == FREE)
    host = jnp.where(draws.happens(random, p_off), FREE, state.host)
    return state.replace(host=host), _lots(free & draws.happens(random, p_on), random)


def _last_bond(model: Model, bonds: PairLots, kept: Bool[Array, "slots microtubules"]) -> Array:
    """With m_min, an organelle that would lose every bond keeps one of them, chosen by lot."""
    chosen = place_of_highest(jnp.where(kept, bonds + 4096, bonds))
    is_chosen = model.places[None, : model.capacity.microtubules] == chosen[:, None]
    return (bonds > 0) & is_chosen & (model.p["m_min"] > 0)


def switch_organelles(
    model: Model, state: State, key: Key, p_on: Floats, p_off: Floats
) -> tuple[State, PairLots]:
    """Break bonds, by chance or past R_b, and return the pairs that intend to bind.

    The chances are the same for all, or a column with one for each slot.
    """
    places, bound = model.places[None, : model.capacity.microtubules], state.organelle_bonds
    gap = gaps_to_microtubules(model, state, state.organelle_x, state.organelle_y)
    gap -= organelles.current_radius(model, state)[:, None]
    here = state.organelle_present[:, None]
    in_range = here & (gap < model.p["R_b"] + ROUNDING)
    random = draws.bits(key, Stream.ORGANELLE_BOND, places, row=organelles.slots(model)[:, None])
    switches = draws.happens(random, jnp.where(bound, p_off, p_on))
    kept = bound & (~here | (in_range & ~switches))  # One that is yet to arrive keeps its place.
    kept |= _last_bond(model, _lots(bound, random), kept)
    return state.replace(organelle_bonds=kept), _lots(in_range & ~bound & switches, random)


def cargo_on(
    model: Model, state: State, microtubules: PerEvent, is_organelle: PerEvent, kind: PerEvent
) -> dict[str, Tally]:
    """What each event's microtubule carries, as `has_tracks` counts it."""
    slots, n = state.organelle_bonds.shape
    pairs = microtubules[:, None] + n * jnp.arange(slots, dtype=jnp.int32)[None]
    held = take(state.organelle_bonds.ravel(), pairs)
    same = microtubules[:, None] == microtubules[None]
    carried = state.host[None, n:] == microtubules[:, None]
    tallies = {"neurofilaments": Tally(carried, same & ~is_organelle[None])}
    if not model.form.kinds:
        return tallies | {"held_0": Tally(held, same & is_organelle[None])}
    for k in organelles.kinds(model):
        is_of, brings = state.organelle_kind == k, is_organelle & (kind == k)
        tallies[f"held_{k}"] = Tally(held & is_of[None], same & brings[None])
    return tallies


def _choose_microtubules(
    model: Model, state: State, key: Key, filaments: PerEvent, left: PerEvent
) -> PerEvent:
    """A neurofilament's intent is for any one of the microtubules in its range."""
    gap = gaps_to_microtubules(model, state, take(state.x, filaments), take(state.y, filaments))
    places = model.places[None, : model.capacity.microtubules]
    random = draws.bits(key, Stream.GRANT, places, row=left[:, None])
    in_range = gap - model.p["r_N"] < model.p["R_b"] + ROUNDING
    return place_of_highest(_lots(in_range, random))


def grant(
    model: Model, state: State, key: Key, pairs: PairLots | None, filaments: FilamentLots | None
) -> State:
    """Step 4: grant the intents in random order, to each that `may_bind` when its turn comes."""
    slots, n = state.organelle_bonds.shape
    lots = jnp.concatenate([part.ravel() for part in (pairs, filaments) if part is not None])
    first_filament = 0 if pairs is None else pairs.size

    def settle(state: State, intent: PerEvent, left: PerEvent) -> State:
        is_organelle = intent < first_filament
        slot, microtubule = jnp.minimum(intent // n, slots - 1), intent % n
        if filaments is not None:
            filament = jnp.clip(intent - first_filament, 0, filaments.size - 1)
            chosen = _choose_microtubules(model, state, key, filament, left)
            microtubule = jnp.where(is_organelle, microtubule, chosen)
        holds = Tally(
            take(state.organelle_bonds.ravel(), n * slot[:, None] + model.places[None, :n]),
            (slot[:, None] == slot[None]) & is_organelle[None],
        )
        kind = take(state.organelle_kind, slot)
        tallies = cargo_on(model, state, microtubule, is_organelle, kind) | {"holds": holds}
        rule = functools.partial(may_bind, model)
        granted = rounds.in_turn(model, rule, tallies, is_organelle=is_organelle, kind=kind)
        wins = granted[None] & (intent[None] == jnp.arange(lots.size, dtype=jnp.int32)[:, None])
        partner = jnp.max(jnp.where(wins, microtubule[None], FREE), axis=1)
        if pairs is not None:
            new = partner[:first_filament].reshape(pairs.shape) != FREE
            state = state.replace(organelle_bonds=state.organelle_bonds | new)
        if filaments is not None:
            state = state.replace(host=jnp.maximum(state.host, partner[first_filament:]))
        return state

    return rounds.by_lot(model, state, lots, settle)
