"""Motors binding and letting go: steps 3 and 4 of SI C. The scheme supplies the probabilities."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from axojax.engines.jax import draws, organelles, rounds
from axojax.engines.jax.arrays import add_up, count, take
from axojax.engines.jax.domain import distance, polar
from axojax.engines.jax.forces import from_hosts
from axojax.engines.jax.rounds import TURNS, Events, PerEvent
from axojax.engines.jax.state import Count, Key, Model, PerFilament, Scalar
from axojax.engines.laws import ROUNDING
from axojax.engines.streams import Stream
from axojax.model.capacity import EVENTS
from axojax.model.state import FREE, State

# An intent to bind is a random lot above zero, which sets its turn. Zero is no intent.
FilamentLots = Int[Array, " filaments"]
PairLots = Int[Array, "slots microtubules"]


def _lots(intends: Bool[Array, "..."], random: draws.Bits) -> Int[Array, "..."]:
    # The high bits decided the intent, and the low ones are still fair.
    return jnp.where(intends, (random & 0xFFF).astype(jnp.int32) + 1, 0)


def carried(state: State, microtubules: PerEvent) -> list[Bool[Array, "events _"]]:
    """Terms whose sums are the neurofilaments, and the organelles, that each of these holds."""
    slots, n = state.organelle_bonds.shape
    pairs = microtubules[:, None] + n * jnp.arange(slots, dtype=jnp.int32)[None]
    return [state.host[None] == microtubules[:, None], take(state.organelle_bonds.ravel(), pairs)]


def fit_on_tracks(model: Model, neurofilaments: Count, held: Count) -> Bool[Array, ""]:
    """Whether one microtubule has tracks for so many neurofilaments and organelles."""
    needed = neurofilaments.astype(jnp.float32) + held.astype(jnp.float32) * model.p["tracks_O"]
    return needed <= model.p["tracks"] + 1e-4


def break_stretched(model: Model, state: State) -> State:
    """A neurofilament's bond always breaks past R_b."""
    gap = polar(*from_hosts(model, state))[0] - model.p["r_M"] - model.p["r_N"]
    return state.replace(host=jnp.where(gap > model.p["R_b"] + ROUNDING, FREE, state.host))


def switch_neurofilaments(
    model: Model, state: State, key: Key, p_on: PerFilament, p_off: Scalar
) -> tuple[State, FilamentLots]:
    """Break bonds, and return the free neurofilaments that intend to bind."""
    random = draws.bits(key, Stream.NF_BOND, draws.filament_ids(model))
    free = state.present & ~model.is_microtubule & (state.host == FREE)
    host = jnp.where(draws.happens(random, p_off), FREE, state.host)
    return state.replace(host=host), _lots(free & draws.happens(random, p_on), random)


def gaps_to_microtubules(
    model: Model, state: State, x: Float[Array, " n"], y: Float[Array, " n"]
) -> Float[Array, "n microtubules"]:
    """From each point to each microtubule's surface. One that does not exist is out of range."""
    n = model.capacity.microtubules
    r = distance(model, state.x[None, :n] - x[:, None], state.y[None, :n] - y[:, None])
    return jnp.where(state.present[None, :n], r - model.p["r_M"], jnp.inf)


def switch_organelles(
    model: Model, state: State, key: Key, p_on: Scalar, p_off: Scalar
) -> tuple[State, PairLots]:
    """Break bonds, by chance or past R_b, and return the pairs that intend to bind."""
    places, bound = model.places[None, : model.capacity.microtubules], state.organelle_bonds
    gap = gaps_to_microtubules(model, state, state.organelle_x, state.organelle_y)
    gap -= organelles.current_radius(model, state)[:, None]
    in_range = (gap < model.p["R_b"] + ROUNDING) & state.organelle_present[:, None]
    random = draws.bits(key, Stream.ORGANELLE_BOND, places, row=organelles.slots(model)[:, None])
    switches = draws.happens(random, jnp.where(bound, p_off, p_on))
    kept = in_range & bound & ~switches
    # With m_min, an organelle that would lose every bond keeps one of them, chosen at random.
    last = lax.argmax(jnp.where(kept, 2**13, _lots(bound, random)), 1, jnp.int32)
    kept |= bound & (places == last[:, None]) & (model.p["m_min"] > 0)
    return state.replace(organelle_bonds=kept), _lots(in_range & ~bound & switches, random)


