"""The neighbour table: every pair of filaments in range, found afresh for each force sum.

The domain is cut into vertical bands, a few reaches wide. A band lists its own filaments, and
ghosts of those within reach to its right. Sorted by band and then by y, the partners of a row all
lie in a short window of rows on either side. So a sum over pairs reads contiguous memory, and
costs time in proportion to the number of filaments.

The table has no skin and is never reused, so it cannot go stale. It reports when the window or
the room for ghosts is too small, and that is the only way that it could miss a pair.
"""

import functools
import operator
from collections.abc import Callable
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int, Shaped

from axojax.engines.jax.state import Count, Model, PerFilament, fault_if, take
from axojax.model.capacity import BAND_REACHES, most_reaches
from axojax.model.faults import Fault
from axojax.model.state import State

CELLS_PER_REACH = 16
NO_CELL = 2**16 - 1
# A row's tag is its band, above three flags.
_GHOST_X, _GHOST_Y, _MICROTUBULE, _BAND = 1, 2, 4, 8
_GHOST = _GHOST_X | _GHOST_Y
_BLANK = NO_CELL * _BAND | _GHOST

PerRow = Shaped[Array, " rows"]


class Pair(NamedTuple):
    """Each row with one partner. (`dx`, `dy`) points from the partner to the row."""

    dx: Float[Array, " rows"]
    dy: Float[Array, " rows"]
    is_microtubule: Bool[Array, " rows"]
    partner_is_microtubule: Bool[Array, " rows"]

    def squared_distance(self) -> Float[Array, " rows"]:
        return self.dx * self.dx + self.dy * self.dy


class Pairs(eqx.Module):
    """Sorted rows, with a window of blanks at each end."""

    x: Float[Array, " padded_rows"]
    y: Float[Array, " padded_rows"]
    tag: Int[Array, " padded_rows"]
    row_of: Int[Array, "copies filaments"]
    fault: Count
    window: int = eqx.field(static=True)

    def sum(self, term: Callable[[Pair], tuple[PerRow, PerRow]]) -> tuple[PerFilament, PerFilament]:
        """The two numbers of `term`, each added up over every partner of a filament.

        A pair is met from both its ends, since computing it twice costs less than storing it.
        The order is fixed, so that a wider window adds zeros and changes no bit.
        """
        rows = self.x.shape[0] - 2 * self.window

        def at(offset: Count | int) -> list[PerRow]:
            part = functools.partial(lax.dynamic_slice_in_dim, allow_negative_indices=False)
            return [part(a, self.window + offset, rows) for a in (self.x, self.y, self.tag)]

        def add(totals: list[PerRow], own: list[PerRow], other: list[PerRow]) -> list[PerRow]:
            # Both are in one band, and are not ghosts of one sort, which meet elsewhere.
            real = ((own[2] ^ other[2]) < _BAND) & (own[2] & other[2] & _GHOST == 0)
            kinds = (tag & _MICROTUBULE != 0 for tag in (own[2], other[2]))
            parts = term(Pair(own[0] - other[0], own[1] - other[1], *kinds))
            return [a + jnp.where(real, b, 0) for a, b in zip(totals, parts, strict=True)]

        def both_ways(k: Count | int, totals: list[PerRow]) -> list[PerRow]:
            return add(add(totals, at(0), at(k)), at(0), at(-k))

        def by_filament(of_row: PerRow) -> PerFilament:
            padded = lax.optimization_barrier(jnp.pad(of_row, (0, 1)))  # For copies with no row.
            return functools.reduce(operator.add, (take(padded, rows) for rows in self.row_of))

        totals = [jnp.zeros(rows, jnp.float32)] * 2
        first, second = lax.fori_loop(np.int32(1), np.int32(self.window + 1), both_ways, totals)
        return by_filament(first), by_filament(second)


