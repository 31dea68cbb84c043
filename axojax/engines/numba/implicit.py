"""The stiff contacts of the fast scheme, stepped implicitly. The JAX engine gives the equations."""

import numpy as np

from axojax.engines.numba import forces, organelles
from axojax.engines.numba.domain import length, to_membrane, wrap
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
    count,
    gather,
    greater,
    lane,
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
def _growth(p: Numbers, s: Axon, w: Work, slot: int, share: float) -> float:
    later = share * organelles.pace(s, w, slot)
    return organelles.radius(p, s, w, slot, later) - organelles.radius(p, s, w, slot, 0.0)


@inlined
def _with_filaments(p: Numbers, s: Axon, w: Work, slot: int, touched: int, share: float) -> tuple:
    """The sums over the filaments in `w.found`. `w.contacts` keeps what their shoves need."""
    h, none, spring = share * p.substep_s, as_floats(0), organelles.own(s, w, slot, KAPPA_O)
    radius, growth = organelles.radius(p, s, w, slot, 0.0), _growth(p, s, w, slot, share)
    eps = forces.organelle_eps(p, forces.is_growing(p, s, w, slot), p.push_factor)
    sums = (none, none, none, none, none)
    store(w.found, touched, 0)
    for n in range(0, touched, LANES):
        places, real = load(w.found, n), lane_numbers() < touched - n
        is_microtubule, kappa = places < p.microtubules, none
        for k in range(count(real & is_microtubule)):  # They come first.
            held = s.organelle_bonds[slot * p.microtubules + w.found[n + k]]
            kappa = where(lane_numbers() == k, spring * np.float32(held), kappa)
        dx = wrap(p, gather(s.x, w.found, n) - s.organelle_x[slot])
        dy = wrap(p, gather(s.y, w.found, n) - s.organelle_y[slot])
        r = length(dx, dy)
        gap, inverse = r - radius - where(is_microtubule, p.r_M, p.r_N), 1 / r
        near = dx * inverse, dy * inverse, gap, where(real, eps, 0), kappa
        opening = near[0] * gather(w.fx, w.found, n) + near[1] * gather(w.fy, w.found, n)
        force, stiffness = _linearized(p, near, opening - growth)
        compliance = where(is_microtubule, h / p.mu_M, h / p.mu_N)
        c = 1 / (1 + compliance * stiffness)
        sums = _added(sums, near, c * force, c * stiffness)
        store(w.contacts, 4 * n, compliance * near[0])
        store(w.contacts, 4 * n + LANES, compliance * near[1])
        store(w.contacts, 4 * n + 2 * LANES, c * force)
        store(w.contacts, 4 * n + 3 * LANES, c * stiffness / compliance)
    return total(sums[0]), total(sums[1]), total(sums[2]), total(sums[3]), total(sums[4])


@inlined
def _solve(p: Numbers, s: Axon, w: Work, slot: int, share: float) -> None:
    """Find one organelle's move, and add its shoves to the filaments'."""
    mu = organelles.own(s, w, slot, MU_O)
    drag, growth = mu / (share * p.substep_s), _growth(p, s, w, slot, share)
    touched = forces.list_contacts(p, s, w, slot, p.L_r)
    xx, xy, yy, fx, fy = _with_filaments(p, s, w, slot, touched, share)
    kick_x, kick_y = w.moves[4 * slot], w.moves[4 * slot + 1]
    sums = (xx + drag, xy, yy + drag, fx + drag * kick_x, fy + drag * kick_y)
    longest = 0.0
    for other in range(p.slots):
        if s.organelle_present[other]:
            near = forces.other_contact(p, s, w, slot, other)
            if other == slot:
                longest = laws.LONGEST_MOVE * (near[2] + organelles.radius(p, s, w, slot, 0.0))
            closing = _ZERO if other == slot else _growth(p, s, w, other, share)
            force, k = _linearized(p, near, -growth - closing)
            # Another organelle moves back as this one does, by the ratio of their drags.
            back = _ZERO if other == slot else mu / organelles.own(s, w, other, MU_O)
            sums = _added(sums, near, force, k + k * back)
    dx, dy = laws.solve_symmetric(sums[0], sums[1], sums[2], sums[3], sums[4])
    if dx * dx + dy * dy > longest * abs(longest):
        part = greater(longest / length(dx, dy), _ZERO)
        dx, dy = part * dx, part * dy
    w.moves[4 * slot + 2], w.moves[4 * slot + 3] = dx, dy
    for n in range(0, touched, LANES):
        along_x, along_y = load(w.contacts, 4 * n), load(w.contacts, 4 * n + LANES)
        yielded = load(w.contacts, 4 * n + 3 * LANES) * (along_x * dx + along_y * dy)
        force = load(w.contacts, 4 * n + 2 * LANES) + yielded
        shove_x, shove_y = force * along_x, force * along_y
        for k in range(LANES):  # Spare lanes add zero.
            w.shove_x[w.found[n + k]] += lane(shove_x, k)
            w.shove_y[w.found[n + k]] += lane(shove_y, k)


@kernel
def move_with_organelles(p: Numbers, s: Axon, w: Work, share: float) -> None:
    """Move everything through `share` of a substep.

    Left alone, filaments would move by `w.fx` and `w.fy`, and an organelle by its first two moves.
    """
    for slot in range(p.slots):
        if s.organelle_present[slot]:
            _solve(p, s, w, slot, share)
    for slot in range(p.slots):
        if s.organelle_present[slot]:
            s.organelle_x[slot] = wrap(p, s.organelle_x[slot] + w.moves[4 * slot + 2])
            s.organelle_y[slot] = wrap(p, s.organelle_y[slot] + w.moves[4 * slot + 3])
            s.organelle_age[slot] += share * organelles.pace(s, w, slot)
    for i in range(0, p.filaments, LANES):
        store(s.x, i, load(s.x, i) + load(w.fx, i) + load(w.shove_x, i))
        store(s.y, i, load(s.y, i) + load(w.fy, i) + load(w.shove_y, i))
        store(w.shove_x, i, 0)
        store(w.shove_y, i, 0)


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
    m_M, m_N = _ONE / p.mu_M, _ONE / p.mu_N
    compliance = p.step_s * (m_M + m_N)
    along_x, along_y = w.near_fx, w.near_fy  # The near set is done with them.
    for bond in range(first, end):
        along_x[bond], along_y[bond] = forces.from_host(p, s, w.bound[bond])
    for bond in range(first, end, LANES):
        dx, dy = load(along_x, bond), load(along_y, bond)
        r = length(dx, dy)
        gap = r - p.r_M - p.r_N
        change = greater(_bond_gaps_after(p, w, gap, compliance) - gap, -p.longest_stride)
        store(along_x, bond, change / ((m_M + m_N) * r) * dx)
        store(along_y, bond, change / ((m_M + m_N) * r) * dy)
    for bond in range(first, end):
        i, impulse_x, impulse_y = w.bound[bond], along_x[bond], along_y[bond]
        s.x[i], s.y[i] = wrap(p, s.x[i] + m_N * impulse_x), wrap(p, s.y[i] + m_N * impulse_y)
        i = s.host[i]
        s.x[i], s.y[i] = wrap(p, s.x[i] - m_M * impulse_x), wrap(p, s.y[i] - m_M * impulse_y)
