"""Motors binding and letting go: steps 3 and 4 of SI C. The scheme supplies the probabilities."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from axojax.engines.jax import draws, organelles
from axojax.engines.jax.domain import distance, polar
from axojax.engines.jax.draws import Stream
from axojax.engines.jax.forces import from_hosts
from axojax.engines.jax.neighbours import Pairs
from axojax.engines.jax.state import FREE, Count, Key, Model, Scalar, State, count

# An intent to bind is a random lot above zero, which sets its turn. Zero is no intent.
FilamentLots = Int[Array, " filaments"]
PairLots = Int[Array, "slots microtubules"]
_ROUNDING = 0.01  # nm. Cargo that enters at exactly R_b must not lose its bond to float32.


def _lots(intends: Bool[Array, " n"], random: draws.Bits) -> Int[Array, " n"]:
    # The high bits decided the intent, and the low ones are still fair.
    return jnp.where(intends, (random & 0xFFF).astype(jnp.int32) + 1, 0)


def has_tracks(model: Model, state: State, microtubule: Count, wanted: Scalar) -> Bool[Array, ""]:
    """Whether `wanted` tracks are free. Those in use are counted from the bonds themselves."""
    neurofilaments = count(state.host == microtubule).astype(jnp.float32)
    held = count(state.organelle_bonds[:, microtubule]).astype(jnp.float32)
    return neurofilaments + held * model.p["tracks_O"] + wanted <= model.p["tracks"] + 1e-4


def break_stretched(model: Model, state: State) -> State:
    """A neurofilament's bond always breaks past R_b."""
    gap = polar(*from_hosts(model, state))[0] - model.p["r_M"] - model.p["r_N"]
    return state.replace(host=jnp.where(gap > model.p["R_b"] + _ROUNDING, FREE, state.host))


def microtubules_in_range(model: Model, pairs: Pairs) -> Float[Array, " filaments"]:
    """For each neurofilament, how many microtubules are within R_b."""
    reach = model.p["r_M"] + model.p["R_b"] + model.p["r_N"]
    return pairs.count(pairs.are_unlike() & (pairs.squared_distance() < reach * reach))


def neurofilament_draws(model: Model, key: Key) -> draws.Bits:
    return draws.bits(key, Stream.NF_BOND, draws.filament_ids(model))


def switch_neurofilaments(
    model: Model, state: State, random: draws.Bits, p_on: Float[Array, " filaments"], p_off: Scalar
) -> tuple[State, FilamentLots]:
    """Break bonds, and return the free neurofilaments that intend to bind."""
    free = state.present & ~model.is_microtubule & (state.host == FREE)
    host = jnp.where(draws.happens(random, p_off), FREE, state.host)
    return state.replace(host=host), _lots(free & draws.happens(random, p_on), random)


def switch_organelles(
    model: Model, state: State, key: Key, p_on: Scalar, p_off: Scalar
) -> tuple[State, PairLots]:
    """Break bonds, by chance or past R_b, and return the pairs that intend to bind."""
    n = model.capacity.microtubules
    radius = organelles.current_radius(model, state)

    def of_slot(slot: Count) -> tuple[tuple[()], tuple[Array, Array]]:
        dx, dy = state.x[:n] - state.organelle_x[slot], state.y[:n] - state.organelle_y[slot]
        gap = distance(model, dx, dy) - radius[slot] - model.p["r_M"]
        in_range = (gap < model.p["R_b"] + _ROUNDING) & state.present[:n]
        in_range &= state.organelle_present[slot]
        bound = state.organelle_bonds[slot]
        random = draws.bits(key, Stream.ORGANELLE_BOND, model.places[:n], row=slot)
        switches = draws.happens(random, jnp.where(bound, p_off, p_on))
        return (), (in_range & bound & ~switches, _lots(in_range & ~bound & switches, random))

    _, (kept, intents) = organelles.over_organelles(model, state, of_slot)
    return state.replace(organelle_bonds=kept), intents


def grant(
    model: Model, state: State, key: Key, neurofilaments: FilamentLots, pairs: PairLots
) -> State:
    """Grant the intents, highest lot first, while tracks and `m_max` allow."""
    p, n = model.p, model.capacity.microtubules
    places, slots = model.places, organelles.slots(model)
    Carry = tuple[Count, Int[Array, " filaments"], Array, FilamentLots, PairLots]

    def grant_one(carry: Carry) -> Carry:
        left, host, bonds, neurofilaments, pairs = carry
        filament = lax.argmax(neurofilaments, 0, jnp.int32)
        slot = lax.argmax(pairs.max(axis=1), 0, jnp.int32)
        is_neurofilament = neurofilaments[filament] > pairs[slot].max()

        # A neurofilament's intent is for any one of the microtubules in its range.
        gap = distance(model, state.x[:n] - state.x[filament], state.y[:n] - state.y[filament])
        in_range = state.present[:n] & (gap - p["r_M"] - p["r_N"] < p["R_b"] + _ROUNDING)
        choices = _lots(in_range, draws.bits(key, Stream.GRANT, places[:n], row=left))
        microtubule = lax.argmax(jnp.where(is_neurofilament, choices, pairs[slot]), 0, jnp.int32)

        now = state.replace(host=host, organelle_bonds=bonds)
        free = has_tracks(model, now, microtubule, jnp.where(is_neurofilament, 1, p["tracks_O"]))
        may_hold = count(bonds[slot]).astype(jnp.float32) < p["m_max"]
        this_filament = is_neurofilament & (places == filament)
        this_pair = ~is_neurofilament & (slots == slot)[:, None] & (places[:n] == microtubule)[None]
        return (
            left - 1,
            jnp.where(this_filament & free, microtubule, host),
            bonds | (this_pair & free & may_hold),
            jnp.where(this_filament, 0, neurofilaments),
            jnp.where(this_pair, 0, pairs),
        )

    intents = count(neurofilaments > 0) + count(pairs > 0)
    start = (intents, state.host, state.organelle_bonds, neurofilaments, pairs)
    _, host, bonds, _, _ = lax.while_loop(lambda carry: carry[0] > 0, grant_one, start)
    return state.replace(host=host, organelle_bonds=bonds)
