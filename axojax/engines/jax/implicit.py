"""The stiff forces of the fast scheme, stepped implicitly: organelles', bonds' and the membrane's.

Take a contact along e with force F and stiffness k = −dF/dd, whose gap would change by δ if
neither body yielded to it. With c = 1/(1 + h·k/mu), the organelle's move Δ solves

    (mu_O/h · I + Σ c·k·e·eᵀ) Δ = −Σ c·(F − k·δ)·e + noise

and the filament feels c·(F − k·δ + k·e·Δ) along e. Action equals reaction, so no false drag slows
the zippering.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool

from axojax.engines.jax import forces, organelles
from axojax.engines.jax.domain import Floats, membrane_gap, polar, to_membrane, wrap
from axojax.engines.jax.forces import Contacts, Vectors
from axojax.engines.jax.organelles import Organelle
from axojax.engines.jax.state import Model, Scalar, take
from axojax.model import laws
from axojax.model.parameters import CLEARANCE, PAIRS
from axojax.model.state import State


class Moved(NamedTuple):
    x: Floats
    y: Floats
    organelle_x: Floats
    organelle_y: Floats


def _linearized(model: Model, contacts: Contacts, opening: Floats) -> tuple[Floats, Floats]:
    """F − k·δ and k, for δ = `opening`. A tangent from within CLEARANCE would be too steep."""
    about, L_r = contacts._replace(gap=jnp.maximum(contacts.gap, CLEARANCE)), model.p["L_r"]
    k = jnp.where(about.gap < L_r, laws.repulsion_stiffness(about.eps, L_r, about.gap), 0)
    k += about.kappa
    return about.force(model) - k * (opening + contacts.gap - about.gap), k


def _with_filaments(
    model: Model, state: State, organelle: Organelle, drift: Vectors, growth: Scalar, h: Scalar
) -> tuple[Contacts, Floats, Floats]:
    """One organelle's contacts, with c·(F − k·δ) and c·k."""
    near = forces.filament_contacts(model, state, organelle)
    force, k = _linearized(model, near, near.ex * drift[0] + near.ey * drift[1] - growth)
    c = 1 / (1 + h * k * model.mobility)
    return near, c * force, c * k


def _with_others(model: Model, state: State, growth: Floats) -> tuple[Contacts, Floats, Floats]:
    others, membrane = forces.other_contacts(model, state), forces.is_membrane(model)
    force, k = _linearized(model, others, -growth[:, None] - jnp.where(membrane, 0, growth[None]))
    # Another organelle moves back as this one does, by the ratio of their drags.
    drag = jnp.atleast_2d(model.of_kind(state.organelle_kind)["mu_O"])
    return others, force, jnp.where(membrane, k, (1 + drag.T / drag if model.form.kinds else 2) * k)


def _sums(contacts: Contacts, force: Floats, k: Floats) -> list[Floats]:
    """Of k·e·eᵀ and of −force·e, over the last axis."""
    ex, ey = contacts.ex, contacts.ey
    return [t.sum(-1) for t in (k * ex * ex, k * ex * ey, k * ey * ey, -force * ex, -force * ey)]


def move_with_organelles(
    model: Model, state: State, drift: Vectors, kick: Vectors, share: float
) -> State:
    """Move everything through `share` of a substep.

    Left alone, filaments would move by `drift` and organelles by `kick` in that time.
    """
    h, later = share * model.p["substep_s"], organelles.aged(model, state, share)
    growth = organelles.current_radius(model, later) - organelles.current_radius(model, state)
    drag = model.of_kind(state.organelle_kind)["mu_O"] / h
    xx, xy, yy, fx, fy = _sums(*_with_others(model, state, growth))
    apart = jnp.stack([xx + drag, xy, yy + drag, fx + drag * kick[0], fy + drag * kick[1]], axis=1)

    longest = laws.LONGEST_MOVE * to_membrane(model, state.organelle_x, state.organelle_y)[0]

    def solve(moved: Moved, organelle: Organelle) -> Moved:
        """Add one organelle's move, and its shoves on the filaments."""
        own_growth, others = take(growth, organelle.slot), take(apart, organelle.slot)
        near, force, k = _with_filaments(model, state, organelle, drift, own_growth, h)
        dx, dy = laws.solve_symmetric(*map(jnp.add, _sums(near, force, k), others))
        share = jnp.clip(take(longest, organelle.slot) * polar(dx, dy)[1], 0, 1)
        dx, dy = lax.optimization_barrier((share * dx, share * dy))
        shove = h * model.mobility * (force + k * (near.ex * dx + near.ey * dy))
        is_own = organelle.present & (model.slots == organelle.slot)
        return Moved(
            x=moved.x + shove * near.ex,
            y=moved.y + shove * near.ey,
            organelle_x=jnp.where(is_own, wrap(model, organelle.x + dx), moved.organelle_x),
            organelle_y=jnp.where(is_own, wrap(model, organelle.y + dy), moved.organelle_y),
        )

    drifted = Moved(state.x + drift[0], state.y + drift[1], state.organelle_x, state.organelle_y)
    return later.replace(**organelles.accumulate(model, state, solve, drifted)._asdict())