def _copies(model: Model, state: State) -> tuple[Shaped[Array, "copies filaments"], ...]:
    """The x, y, tag and cell of each filament and each ghost. Copy c has the ghost flags c."""
    periodic = model.domain == "square"
    side = model.p["long_radius"] * (1 if periodic else 2)
    reach = jnp.maximum(model.p["pair_reach"], side / most_reaches(CELLS_PER_REACH, NO_CELL))
    bands = jnp.maximum(jnp.round(side / (BAND_REACHES * reach)), 1).astype(jnp.int32)
    width = side / bands.astype(jnp.float32)
    # Along one band, with the empty stretch that parts it from the next.
    cells = jnp.ceil((side / reach + 1 + periodic) * CELLS_PER_REACH).astype(jnp.int32) + 2
    flags = jnp.arange(4 if periodic else 2, dtype=jnp.int32)[:, None]
    ghost_x, ghost_y = flags & _GHOST_X != 0, flags & _GHOST_Y != 0
    x, y = state.x[None], state.y[None]

    own_band = jnp.clip(((x + side / 2) / width).astype(jnp.int32), 0, bands - 1)
    near_left = x + side / 2 - own_band.astype(jnp.float32) * width < reach
    band = own_band - ghost_x.astype(jnp.int32)
    listed = state.present[None] & (near_left | ~ghost_x)
    if periodic:
        listed &= (y + side / 2 < reach) | ~ghost_y
        x, y = jnp.where(band < 0, x + side, x), jnp.where(ghost_y, y + side, y)
        band = jnp.where(band < 0, bands - 1, band)
    along = ((y + side / 2) * (CELLS_PER_REACH / reach)).astype(jnp.int32)
    cell = band * cells + jnp.clip(along, 0, cells - CELLS_PER_REACH - 2)
    tag = band * _BAND + model.is_microtubule[None].astype(jnp.int32) * _MICROTUBULE + flags
    return x, y, tag, jnp.where(listed & (band >= 0), cell, NO_CELL)


def _sorted(cell: Int[Array, " copies"]) -> tuple[Int[Array, " copies"], Int[Array, " copies"]]:
    """The cells in order, and the number of each one's copy. One key is quicker, if both fit it."""
    if cell.size > 2**16:
        return tuple(lax.sort((cell, jnp.arange(cell.size, dtype=jnp.int32)), num_keys=2))  # type: ignore[return-value]
    keys = cell.astype(jnp.uint32) << 16 | jnp.arange(cell.size, dtype=jnp.uint32)
    keys = lax.sort(keys, is_stable=False)  # No two tie.
    return (keys >> 16).astype(jnp.int32), (keys & 0xFFFF).astype(jnp.int32)


def find_pairs(model: Model, state: State) -> Pairs:
    x, y, tag, cell = _copies(model, state)
    window, filaments = model.capacity.window, model.capacity.filaments
    rows = min(filaments + model.capacity.ghosts, cell.size)
    cells, listed = _sorted(cell.ravel())
    beyond = cells[window + 1 : rows]
    too_narrow = (beyond != NO_CELL) & (beyond - cells[: beyond.size] <= CELLS_PER_REACH)
    fault = fault_if(jnp.any(too_narrow), Fault.WINDOW_FULL)
    if rows < cell.size:
        fault = jnp.maximum(fault, fault_if(cells[rows] != NO_CELL, Fault.GHOSTS_FULL))

    copy = jnp.pad(listed[:rows], window)
    # Each copy's row, which is past the end for one that has none. All of `cell` is replaced.
    numbers = jnp.minimum(jnp.arange(cell.size, dtype=jnp.int32), rows)
    row_of = cell.ravel().at[listed].set(numbers, unique_indices=True, mode="promise_in_bounds")

    def in_rows(values: Shaped[Array, "_ filaments"]) -> Shaped[Array, " padded_rows"]:
        return take(jnp.broadcast_to(values, cell.shape).ravel(), copy)

    tags = jnp.where(jnp.pad(cells[:rows] != NO_CELL, window), in_rows(tag), _BLANK)
    row_of = row_of.reshape(cell.shape)
    return Pairs(in_rows(x), in_rows(y), tags, row_of, fault, window)


def census(model: Model, pairs: Pairs) -> tuple[PerFilament, Count]:
    """How many unlike filaments each has within R_b, and how many pairs overlap."""
    p = model.p
    reach = p["r_M"] + p["R_b"] + p["r_N"]

    def of_pair(pair: Pair) -> tuple[PerRow, PerRow]:
        unlike = pair.is_microtubule != pair.partner_is_microtubule
        touching = sum(jnp.where(kind, p["r_M"], p["r_N"]) for kind in pair[2:])
        can_bind = unlike & (pair.squared_distance() < reach * reach)
        overlap = pair.squared_distance() < touching * touching
        return can_bind.astype(jnp.float32), overlap.astype(jnp.float32)

    in_range, overlaps = pairs.sum(of_pair)
    return in_range, overlaps.sum().astype(jnp.int32) // 2
