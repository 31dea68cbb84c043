"""The stiff contacts of the fast scheme, stepped implicitly. The JAX engine gives the equations."""

import numpy as np

from axojax.compiled import inlined, kernel
from axojax.engines import laws
from axojax.engines.numba import forces, organelles
from axojax.engines.numba.domain import length, membrane_gap, wrap
from axojax.engines.numba.forces import Contact
from axojax.engines.numba.lanes import LANES, greater, load, sqrt, store, where
from axojax.engines.numba.state import Axon, Numbers, Work
from axojax.model.parameters import CLEARANCE

_ZERO, _ONE = np.float32(0), np.float32(1)


@inlined
def _linearized(p: Numbers, contact: Contact, opening: float) -> tuple[float, float]:
    """F − k·δ and k, for δ = `opening`. A tangent from within CLEARANCE would be too steep."""
    _, _, gap, eps, kappa = contact
    about = greater(gap, CLEARANCE)
    k = where(about < p.L_r, laws.repulsion_stiffness(eps, p.L_r, about), 0.0) + kappa
    return forces.contact_force(p, about, eps, kappa) - k * (opening + gap - about), k


@inlined
def _added(sums: tuple, contact: Contact, force: float, k: float) -> tuple:
    (xx, xy, yy, fx, fy), ex, ey = sums, contact[0], contact[1]
    return xx + k * ex * ex, xy + k * ex * ey, yy + k * ey * ey, fx - force * ex, fy - force * ey


@inlined
def _growth(p: Numbers, age: float, share: float) -> float:
    return organelles.radius(p, age + share) - organelles.radius(p, age)


@inlined
def _solve(p: Numbers, s: Axon, w: Work, slot: int, share: float) -> None:
    """Find one organelle's move, and add its shoves to the filaments'."""
    h, growth = share * p.substep_s, _growth(p, s.organelle_age[slot], share)
    drag, touched = p.mu_O / h, forces.list_contacts(p, s, w, slot, p.L_r)
    sums = (drag, _ZERO, drag, drag * w.moves[4 * slot], drag * w.moves[4 * slot + 1])
    for n in range(touched):
        i = w.found[n]
        near = forces.filament_contact(p, s, w, slot, i)
        force, k = _linearized(p, near, near[0] * w.fx[i] + near[1] * w.fy[i] - growth)
        c = _ONE / (_ONE + h * k * w.mobility[i])
        sums = _added(sums, near, c * force, c * k)
        w.contacts[4 * n], w.contacts[4 * n + 1] = near[0], near[1]
        w.contacts[4 * n + 2], w.contacts[4 * n + 3] = c * force, c * k
    for other in range(p.slots):
        if s.organelle_present[other]:
            near = forces.other_contact(p, s, slot, other)
            closing = _ZERO if other == slot else _growth(p, s.organelle_age[other], share)
            force, k = _linearized(p, near, -growth - closing)
            # Another organelle makes the mirror of this one's move, which doubles the stiffness.
            sums = _added(sums, near, force, k if other == slot else k + k)
    dx, dy = laws.solve_symmetric(sums[0], sums[1], sums[2], sums[3], sums[4])
    w.moves[4 * slot + 2], w.moves[4 * slot + 3] = dx, dy
    for n in range(touched):
        i, ex, ey = w.found[n], w.contacts[4 * n], w.contacts[4 * n + 1]
        force = w.contacts[4 * n + 2] + w.contacts[4 * n + 3] * (ex * dx + ey * dy)
        w.shove_x[i] += h * w.mobility[i] * force * ex
        w.shove_y[i] += h * w.mobility[i] * force * ey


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
            s.organelle_age[slot] += share
    for i in range(0, p.filaments, LANES):
        store(s.x, i, load(s.x, i) + load(w.fx, i) + load(w.shove_x, i))
        store(s.y, i, load(s.y, i) + load(w.fy, i) + load(w.shove_y, i))
        store(w.shove_x, i, 0)
        store(w.shove_y, i, 0)


@kernel
def meet_membrane(p: Numbers, s: Axon, w: Work, h: float) -> None:
    """Backward Euler for the membrane's push: d' = d + h/mu · eps·(L_r/d' − 1), solved for d'."""
    for i in range(0, p.filaments, LANES):
        x, y = wrap(p, load(s.x, i)), wrap(p, load(s.y, i))
        gap, reach = membrane_gap(p, x, y, load(w.radius, i)), h * load(w.mobility, i) * p.eps_r
        new_gap = (gap - reach + sqrt((gap - reach) * (gap - reach) + 4 * reach * p.L_r)) * 0.5
        pushed = load(s.present, i) & (gap < p.L_r) & (reach > 0)
        inward = where(pushed, (new_gap - gap) / length(x, y), 0)
        store(s.x, i, x - inward * x)
        store(s.y, i, y - inward * y)
