"""The paper's scheme, SI C step for step: explicit Euler at 1/50 s, or 1/1600 s with an organelle.

Time is counted in substeps of 1/1600 s. The loop is entered at its step 6, so that the events of
steps 1 to 5 cover the time that has just passed.
"""

import jax.numpy as jnp
from jax import lax

from axojax.engines.jax import bonds, checks, draws, forces, organelles, transport
from axojax.engines.jax.domain import Floats, wrap
from axojax.engines.jax.forces import Vectors
from axojax.engines.jax.neighbours import census, find_pairs
from axojax.engines.jax.state import Count, Key, Model, Scalar, count
from axojax.engines.streams import Stream
from axojax.model.laws import SUBSTEPS_WITHOUT_ORGANELLE
from axojax.model.state import State


def total_forces(model: Model, state: State) -> tuple[Vectors, Vectors, Count]:
    """The force on each filament and on each organelle, and the neighbour table's fault."""
    pairs, others = find_pairs(model, state), forces.other_contacts(model, state)
    parts = (
        forces.filament_repulsion(model, pairs),
        forces.membrane_repulsion(model, state),
        forces.neurofilament_springs(model, state),
    )

    def add_contacts(totals: list[Vectors], organelle: organelles.Organelle) -> list[Vectors]:
        near, is_own = (
            forces.filament_contacts(model, state, organelle),
            model.slots == organelle.slot,
        )
        outward = (near.force(model) * e for e in (near.ex, near.ey))
        return [
            (on_filaments + push, on_organelles - jnp.where(is_own, push.sum(), 0))
            for (on_filaments, on_organelles), push in zip(totals, outward, strict=True)
        ]

    totals = [
        (a + b + c, -jnp.sum(others.force(model) * e, axis=1))
        for a, b, c, e in zip(*parts, (others.ex, others.ey), strict=True)
    ]
    (fx, on_x), (fy, on_y) = organelles.accumulate(model, state, add_contacts, totals)
    return (fx, fy), (on_x, on_y), pairs.fault


def _euler(model: Model, state: State, key: Key, h: Scalar) -> State:
    """Eq. 8: dx = F/mu · h + sqrt(2·kT·h/mu) · N(0, 1)."""
    on_filaments, on_organelles, fault = total_forces(model, state)

    def moved(at: Floats, force: Floats, mobility: Floats, random: draws.Bits) -> Floats:
        spread = jnp.sqrt(2 * model.p["kT"] * mobility * h)
        return wrap(model, at + force * mobility * h + spread * draws.normal(random))

    mobility = jnp.where(state.present, model.mobility, 0)
    ids = draws.filament_ids(model)
    x, y = (
        moved(at, on_filaments[axis], mobility, draws.bits(key, Stream.FILAMENT_NOISE, ids, axis))
        for axis, at in enumerate((state.x, state.y))
    )
    drag = model.of_kind(state.organelle_kind)["mu_O"]
    mobility = jnp.where(state.organelle_present, 1 / drag, 0)
    slots = model.slots
    organelle_x, organelle_y = (
        moved(
            at, on_organelles[axis], mobility, draws.bits(key, Stream.ORGANELLE_NOISE, slots, axis)
        )
        for axis, at in enumerate((state.organelle_x, state.organelle_y))
    )
    return state.replace(x=x, y=y, organelle_x=organelle_x, organelle_y=organelle_y).flag(fault)


def _switch_neurofilaments(
    model: Model, state: State, key: Key, on: Scalar, off: Scalar
) -> tuple[State, bonds.FilamentIntents]:
    """`on` and `off` are k·h. Of n pairs in range, one intends to bind with 1 − exp(−n·k·h)."""
    n = model.capacity.microtubules
    gaps = bonds.gaps_to_microtubules(model, state, state.x[n:], state.y[n:]) - model.p["r_N"]
    in_range = jnp.pad(count(gaps < model.p["R_b"], axis=1), (n, 0)).astype(jnp.float32)
    p_on, p_off = -jnp.expm1(-in_range * on), -jnp.expm1(-off)
    return bonds.switch_neurofilaments(model, state, key, p_on, p_off)


def _one_pass(model: Model, state: State, key: Key, substeps: Scalar) -> State:
    h = substeps * model.p["substep_s"]

    def chance(rate: str, kind: Count | int = 0) -> Scalar:
        return -jnp.expm1(-model.of_kind(kind)[rate] * h)

    # 6. Particles move.
    state = _euler(model, state, key, h)
    # 1. Bound neurofilaments leave.
    state = transport.depart(model, state, key, chance("k_out_N"))
    # 2. Organelles advance, and go once they have passed.
    state = organelles.remove_passed(model, organelles.aged(model, state, substeps))
    # 3 and 4a. Bonds break, and pairs in range intend to bind.
    state = bonds.break_stretched(model, state)
    on, off = model.p["k_on_N"] * h, model.p["k_off_N"] * h
    state, neurofilaments = _switch_neurofilaments(model, state, key, on, off)
    on, off = (chance(rate, state.organelle_kind[:, None]) for rate in ("k_on_O", "k_off_O"))
    state, pairs = bonds.switch_organelles(model, state, key, on, off)
    # 4b. Intents are granted in random order.
    state = bonds.grant(model, state, key, pairs, neurofilaments)
    # 5. Neurofilaments are replaced, and an organelle of each kind may arrive.
    arriving = [
        count(draws.happens(draws.bits(key, Stream.ORGANELLE_ARRIVAL, 0, k), chance("k_in_O", k)))
        for k in model.kinds
    ]
    return transport.enter(model, state, key, arriving, age_spread=jnp.float32(0))


def step(model: Model, state: State, key: Key) -> State:
    def advance(carry: tuple[State, Count]) -> tuple[State, Count]:
        state, done = carry
        longest = jnp.where(jnp.any(state.organelle_present), 1, SUBSTEPS_WITHOUT_ORGANELLE)
        substeps = jnp.minimum(longest, model.substeps - done).astype(jnp.int32)
        state = _one_pass(model, state, draws.split(key, done), substeps.astype("float32"))
        return state, done + substeps

    state = checks.count_overlaps(model, state, census(model, find_pairs(model, state))[1])
    return lax.while_loop(lambda c: c[1] < model.substeps, advance, (state, jnp.int32(0)))[0]
