"""The stiff contacts of the fast scheme, stepped implicitly. The JAX engine gives the equations."""

import numpy as np

from axojax.engines.numba import forces, near, organelles
from axojax.engines.numba.domain import distance, length, membrane_gap, to_membrane, wrap
from axojax.engines.numba.forces import Contact
from axojax.engines.numba.formulas import has_formula_in_bonds
from axojax.engines.numba.organelles import KAPPA_O, MU_O
from axojax.engines.numba.state import Axon, Numbers, Work
from axojax.model import laws
from axojax.model.laws import Number
from axojax.model.parameters import CLEARANCE
from axojax.support.compiled import inlined, kernel
from axojax.support.lanes import (
    LANES,
    as_floats,
    greater,
    lane_numbers,
    lesser,
    load,
    packed,
    sqrt,
    store,
    total,
    where,
)

_ZERO, _ONE = np.float32(0), np.float32(1)


@inlined
def _linearized(p: Numbers, contact: Contact, opening: Number) -> tuple[Number, Number]:
    """F − k·δ and k, for δ = `opening`. A tangent from within CLEARANCE would be too steep."""
    _, _, gap, eps, kappa = contact
    about = greater(gap, CLEARANCE)
    k = where(about < p.L_r, laws.repulsion_stiffness(eps, p.L_r, about), 0.0) + kappa
    return forces.contact_force(p, about, eps, kappa) - k * (opening + gap - about), k


@inlined
def _added(sums: tuple, contact: Contact, force: Number, k: Number) -> tuple:
    (xx, xy, yy, fx, fy), ex, ey = sums, contact[0], contact[1]
    return xx + k * ex * ex, xy + k * ex * ey, yy + k * ey * ey, fx - force * ex, fy - force * ey


@inlined
def _set_springs(p: Numbers, s: Axon, w: Work, slot: int, kappa: Number) -> Number:
    """Put it in the rows that an organelle holds. Returns the distance to the furthest."""
    x, y, furthest = s.organelle_x[slot], s.organelle_y[slot], _ZERO
    for n in range(w.held_count[slot]):
        row = w.near_row[w.held[slot * p.microtubules + n]]
        w.spring[row] = kappa
        furthest = greater(distance(p, w.near_x[row] - x, w.near_y[row] - y), furthest)
    return furthest


@inlined
def _with_filaments(p: Numbers, s: Axon, w: Work, slot: int, h: float) -> tuple:
    """The sums, and how many tiles it touches. `w.contacts` keeps what their shoves need."""
    at, radius = (s.organelle_x[slot], s.organelle_y[slot]), w.organelle_radius[slot]
    eps = forces.organelle_eps(p, forces.is_growing(p, s, w, slot), p.push_factor)
    reach, none, touched = radius + p.L_r + p.largest_radius, as_floats(0), 0
    furthest = _set_springs(p, s, w, slot, organelles.own(s, w, slot, KAPPA_O))
    sums = (none, none, none, none, none)
    for n in range(near.tiles_within(p, w, at, greater(furthest, reach))):
        row = w.tiles_found[n] * LANES
        dx, dy = wrap(p, load(w.near_x, row) - at[0]), wrap(p, load(w.near_y, row) - at[1])
        real, kappa = near.is_real(p, w, row), load(w.spring, row)
        if not packed(real & (dx * dx + dy * dy < reach * reach) | (kappa > 0)):
            continue
        r = length(dx, dy)
        gap, inverse = r - radius - load(w.near_radius, row), 1 / r
        contact = dx * inverse, dy * inverse, gap, where(real, eps, 0), kappa
        opening = contact[0] * load(w.drift_x, row) + contact[1] * load(w.drift_y, row)
        force, stiffness = _linearized(p, contact, opening - w.growth[slot])
        compliance = load(w.near_mobility, row) * h
        c = 1 / (1 + compliance * stiffness)
        sums = _added(sums, contact, c * force, c * stiffness)
        store(w.contacts, 4 * LANES * touched, contact[0])
        store(w.contacts, 4 * LANES * touched + LANES, contact[1])
        store(w.contacts, 4 * LANES * touched + 2 * LANES, compliance * c * force)
        store(w.contacts, 4 * LANES * touched + 3 * LANES, compliance * c * stiffness)
        w.tiles_found[touched], touched = w.tiles_found[n], touched + 1
    _set_springs(p, s, w, slot, _ZERO)
    return (total(sums[0]), total(sums[1]), total(sums[2]), total(sums[3]), total(sums[4])), touched


@inlined
def _solve(p: Numbers, s: Axon, w: Work, slot: int, h: float) -> None:
    """Find one organelle's move, and add its shoves to the filaments'."""
    mu, growth, longest = organelles.own(s, w, slot, MU_O), w.growth[slot], _ZERO
    sums = (mu / h, _ZERO, mu / h, mu / h * w.kick_x[slot], mu / h * w.kick_y[slot])
    for n in range(forces.list_others(p, s, w, slot)):
        other = w.others[n]
        contact = forces.other_contact(p, s, w, slot, other)
        if other == slot:
            longest = np.float32(laws.LONGEST_MOVE) * (contact[2] + w.organelle_radius[slot])
        if contact[2] < p.L_r:
            closing = _ZERO if other == slot else w.growth[other]
            force, k = _linearized(p, contact, -growth - closing)
            # Another organelle moves back as this one does, by the ratio of their drags.
            back = _ZERO if other == slot else mu / organelles.own(s, w, other, MU_O)
            sums = _added(sums, contact, force, k + k * back)
    (xx, xy, yy, fx, fy), touched = _with_filaments(p, s, w, slot, h)
    xx, xy, yy, fx, fy = xx + sums[0], xy + sums[1], yy + sums[2], fx + sums[3], fy + sums[4]
    dx, dy = laws.solve_symmetric(xx, xy, yy, fx, fy)
    if dx * dx + dy * dy > longest * abs(longest):
        part = greater(longest / length(dx, dy), _ZERO)
        dx, dy = part * dx, part * dy
    w.move_x[slot], w.move_y[slot] = dx, dy
    for n in range(touched):
        row, kept = w.tiles_found[n] * LANES, 4 * LANES * n
        ex, ey = load(w.contacts, kept), load(w.contacts, kept + LANES)
        yielded = load(w.contacts, kept + 3 * LANES) * (ex * dx + ey * dy)
        shove = load(w.contacts, kept + 2 * LANES) + yielded
        store(w.shove_x, row, load(w.shove_x, row) + shove * ex)
        store(w.shove_y, row, load(w.shove_y, row) + shove * ey)


