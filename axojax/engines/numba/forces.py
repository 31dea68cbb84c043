"""The forces, which both schemes share. Those on filaments add up in `w.fx` and `w.fy`."""

import numpy as np

from axojax.engines.numba import organelles
from axojax.engines.numba.domain import distance, length, radius_at, to_membrane, wrap
from axojax.engines.numba.formulas import has_own_pairs, law_MM, law_MN, law_NN
from axojax.engines.numba.neighbours import (
    Table,
    are_partners,
    are_unlike,
    is_microtubule,
    last_partner,
    to_filaments,
)
from axojax.engines.numba.rates import EPS_MM, EPS_MN, EPS_NN
from axojax.engines.numba.search import is_within, within
from axojax.engines.numba.state import Axon, Numbers, Work
from axojax.model import laws
from axojax.model.laws import LEAST_GAP, ROUNDING, Number
from axojax.model.state import FREE
from axojax.support.compiled import inlined, kernel
from axojax.support.lanes import (
    LANES,
    Vector,
    append,
    as_floats,
    count,
    greater,
    lane_numbers,
    lesser,
    load,
    multiply_add,
    store,
    where,
)

# What an organelle touches: the unit vector to the other body, the gap, eps and kappa.
Contact = tuple[Number, Number, Number, Number, Number]
_ZERO, _ONE, _OUT_OF_RANGE = np.float32(0), np.float32(1), np.float32(1e12)


@inlined
def repulsion(eps: Number, L_r: float, gap: Number) -> Number:
    return where(gap < L_r, laws.repulsion(eps, L_r, greater(gap, LEAST_GAP)), 0.0)


@inlined
def least_gap(p: Numbers, force: float) -> float:
    """The gap within which the filaments' repulsion would pass `force`."""
    return greater(p.eps_r * p.L_r / (force + p.eps_r), LEAST_GAP)


@inlined
def push_over_r(L_r: float, gap: Number, least: Number, r: Number) -> Number:
    """`repulsion` over eps · r, with a single division. It is constant within `least`."""
    d = lesser(greater(gap, least), L_r)
    return (L_r - d) / (d * r)


@inlined
def pair_force(L_r: float, w: Work, gap: Vector, first: Vector, second: Vector) -> Vector:
    """For pairs with forces of their own. The masks say which of the two are microtubules."""
    d, both, either = lesser(greater(gap, LEAST_GAP), L_r), first & second, first | second
    eps = where(both, w.values[EPS_MM], where(either, w.values[EPS_MN], w.values[EPS_NN]))
    usual = laws.repulsion(eps, L_r, d)
    unlike = where(
        either, law_MN(w.laws, w.constants, d, usual), law_NN(w.laws, w.constants, d, usual)
    )
    return where(gap < L_r, where(both, law_MM(w.laws, w.constants, d, usual), unlike), 0)


@inlined
def limited(force: Number, most: Number) -> Number:
    """A NaN stays one, so that the run fails."""
    return greater(-most, lesser(most, force))


@kernel
def limits(p: Numbers, w: Work, most_speed: float) -> tuple[Number, Number]:
    """What `push` needs for a microtubule and a neurofilament to stay within that speed.

    It is the least gap that counts. Where pairs have their own forces, it is minus the most force.
    """
    if has_own_pairs(w.laws):
        return -np.float32(most_speed * p.mu_M), -np.float32(most_speed * p.mu_N)
    return least_gap(p, most_speed * p.mu_M), least_gap(p, most_speed * p.mu_N)


@inlined
def push(L_r: float, w: Work, gap: Vector, r: Vector, limit: Vector, kinds: tuple) -> Vector:
    """The force between two filaments, over r and over `push_unit`."""
    if has_own_pairs(w.laws):
        return limited(pair_force(L_r, w, gap, kinds[0], kinds[1]), -limit) / r
    return push_over_r(L_r, gap, limit, r)


@inlined
def push_unit(p: Numbers, w: Work) -> Number:
    return _ONE if has_own_pairs(w.laws) else p.eps_r


