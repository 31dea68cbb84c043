"""Motors binding and letting go: steps 3 and 4 of SI C. The scheme supplies the probabilities."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from axojax.engines.jax import draws, organelles
from axojax.engines.jax.domain import Floats, distance, polar
from axojax.engines.jax.forces import from_hosts
from axojax.engines.jax.state import Count, Flag, Key, Model, PerFilament, Scalar, count, take
from axojax.engines.streams import PRIORITIES, Stream
from axojax.model.laws import ROUNDING
from axojax.model.state import FREE, State

# An intent to bind is a random priority above zero, which sets its turn. Zero is no intent.
FilamentIntents = Int[Array, " filaments"]
PairIntents = Int[Array, "slots microtubules"]


def _priorities(intends: Bool[Array, "..."], random: draws.Bits) -> Int[Array, "..."]:
    # The high bits decided the intent, and the low ones are still fair.
    return jnp.where(intends, (random % PRIORITIES).astype(jnp.int32) + 1, 0)


def first_highest(values: Int[Array, "... n"]) -> Int[Array, "..."]:
    """The place of the greatest. Two plain reductions are quicker than `argmax`."""
    places = lax.broadcasted_iota(jnp.int32, values.shape, values.ndim - 1)
    is_highest = values == values.max(axis=-1, keepdims=True)
    return jnp.min(jnp.where(is_highest, places, values.shape[-1]), axis=-1)


def gaps_to_microtubules(model: Model, state: State, x: Floats, y: Floats) -> Float[Array, "n M"]:
    """From each point to each microtubule's surface. One that does not exist is out of range."""
    n = model.capacity.microtubules
    r = distance(model, state.x[None, :n] - x[:, None], state.y[None, :n] - y[:, None])
    return jnp.where(state.present[None, :n], r - model.p["r_M"], jnp.inf)


def has_tracks(model: Model, state: State, microtubule: Count, wanted: Scalar | float) -> Flag:
    """A neurofilament takes one track, and an organelle `tracks_O`."""
    held = lax.dynamic_index_in_dim(state.organelle_bonds, microtubule, 1, keepdims=False)
    by_organelles = jnp.where(held, model.of_kind(state.organelle_kind)["tracks_O"], 0).sum()
    by_neurofilaments = count(state.host == microtubule).astype(jnp.float32)
    return by_neurofilaments + by_organelles + wanted <= model.p["tracks"] + 1e-4


def break_stretched(model: Model, state: State) -> State:
    """Step 3: a neurofilament's bond always breaks past R_b."""
    gap = polar(*from_hosts(model, state))[0] - model.p["r_M"] - model.p["r_N"]
    return state.replace(host=jnp.where(gap > model.p["R_b"] + ROUNDING, FREE, state.host))


def switch_neurofilaments(
    model: Model, state: State, key: Key, p_on: PerFilament, p_off: Scalar
) -> tuple[State, FilamentIntents]:
    """Steps 3 and 4: bonds break by chance, and free neurofilaments intend to bind."""
    random = draws.bits(key, Stream.NF_BOND, draws.filament_ids(model))
    free = state.present & ~model.is_microtubule & (state.host == FREE)
    host = jnp.where(draws.happens(random, p_off), FREE, state.host)
    return state.replace(host=host), _priorities(free & draws.happens(random, p_on), random)


def switch_organelles(
    model: Model, state: State, key: Key, p_on: Floats, p_off: Floats
) -> tuple[State, PairIntents]:
    """Steps 3 and 4: bonds break, by chance or past R_b, and pairs in range intend to bind.

    The chances are the same for all, or a column with one for each slot.
    """
    microtubules, bound = model.places[None, : model.capacity.microtubules], state.organelle_bonds
    gap = gaps_to_microtubules(model, state, state.organelle_x, state.organelle_y)
    gap -= organelles.current_radius(model, state)[:, None]
    here = state.organelle_present[:, None]
    in_range = here & (gap < model.p["R_b"] + ROUNDING)
    random = draws.bits(key, Stream.ORGANELLE_BOND, microtubules, row=model.slots[:, None])
    switches = draws.happens(random, jnp.where(bound, p_off, p_on))
    kept = bound & (~here | (in_range & ~switches))  # One that is yet to arrive keeps its place.
    # With m_min, an organelle that would lose every bond keeps one of them, chosen at random.
    chosen = microtubules == first_highest(_priorities(bound, random))[:, None]
    kept |= bound & chosen & ~kept.any(axis=1, keepdims=True) & (model.p["m_min"] > 0)
    return state.replace(organelle_bonds=kept), _priorities(in_range & ~bound & switches, random)


def _bind_neurofilament(model: Model, state: State, key: Key, place: Count, left: Count) -> State:
    """To any one of the microtubules in its range, if that has a track."""
    x, y = (take(at, jnp.maximum(place, 0)[None]) for at in (state.x, state.y))
    gap = gaps_to_microtubules(model, state, x, y)[0] - model.p["r_N"]
    random = draws.bits(key, Stream.GRANT, model.places[: len(gap)], row=left)
    microtubule = first_highest(_priorities(gap < model.p["R_b"] + ROUNDING, random))
    binds = (model.places == place) & has_tracks(model, state, microtubule, 1)
    return state.replace(host=jnp.where(binds, microtubule, state.host))


def _bind_organelle(model: Model, state: State, pair: Count) -> State:
    """If it holds fewer than m_max, and the microtubule has tracks."""
    bonds, microtubules = state.organelle_bonds, jnp.int32(model.capacity.microtubules)
    slot, microtubule = lax.div(pair, microtubules), lax.rem(pair, microtubules)
    p = model.of_kind(take(state.organelle_kind, slot))
    has_motor = count(take(bonds, slot)).astype(jnp.float32) < p["m_max"]
    binds = has_motor & has_tracks(model, state, microtubule, p["tracks_O"])
    is_pair = jnp.arange(bonds.size, dtype=jnp.int32).reshape(bonds.shape) == pair
    return state.replace(organelle_bonds=bonds | (is_pair & binds))


def grant(
    model: Model,
    state: State,
    key: Key,
    pairs: PairIntents | None,
    filaments: FilamentIntents | None,
) -> State:
    """Step 4: grant the intents one by one, highest priority first. In a tie, organelles lead."""
    intents = jnp.concatenate([part.ravel() for part in (pairs, filaments) if part is not None])
    first_filament = 0 if pairs is None else pairs.size

    def grant_next(carry: tuple[State, Array]) -> tuple[State, Array]:
        state, waiting = carry
        at = first_highest(waiting)
        # An intent of the other sort has a place that matches none, and so changes nothing.
        if pairs is not None:
            state = _bind_organelle(model, state, jnp.where(at < first_filament, at, -1))
        if filaments is not None:
            place = jnp.maximum(at - first_filament, -1)
            state = _bind_neurofilament(model, state, key, place, left=count(waiting > 0))
        return state, jnp.where(jnp.arange(len(waiting)) == at, 0, waiting)

    return lax.while_loop(lambda carry: carry[1].max() > 0, grant_next, (state, intents))[0]
