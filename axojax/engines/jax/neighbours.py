"""The neighbour table: every pair of filaments in range, found afresh for each force sum.

The domain is cut into vertical bands, a few reaches wide. A band lists its own filaments, and
ghosts of those within reach to its right. Sorted by band and then by y, the partners of a row all
lie in a short window of the rows that follow it. So a sum over pairs reads contiguous memory,
meets each pair once, and costs time in proportion to the number of filaments.

The table has no skin and is never reused, so it cannot go stale. It reports when the window or
the room for ghosts is too small, and that is the only way that it could miss a pair.
"""

import functools
import operator
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int, Shaped

from axojax.engines.jax.state import Count, Model, PerFilament, State, fault_if
from axojax.model.faults import Fault

CELLS_PER_REACH = 16
NO_CELL = 2**16 - 1  # A sort key is a cell in the high 16 bits and a copy in the low 16.
# A row's tag is its band, above three flags.
_GHOST_X, _GHOST_Y, _MICROTUBULE, _BAND = 1, 2, 4, 8
_GHOST = _GHOST_X | _GHOST_Y
_BLANK = NO_CELL * _BAND | _GHOST

PerRow = Shaped[Array, " padded_rows"]
PerPair = Shaped[Array, "window rows_and_window"]


def take(values: Shaped[Array, " n"], indices: Int[Array, " m"]) -> Shaped[Array, " m"]:
    """`values[indices]`, without the cost of checking indices that are known to be good."""
    return values.at[indices].get(mode="promise_in_bounds", wrap_negative_indices=False)


class Pairs(eqx.Module):
    """Sorted rows, with a window of blanks at each end. Pair `[k, i]` is rows i and i + k + 1."""

    x: Float[Array, " padded_rows"]
    y: Float[Array, " padded_rows"]
    tag: Int[Array, " padded_rows"]
    filament: Int[Array, " padded_rows"]
    row_of: Int[Array, "copies filaments"]
    fault: Count
    window: int = eqx.field(static=True)

    def both(self, values: PerRow) -> tuple[PerPair, PerPair]:
        """`values` at the first and at the second row of each pair."""
        length = values.shape[0] - self.window
        offsets = jnp.arange(1, self.window + 1, dtype=jnp.int32)
        second = jax.vmap(
            lambda k: lax.dynamic_slice(values, (k,), (length,), allow_negative_indices=False)
        )(offsets)
        return values[None, :length], second

    def of_filaments(self, values: PerFilament) -> tuple[PerPair, PerPair]:
        return self.both(take(values, self.filament))

    def are_real(self) -> PerPair:
        """Both rows are in one band, and are not ghosts of one sort, which meet elsewhere."""
        first, second = self.both(self.tag)
        return ((first ^ second) < _BAND) & (first & second & _GHOST == 0)

    def are_unlike(self) -> PerPair:
        return operator.xor(*self.both(self.tag)) & _MICROTUBULE != 0

    def squared_distance(self) -> PerPair:
        dx, dy = operator.sub(*self.both(self.x)), operator.sub(*self.both(self.y))
        return dx * dx + dy * dy

    def _shifted(self, values: PerRow, offset: int) -> Shaped[Array, " rows"]:
        start = self.window + offset
        return lax.slice(values, (start,), (start + self.x.shape[0] - 2 * self.window,))

    def _sum(self, values: PerPair, weight: Callable[[int], Any]) -> Shaped[Array, " filaments"]:
        """Σ value · weight(partner's offset) over each filament's pairs.

        The order is fixed, so that a wider window adds zeros and changes no bit.
        """
        of_row = jnp.zeros((), values.dtype)
        for k in range(1, self.window + 1):
            row = lax.index_in_dim(values, k - 1, keepdims=False)
            of_row += self._shifted(row, 0) * weight(k) + self._shifted(row, -k) * weight(-k)
        of_row = jnp.pad(of_row, (0, 1))  # A zero, for the copies that have no row.
        return functools.reduce(operator.add, (take(of_row, rows) for rows in self.row_of))

    def count(self, chosen: PerPair) -> Float[Array, " filaments"]:
        """For each filament, how many of its pairs are `chosen`."""
        return self._sum((chosen & self.are_real()).astype(jnp.float32), lambda _: 1)

    def push_apart(self, force_per_distance: PerPair) -> tuple[PerFilament, PerFilament]:
        """The x and y force on each filament from equal and opposite forces along its pairs."""
        values = jnp.where(self.are_real(), force_per_distance, 0)

        def component(at: PerRow) -> PerFilament:
            return self._sum(values, lambda k: self._shifted(at, 0) - self._shifted(at, k))

        return component(self.x), component(self.y)


