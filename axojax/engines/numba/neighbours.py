"""The neighbour table, sorted afresh for each force sum, and searches around one point.

The bands and ghosts are the JAX engine's. Here the sort counts, and the sorted rows are dealt to
the lanes in eight stretches: row r of a stretch sits in vector r. So a row's partners are in the
same lane of the vectors that follow, every load is aligned, and nothing can overflow.
"""

from typing import NamedTuple

from axojax.engines.numba.domain import wrap
from axojax.engines.numba.state import CELLS_PER_REACH, Axon, Numbers, Work
from axojax.support.compiled import inlined, kernel
from axojax.support.lanes import (
    LANES,
    Pointer,
    Vector,
    addresses,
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

# A row's tag is its cell, above three flags.
GHOST_X, GHOST_Y, MICROTUBULE, _CELL = 1, 2, 4, 3
_TAG_BITS = 2**28 - 1  # A row's key is its tag, with the ghost flags again above these.
NO_SLOT, _WINDOW = -1, 14
SLACK = 1.00001  # On a squared distance, so that a search misses nothing by rounding.


class Table(NamedTuple):
    """A stretch's tail repeats the start of the next one, as far as its own last row reaches."""

    copies: int
    rows: int  # Where the stretches end,
    end: int  # and where their tails do.


@kernel
def within(
    p: Numbers, s: Axon, found: Pointer, at: tuple, reach: float, end: int, slot: int
) -> int:
    """List the filaments before place `end` that are within `reach`, or are bound to `slot`."""
    length, limit = 0, as_floats(reach * reach * SLACK)
    bonds = 0 if slot == NO_SLOT else p.microtubules
    for i in range(0, end, LANES):
        dx, dy = wrap(p, load(s.x, i) - at[0]), wrap(p, load(s.y, i) - at[1])
        near = (dx * dx + dy * dy <= limit) & load(s.present, i)
        if i < bonds:
            near |= load(s.organelle_bonds, slot * bonds + i)
        length = append(found, length, near, i)
    return length


@inlined
def _blank(p: Numbers) -> int:
    """The tag of a row with no filament, which sorts after all others."""
    return p.bands * p.cells << _CELL


@inlined
def last_partner(p: Numbers, tag: Vector) -> Vector:
    """The highest tag that a row within reach can have."""
    return where(tag < _blank(p), (tag | 7) + (CELLS_PER_REACH << _CELL), -1)


@inlined
def are_real(key: Vector, other_key: Vector, limit: Vector) -> Vector:
    """Within the first row's `last_partner`, and not ghosts of one sort, which meet elsewhere."""
    return other_key & (key | _TAG_BITS) <= limit


@inlined
def _list_copies(p: Numbers, s: Axon, w: Work) -> int:
    """Each filament and then each ghost, with its tag. Returns their number."""
    n, blank, stride = p.filaments, _blank(p), p.cells << _CELL
    half, width, reach, periodic = as_floats(p.side / 2), p.band_width, p.reach, p.periodic
    copies, per_width, last_band = n, 1 / as_floats(width), as_floats(p.bands - 1)
    for i in range(0, n, LANES):
        x, present = load(s.x, i), load(s.present, i)
        band = to_integers(lesser(greater((x + half) * per_width, 0), last_band))
        store(w.copy_x, i, x)
        store(w.copy_y, i, load(s.y, i))
        kind = MICROTUBULE if i < p.microtubules else 0
        store(w.copy_tag, i, where(present, band * stride + kind, blank))
        near_left = x + half - to_floats(band) * width < reach
        copies = append(w.origin, copies, near_left & present & ((band > 0) | periodic), i)
    for copy in range(n, copies):
        i = w.origin[copy]
        w.copy_x[copy], w.copy_y[copy] = s.x[i], s.y[i]
        w.copy_tag[copy] = w.copy_tag[i] - stride + GHOST_X
        if w.copy_tag[copy] < 0:
            w.copy_tag[copy] += blank
            w.copy_x[copy] += p.side
    if periodic:
        for copy in range(copies):
            if w.copy_y[copy] + p.side / 2 < reach and w.copy_tag[copy] != blank:
                w.origin[copies] = copy if copy < n else w.origin[copy]
                w.copy_x[copies], w.copy_y[copies] = w.copy_x[copy], w.copy_y[copy] + p.side
                w.copy_tag[copies] = w.copy_tag[copy] + GHOST_Y
                copies += 1
    per_nm, last_cell = CELLS_PER_REACH / as_floats(reach), as_floats(p.cells - CELLS_PER_REACH - 2)
    for copy in range(0, copies, LANES):
        along = to_integers(lesser(greater((load(w.copy_y, copy) + half) * per_nm, 0), last_cell))
        store(w.copy_tag, copy, lesser(load(w.copy_tag, copy) + (along << _CELL), blank))
    return copies


@inlined
def _sort(p: Numbers, w: Work, copies: int) -> None:
    """Put each copy's seat among the rows in `w.row_of`. `copies` fill whole vectors."""
    cells, stretch = p.bands * p.cells + 1, copies // LANES
    for cell in range(0, cells, LANES):
        store(w.starts, cell, 0)
    for copy in range(0, copies, LANES):
        store(w.cell_of, copy, load(w.copy_tag, copy) >> _CELL)
    for copy in range(0, copies, LANES):
        tallies = addresses(w.starts, w.cell_of, copy)
        for n in range(LANES):
            earlier = tallies[n][0]
            w.row_of[copy + n], tallies[n][0] = earlier, earlier + 1
    total = 0
    for cell in range(0, cells, LANES):
        own = load(w.starts, cell)
        sums = running_sum(own)
        store(w.starts, cell, sums - own + total)
        total += lane(sums, LANES - 1)
    for copy in range(0, copies, LANES):
        rank = gather(w.starts, w.cell_of, copy) + load(w.row_of, copy)
        which = to_integers((to_floats(rank) + 0.5) * (1 / stretch))
        store(w.row_of, copy, (rank - which * stretch) * LANES + which)


@inlined
def _describe_rows(p: Numbers, w: Work, rows: int, end: int) -> None:
    """Each row's key and radius, and where the partners of each vector of rows end.

    A loop that found its own end as it went would learn of it too late for the CPU to look ahead.
    """
    for row in range(0, end, LANES):
        tag = load(w.row_tag, row)
        store(w.row_key, row, tag | (tag & (GHOST_X | GHOST_Y)) << 28)
        store(w.row_radius, row, where(tag & MICROTUBULE == 0, p.r_N, p.r_M))
    for beyond in range(_WINDOW):
        store(w.row_tag, end + (beyond + 1) * LANES, _blank(p))
    for row in range(0, rows, LANES):
        limit, partners = last_partner(p, load(w.row_tag, row)), as_integers(0)
        for k in range(1, _WINDOW + 1):
            partners += where(load(w.row_tag, row + k * LANES) <= limit, 1, 0)
        stop = row + (largest(partners) + 1) * LANES
        while stop > row + _WINDOW * LANES and packed(load(w.row_tag, stop) <= limit):
            stop += LANES
        w.row_stop[row] = stop


@kernel
def find_pairs(p: Numbers, s: Axon, w: Work) -> Table:
    copies, blank = _list_copies(p, s, w), _blank(p)
    store(w.copy_tag, copies, blank)
    store(w.origin, copies, p.filaments)  # A spare place.
    store(w.copy_x, copies, 0)
    store(w.copy_y, copies, 0)
    rows = end = (copies + LANES - 1) // LANES * LANES
    _sort(p, w, rows)
    for copy in range(0, rows, LANES):
        targets = addresses(w.row_x, w.row_of, copy), addresses(w.row_y, w.row_of, copy)
        tags = addresses(w.row_tag, w.row_of, copy)
        for n in range(LANES):
            targets[0][n][0], targets[1][n][0] = w.copy_x[copy + n], w.copy_y[copy + n]
            tags[n][0] = w.copy_tag[copy + n]

    limit, inner = last_partner(p, load(w.row_tag, rows - LANES)), lane_numbers() < LANES - 1
    while True:
        tag = where(inner, load(w.row_tag, end - rows + 1), blank)
        store(w.row_tag, end, tag)
        if not packed(tag <= limit):
            break
        store(w.row_x, end, where(inner, load(w.row_x, end - rows + 1), 0))
        store(w.row_y, end, where(inner, load(w.row_y, end - rows + 1), 0))
        end += LANES
    _describe_rows(p, w, rows, end)
    return Table(copies, rows, end)


@kernel
def to_filaments(
    p: Numbers, w: Work, table: Table, of_row: Pointer, total: Pointer, factor: float
) -> None:
    """Add up `of_row` over each filament's rows, and multiply by `factor`."""
    copies, rows, end = table
    inner = lane_numbers() < LANES - 1
    for tail in range(end - LANES, rows - LANES, -LANES):
        first = tail - rows + 1
        store(of_row, first, load(of_row, first) + where(inner, load(of_row, tail), 0))
    for i in range(0, p.filaments, LANES):
        store(total, i, gather(of_row, w.row_of, i) * factor)
    for copy in range(p.filaments, copies, LANES):
        owners, parts = addresses(total, w.origin, copy), gather(of_row, w.row_of, copy) * factor
        for n in range(LANES):
            owners[n][0] += lane(parts, n)


@kernel
def overlapping_pairs(p: Numbers, w: Work, table: Table) -> int:
    overlaps = 0
    for row in range(0, table.rows, LANES):
        x, y, key = load(w.row_x, row), load(w.row_y, row), load(w.row_key, row)
        radius, limit = load(w.row_radius, row), last_partner(p, load(w.row_tag, row))
        for other in range(row + LANES, w.row_stop[row], LANES):
            real = are_real(key, load(w.row_key, other), limit)
            dx, dy = x - load(w.row_x, other), y - load(w.row_y, other)
            touching = radius + load(w.row_radius, other)
            overlaps += count(real & (dx * dx + dy * dy < touching * touching))
    return overlaps