def _choose_microtubules(
    model: Model, state: State, key: Key, filaments: PerEvent, left: PerEvent
) -> PerEvent:
    """A neurofilament's intent is for any one of the microtubules in its range."""
    gap = gaps_to_microtubules(model, state, take(state.x, filaments), take(state.y, filaments))
    places = model.places[None, : model.capacity.microtubules]
    random = draws.bits(key, Stream.GRANT, places, row=left[:, None])
    in_range = gap - model.p["r_N"] < model.p["R_b"] + ROUNDING
    return lax.argmax(_lots(in_range, random), 1, jnp.int32)


def grant(
    model: Model, state: State, key: Key, pairs: PairLots, neurofilaments: FilamentLots | None
) -> State:
    """Grant the intents, highest lot first, while tracks and `m_max` allow."""
    slots, n = pairs.shape
    lots = jnp.concatenate([pairs.ravel(), *(() if neurofilaments is None else (neurofilaments,))])
    places = jnp.arange(lots.size, dtype=jnp.int32)
    # The intents' places in `lots`, in the order of their turns. In a tie the first goes first.
    order, queue = lax.sort((-lots, places), num_keys=2, is_stable=False)

    def is_intent(turn: Int[Array, "..."]) -> Bool[Array, "..."]:
        return (turn < lots.size) & (take(order, jnp.minimum(turn, lots.size - 1)) < 0)

    def is_granted(
        granted: Events, is_organelle: Array, bound: Count, held: Count, holds: Count, *sets: Events
    ) -> Bool[Array, ""]:
        more_bound, more_held, more_holds = (rounds.size(granted & others) for others in sets)
        own = is_organelle.astype(jnp.int32)
        fits = fit_on_tracks(model, bound + more_bound + 1 - own, held + more_held + own)
        return fits & (
            ((holds + more_holds).astype(jnp.float32) < model.p["m_max"]) | ~is_organelle
        )

    def one_round(carry: tuple[State, Count]) -> tuple[State, Count]:
        state, turns = carry[0], carry[1] + TURNS
        place = jnp.where(
            is_intent(turns), take(queue, jnp.minimum(turns, lots.size - 1)), lots.size
        )
        slot, microtubule = jnp.minimum(place // n, slots - 1), place % n
        is_organelle = place < pairs.size
        if neurofilaments is not None:
            filament, left = (
                jnp.clip(place - pairs.size, 0, neurofilaments.size - 1),
                count(lots > 0) - turns,
            )
            chosen = _choose_microtubules(model, state, key, filament, left)
            microtubule = jnp.where(is_organelle, microtubule, chosen)
        there = microtubule[:, None] == microtubule[None]
        facts = add_up(
            [
                *carried(state, microtubule),
                take(state.organelle_bonds.ravel(), n * slot[:, None] + places[None, :n]),
                rounds.as_bits(there & ~is_organelle[None]),
                rounds.as_bits(there & is_organelle[None]),
                rounds.as_bits((slot[:, None] == slot[None]) & is_organelle[None]),
            ],
            axis=1,
        )
        # Turns past the last intent come after all that matter.
        granted = rounds.in_turn(is_granted, is_organelle, *facts)
        wins = rounds.as_bits(place[None] == places[:, None]) & granted
        partner = jnp.max(jnp.where(wins != 0, microtubule[None], FREE), axis=1)
        new_bonds = partner[: pairs.size].reshape(pairs.shape) != FREE
        state = state.replace(organelle_bonds=state.organelle_bonds | new_bonds)
        if neurofilaments is not None:
            state = state.replace(host=jnp.maximum(state.host, partner[pairs.size :]))
        return state, carry[1] + EVENTS

    start = (state, jnp.int32(0))
    (state, _), fault = rounds.repeat(model, one_round, lambda carry: is_intent(carry[1]), start)
    return state.flag(fault)
