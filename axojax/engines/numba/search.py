"""The filaments around one point, at a cost that does not grow with the axon.

A search reads the latest neighbour table. It looks further by `w.table_slack`, the most that any
filament has moved since, and also at the neurofilaments that have entered since.
"""

from axojax.engines.numba.domain import wrap
from axojax.engines.numba.neighbours import (
    FRESH,
    MOVED,
    NO_TABLE,
    band_scale,
    cell_scale,
    find_pairs,
    is_ghost,
    number_at,
)
from axojax.engines.numba.state import Axon, Numbers, Work
from axojax.support.compiled import inlined, kernel
from axojax.support.fours import load_fours
from axojax.support.lanes import (
    LANES,
    Vector,
    append,
    append_values,
    as_floats,
    as_integers,
    gather,
    greater,
    lane,
    lane_numbers,
    largest,
    load,
    sqrt,
    store,
    where,
)


@inlined
def is_within(p: Numbers, x: Vector, y: Vector, at: tuple, reach: Vector) -> Vector:
    dx, dy = wrap(p, x - at[0]), wrap(p, y - at[1])
    return dx * dx + dy * dy <= reach * reach


@kernel
def _from_table(p: Numbers, w: Work, at: tuple, reach: float, end: int) -> int:
    """List in `w.found` those before place `end` that were within `reach` when it was sorted."""
    either_way = where(lane_numbers() == 0, -reach, reach) * 1.001
    bands = number_at(band_scale(p), either_way + at[0])
    cells, length = number_at(cell_scale(p), either_way + at[1]), 0
    for band in range(lane(bands, 0), lane(bands, 1) + 1):
        stop = w.starts[band * p.cells + lane(cells, 1) + 1]
        for rank in range(w.starts[band * p.cells + lane(cells, 0)], stop, LANES):
            x, y, tag, place = load_fours(w.sorted, rank, 1)
            wanted = (lane_numbers() < stop - rank) & (as_integers(place) < end)
            wanted &= is_within(p, x, y, at, as_floats(reach)) & (is_ghost(as_integers(tag)) ^ True)
            length = append_values(w.found, length, wanted, as_integers(place))
    return length


@kernel
def within(p: Numbers, s: Axon, w: Work, at: tuple, reach: float, end: int) -> int:
    """List in `w.found` the filaments before place `end` whose centres are within `reach`.

    A neurofilament that has entered since the last force sum may be listed twice.
    """
    length, limit = 0, as_floats(reach)
    if p.scans:
        for i in range(0, end, LANES):
            is_close = is_within(p, load(s.x, i), load(s.y, i), at, limit)
            length = append(w.found, length, is_close & load(s.present, i), i)
        return length
    if w.table_age == NO_TABLE:
        find_pairs(p, s, w)
        w.table_age = MOVED
    candidates = _from_table(p, w, at, reach + w.table_slack, end)
    if w.table_age == FRESH:
        return candidates
    for n in range(0, w.entrant_count if end > p.microtubules else 0, LANES):
        is_close = is_within(p, load(w.entrant_x, n), load(w.entrant_y, n), at, limit)
        is_close &= lane_numbers() < w.entrant_count - n
        candidates = append_values(w.found, candidates, is_close, load(w.entrants, n))
    store(w.found, candidates, 0)
    for n in range(0, candidates, LANES):
        x, y = gather(s.x, w.found, n), gather(s.y, w.found, n)
        is_close = is_within(p, x, y, at, limit) & (lane_numbers() < candidates - n)
        is_close &= gather(s.present, w.found, n)
        length = append_values(w.found, length, is_close, load(w.found, n))
    return length


@inlined
def note_entrant(s: Axon, w: Work, i: int) -> None:
    n = w.entrant_count
    w.entrants[n], w.entrant_x[n], w.entrant_y[n], w.entrant_count = i, s.x[i], s.y[i], n + 1


@kernel
def note_moves(p: Numbers, s: Axon, w: Work) -> None:
    """Call this once the filaments have moved, and before any leaves."""
    if p.scans:
        return
    most = as_floats(0)
    for i in range(0, p.filaments, LANES):
        dx, dy = load(s.x, i) - load(w.copy_x, i), load(s.y, i) - load(w.copy_y, i)
        most = greater(where(load(s.present, i), dx * dx + dy * dy, 0), most)
    w.table_age, w.table_slack = MOVED, sqrt(largest(most)) + 0.01
