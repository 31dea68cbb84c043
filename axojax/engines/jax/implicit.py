"""The stiff contacts of the fast scheme, stepped implicitly: organelles', and the membrane's.

Take a contact along e with force F and stiffness k = −dF/dd, whose gap would change by δ if
neither body yielded to it. With c = 1/(1 + h·k/mu), the organelle's move Δ solves

    (mu_O/h · I + Σ c·k·e·eᵀ) Δ = −Σ c·(F − k·δ)·e + noise

and the filament feels c·(F − k·δ + k·e·Δ) along e. Action equals reaction, so no false drag slows
the zippering.
"""

import jax.numpy as jnp
from jaxtyping import Array, Float

from axojax.engines.jax import forces, organelles
from axojax.engines.jax.domain import Floats, membrane_gap, polar, wrap
from axojax.engines.jax.forces import Contacts, Vectors
from axojax.engines.jax.state import Count, Model, Scalar, State
from axojax.model.parameters import CLEARANCE


def _linearized(model: Model, contacts: Contacts, opening: Floats) -> tuple[Floats, Floats]:
    """F − k·δ and k, for δ = `opening`. A tangent from within CLEARANCE would be too steep."""
    about = contacts._replace(gap=jnp.maximum(contacts.gap, CLEARANCE))
    k = forces.repulsion_stiffness(about.eps, model.p["L_r"], about.gap) + about.kappa
    return about.force(model) - k * (opening + contacts.gap - about.gap), k


def _sums(contacts: Contacts, force: Floats, k: Floats) -> Float[Array, "5"]:
    ex, ey = contacts.ex, contacts.ey
    terms = jnp.stack([k * ex * ex, k * ex * ey, k * ey * ey, -force * ex, -force * ey])
    return terms.sum(axis=1)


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

    def of_slot(slot: Count) -> tuple[Vectors, Vectors]:
        near = forces.filament_contacts(model, state, slot)
        force, k = _linearized(model, near, near.ex * drift[0] + near.ey * drift[1] - growth[slot])
        c = 1 / (1 + h * k * model.mobility)
        force, k = c * force, c * k

        others = forces.other_contacts(model, state, slot)
        membrane = organelles.slots(model) == slot
        other_force, other_k = _linearized(
            model, others, -growth[slot] - jnp.where(membrane, 0, growth)
        )
        # Another organelle makes the mirror of this one's move, which doubles the stiffness.
        other_k = jnp.where(membrane, other_k, 2 * other_k)

        xx, xy, yy, fx, fy = _sums(near, force, k) + _sums(others, other_force, other_k)
        xx, yy = xx + drag, yy + drag
        fx, fy = fx + drag * kick[0][slot], fy + drag * kick[1][slot]
        determinant = xx * yy - xy * xy
        dx, dy = (yy * fx - xy * fy) / determinant, (xx * fy - xy * fx) / determinant
        yielded = h * model.mobility * (force + k * (near.ex * dx + near.ey * dy))
        return (yielded * near.ex, yielded * near.ey), (dx, dy)

    shoved, moves = organelles.over_organelles(model, state, of_slot)
    return aged.replace(
        x=state.x + drift[0] + shoved[0],
        y=state.y + drift[1] + shoved[1],
        organelle_x=wrap(model, state.organelle_x + moves[0]),
        organelle_y=wrap(model, state.organelle_y + moves[1]),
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
