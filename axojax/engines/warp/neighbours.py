"""The filaments, sorted into a grid of cells, each at least a reach high and half one wide.

Cells are numbered row by row, so a filament's partners lie in three stretches of `w.sorted`.
"""

import warp as wp

from axojax.engines.warp.state import P, Work, barrier, inlined, is_near, is_present

_SPAN = 2  # Columns in one reach. Narrow ones list fewer pairs that are out of range.
NEAR = 1 << 16  # An entry of `w.sorted` is a filament's place, plus this if it is in the near set.


@wp.struct
class Grid:
    columns: int
    rows: int
    corner: wp.vec2
    per_nm: wp.vec2


@inlined
def _across(side: float, width: float, most: int, periodic: bool, span: int) -> int:
    """With too few periodic cells, one would lie within `span` of another on both sides."""
    count = wp.clamp(int(side / width), 1, most)
    return wp.where(periodic and count <= 2 * span, 1, count)


@inlined
def choose_grid(w: Work) -> Grid:
    """Wider cells list more pairs than needed, and never fewer."""
    sides = wp.vec2(w.p[P.long_radius], w.p[P.short_radius]) * wp.where(w.periodic, 1.0, 2.0)
    width = wp.max(w.p[P.pair_reach], wp.sqrt(float(_SPAN) * sides[0] * sides[1] / float(w.cells)))
    grid = Grid()
    grid.rows = _across(sides[1], width, int(wp.sqrt(float(w.cells)) - 0.01), w.periodic, 1)
    grid.columns = _across(sides[0], width / float(_SPAN), w.cells // grid.rows, w.periodic, _SPAN)
    grid.corner = sides * -0.5
    grid.per_nm = wp.vec2(float(grid.columns) / sides[0], float(grid.rows) / sides[1])
    return grid


@inlined
def _within(scaled: float, count: int) -> int:
    """NaN goes to the first cell."""
    return int(wp.min(wp.where(scaled > 0.0, scaled, 0.0), float(count - 1)))


@inlined
def column_and_row(grid: Grid, at: wp.vec2) -> tuple[int, int]:
    scaled = wp.cw_mul(at - grid.corner, grid.per_nm)
    return _within(scaled[0], grid.columns), _within(scaled[1], grid.rows)


@inlined
def _cell(w: Work, grid: Grid, i: int) -> int:
    column, row = column_and_row(grid, w.position[i])
    return row * grid.columns + column


@inlined
def clear(w: Work, grid: Grid) -> None:
    for cell in range(w.t, grid.columns * grid.rows, w.threads):
        w.cell_starts[cell] = 0
    for row in range(w.t, grid.rows, w.threads):
        w.row_totals[row] = 0


@inlined
def count(w: Work, grid: Grid, i: int) -> None:
    """For each filament that is present, between `clear` and `sort`."""
    column, row = column_and_row(grid, w.position[i])
    wp.atomic_add(w.cell_starts, row * grid.columns + column, 1)
    wp.atomic_add(w.row_totals, row, 1)


@inlined
def sort(w: Work, grid: Grid) -> None:
    """Fill `w.sorted`, and `w.cell_starts` with where each cell begins in it."""
    for row in range(w.t, grid.rows, w.threads):
        total = int(0)
        for earlier in range(row):
            total += w.row_totals[earlier]
        for cell in range(row * grid.columns, (row + 1) * grid.columns):
            total += w.cell_starts[cell]
            w.cell_starts[cell] = total
        if row == grid.rows - 1:
            w.cell_starts[grid.columns * grid.rows] = total
    barrier()
    for i in range(w.t, w.filaments, w.threads):
        if is_present(w, i):
            w.listed[wp.atomic_add(w.cell_starts, _cell(w, grid, i), -1) - 1] = wp.uint16(i)
    barrier()
    # The order within a cell was that of the threads. Make it that of the places.
    for i in range(w.t, w.filaments, w.threads):
        if is_present(w, i):
            own = _cell(w, grid, i)
            rank = w.cell_starts[own]
            for k in range(w.cell_starts[own], w.cell_starts[own + 1]):
                rank += int(int(w.listed[k]) < i)
            w.sorted[rank] = i + wp.where(is_near(w, i), NEAR, 0)
    barrier()


@inlined
def stretch_count(w: Work) -> int:
    """In the square, each of the three has a further one across the edge."""
    return wp.where(w.periodic, 6, 3)


@inlined
def stretch(w: Work, grid: Grid, column: int, row: int, number: int) -> tuple[int, int]:
    """Where one stretch of the partners of that cell begins and ends in `w.sorted`."""
    other = row - 1 + wp.where(number < 3, number, number - 3)
    first = wp.max(column - _SPAN, 0)
    end = wp.min(column + _SPAN + 1, grid.columns)
    if w.periodic and grid.rows > 1:
        other = (other + grid.rows) % grid.rows
    if number >= 3:
        first = wp.where(column < _SPAN, grid.columns + column - _SPAN, 0)
        end = wp.where(column < _SPAN, grid.columns, wp.max(column + _SPAN + 1 - grid.columns, 0))
    if other < 0 or other >= grid.rows or (number >= 3 and grid.columns == 1):
        return 0, 0
    return w.cell_starts[other * grid.columns + first], w.cell_starts[other * grid.columns + end]