def _copies(model: Model, state: State) -> tuple[Shaped[Array, "copies filaments"], ...]:
    """The x, y, tag and cell of each filament and each ghost. Copy c has the ghost flags c."""
    bands, periodic = model.bands, model.domain == "square"
    side = model.p["R0"] * (1 if periodic else 2)
    flags = jnp.arange(4 if periodic else 2, dtype=jnp.int32)[:, None]
    ghost_x, ghost_y = flags & _GHOST_X != 0, flags & _GHOST_Y != 0
    x, y = state.x[None], state.y[None]

    own_band = jnp.clip(((x + side / 2) / bands.width).astype(jnp.int32), 0, bands.count - 1)
    near_left = x + side / 2 - own_band.astype(jnp.float32) * bands.width < bands.reach
    band = own_band - ghost_x.astype(jnp.int32)
    listed = state.present[None] & (near_left | ~ghost_x)
    if periodic:
        listed &= (y + side / 2 < bands.reach) | ~ghost_y
        x, y = jnp.where(band < 0, x + side, x), jnp.where(ghost_y, y + side, y)
        band = jnp.where(band < 0, bands.count - 1, band)
    along = ((y + side / 2) * (CELLS_PER_REACH / bands.reach)).astype(jnp.int32)
    cell = band * bands.cells + jnp.clip(along, 0, bands.cells - CELLS_PER_REACH - 2)
    tag = band * _BAND + model.is_microtubule[None].astype(jnp.int32) * _MICROTUBULE + flags
    return x, y, tag, jnp.where(listed & (band >= 0), cell, NO_CELL)


def find_pairs(model: Model, state: State) -> Pairs:
    x, y, tag, cell = _copies(model, state)
    window, filaments = model.capacity.window, model.capacity.filaments
    rows = min(filaments + model.capacity.ghosts, cell.size)
    copy_numbers = jnp.arange(cell.size, dtype=jnp.uint32)
    keys = cell.ravel().astype(jnp.uint32) << 16 | copy_numbers
    keys = lax.sort(keys, is_stable=True)  # No two tie, but a CPU's stable sort is the faster.

    cells = (keys >> 16).astype(jnp.int32)
    beyond = cells[window + 1 : rows]
    too_narrow = (beyond != NO_CELL) & (beyond - cells[: beyond.size] <= CELLS_PER_REACH)
    fault = fault_if(jnp.any(too_narrow), Fault.WINDOW_FULL)
    if rows < cell.size:
        fault = jnp.maximum(fault, fault_if(cells[rows] != NO_CELL, Fault.GHOSTS_FULL))

    padded = jnp.pad(keys[:rows], window, constant_values=jnp.uint32(NO_CELL << 16))
    copy = (padded & 0xFFFF).astype(jnp.int32)
    row_of = jnp.full(cell.size, rows, jnp.int32)  # Past the end, for a copy that has no row.
    listed, numbers = copy[window:-window], jnp.arange(rows, dtype=jnp.int32)
    row_of = row_of.at[listed].set(numbers, unique_indices=True, mode="promise_in_bounds")

    def in_rows(values: Shaped[Array, "_ filaments"]) -> PerRow:
        return take(jnp.broadcast_to(values, cell.shape).ravel(), copy)

    tags = jnp.where(padded >> 16 == NO_CELL, _BLANK, in_rows(tag))
    return Pairs(
        in_rows(x), in_rows(y), tags, copy % filaments, row_of.reshape(cell.shape), fault, window
    )
