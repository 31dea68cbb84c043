"""The near set: the filaments around organelles, whose pushes on each other take substeps.

It decides only which pushes between filaments are summed again. An organelle meets any filament
in its range, within the set or not, so none is missed however far it moves.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Int

from axojax.engines.jax import forces, organelles
from axojax.engines.jax.arrays import add_up, add_up_vectors, take
from axojax.engines.jax.domain import distance, polar, wrap
from axojax.engines.jax.forces import Vectors
from axojax.engines.jax.organelles import Organelle
from axojax.engines.jax.state import Count, Model, Scalar, fault_if
from axojax.model.capacity import NEAR_MARGIN
from axojax.model.faults import Fault
from axojax.model.laws import spring
from axojax.model.state import State

_TILE = 32  # Seats that an open-ended sum takes at a time.
# Sums count in this share of the speed limit. Whole numbers add up alike in any order, so the
# number of seats changes no bit.
_GRAIN = 2.0**-18


class Near(NamedTuple):
    holds: Bool[Array, " filaments"]
    seat_of: Int[Array, " filaments"]
    places: Int[Array, " seats"]  # Of the filament in each seat.
    size: Count
    fault: Count


def find_near(model: Model, state: State) -> Near:
    """Those that an organelle holds, or has within range and a margin at its largest this step."""
    p, filaments = model.p, model.capacity.filaments
    margin = p["L_r"] + jnp.maximum(p["r_M"], p["r_N"]) + NEAR_MARGIN

    def around(organelle: Organelle) -> Bool[Array, " filaments"]:
        r = distance(model, state.x - organelle.x, state.y - organelle.y)
        close = state.present & (r < organelles.largest_radius(model, organelle) + margin)
        held = jnp.pad(organelle.bonds, (0, model.capacity.neurofilaments))
        return organelle.present & (close | held)

    holds = add_up(model, [organelles.for_each(model, state, around)], axis=0)[0] > 0
    seats, taken = model.capacity.near or filaments + _TILE, jnp.cumsum(holds, dtype=jnp.int32)
    seat_of = jnp.where(holds, taken - 1, seats + model.places)
    places = jnp.zeros(seats, jnp.int32).at[seat_of]
    return Near(
        holds,
        jnp.minimum(seat_of, seats - 1),
        places.set(model.places, mode="drop", unique_indices=True),
        taken[-1],
        fault_if(taken[-1] > seats, Fault.NEAR_FULL),
    )


def velocities(
    model: Model, state: State, near: Near, most_speed: Scalar, springs: bool
) -> Vectors:
    """What the set's members give each other: by repulsion, and with `springs` by their bonds."""
    p = model.p

    def among(first: Count | int, other: Count | int, seats: int) -> Vectors:
        own, partner = (lax.dynamic_slice_in_dim(near.places, at, seats) for at in (first, other))
        real = (other + jnp.arange(seats, dtype=jnp.int32) < near.size)[:, None]
        seated = [[take(a, at) for a in (state.x, state.y, state.host)] for at in (own, partner)]
        (x, y, host), (other_x, other_y, other_host) = lax.optimization_barrier(seated)
        dx, dy = wrap(model, x[None] - other_x[:, None]), wrap(model, y[None] - other_y[:, None])
        r, inverse = polar(dx, dy)
        kinds = [place < model.capacity.microtubules for place in (own[None], partner[:, None])]
        force, gap = forces.between_filaments(model, r, kinds[0], kinds[1], most_speed)
        if springs:
            bound = (host[None] == partner[:, None]) | (own[None] == other_host[:, None])
            force += jnp.where(bound, spring(p["kappa_N"], gap), 0)
        per_force = 1 / (jnp.where(kinds[0], p["mu_M"], p["mu_N"]) * most_speed * _GRAIN)
        grains = jnp.where(real, force * inverse * per_force, 0)
        along_x, along_y = (jnp.round(grains * along) for along in (dx, dy))
        return add_up_vectors(model, along_x, along_y, axis=0)

    def add_tile(number: Count, sums: list[Array]) -> list[Array]:
        first, other = (_TILE * tile for tile in (lax.div(number, tiles), lax.rem(number, tiles)))
        return [
            lax.dynamic_update_slice_in_dim(
                total, lax.dynamic_slice_in_dim(total, first, _TILE) + part, first, 0
            )
            for total, part in zip(sums, among(first, other, _TILE), strict=True)
        ]

    if model.capacity.near:
        sums = among(0, 0, model.capacity.near)
    else:
        tiles = (near.size + _TILE - 1) // _TILE
        sums = lax.fori_loop(
            jnp.int32(0), tiles * tiles, add_tile, [jnp.zeros(len(near.places), jnp.float32)] * 2
        )
    vx, vy = (jnp.where(near.holds, take(total, near.seat_of), 0) for total in sums)
    unit = most_speed * _GRAIN
    return vx * unit, vy * unit
