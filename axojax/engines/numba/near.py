"""The filaments around organelles, which take substeps in rows of their own.

The members of the near set push each other in each substep. The other rows hold whatever an
organelle might meet, and more are added when it moves on. A filament with no row only drifts.

A tile is one vector of rows. Each stays within a known disk, so that an organelle, or another
tile, looks only at the tiles that it can reach.
"""

import numpy as np

from axojax.engines.numba import forces, organelles
from axojax.engines.numba.domain import distance, length, radius_at, wrap
from axojax.engines.numba.search import is_within, within
from axojax.engines.numba.state import Axon, Numbers, Work
from axojax.model.capacity import NEAR_MARGIN
from axojax.model.state import FREE
from axojax.support.compiled import inlined, kernel
from axojax.support.lanes import (
    LANES,
    Vector,
    append,
    append_values,
    as_floats,
    as_integers,
    gather,
    greater,
    lane_numbers,
    largest,
    load,
    multiply_add,
    packed,
    store,
    where,
)

# In nm. They decide only how often rows are added and disks are widened.
_SKIN, _DISK_MARGIN = np.float32(70), np.float32(15)
_FEW_TILES = 96 // LANES  # So few are all looked at.


@inlined
def is_real(p: Numbers, w: Work, row: int) -> Vector:
    """The rest of a tile is padding."""
    return load(w.near_place, row) < p.filaments


@inlined
def move_tile(p: Numbers, w: Work, row: int, x: Vector, y: Vector) -> None:
    store(w.near_x, row, x)
    store(w.near_y, row, y)
    if w.tiles > _FEW_TILES:
        tile = row // LANES
        dx, dy = wrap(p, x - w.tile_x[tile]), wrap(p, y - w.tile_y[tile])
        squared = where(is_real(p, w, row), dx * dx + dy * dy, 0)
        if packed(squared > w.tile_radius[tile] * w.tile_radius[tile]):
            w.tile_radius[tile] = np.sqrt(largest(squared)) + _DISK_MARGIN


@inlined
def tiles_within(p: Numbers, w: Work, at: tuple, reach: float) -> int:
    """List in `w.tiles_found` at least those with a filament within `reach`."""
    found = 0
    for first in range(0, w.tiles, LANES):
        is_close = lane_numbers() < w.tiles - first
        if w.tiles > _FEW_TILES:
            x, y = load(w.tile_x, first), load(w.tile_y, first)
            is_close &= is_within(p, x, y, at, load(w.tile_radius, first) + (reach + 1))
        found = append(w.tiles_found, found, is_close, first)
    return found


@kernel
def _give_rows(w: Work, found: int, row: int, are_members: bool) -> int:
    """From `row` on, to those of `w.found` that have none. Returns the next free row."""
    for n in range(found):
        i = w.found[n]
        w.is_near[i] |= are_members
        if w.near_row[i] == FREE:
            w.near_row[i], w.near_place[row], row = row, i, row + 1
    return row


@kernel
def _cover(p: Numbers, s: Axon, w: Work, slot: int, row: int, reach: float) -> None:
    """Give rows, from `row` on, to all that began the step within `reach` of an organelle."""
    at = s.organelle_x[slot], s.organelle_y[slot]
    w.covered_x[slot], w.covered_y[slot], w.covered_radius[slot] = at[0], at[1], reach
    end = _give_rows(w, within(p, s, w, at, reach, p.filaments), row, False)
    store(w.near_place, end, p.filaments)  # A spare place.
    for first in range(w.tiles * LANES, end, LANES):
        places = load(w.near_place, first)
        store(w.near_x, first, gather(s.x, w.near_place, first))
        store(w.near_y, first, gather(s.y, w.near_place, first))
        store(w.near_radius, first, radius_at(p, places))
        store(w.near_mobility, first, where(places < p.microtubules, p.m_M, p.m_N))
        store(w.near_is_member, first, 0)
        w.tile_x[w.tiles], w.tile_y[w.tiles], w.tile_radius[w.tiles] = at[0], at[1], 0
        w.tiles += 1


@kernel
def _fit_disks(p: Numbers, w: Work) -> None:
    for row in range(0, w.tiles * LANES, LANES):
        move_tile(p, w, row, load(w.near_x, row), load(w.near_y, row))


@kernel
def find_near(p: Numbers, s: Axon, w: Work) -> None:
    """Its members are held by an organelle, or within range and a margin of it at its largest."""
    w.tiles = 0
    for slot in range(w.slots_in_use):
        if s.organelle_present[slot]:
            reach = organelles.largest_radius(p, s, w, slot) + p.L_r + p.largest_radius
            at, reach = (s.organelle_x[slot], s.organelle_y[slot]), reach + np.float32(NEAR_MARGIN)
            found = within(p, s, w, at, reach, p.filaments)
            for n in range(w.held_count[slot]):
                w.found[found + n] = w.held[slot * p.microtubules + n]
            row = _give_rows(w, found + w.held_count[slot], w.tiles * LANES, True)
            _cover(p, s, w, slot, row, reach + _SKIN)
    for row in range(0, w.tiles * LANES, LANES):
        store(w.near_is_member, row, gather(w.is_near, w.near_place, row))
    _fit_disks(p, w)


@kernel
def take_velocities(w: Work, first_tile: int, elapsed: float, h: float) -> None:
    """The rows from there on have drifted for `elapsed`, and go on for `h` at a time."""
    for row in range(first_tile * LANES, w.tiles * LANES, LANES):
        vx, vy = gather(w.vx, w.near_place, row), gather(w.vy, w.near_place, row)
        store(w.near_vx, row, vx)
        store(w.near_vy, row, vy)
        store(w.drift_x, row, vx * h)
        store(w.drift_y, row, vy * h)
        store(w.near_x, row, load(w.near_x, row) + vx * elapsed)
        store(w.near_y, row, load(w.near_y, row) + vy * elapsed)


