"""The neighbour table, sorted afresh for each force sum.

The bands and ghosts are the JAX engine's. A copy is a filament or a ghost, and its rank is its turn
once they are sorted by cell. The ranks are dealt to the lanes in stretches: the r-th of a stretch
sits in vector r of the rows. So a row's partners are in the same lane of the vectors that follow,
every load is aligned, and nothing can overflow.
"""

from typing import NamedTuple

from axojax.engines.numba.state import CELLS_PER_REACH, Axon, Numbers, Work
from axojax.model.laws import Number
from axojax.support.compiled import inlined, kernel
from axojax.support.fours import add_four, load_fours, store_fours
from axojax.support.lanes import (
    LANES,
    Vector,
    append,
    as_floats,
    as_integers,
    count,
    gather,
    greater,
    lane,
    lane_numbers,
    largest,
    lesser,
    load,
    packed,
    running_sum,
    store,
    to_floats,
    to_integers,
    where,
)
from axojax.support.pointers import Pointer

# A copy's tag is its cell, above three flags. A row's key is its tag, with the two flags of ghosts
# repeated above it.
_GHOST_X, _GHOST_Y, _MICROTUBULE, _FLAG_BITS, _TAG_BITS = 1, 2, 4, 3, 28
_FEWEST, _USUAL = 6, 16  # Partners of a vector of rows: so many are met anyway, and seldom more.
NO_TABLE, FRESH, MOVED = range(3)  # The values of `w.table_age`.


class Table(NamedTuple):
    """A stretch's tail repeats the start of the next one, as far as its own last row reaches."""

    copies: int
    rows: int  # Where the stretches end,
    end: int  # and where their tails do.


@inlined
def is_microtubule(tag: Vector) -> Vector:
    return tag & _MICROTUBULE != 0


@inlined
def is_ghost(tag: Vector) -> Vector:
    return tag & (_GHOST_X | _GHOST_Y) != 0


@inlined
def are_unlike(tag: Vector, other_tag: Vector) -> Vector:
    return is_microtubule(tag ^ other_tag)


@inlined
def _blank(p: Numbers) -> int:
    """The tag of a row with no filament, which sorts after all others."""
    return p.bands * p.cells << _FLAG_BITS


@inlined
def last_partner(p: Numbers, tag: Vector) -> Vector:
    """The highest tag that a row within reach can have."""
    all_flags = (1 << _FLAG_BITS) - 1
    return where(tag < _blank(p), (tag | all_flags) + (CELLS_PER_REACH << _FLAG_BITS), -1)


@inlined
def are_partners(key: Vector, other_key: Vector, limit: Vector) -> Vector:
    """Within the first row's `last_partner`, and not ghosts of one sort, which meet elsewhere.

    A flag that both have survives the mask, and lifts the other's key past any limit.
    """
    return other_key & (key | (1 << _TAG_BITS) - 1) <= limit


@inlined
def band_scale(p: Numbers) -> tuple[Vector, Vector, Vector]:
    """For `number_at`, which then gives the band at x."""
    return as_floats(p.side / 2), as_floats(1 / p.band_width), as_floats(p.bands - 1)


@inlined
def cell_scale(p: Numbers) -> tuple[Vector, Vector, Vector]:
    """Likewise, for the cell at y within a band."""
    last = p.cells - CELLS_PER_REACH - 2
    return as_floats(p.side / 2), as_floats(CELLS_PER_REACH / p.reach), as_floats(last)


@inlined
def number_at(scale: tuple, at: Vector) -> Vector:
    """Even a NaN gets one that is in range."""
    half, per_nm, last = scale
    return to_integers(lesser(greater((at + half) * per_nm, 0), last))


