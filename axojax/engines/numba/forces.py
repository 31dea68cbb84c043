"""The forces, which both schemes share. Those on filaments add up in `w.fx` and `w.fy`."""

import numpy as np

from axojax.engines.numba import organelles
from axojax.engines.numba.domain import length, to_membrane, wrap
from axojax.engines.numba.formulas import has_own_pairs, law_MM, law_MN, law_NN
from axojax.engines.numba.neighbours import (
    MICROTUBULE,
    Table,
    are_real,
    last_partner,
    to_filaments,
    within,
)
from axojax.engines.numba.rates import EPS_MM, EPS_MN, EPS_NN
from axojax.engines.numba.state import Axon, Numbers, Work
from axojax.model import laws
from axojax.model.laws import LEAST_GAP, Number
from axojax.model.state import FREE
from axojax.support.compiled import inlined, kernel
from axojax.support.lanes import (
    LANES,
    Vector,
    append,
    as_floats,
    count,
    greater,
    lesser,
    load,
    multiply_add,
    store,
    where,
)

# What an organelle touches: the unit vector to the other body, the gap, eps and kappa.
Contact = tuple[Number, Number, Number, Number, Number]
_ZERO, _ONE, _OUT_OF_RANGE = np.float32(0), np.float32(1), np.float32(1e12)
# The number 2.0 is a single bit, so a shift turns the flag of a pair that is unlike into it.
_TWO = 1 << 30
_KIND_TO_TWO = _TWO.bit_length() - MICROTUBULE.bit_length()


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


@inlined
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
        is_N = load(w.row_tag, row) & MICROTUBULE == 0
        store(w.row_least_gap, row, where(is_N, least_N, least_M))
        store(w.row_fx, row, 0)
        store(w.row_fy, row, 0)
        store(w.row_in_range, row, 0)
    for row in range(0, table.rows, LANES):
        x, y, key = load(w.row_x, row), load(w.row_y, row), load(w.row_key, row)
        radius, least = load(w.row_radius, row), load(w.row_least_gap, row)
        fx, fy, in_range = load(w.row_fx, row), load(w.row_fy, row), load(w.row_in_range, row)
        other, stop, limit = row + LANES, w.row_stop[row], last_partner(p, load(w.row_tag, row))
        while other < stop:
            dx, dy = x - load(w.row_x, other), y - load(w.row_y, other)
            r, other_key = length(dx, dy), load(w.row_key, other)
            gap = r - (radius + load(w.row_radius, other))
            gap = where(are_real(key, other_key, limit), gap, _OUT_OF_RANGE)
            kinds = key & MICROTUBULE != 0, other_key & MICROTUBULE != 0
            force = push(L_r, w, gap, r, greater(least, load(w.row_least_gap, other)), kinds)
            fx, fy = multiply_add(force, dx, fx), multiply_add(force, dy, fy)
            store(w.row_fx, other, multiply_add(force, -dx, load(w.row_fx, other)))
            store(w.row_fy, other, multiply_add(force, -dy, load(w.row_fy, other)))
            narrowest = lesser(gap, narrowest)
            if takes_census:
                can_bind = as_floats(where(gap < R_b, (key ^ other_key) << _KIND_TO_TWO & _TWO, 0))
                in_range += can_bind
                store(w.row_in_range, other, load(w.row_in_range, other) + can_bind)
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
        to_filaments(p, w, table, w.row_in_range, w.in_range, np.float32(0.5))
    else:
        overlap = _sum_pairs(p, w, table, most_speed, False)
    to_filaments(p, w, table, w.row_fx, w.fx, push_unit(p, w))
    to_filaments(p, w, table, w.row_fy, w.fy, push_unit(p, w))
    return overlap


@inlined
def membrane_push(p: Numbers, s: Axon, w: Work, i: int, least_gap: Number) -> tuple:
    """On the filaments from place `i`. It is held constant within `least_gap`."""
    depth, nx, ny = to_membrane(p, load(s.x, i), load(s.y, i))
    inward = p.eps_r * push_over_r(p.L_r, depth - load(w.radius, i), least_gap, length(nx, ny))
    return -inward * nx, -inward * ny


