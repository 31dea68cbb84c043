"""The near set: the filaments around organelles, whose pushes on each other take substeps.

It decides only which pushes between filaments are summed again. An organelle meets any filament
in its range, within the set or not, so none is missed however far it moves.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from axojax.engines.jax import forces, organelles
from axojax.engines.jax.domain import distance, polar, wrap
from axojax.engines.jax.forces import Vectors
from axojax.engines.jax.organelles import Organelle
from axojax.engines.jax.state import Count, Model, Scalar, take
from axojax.model.capacity import NEAR_MARGIN
from axojax.model.laws import spring
from axojax.model.state import State

_TILE = 32  # Rows that a sum takes at a time, so that its cost follows the set's size.


class Near(NamedTuple):
    holds: Bool[Array, " filaments"]
    row_of: Int[Array, " filaments"]
    places: Int[Array, " rows"]  # Of the filament in each row.
    size: Count


def find_near(model: Model, state: State) -> Near:
    """Those that an organelle holds, or has within range and a margin at its largest this step."""
    p, rows = model.p, model.capacity.filaments + _TILE
    margin = p["L_r"] + jnp.maximum(p["r_M"], p["r_N"]) + NEAR_MARGIN

    def add(holds: Bool[Array, " filaments"], organelle: Organelle) -> Bool[Array, " filaments"]:
        r = distance(model, state.x - organelle.x, state.y - organelle.y)
        close = state.present & (r < organelles.largest_radius(model, organelle) + margin)
        held = jnp.pad(organelle.bonds, (0, model.capacity.neurofilaments))
        return holds | (organelle.present & (close | held))

    holds = organelles.accumulate(model, state, add, jnp.zeros_like(state.present))
    taken = jnp.cumsum(holds, dtype=jnp.int32)
    listed = jnp.zeros(rows, jnp.int32).at[jnp.where(holds, taken - 1, rows + model.places)]
    places = listed.set(model.places, mode="drop", unique_indices=True)
    return Near(holds, jnp.maximum(taken - 1, 0), places, size=taken[-1])


def pushes(model: Model, state: State, near: Near, most_speed: Scalar, springs: bool) -> Vectors:
    """What the set's members give each other: by repulsion, and with `springs` by their bonds."""
    tiles = (near.size + _TILE - 1) // _TILE

    def add_tile(number: Count, sums: Float[Array, "2 rows"]) -> Float[Array, "2 rows"]:
        first, other = _TILE * lax.div(number, tiles), _TILE * lax.rem(number, tiles)
        own, partner = (lax.dynamic_slice_in_dim(near.places, at, _TILE) for at in (first, other))
        real = (other + jnp.arange(_TILE, dtype=jnp.int32) < near.size)[:, None]
        rows = [[take(a, at) for a in (state.x, state.y, state.host)] for at in (own, partner)]
        (x, y, host), (other_x, other_y, other_host) = lax.optimization_barrier(rows)
        dx, dy = wrap(model, x[None] - other_x[:, None]), wrap(model, y[None] - other_y[:, None])
        r, inverse = polar(dx, dy)
        kinds = [place < model.capacity.microtubules for place in (own[None], partner[:, None])]
        force, gap = forces.between_filaments(model, r, kinds[0], kinds[1], most_speed)
        if springs:
            bound = (host[None] == partner[:, None]) | (own[None] == other_host[:, None])
            force += jnp.where(bound, spring(model.p["kappa_N"], gap), 0)
        per_nm = jnp.where(real, force * inverse, 0)
        part = jnp.stack([jnp.sum(per_nm * along, axis=0) for along in (dx, dy)])
        so_far = lax.dynamic_slice_in_dim(sums, first, _TILE, axis=1)
        return lax.dynamic_update_slice_in_dim(sums, so_far + part, first, axis=1)

    sums = jnp.zeros((2, len(near.places)), jnp.float32)
    sums = lax.fori_loop(jnp.int32(0), tiles * tiles, add_tile, sums)
    fx, fy = (jnp.where(near.holds, take(total, near.row_of), 0) for total in sums)
    return fx, fy