@inlined
def _add_periodic_ghosts(p: Numbers, w: Work, copies: int) -> int:
    """Take those left of the first band round to the last, and repeat the bottom at the top."""
    for copy in range(p.filaments, copies):
        if w.copy_tag[copy] < 0:
            w.copy_tag[copy] += _blank(p)
            w.copy_x[copy] += p.side
    for copy in range(copies):
        if w.copy_y[copy] + p.side / 2 < p.reach and w.copy_tag[copy] != _blank(p):
            w.origin[copies] = w.origin[copy]
            w.copy_x[copies], w.copy_y[copies] = w.copy_x[copy], w.copy_y[copy] + p.side
            w.copy_tag[copies] = w.copy_tag[copy] + _GHOST_Y
            copies += 1
    return copies


@kernel
def _list_copies(p: Numbers, s: Axon, w: Work) -> int:
    """Each filament and then each ghost, with its band and flags. Returns their number."""
    copies, blank, stride = p.filaments, _blank(p), p.cells << _FLAG_BITS
    scale, half, width, reach = band_scale(p), as_floats(p.side / 2), p.band_width, p.reach
    for i in range(0, p.filaments, LANES):
        x, present = load(s.x, i), load(s.present, i)
        band = number_at(scale, x)
        store(w.copy_x, i, x)
        store(w.copy_y, i, load(s.y, i))
        kind = _MICROTUBULE if i < p.microtubules else 0
        store(w.copy_tag, i, where(present, band * stride + kind, blank))
        near_left = x + half - to_floats(band) * width < reach
        copies = append(w.origin, copies, near_left & present & ((band > 0) | p.periodic), i)
    store(w.origin, copies, 0)
    for copy in range(p.filaments, copies, LANES):
        store(w.copy_x, copy, gather(s.x, w.origin, copy))
        store(w.copy_y, copy, gather(s.y, w.origin, copy))
        store(w.copy_tag, copy, gather(w.copy_tag, w.origin, copy) + (_GHOST_X - stride))
    if p.periodic:
        copies = _add_periodic_ghosts(p, w, copies)
    store(w.copy_tag, copies, blank)
    return copies


@kernel
def _sort(p: Numbers, w: Work, copies: int) -> None:
    """Into `w.sorted`, as records of x, y, tag and place. `w.starts` has each cell's first rank."""
    cells, blank, scale = p.bands * p.cells + 1, _blank(p), cell_scale(p)
    for cell in range(0, cells, LANES):
        store(w.starts, cell, 0)
    for copy in range(0, copies, LANES):
        along = number_at(scale, load(w.copy_y, copy))
        tag = lesser(load(w.copy_tag, copy) + (along << _FLAG_BITS), blank)
        store(w.copy_tag, copy, tag)
        store(w.cell_of, copy, tag >> _FLAG_BITS)
    for first in range(0, copies, 4):
        for copy in range(first, first + 4):
            earlier = w.starts[w.cell_of[copy]]
            w.starts[w.cell_of[copy]], w.rank_of[copy] = earlier + 1, earlier
    total = 0
    for cell in range(0, cells, LANES):
        own = load(w.starts, cell)
        sums = running_sum(own)
        store(w.starts, cell, sums - own + total)
        total += lane(sums, LANES - 1)
    for copy in range(0, copies, LANES):
        store(w.rank_of, copy, gather(w.starts, w.cell_of, copy) + load(w.rank_of, copy))
    for copy in range(0, copies, LANES):
        tag = load(w.copy_tag, copy)
        x = where(tag < blank, load(w.copy_x, copy), 0)
        y = where(tag < blank, load(w.copy_y, copy), 0)
        fields = x, y, as_floats(tag), as_floats(load(w.origin, copy))
        store_fours(w.sorted, copy, w.rank_of, fields)