@inlined
def _sum_pairs(p: Numbers, w: Work, table: Table, most_speed: float, takes_census: bool) -> bool:
    least_M, least_N = limits(p, w, most_speed)
    L_r, R_b, narrowest = p.L_r, p.R_b, as_floats(1)
    for row in range(0, table.end, LANES):
        store(w.row_least_gap, row, where(is_microtubule(load(w.row_tag, row)), least_M, least_N))
        store(w.row_fx, row, 0)
        store(w.row_fy, row, 0)
        store(w.row_in_range, row, 0)
    for row in range(0, table.rows, LANES):
        x, y, key = load(w.row_x, row), load(w.row_y, row), load(w.row_key, row)
        radius, least = load(w.row_radius, row), load(w.row_least_gap, row)
        fx, fy, in_range = load(w.row_fx, row), load(w.row_fy, row), load(w.row_in_range, row)
        other, stop = row + LANES, w.row_stop[row // LANES]
        limit = last_partner(p, load(w.row_tag, row))
        while other < stop:
            dx, dy = x - load(w.row_x, other), y - load(w.row_y, other)
            r, other_key = length(dx, dy), load(w.row_key, other)
            gap = r - (radius + load(w.row_radius, other))
            gap = where(are_partners(key, other_key, limit), gap, _OUT_OF_RANGE)
            kinds = is_microtubule(key), is_microtubule(other_key)
            force = push(L_r, w, gap, r, greater(least, load(w.row_least_gap, other)), kinds)
            narrowest = lesser(gap, narrowest)
            if takes_census:
                can_bind = where((gap < R_b) & are_unlike(key, other_key), _ONE, _ZERO)
                in_range += can_bind
                store(w.row_in_range, other, load(w.row_in_range, other) + can_bind)
            fx, fy = multiply_add(force, dx, fx), multiply_add(force, dy, fy)
            store(w.row_fx, other, multiply_add(force, -dx, load(w.row_fx, other)))
            store(w.row_fy, other, multiply_add(force, -dy, load(w.row_fy, other)))
            other += LANES
        store(w.row_fx, row, fx)
        store(w.row_fy, row, fy)
        store(w.row_in_range, row, in_range)
    return count(narrowest < 0) > 0


@kernel
def filament_repulsion(
    p: Numbers, w: Work, table: Table, most_speed: float, takes_census: bool
) -> bool:
    """Start the sums with the repulsion among filaments. No pair moves one past `most_speed`.

    A census also counts, in `w.in_range`, the unlike filaments within R_b of each. Returns whether
    any two overlap.
    """
    if takes_census:
        overlap = _sum_pairs(p, w, table, most_speed, True)
    else:
        overlap = _sum_pairs(p, w, table, most_speed, False)
    to_filaments(p, w, table, push_unit(p, w))
    return overlap


@inlined
def membrane_push(p: Numbers, s: Axon, i: int, least_gap: Number) -> tuple:
    """On the filaments from place `i`. It is held constant within `least_gap`."""
    depth, nx, ny = to_membrane(p, load(s.x, i), load(s.y, i))
    inward = p.eps_r * push_over_r(p.L_r, depth - radius_at(p, i), least_gap, length(nx, ny))
    return -inward * nx, -inward * ny


@kernel
def membrane_repulsion(p: Numbers, s: Axon, w: Work) -> None:
    """Add the membrane's push on each filament."""
    for i in range(0, p.filaments, LANES):
        fx, fy = membrane_push(p, s, i, as_floats(LEAST_GAP))
        store(w.fx, i, load(w.fx, i) + fx)
        store(w.fy, i, load(w.fy, i) + fy)


@kernel
def list_bound(p: Numbers, s: Axon, w: Work) -> int:
    """The bound neurofilaments, in `w.bound`."""
    bound = 0
    for i in range(p.microtubules, p.filaments, LANES):
        bound = append(w.bound, bound, load(s.host, i) != FREE, i)
    return bound


@kernel
def measure_bonds(p: Numbers, s: Axon, w: Work, first: int, end: int) -> None:
    """For those of `w.bound`, the vector from its host, in `w.bond_x` and `w.bond_y`."""
    for bond in range(first, end):
        i = w.bound[bond]
        w.bond_x[bond] = wrap(p, s.x[i] - s.x[s.host[i]])
        w.bond_y[bond] = wrap(p, s.y[i] - s.y[s.host[i]])


@kernel
def add_along_bonds(s: Axon, w: Work, first: int, end: int) -> None:
    """Add the forces in `w.bond_x` and `w.bond_y`, and their opposites on the hosts."""
    for bond in range(first, end):
        i, fx, fy = w.bound[bond], w.bond_x[bond], w.bond_y[bond]
        w.fx[i] += fx
        w.fy[i] += fy
        w.fx[s.host[i]] -= fx
        w.fy[s.host[i]] -= fy


@inlined
def spring_over_r(p: Numbers, dx: Number, dy: Number) -> Number:
    """Of a neurofilament's bond."""
    r = length(dx, dy)
    return laws.spring(p.kappa_N, r - p.r_M - p.r_N) / r


@kernel
def neurofilament_springs(p: Numbers, s: Axon, w: Work) -> None:
    """Add the pull of each bond."""
    bonds = list_bound(p, s, w)
    measure_bonds(p, s, w, 0, bonds)
    for bond in range(0, bonds, LANES):
        dx, dy = load(w.bond_x, bond), load(w.bond_y, bond)
        store(w.bond_x, bond, spring_over_r(p, dx, dy) * dx)
        store(w.bond_y, bond, spring_over_r(p, dx, dy) * dy)
    add_along_bonds(s, w, 0, bonds)


@inlined
def contact_force(p: Numbers, gap: float, eps: float, kappa: float) -> float:
    """On the other body, along e. The organelle feels the opposite."""
    return repulsion(eps, p.L_r, gap) + laws.spring(kappa, gap)


@inlined
def is_growing(p: Numbers, s: Axon, w: Work, slot: int) -> bool:
    return organelles.axial_position(p, s, w, slot, 0.0) < 0


@inlined
def organelle_eps(p: Numbers, growing: bool, push_factor: float) -> float:
    return p.eps_r * p.eps_O_factor * (push_factor if growing else _ONE)


@kernel
def list_contacts(p: Numbers, s: Axon, w: Work, slot: int, range_nm: float) -> int:
    """In `w.found`, at least the filaments that an organelle holds or has within that gap."""
    reach = w.organelle_radius[slot] + range_nm + p.largest_radius
    x, y = s.organelle_x[slot], s.organelle_y[slot]
    for n in range(w.held_count[slot]):
        i = w.held[slot * p.microtubules + n]
        reach = greater(distance(p, s.x[i] - x, s.y[i] - y), reach)
    return within(p, s, w, (x, y), reach + np.float32(ROUNDING), p.filaments)


@inlined
def filament_contact(p: Numbers, s: Axon, w: Work, slot: int, i: int) -> Contact:
    """Between the organelle in `slot` and a filament."""
    dx, dy = wrap(p, s.x[i] - s.organelle_x[slot]), wrap(p, s.y[i] - s.organelle_y[slot])
    r, kappa = length(dx, dy), organelles.own(s, w, slot, organelles.KAPPA_O)
    bound = i < p.microtubules and s.organelle_bonds[slot * p.bond_columns + i]
    gap = r - w.organelle_radius[slot] - radius_at(p, i)
    eps, inverse = organelle_eps(p, is_growing(p, s, w, slot), p.push_factor), _ONE / r
    return dx * inverse, dy * inverse, gap, eps, kappa if bound else _ZERO


@inlined
def list_others(p: Numbers, s: Axon, w: Work, slot: int) -> int:
    """In `w.others`, the organelles in range of that in `slot`, and then itself."""
    at, others = (s.organelle_x[slot], s.organelle_y[slot]), 0
    for first in range(0, w.slots_in_use if w.slots_in_use > 1 else 0, LANES):
        reach = load(w.organelle_radius, first) + (w.organelle_radius[slot] + p.L_r)
        is_close = is_within(p, load(s.organelle_x, first), load(s.organelle_y, first), at, reach)
        is_close &= load(s.organelle_present, first) & (lane_numbers() != slot - first)
        others = append(w.others, others, is_close, first)
    w.others[others] = slot
    return others + 1


@inlined
def other_contact(p: Numbers, s: Axon, w: Work, slot: int, other: int) -> Contact:
    """Between the organelle in `slot` and another. The membrane stands in its own slot."""
    dx, dy, growing = s.organelle_x[other], s.organelle_y[other], is_growing(p, s, w, slot)
    if other == slot:
        depth, dx, dy = to_membrane(p, dx, dy)
        gap, eps = depth - w.organelle_radius[slot], organelle_eps(p, growing, p.push_membrane)
    else:
        dx, dy = wrap(p, dx - s.organelle_x[slot]), wrap(p, dy - s.organelle_y[slot])
        gap = length(dx, dy) - (w.organelle_radius[other] + w.organelle_radius[slot])
        eps = organelle_eps(p, growing or is_growing(p, s, w, other), p.push_factor)
    return dx / length(dx, dy), dy / length(dx, dy), gap, eps, _ZERO
