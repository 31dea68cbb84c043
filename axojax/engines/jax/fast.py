"""The fast scheme: the paper's rules on three fixed time scales. For Table 1 they are

    0.5 s   a step      neurofilaments bind, let go, leave and enter
    0.1 s   a substep   organelles arrive, bind and let go; forces among filaments; noise
    0.05 s              organelles and their contacts, linearly implicit

`steps.py` shortens them for faster rates and stiffer forces.
"""

import jax.numpy as jnp
from jax import lax

from axojax.engines.jax import bonds, checks, draws, forces, implicit, organelles, transport
from axojax.engines.jax.draws import Stream
from axojax.engines.jax.neighbours import Pairs, find_pairs
from axojax.engines.jax.rates import Rates
from axojax.engines.jax.state import Count, Key, Model, Scalar, State, count

CONTACT_STEPS = 2
LONGEST_SHOVE = 12.0  # nm in a substep, from one pair. Euler would fling a near-touching pair.
ARRIVAL_DRAWS = 64  # So many Bernoulli draws add up to very nearly a Poisson count.


def two_state_chances(k_on: Scalar, k_off: Scalar, h: Scalar) -> tuple[Scalar, Scalar]:
    """The exact chances that a free pair is bound after `h`, and that a bound pair is free."""
    total = jnp.maximum(k_on + k_off, 1e-20)
    settled = -jnp.expm1(-total * h) / total
    return k_on * settled, k_off * settled


def _switch_neurofilaments(
    model: Model, state: State, key: Key, rates: Rates, pairs: Pairs
) -> tuple[State, bonds.FilamentLots]:
    # With chances of k·h, occupancy, mean lifetime and flux are all exact at any h.
    in_range = bonds.microtubules_in_range(model, pairs)
    p_on, p_off = in_range * rates["k_on_N"] * model.step_s, rates["k_off_N"] * model.step_s
    random = bonds.neurofilament_draws(model, key)
    return bonds.switch_neurofilaments(model, state, random, p_on, p_off)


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

    def contact_step(_: Count, state: State) -> State:
        drift, kick = (drift_x, drift_y), (kick_x, kick_y)
        return implicit.move_with_organelles(model, state, drift, kick, 1 / CONTACT_STEPS)

    state = lax.fori_loop(0, CONTACT_STEPS, contact_step, state)
    return implicit.meet_membrane(model, state, h)


def step(model: Model, state: State, key: Key, rates: Rates) -> State:
    h = model.substep_s
    p_on, p_off = two_state_chances(rates["k_on_O"], rates["k_off_O"], h)
    p_arrival = rates["k_in_O"] * h / ARRIVAL_DRAWS

    def substep(number: Count, state: State) -> State:
        subkey = draws.split(key, number)
        random = draws.bits(subkey, Stream.ORGANELLE_ARRIVAL, jnp.arange(ARRIVAL_DRAWS))
        # A random phase within the substep makes the mean stay exactly 2a/s_O.
        arriving = count(draws.happens(random, p_arrival))
        state = transport.enter(model, state, subkey, arriving, age_spread=1.0)
        state = bonds.break_stretched(model, state)
        pairs = find_pairs(model, state)

        def once_a_step(state: State) -> tuple[State, bonds.FilamentLots]:
            state = checks.count_overlaps(model, state, pairs)
            return _switch_neurofilaments(model, state, subkey, rates, pairs)

        state, neurofilaments = lax.cond(
            number == 0, once_a_step, lambda state: (state, jnp.zeros_like(state.host)), state
        )
        state, intents = bonds.switch_organelles(model, state, subkey, p_on, p_off)
        state = bonds.grant(model, state, subkey, neurofilaments, intents)
        state = _move(model, state.flag(pairs.fault), subkey, pairs)
        return organelles.remove_passed(model, state)

    state = transport.depart(model, state, key, rates["k_out_N"] * model.step_s)
    return lax.fori_loop(jnp.int32(0), model.substeps, substep, state)