@kernel
def _deal_rows(p: Numbers, w: Work, rows: int) -> int:
    """Returns where the tails end."""
    stretch, end, limit = rows // LANES, 0, as_integers(0)
    blank = where(lane_numbers() & 3 == 2, _blank(p), 0)  # As records of four.
    while True:
        if end >= rows:  # The last stretch runs on into blanks.
            store(w.sorted, 4 * (rows - stretch + end // LANES), as_floats(blank))
        x, y, bits, _ = load_fours(w.sorted, end // LANES, stretch)
        tag = as_integers(bits)
        if end < rows:
            limit = last_partner(p, tag)
        elif end >= rows + _FEWEST * LANES and not packed(tag <= limit):
            break
        store(w.row_x, end, x)
        store(w.row_y, end, y)
        store(w.row_tag, end, tag)
        store(w.row_key, end, tag | (tag & (_GHOST_X | _GHOST_Y)) << _TAG_BITS)
        store(w.row_radius, end, where(is_microtubule(tag), p.r_M, p.r_N))
        end += LANES
    for beyond in range(_USUAL - _FEWEST + 1):
        store(w.row_tag, end + beyond * LANES, _blank(p))
    return end


@kernel
def _find_stops(p: Numbers, w: Work, rows: int) -> None:
    """Where the partners of each vector of rows end.

    A loop that found its own end as it went would learn of it too late for the CPU to look ahead.
    """
    for row in range(0, rows, LANES):
        limit, partners = last_partner(p, load(w.row_tag, row)), as_integers(_FEWEST)
        for k in range(_FEWEST + 1, _USUAL + 1):
            partners = where(load(w.row_tag, row + k * LANES) <= limit, k, partners)
        stop = row + (largest(partners) + 1) * LANES
        while stop > row + _USUAL * LANES and packed(load(w.row_tag, stop) <= limit):
            stop += LANES
        w.row_stop[row // LANES] = stop


@kernel
def find_pairs(p: Numbers, s: Axon, w: Work) -> Table:
    copies = _list_copies(p, s, w)
    rows = (copies + LANES - 1) // LANES * LANES
    _sort(p, w, rows)
    end = _deal_rows(p, w, rows)
    _find_stops(p, w, rows)
    w.table_age, w.table_slack, w.entrant_count = FRESH, 0, 0
    return Table(copies, rows, end)


@inlined
def _fold_tail(of_row: Pointer, tail: int, rows: int) -> None:
    """Add a vector of tails to the rows that they repeat, which are one lane further on."""
    own = where(lane_numbers() < LANES - 1, load(of_row, tail), 0)
    store(of_row, tail - rows + 1, load(of_row, tail - rows + 1) + own)


@kernel
def to_filaments(p: Numbers, w: Work, table: Table, unit: Number) -> None:
    """Add up the rows of each filament, for `w.fx` and `w.fy`, times `unit`, and `w.in_range`."""
    copies, rows, end = table
    for tail in range(end - LANES, rows - LANES, -LANES):
        _fold_tail(w.row_fx, tail, rows)
        _fold_tail(w.row_fy, tail, rows)
        _fold_tail(w.row_in_range, tail, rows)
    for row in range(0, rows, LANES):
        in_range = load(w.row_in_range, row)
        sums = load(w.row_fx, row), load(w.row_fy, row), in_range, in_range
        store_fours(w.sums, row // LANES, rows // LANES, sums)
    for ghost in range(p.filaments, copies):
        add_four(w.sums, w.rank_of[w.origin[ghost]], w.rank_of[ghost])
    for i in range(0, p.filaments, LANES):
        fx, fy, in_range, _ = load_fours(w.sums, i, w.rank_of)
        store(w.fx, i, fx * unit)
        store(w.fy, i, fy * unit)
        store(w.in_range, i, in_range)


@kernel
def overlapping_pairs(p: Numbers, w: Work, table: Table) -> int:
    overlaps = 0
    for row in range(0, table.rows, LANES):
        x, y, key = load(w.row_x, row), load(w.row_y, row), load(w.row_key, row)
        radius, limit = load(w.row_radius, row), last_partner(p, load(w.row_tag, row))
        for other in range(row + LANES, w.row_stop[row // LANES], LANES):
            real = are_partners(key, load(w.row_key, other), limit)
            dx, dy = x - load(w.row_x, other), y - load(w.row_y, other)
            touching = radius + load(w.row_radius, other)
            overlaps += count(real & (dx * dx + dy * dy < touching * touching))
    return overlaps