def stiff_gap(model: Model) -> Floats:
    """Beyond the near set, the membrane's push is held through a step, up to its value here.

    Only the rest is implicit, since an implicit step narrows the layer along the membrane.
    """
    p = model.p
    squared = laws.stiff_gap_squared(model.step_s * model.mobility, p["eps_r"], p["L_r"])
    return jnp.clip(jnp.sqrt(squared), laws.LEAST_GAP, p["L_r"])


def meet_membrane(
    model: Model, state: State, which: Bool[Array, " filaments"], h: Scalar, within: Floats
) -> State:
    """Backward Euler over `h`, for what the membrane's push gains `within` that gap."""
    if model.domain == "square":
        return state.replace(x=wrap(model, state.x), y=wrap(model, state.y))
    depth, nx, ny = to_membrane(model, state.x, state.y)
    gap, eps = depth - model.radius, model.p["eps_r"] * model.p["L_r"] / within
    middle, squared = laws.gap_after(gap, h * model.mobility, eps, within, 0)
    pushed = which & (gap < within) & (eps > 0)
    inward = jnp.where(pushed, (middle + jnp.sqrt(squared) - gap) * polar(nx, ny)[1], 0)
    return state.replace(x=state.x - inward * nx, y=state.y - inward * ny)


def _bond_gap_after(model: Model, gap: Floats, compliance: Scalar) -> Floats:
    """The d' for which d' = d + compliance · (F(d') − kappa·d')."""
    p = model.p
    if not model.form.formulas[PAIRS.index("MN")]:
        middle, squared = laws.gap_after(gap, compliance, p["eps_MN"], p["L_r"], p["kappa_N"])
        beyond = gap / (1 + compliance * p["kappa_N"])  # If it ends where there is no repulsion.
        return jnp.where(beyond > p["L_r"], beyond, middle + jnp.sqrt(squared))

    def halve(_: Any, ends: Vectors) -> Vectors:
        d = (ends[0] + ends[1]) / 2
        force = forces.pair_force(model, d, True, False) + laws.spring(p["kappa_N"], d)
        is_short = d < gap + compliance * force
        return jnp.where(is_short, d, ends[0]), jnp.where(is_short, ends[1], d)

    ends = gap - p["longest_stride"], jnp.maximum(gap, p["L_r"])
    return lax.fori_loop(0, laws.BISECTIONS, halve, ends)[1]


def relax_bonds(model: Model, state: State, which: Bool[Array, " filaments"]) -> State:
    """Backward Euler over a step for the lengths of those neurofilaments' bonds."""
    p, (dx, dy) = model.p, forces.from_hosts(model, state)
    mobility, (r, inverse) = 1 / p["mu_M"] + 1 / p["mu_N"], polar(dx, dy)
    gap, compliance = r - p["r_M"] - p["r_N"], model.step_s * mobility
    relaxed = _bond_gap_after(model, gap, compliance)
    impulse = jnp.maximum(relaxed - gap, -p["longest_stride"]) * inverse / mobility
    along_x, along_y = forces.with_reactions(model, state, which, (impulse * dx, impulse * dy))
    x = wrap(model, state.x + model.mobility * along_x)
    y = wrap(model, state.y + model.mobility * along_y)
    # The membrane has already had its turn, so one that this would push through it stays put.
    stays = which & (membrane_gap(model, x, y, jnp.float32(0)) < 0)
    return state.replace(x=jnp.where(stays, state.x, x), y=jnp.where(stays, state.y, y))