@inlined
def keep_up(p: Numbers, s: Axon, w: Work, elapsed: float, h: float) -> None:
    """Add rows wherever a filament that has none could by now be in an organelle's range."""
    before, drifted = w.tiles, w.longest_drift * elapsed / p.step_s
    for slot in range(w.slots_in_use):
        if s.organelle_present[slot]:
            reach = w.organelle_radius[slot] + p.pair_reach + drifted
            dx = s.organelle_x[slot] - w.covered_x[slot]
            dy = s.organelle_y[slot] - w.covered_y[slot]
            if distance(p, dx, dy) + reach > w.covered_radius[slot]:
                _cover(p, s, w, slot, w.tiles * LANES, reach + _SKIN)
    if w.tiles > before:
        take_velocities(w, before, elapsed, h)
        _fit_disks(p, w)


@kernel
def put_back(p: Numbers, s: Axon, w: Work) -> None:
    """The rows' filaments have made their whole move."""
    for row in range(w.tiles * LANES):
        i = w.near_place[row]
        s.x[i], s.y[i], w.vx[i], w.vy[i], w.near_row[i] = w.near_x[row], w.near_y[row], 0, 0, FREE
    s.x[p.filaments] = s.y[p.filaments] = 0  # Padding reads this place, so it must stay finite.


@inlined
def microtubules_within(p: Numbers, s: Axon, w: Work, slot: int, reach: float) -> int:
    """Of an organelle's centre. It lists their places in `w.found`."""
    at, found = (s.organelle_x[slot], s.organelle_y[slot]), 0
    for n in range(tiles_within(p, w, at, reach)):
        row = w.tiles_found[n] * LANES
        places = load(w.near_place, row)
        is_close = is_within(p, load(w.near_x, row), load(w.near_y, row), at, as_floats(reach))
        found = append_values(w.found, found, is_close & (places < p.microtubules), places)
    return found


@kernel
def limit_speed(p: Numbers, w: Work, most_speed: float) -> None:
    """Prepare for `repulsion`, in which no pair is to move a filament past `most_speed`."""
    least_M, least_N = forces.limits(p, w, most_speed)
    for row in range(0, w.tiles * LANES, LANES):
        is_microtubule = load(w.near_place, row) < p.microtubules
        store(w.near_least_gap, row, where(is_microtubule, least_M, least_N))


@inlined
def _list_partners(p: Numbers, w: Work, tile: int) -> int:
    """In `w.partners`, at least the members' rows that are within reach of that tile."""
    at, reach, partners = (w.tile_x[tile], w.tile_y[tile]), w.tile_radius[tile] + p.pair_reach, 0
    for n in range(tiles_within(p, w, at, reach)):
        row = w.tiles_found[n] * LANES
        wanted = load(w.near_is_member, row) != 0
        if w.tiles > _FEW_TILES:
            wanted &= is_within(p, load(w.near_x, row), load(w.near_y, row), at, as_floats(reach))
        partners = append(w.partners, partners, wanted, row)
    return partners


@inlined
def _pushes_on(p: Numbers, w: Work, row: int, partners: int) -> tuple[Vector, Vector]:
    """Over `push_unit`."""
    x, y, fx, fy = load(w.near_x, row), load(w.near_y, row), as_floats(0), as_floats(0)
    radius, least = load(w.near_radius, row), load(w.near_least_gap, row)
    is_microtubule, L_r = load(w.near_place, row) < p.microtubules, p.L_r
    for n in range(partners):
        m = w.partners[n]
        dx, dy = wrap(p, x - w.near_x[m]), wrap(p, y - w.near_y[m])
        r = length(dx, dy)
        gap = r - (radius + w.near_radius[m])
        kinds = is_microtubule, as_integers(w.near_place[m]) < p.microtubules
        push = forces.push(L_r, w, gap, r, greater(least, w.near_least_gap[m]), kinds)
        fx, fy = multiply_add(push, dx, fx), multiply_add(push, dy, fy)
    return fx, fy


@kernel
def repulsion(p: Numbers, w: Work) -> None:
    """The pushes within the near set, in `w.near_fx` and `w.near_fy`."""
    partners = 0
    for row in range(0, w.tiles * LANES, LANES):
        is_member, fx, fy = load(w.near_is_member, row) != 0, as_floats(0), as_floats(0)
        if packed(is_member):
            if w.tiles > _FEW_TILES or not partners:
                partners = _list_partners(p, w, row // LANES)
            fx, fy = _pushes_on(p, w, row, partners)
        store(w.near_fx, row, where(is_member, fx * forces.push_unit(p, w), 0))
        store(w.near_fy, row, where(is_member, fy * forces.push_unit(p, w), 0))


@inlined
def add_springs(p: Numbers, s: Axon, w: Work, bonds: int) -> None:
    """Add to the pushes the pull of the first so many of `w.bound`."""
    for bond in range(bonds):
        row, host = w.near_row[w.bound[bond]], w.near_row[s.host[w.bound[bond]]]
        dx, dy = wrap(p, w.near_x[row] - w.near_x[host]), wrap(p, w.near_y[row] - w.near_y[host])
        pull = forces.spring_over_r(p, dx, dy)
        w.near_fx[row] += pull * dx
        w.near_fy[row] += pull * dy
        w.near_fx[host] -= pull * dx
        w.near_fy[host] -= pull * dy