@kernel
def membrane_repulsion(p: Numbers, s: Axon, w: Work) -> None:
    """Add the membrane's push on each filament."""
    for i in range(0, p.filaments, LANES):
        fx, fy = membrane_push(p, s, w, i, as_floats(LEAST_GAP))
        store(w.fx, i, load(w.fx, i) + fx)
        store(w.fy, i, load(w.fy, i) + fy)


@kernel
def list_bound(p: Numbers, s: Axon, w: Work) -> int:
    """The bound neurofilaments, in `w.bound`."""
    bound = 0
    for i in range(p.microtubules, p.filaments, LANES):
        bound = append(w.bound, bound, load(s.host, i) != FREE, i)
    return bound


@inlined
def from_host(p: Numbers, s: Axon, i: int) -> tuple[float, float]:
    """The vector from its host to a bound neurofilament."""
    return wrap(p, s.x[i] - s.x[s.host[i]]), wrap(p, s.y[i] - s.y[s.host[i]])


@inlined
def add_along_bond(s: Axon, w: Work, i: int, fx: float, fy: float) -> None:
    """Add a force on a bound neurofilament, and the opposite on its microtubule."""
    w.fx[i] += fx
    w.fy[i] += fy
    w.fx[s.host[i]] -= fx
    w.fy[s.host[i]] -= fy


@kernel
def neurofilament_springs(p: Numbers, s: Axon, w: Work, bonds: int) -> None:
    """Add the pull of the first so many of `w.bound`."""
    for bond in range(bonds):
        dx, dy = from_host(p, s, w.bound[bond])
        r = length(dx, dy)
        pull = laws.spring(p.kappa_N, r - p.r_M - p.r_N) / r
        add_along_bond(s, w, w.bound[bond], pull * dx, pull * dy)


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


@inlined
def list_contacts(p: Numbers, s: Axon, w: Work, slot: int, range_nm: float) -> int:
    """The filaments that the organelle in `slot` holds or has within that gap, in `w.found`."""
    reach = organelles.radius(p, s, w, slot, 0.0) + range_nm + p.largest_radius
    at = (s.organelle_x[slot], s.organelle_y[slot])
    return within(p, s, w.found, at, reach, p.filaments, slot)


@inlined
def filament_contact(p: Numbers, s: Axon, w: Work, slot: int, i: int) -> Contact:
    """Between the organelle in `slot` and a filament."""
    dx, dy = wrap(p, s.x[i] - s.organelle_x[slot]), wrap(p, s.y[i] - s.organelle_y[slot])
    r, kappa = length(dx, dy), organelles.own(s, w, slot, organelles.KAPPA_O)
    bound = i < p.microtubules and s.organelle_bonds[slot * p.microtubules + i]
    gap = r - organelles.radius(p, s, w, slot, 0.0) - w.radius[i]
    eps, inverse = organelle_eps(p, is_growing(p, s, w, slot), p.push_factor), _ONE / r
    return dx * inverse, dy * inverse, gap, eps, kappa if bound else _ZERO


@kernel
def other_contact(p: Numbers, s: Axon, w: Work, slot: int, other: int) -> Contact:
    """Between the organelle in `slot` and another. The membrane stands in its own slot."""
    dx, dy, growing = s.organelle_x[other], s.organelle_y[other], is_growing(p, s, w, slot)
    if other == slot:
        depth, dx, dy = to_membrane(p, dx, dy)
        gap = depth - organelles.radius(p, s, w, slot, 0.0)
        eps = organelle_eps(p, growing, p.push_membrane)
    else:
        dx, dy = wrap(p, dx - s.organelle_x[slot]), wrap(p, dy - s.organelle_y[slot])
        radii = organelles.radius(p, s, w, other, 0.0) + organelles.radius(p, s, w, slot, 0.0)
        gap = length(dx, dy) - radii
        eps = organelle_eps(p, growing or is_growing(p, s, w, other), p.push_factor)
    return dx / length(dx, dy), dy / length(dx, dy), gap, eps, _ZERO