@kernel
def move_with_organelles(p: Numbers, s: Axon, w: Work, share: float) -> None:
    """Move the organelles and the tiles through `share` of a substep.

    Left alone, filaments would move by their drift, and an organelle by its kick.
    """
    for slot in range(w.slots_in_use):
        later = organelles.radius(p, s, w, slot, share * organelles.pace(s, w, slot))
        w.growth[slot] = later - w.organelle_radius[slot]
    for slot in range(w.slots_in_use):
        if s.organelle_present[slot]:
            _solve(p, s, w, slot, share * p.substep_s)
    for slot in range(w.slots_in_use):
        if s.organelle_present[slot]:
            s.organelle_x[slot] = wrap(p, s.organelle_x[slot] + w.move_x[slot])
            s.organelle_y[slot] = wrap(p, s.organelle_y[slot] + w.move_y[slot])
            s.organelle_age[slot] += share * organelles.pace(s, w, slot)
    for row in range(0, w.tiles * LANES, LANES):
        x = load(w.near_x, row) + load(w.drift_x, row) + load(w.shove_x, row)
        y = load(w.near_y, row) + load(w.drift_y, row) + load(w.shove_y, row)
        near.move_tile(p, w, row, x, y)
        store(w.shove_x, row, 0)
        store(w.shove_y, row, 0)


@inlined
def stiff_gap(p: Numbers, mobility: Number) -> Number:
    """Beyond the near set, the membrane's push is held through a step, up to its value here."""
    squared = laws.stiff_gap_squared(p.step_s * mobility, p.eps_r, p.L_r)
    return lesser(greater(sqrt(squared), laws.LEAST_GAP), p.L_r)


@inlined
def off_membrane(p: Numbers, at: tuple, radius: Number, compliance: Number, within: float) -> tuple:
    """Where what the membrane's push gains `within` that gap leaves filaments."""
    x, y = wrap(p, at[0]), wrap(p, at[1])
    depth, nx, ny = to_membrane(p, x, y)
    gap, eps = depth - radius, p.eps_r * p.L_r / within
    pushed = (gap < within) & (compliance * eps > 0)
    if not packed(pushed):
        return x, y
    middle, squared = laws.gap_after(gap, compliance, eps, within, _ZERO)
    inward = where(pushed, (middle + sqrt(squared) - gap) / length(nx, ny), 0)
    return x - inward * nx, y - inward * ny


@inlined
def _bond_gaps_after(p: Numbers, w: Work, gap: Number, compliance: float) -> Number:
    """The d' for which d' = d + compliance · (F(d') − kappa·d')."""
    if not has_formula_in_bonds(w.laws):
        middle, squared = laws.gap_after(gap, compliance, p.eps_MN, p.L_r, p.kappa_N)
        beyond = gap / (_ONE + compliance * p.kappa_N)  # If it ends where there is no repulsion.
        return where(beyond > p.L_r, beyond, middle + sqrt(squared))
    low, high, yes = gap - p.longest_stride, greater(gap, p.L_r), lane_numbers() >= 0
    for _ in range(laws.BISECTIONS):
        d = (low + high) * 0.5
        force = forces.pair_force(p.L_r, w, d, yes, yes ^ True) + laws.spring(p.kappa_N, d)
        is_short = d < gap + compliance * force
        low, high = where(is_short, d, low), where(is_short, high, d)
    return high


@kernel
def relax_bonds(p: Numbers, s: Axon, w: Work, first: int, end: int) -> None:
    """Backward Euler over a step, for the lengths of those of `w.bound`."""
    mobility = p.m_M + p.m_N
    forces.measure_bonds(p, s, w, first, end)
    for bond in range(first, end, LANES):
        dx, dy = load(w.bond_x, bond), load(w.bond_y, bond)
        r = length(dx, dy)
        gap = r - p.r_M - p.r_N
        change = greater(_bond_gaps_after(p, w, gap, p.step_s * mobility) - gap, -p.longest_stride)
        store(w.bond_x, bond, change / (mobility * r) * dx)
        store(w.bond_y, bond, change / (mobility * r) * dy)
    for bond in range(first, end):
        i, impulse_x, impulse_y = w.bound[bond], w.bond_x[bond], w.bond_y[bond]
        x, y = wrap(p, s.x[i] + p.m_N * impulse_x), wrap(p, s.y[i] + p.m_N * impulse_y)
        if not membrane_gap(p, x, y, 0) < 0:
            s.x[i], s.y[i] = x, y
        i = s.host[i]
        s.x[i], s.y[i] = wrap(p, s.x[i] - p.m_M * impulse_x), wrap(p, s.y[i] - p.m_M * impulse_y)
