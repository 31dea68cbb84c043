"""The fast scheme: the paper's rules on three fixed time scales. For Table 1 they are

    0.5 s   a step      neurofilaments bind, let go, leave and enter
    0.1 s   a substep   organelles arrive, bind and let go; forces among filaments; noise
    0.05 s              organelles and their contacts, linearly implicit

`steps.py` shortens them for faster rates and stiffer forces.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from axojax.engines.jax import bonds, checks, draws, forces, implicit, organelles, transport
from axojax.engines.jax.arrays import count
from axojax.engines.jax.neighbours import Pairs, census, find_pairs
from axojax.engines.jax.rates import Rates
from axojax.engines.jax.state import Count, Key, Model, Scalar
from axojax.engines.laws import ARRIVAL_DRAWS, CONTACT_STEPS, LONGEST_SHOVE
from axojax.engines.streams import Stream
from axojax.model.state import State


def two_state_chances(k_on: Scalar, k_off: Scalar, h: Scalar) -> tuple[Scalar, Scalar]:
    """The exact chances that a free pair is bound after `h`, and that a bound pair is free."""
    total = jnp.maximum(k_on + k_off, 1e-20)
    settled = -jnp.expm1(-total * h) / total
    return k_on * settled, k_off * settled


def _switch_neurofilaments(
    model: Model, state: State, key: Key, rates: Rates, pairs: Pairs
) -> tuple[State, bonds.FilamentLots]:
    # With chances of k·h, occupancy, mean lifetime and flux are all exact at any h.
    in_range, overlaps = census(model, pairs)
    p_on, p_off = in_range * rates["k_on_N"] * model.step_s, rates["k_off_N"] * model.step_s
    state = checks.count_overlaps(model, state, overlaps)
    return bonds.switch_neurofilaments(model, state, key, p_on, p_off)


def _move(model: Model, state: State, key: Key, pairs: Pairs) -> State:
    h, kT = model.substep_s, model.p["kT"]
    repulsion = forces.filament_repulsion(model, pairs, most_speed=LONGEST_SHOVE / h)
    springs = forces.neurofilament_springs(model, state)
    noise = draws.bounded_pair(draws.bits(key, Stream.FILAMENT_NOISE, draws.filament_ids(model)))
    mobility = jnp.where(state.present, model.mobility, 0)
    drift_x, drift_y = (
        (h * mobility * (push + pull) + jnp.sqrt(2 * kT * h * mobility) * shake) / CONTACT_STEPS
        for push, pull, shake in zip(repulsion, springs, noise, strict=True)
    )
    noise = draws.bounded_pair(draws.bits(key, Stream.ORGANELLE_NOISE, organelles.slots(model)))
    spread = jnp.where(state.organelle_present, jnp.sqrt(2 * kT * h / model.p["mu_O"]), 0)
    kick_x, kick_y = (spread * shake / CONTACT_STEPS for shake in noise)
    for _ in range(CONTACT_STEPS):
        drift, kick = (drift_x, drift_y), (kick_x, kick_y)
        state = implicit.move_with_organelles(model, state, drift, kick, 1 / CONTACT_STEPS)
    return implicit.meet_membrane(model, state, h)


def step(model: Model, state: State, key: Key, rates: Rates) -> State:
    h = model.substep_s
    p_on, p_off = two_state_chances(rates["k_on_O"], rates["k_off_O"], h)
    p_arrival = rates["k_in_O"] * h / ARRIVAL_DRAWS

    def draw(number: Count | int) -> tuple[Key, Count]:
        subkey = draws.split(key, number)
        random = draws.bits(subkey, Stream.ORGANELLE_ARRIVAL, jnp.arange(ARRIVAL_DRAWS))
        return subkey, count(draws.happens(random, p_arrival))

    def substep(state: State, subkey: Key, arriving: Count, is_first: bool = False) -> State:
        # A random phase within the substep makes the mean stay exactly 2a/s_O.
        state = transport.enter(model, state, subkey, arriving, age_spread=1.0, departed=is_first)
        state = bonds.break_stretched(model, state)
        pairs, neurofilaments = find_pairs(model, state), None
        if is_first:
            state, neurofilaments = _switch_neurofilaments(model, state, subkey, rates, pairs)
        state, intents = bonds.switch_organelles(model, state, subkey, p_on, p_off)
        state = bonds.grant(model, state, subkey, intents, neurofilaments)
        state = _move(model, state.flag(pairs.fault), subkey, pairs)
        return organelles.remove_passed(model, state)

    state = transport.depart(model, state, key, rates["k_out_N"] * model.step_s)
    if isinstance(model.substeps, np.integer):  # A batch's, so all can be drawn at once.
        subkeys, arrivals = lax.optimization_barrier(jax.vmap(draw)(np.arange(model.substeps)))
        drawn = lambda number: (subkeys[number], arrivals[number])  # noqa: E731
    else:
        drawn = draw
    state = substep(state, *drawn(0), is_first=True)
    return lax.fori_loop(np.int32(1), model.substeps, lambda n, now: substep(now, *drawn(n)), state)
