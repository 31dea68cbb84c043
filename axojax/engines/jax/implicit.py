"""The stiff contacts of the fast scheme, stepped implicitly: organelles', and the membrane's.

Take a contact along e with force F and stiffness k = −dF/dd, whose gap would change by δ if
neither body yielded to it. With c = 1/(1 + h·k/mu), the organelle's move Δ solves

    (mu_O/h · I + Σ c·k·e·eᵀ) Δ = −Σ c·(F − k·δ)·e + noise

and the filament feels c·(F − k·δ + k·e·Δ) along e. Action equals reaction, so no false drag slows
the zippering.
"""

import jax.numpy as jnp
from jax import lax

from axojax.engines import laws
from axojax.engines.jax import forces, organelles
from axojax.engines.jax.arrays import add_up
from axojax.engines.jax.domain import Floats, membrane_gap, polar, wrap
from axojax.engines.jax.forces import Contacts, Vectors
from axojax.engines.jax.state import Model, Scalar
from axojax.model.parameters import CLEARANCE
from axojax.model.state import State


def _linearized(model: Model, contacts: Contacts, opening: Floats) -> tuple[Floats, Floats]:
    """F − k·δ and k, for δ = `opening`. A tangent from within CLEARANCE would be too steep."""
    about, L_r = contacts._replace(gap=jnp.maximum(contacts.gap, CLEARANCE)), model.p["L_r"]
    k = jnp.where(about.gap < L_r, laws.repulsion_stiffness(about.eps, L_r, about.gap), 0)
    k += about.kappa
    return about.force(model) - k * (opening + contacts.gap - about.gap), k


def _with_filaments(
    model: Model, state: State, drift: Vectors, growth: Floats, h: Scalar
) -> tuple[Contacts, Floats, Floats]:
    """The contacts, with c·(F − k·δ) and c·k."""
    near = forces.filament_contacts(model, state)
    opening = near.ex * drift[0][None] + near.ey * drift[1][None] - growth[:, None]
    force, k = _linearized(model, near, opening)
    c = 1 / (1 + h * k * model.mobility[None])
    return near, c * force, c * k


def _with_others(model: Model, state: State, growth: Floats) -> tuple[Contacts, Floats, Floats]:
    others, membrane = forces.other_contacts(model, state), forces.is_membrane(model)
    force, k = _linearized(model, others, -growth[:, None] - jnp.where(membrane, 0, growth[None]))
    # Another organelle makes the mirror of this one's move, which doubles the stiffness.
    return others, force, jnp.where(membrane, k, 2 * k)


def _terms(contacts: Contacts, force: Floats, k: Floats) -> list[Floats]:
    ex, ey = contacts.ex, contacts.ey
    return [k * ex * ex, k * ex * ey, k * ey * ey, -force * ex, -force * ey]


def move_with_organelles(
    model: Model, state: State, drift: Vectors, kick: Vectors, share: float
) -> State:
    """Move everything through `share` of a substep.

    Left alone, filaments would move by `drift` and organelles by `kick` in that time.
    """
    h = share * model.substep_s
    drag = model.p["mu_O"] / h
    aged = state.replace(organelle_age=state.organelle_age + share)
    growth = organelles.current_radius(model, aged) - organelles.current_radius(model, state)

    near = _terms(*_with_filaments(model, state, drift, growth, h))
    sums = add_up(near + _terms(*_with_others(model, state, growth)), axis=1)
    xx, xy, yy, fx, fy = map(jnp.add, sums[:5], sums[5:])
    dx, dy = laws.solve_symmetric(
        xx + drag, xy, yy + drag, fx + drag * kick[0], fy + drag * kick[1]
    )
    # The barrier has the contacts computed again, which on a GPU is cheaper than storing them.
    moved = wrap(model, state.organelle_x + dx), wrap(model, state.organelle_y + dy)
    dx, dy, x, y, moved = lax.optimization_barrier((dx, dy, state.x, state.y, moved))
    contacts, force, k = _with_filaments(model, state.replace(x=x, y=y), drift, growth, h)
    felt = force + k * (contacts.ex * dx[:, None] + contacts.ey * dy[:, None])
    shoved = add_up([felt * contacts.ex, felt * contacts.ey], axis=0)
    return aged.replace(
        x=x + drift[0] + h * model.mobility * shoved[0],
        y=y + drift[1] + h * model.mobility * shoved[1],
        organelle_x=moved[0],
        organelle_y=moved[1],
    )


def meet_membrane(model: Model, state: State, h: Scalar) -> State:
    """Backward Euler for the membrane's push: d' = d + h/mu · eps·(L_r/d' − 1), solved for d'."""
    if model.domain == "square":
        return state.replace(x=wrap(model, state.x), y=wrap(model, state.y))
    L_r = model.p["L_r"]
    gap = membrane_gap(model, state.x, state.y, model.radius)
    reach = h * model.mobility * model.p["eps_r"]
    new_gap = (gap - reach + jnp.sqrt((gap - reach) ** 2 + 4 * reach * L_r)) / 2
    pushed = state.present & (gap < L_r) & (reach > 0)
    inward = jnp.where(pushed, (new_gap - gap) * polar(state.x, state.y)[1], 0)
    return state.replace(x=state.x - inward * state.x, y=state.y - inward * state.y)
