"""The fast scheme: one force sum for each step, and substeps only around organelles.

For Table 1 its three time scales are

    1 s     a step      cargo leaves and enters; neurofilaments bind and let go; a force sum and a
                        draw of noise give each filament a velocity, which it holds
    0.1 s   a substep   organelles bind and let go; pushes within the near set are summed again
    0.05 s              organelles and their contacts, linearly implicit

`steps.py` shortens them for faster rates, stiffer forces and closer records.
"""

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool

from axojax.engines.jax import bonds, checks, draws, forces, implicit, organelles, transport
from axojax.engines.jax.domain import polar
from axojax.engines.jax.forces import Vectors
from axojax.engines.jax.near import Near, find_near, pushes
from axojax.engines.jax.neighbours import Pairs, census, find_pairs
from axojax.engines.jax.state import Count, Key, Model, Scalar, count, take
from axojax.engines.streams import Stream
from axojax.model.laws import ARRIVAL_DRAWS, CONTACT_STEPS, LONGEST_SHOVE
from axojax.model.state import FREE, State


def two_state_chances(k_on: Scalar, k_off: Scalar, h: Scalar) -> tuple[Scalar, Scalar]:
    """The exact chances that a free pair is bound after `h`, and that a bound pair is free."""
    total = jnp.maximum(k_on + k_off, 1e-20)
    settled = -jnp.expm1(-total * h) / total
    return k_on * settled, k_off * settled


def _exchange_cargo(model: Model, state: State, key: Key) -> State:
    state = transport.depart(model, state, key, model.p["k_out_N"] * model.step_s)
    numbers, arriving = jnp.arange(ARRIVAL_DRAWS, dtype=jnp.int32), []
    for kind in model.kinds:
        chance = model.of_kind(kind)["k_in_O"] * model.step_s / ARRIVAL_DRAWS
        random = draws.bits(key, Stream.ORGANELLE_ARRIVAL, numbers, row=kind)
        arriving.append(count(draws.happens(random, chance)))
    # Each waits at its spot for a random part of the step, so that records see all ages alike.
    return transport.enter(model, state, key, arriving, model.p["substep_count"])


def _switch_neurofilaments(model: Model, state: State, key: Key, pairs: Pairs) -> State:
    # With chances of k·h, occupancy, mean lifetime and flux are all exact at any h.
    in_range, overlaps = census(model, pairs)
    p_on, p_off = in_range * model.p["k_on_N"] * model.step_s, model.p["k_off_N"] * model.step_s
    state = checks.count_overlaps(model, state, overlaps)
    state, intents = bonds.switch_neurofilaments(model, state, key, p_on, p_off)
    return bonds.grant(model, state, key, None, intents)


def _noise(model: Model, state: State, key: Key) -> Vectors:
    """The mean of this step's draw and the last one's (Leimkuhler & Matthews 2013).

    A single draw would heat the packing at steps this long.
    """
    keys, ids = (key, draws.split(state.key, state.step - 1)), draws.filament_ids(model)
    now, then = (
        draws.bounded_pair(draws.bits(one, Stream.FILAMENT_NOISE, ids))
        for one in lax.optimization_barrier(keys)
    )
    return (now[0] + then[0]) / 2, (now[1] + then[1]) / 2


def _held_velocities(
    model: Model, state: State, key: Key, pairs: Pairs, near: Near, slow: Bool[Array, " filaments"]
) -> Vectors:
    """From the noise and the force sum, less the pushes within `near` and across `slow` bonds."""
    most_speed = model.p["longest_stride"] / model.step_s
    dx, dy = forces.from_hosts(model, state)
    r, inverse = polar(dx, dy)
    push = forces.between_filaments(model, r, jnp.bool(False), jnp.bool(True), most_speed)[0]
    parts = (
        forces.filament_repulsion(model, pairs, most_speed),
        forces.with_reactions(model, state, slow, (push * inverse * dx, push * inverse * dy)),
        pushes(model, state, near, most_speed, springs=False),
        forces.membrane_repulsion(
            model, state, jnp.where(near.holds, model.p["L_r"], implicit.stiff_gap(model))
        ),
        _noise(model, state, key),
    )
    mobility = jnp.where(state.present, model.mobility, 0)
    spread = jnp.sqrt(2 * model.p["kT"] * mobility / model.step_s)
    vx, vy = (
        mobility * (force - across - within + wall) + spread * noise
        for force, across, within, wall, noise in zip(*parts, strict=True)
    )
    return lax.optimization_barrier((vx, vy))


def _move(model: Model, state: State, key: Key, near: Near, held: Vectors) -> State:
    h, share = model.p["substep_s"], 1 / CONTACT_STEPS
    own = [model.mobility * f for f in pushes(model, state, near, LONGEST_SHOVE / h, springs=True)]
    noise = draws.bounded_pair(draws.bits(key, Stream.ORGANELLE_NOISE, model.slots))
    drag = model.of_kind(state.organelle_kind)["mu_O"]
    spread = jnp.where(state.organelle_present, jnp.sqrt(2 * model.p["kT"] * h / drag), 0)
    drift, kick = lax.optimization_barrier(
        (
            ((held[0] + own[0]) * (h * share), (held[1] + own[1]) * (h * share)),
            (spread * noise[0] * share, spread * noise[1] * share),
        )
    )

    def meet_organelles(_: Count, state: State) -> State:
        return implicit.move_with_organelles(model, state, drift, kick, share)

    state = lax.fori_loop(0, CONTACT_STEPS, meet_organelles, state)
    return implicit.meet_membrane(model, state, near.holds, h, model.p["L_r"])


def _substeps(model: Model, state: State, key: Key, near: Near, held: Vectors) -> State:
    own = model.of_kind(state.organelle_kind[:, None])
    p_on, p_off = two_state_chances(own["k_on_O"], own["k_off_O"], model.p["substep_s"])

    def substep(number: Count, before: State) -> State:
        subkey = lax.optimization_barrier(draws.split(key, number))
        arrived = before.organelle_present & (before.organelle_age > -jnp.ravel(own["pace"]))
        state = before.replace(organelle_present=arrived)
        state, intents = bonds.switch_organelles(model, state, subkey, p_on, p_off)
        state = bonds.grant(model, state, subkey, intents, None)
        state = _move(model, state, subkey, near, held)
        return organelles.remove_passed(
            model, state.replace(organelle_present=before.organelle_present)
        )

    return lax.fori_loop(np.int32(0), model.substeps, substep, state)


def step(model: Model, state: State, key: Key) -> State:
    state = bonds.break_stretched(model, _exchange_cargo(model, state, key))
    pairs, near = find_pairs(model, state), find_near(model, state)
    state = _switch_neurofilaments(model, state, key, pairs)
    # A bond within the near set takes its substeps. Any other relaxes at the end.
    slow = (state.host != FREE) & ~(near.holds & take(near.holds, jnp.maximum(state.host, 0)))
    held = _held_velocities(model, state, key, pairs, near, slow)
    state = state.flag(pairs.fault)

    def with_substeps() -> State:
        return _substeps(model, state, key, near, held)

    def in_one_move() -> State:
        return state.replace(x=state.x + model.step_s * held[0], y=state.y + model.step_s * held[1])

    # With no organelle, the substeps only add up to that one move.
    moved = lax.cond(state.organelle_present.any(), with_substeps, in_one_move)
    far = moved.present & ~near.holds
    moved = implicit.meet_membrane(model, moved, far, model.step_s, implicit.stiff_gap(model))
    return implicit.relax_bonds(model, moved, slow)
